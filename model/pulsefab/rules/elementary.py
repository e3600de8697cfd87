"""Elementary functions on the graph: each reduces its argument, and interpolates in a table.

Each gives its value, and a flag that says whether the argument was outside its domain.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .floats import BITS, TOP_BIT, Float, choice
from .graph import Node, clip, constant, where
from .interpolation import Curve, interpolated

FRACTION = 24  # bits of an argument in fixed point
EXP_LIMIT, ANGLE_LIMIT = 2**8, 2**24  # the sizes at which exp, and sin and cos, hold an argument
POWER_LIMIT = 2**9  # of the binary logarithm of a power
_TANH_LIMIT = 8  # from where it is 1 to 22 bits
_BEYOND_ALL = 1024  # the exponent of 1 / 0
_LOG_BITS = 29  # of the constants that change a logarithm's base

Result = tuple[Float, Node]
ONE = Float.literal(1)


def reciprocal(x: Float) -> Result:
    x = x.normal()
    exponent = where(x.is_zero, _BEYOND_ALL, -(x.exponent + (TOP_BIT + BITS)))
    size = _near_one(_reciprocal_curve, _below_top(x), TOP_BIT, BITS, exponent)
    return replace(size, negative=x.below_zero), x.is_zero


def exp(x: Float) -> Result:
    word, beyond = _argument(x, EXP_LIMIT)
    binary = word * round(2**_LOG_BITS / math.log(2)) >> _LOG_BITS
    return _exp2(binary), beyond & ~x.negative


def exprel(x: Float) -> Result:
    """``(exp(x) - 1) / x``. Near 0, where that would cancel, it has a table of its own."""
    (word, far), (grown, outside) = _argument(x, 1), exp(x)
    near = _near_one(_exprel_curve, word + 2**FRACTION, FRACTION + 1, BITS, constant(-BITS))
    return choice(far, (grown - ONE) * reciprocal(x)[0], near), outside


def log(x: Float) -> Result:
    word = (_log2(x) * round(2**_LOG_BITS * math.log(2)) >> _LOG_BITS - 1) + 1 >> 1
    outside = x.negative | x.is_zero
    return Float.of(where(outside, -EXP_LIMIT << FRACTION, word), -FRACTION), outside


def sqrt(x: Float) -> Result:
    x = x.normal()
    octave = x.exponent + TOP_BIT
    position = (octave & 1) << TOP_BIT | _below_top(x)
    root = _near_one(_sqrt_curve, position, BITS, TOP_BIT, (octave >> 1) - TOP_BIT)
    return root.only_if(~(x.negative | x.is_zero)), x.below_zero


def tanh(x: Float) -> Result:
    word, _ = _argument(abs(x), _TANH_LIMIT)
    size = interpolated(_tanh_curve, word, FRACTION + 3, 7, FRACTION)
    return Float(x.negative, clip(size, (0, 2**FRACTION)), constant(-FRACTION)), constant(0)


def sin(x: Float, quarters: int = 0) -> Result:
    """The sine of x and so many quarter turns."""
    word, beyond = _argument(x, ANGLE_LIMIT, long=True)
    bits, half_turn = word.bits + 2, FRACTION - 1
    turns = (word * round(2**bits / math.tau) >> bits) + (quarters << FRACTION - 2)
    size = interpolated(_sin_curve, turns & 2**half_turn - 1, half_turn, 7, FRACTION)
    sign = turns >> half_turn & 1
    return Float(sign, clip(size, (0, 2**FRACTION)), constant(-FRACTION)), beyond


def cos(x: Float) -> Result:
    return sin(x, 1)


class Exponent(NamedTuple):
    """A constant power as a `word` with `FRACTION` bits, and what its rounding would hide."""

    word: Node
    is_whole: Node
    is_odd: Node


def power(x: Float, exponent: Exponent) -> Result:
    binary, limit = _log2(x) * exponent.word >> FRACTION, POWER_LIMIT << FRACTION
    of_zero = where(exponent.word < 0, limit, 0)
    binary = where(x.is_zero, of_zero, binary)
    size = replace(_exp2(clip(binary, (-limit, limit))), negative=x.negative & exponent.is_odd)
    no_root = x.below_zero & ~exponent.is_whole
    vanishes = x.is_zero & (exponent.word > 0)
    return size.only_if(~(no_root | vanishes)), no_root | (binary >= limit)


def whole_power(x: Float, exponent: int) -> Result:
    """A power by squaring, which keeps more bits than a logarithm does."""
    if exponent < 0:
        return reciprocal(whole_power(x, -exponent)[0])
    result = ONE
    for digit in f"{exponent:b}":
        result = result * result * (x if digit == "1" else ONE)
    return result, constant(0)


FUNCTIONS: dict[str, Callable[[Float], Result]] = {
    each.__name__: each for each in (exp, log, sqrt, tanh, exprel, sin, cos)
}


def _argument(x: Float, limit: int, *, long: bool = False) -> tuple[Node, Node]:
    """x in fixed point, and whether its size reaches `limit`, a power of two."""
    return x.fixed(FRACTION, FRACTION + limit.bit_length() - 1, long=long)


def _exp2(word: Node) -> Float:
    position, exponent = word & 2**FRACTION - 1, (word >> FRACTION) - TOP_BIT
    return _near_one(_exp2_curve, position, FRACTION, TOP_BIT, exponent)


def _log2(x: Float) -> Node:
    """The binary logarithm of x's size, with `FRACTION` bits."""
    x = x.normal()
    part = interpolated(_log2_curve, _below_top(x), TOP_BIT, 6, FRACTION)
    return (x.exponent + TOP_BIT << FRACTION) + part


def _below_top(x: Float) -> Node:
    return x.mantissa & 2**TOP_BIT - 1


def _near_one(curve: Curve, position: Node, bits: int, fraction: int, exponent: Node) -> Float:
    """A curve whose words, with `fraction` bits, are nearly normal mantissas."""
    word = interpolated(curve, position, bits, 6, fraction)
    return Float.nearly_normal(clip(word, (2**TOP_BIT, 2 ** (BITS + 1) - 1)), exponent)


def _reciprocal_curve(u: float) -> float:
    return 1 / (1 + u)


def _exp2_curve(u: float) -> float:
    return math.exp2(u)


def _exprel_curve(u: float) -> float:
    x = 2 * u - 1
    return math.expm1(x) / x if x else 1.0


def _log2_curve(u: float) -> float:
    return math.log2(1 + u)


def _sqrt_curve(u: float) -> float:
    """Over two octaves: from 1 to 2, and then from 2 to 4."""
    return math.sqrt(1 + 2 * u if u < 0.5 else 4 * u)


def _tanh_curve(u: float) -> float:
    return math.tanh(_TANH_LIMIT * u)


def _sin_curve(u: float) -> float:
    return math.sin(math.pi * u)
