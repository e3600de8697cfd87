"""Horn and Opher's oscillators that share one inhibitory unit (eqs. 11.6-11.9).

These units have rates and no pulses, so they stand apart from the engines and the array.
docs/papers/collective.md defines the arithmetic.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pulsefab.values import Floats, Ints

# The chapter gives only the input, 0.4. These are ours.
CONSTANTS = {"a": 0.6, "b": 0.41, "c": 0.18, "e": 1.36, "f": 0.57, "g": 0.07}
BETA = 9.0

STEP_SHIFT = 4
STEP = 2.0**-STEP_SHIFT
BITS, FRACTION, TABLE_BITS = 18, 14, 10

_ONE = 1 << FRACTION
_TABLE_SHIFT = FRACTION + 1 - TABLE_BITS  # the table spans currents from -1 to 1


def _words(values: Floats | float) -> Ints:
    return np.rint(np.multiply(values, _ONE)).astype(np.int64)


def _sigmoid(current: Floats) -> Floats:
    return 1 / (1 + np.exp(-BETA * current))  # eq. 11.9


_TABLE = _words(_sigmoid((np.arange(2**TABLE_BITS) + 0.5) / 2 ** (TABLE_BITS - 1) - 1))


def fixed_rates(
    currents: Floats,
    thresholds: Floats,
    inputs: Iterable[Floats],
    constants: Mapping[str, float] = CONSTANTS,
) -> Iterator[Floats]:
    """The rates M before each step, one step for each of `inputs`.

    The last axis of each array is the oscillator; any others are independent runs.
    """

    def rate(current: Ints) -> Ints:
        return _TABLE.take((current + _ONE) >> _TABLE_SHIFT, mode="clip")

    def stepped(word: Ints, slope: Ints) -> Ints:
        """Take one Euler step. `slope` has twice the fraction bits, so that it rounds once."""
        shift, top = FRACTION + STEP_SHIFT, 1 << BITS - 1
        return np.maximum(np.minimum(word + (slope + (1 << shift - 1) >> shift), top - 1), -top)

    a, b, c, e, f, g = (int(_words(constants[name])) for name in "abcefg")
    u, theta = _words(currents), _words(thresholds)
    u_i = np.zeros_like(u[..., :1])
    for input in inputs:
        m, m_i = rate(u), rate(u_i)
        yield m / _ONE
        u = stepped(u, (m - u + _words(input) << FRACTION) - a * m_i - b * theta)  # eq. 11.6
        theta = stepped(theta, (m << FRACTION) - c * theta)  # eq. 11.7
        u_i = stepped(u_i, f * m.sum(axis=-1, keepdims=True) - g * u_i - e * m_i)  # eq. 11.8


def float_rates(
    currents: Floats,
    thresholds: Floats,
    inputs: Iterable[Floats],
    constants: Mapping[str, float] = CONSTANTS,
) -> Iterator[Floats]:
    """Yield the rates M as `fixed_rates` does, but without quantisation."""
    a, b, c, e, f, g = (constants[name] for name in "abcefg")
    u, theta = currents, thresholds
    u_i = np.zeros_like(u[..., :1])
    for input in inputs:
        m, m_i = _sigmoid(u), _sigmoid(u_i)
        yield m
        u = u + STEP * (m - u + input - a * m_i - b * theta)
        theta = theta + STEP * (m - c * theta)
        u_i = u_i + STEP * (f * m.sum(axis=-1, keepdims=True) - g * u_i - e * m_i)
