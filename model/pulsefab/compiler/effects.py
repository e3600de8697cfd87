"""What rounding does to a network's behaviour, which a constant's own error may not show."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.values import Floats

LARGE = 0.05  # of a value, a time or a time constant
LARGE_STALL = 0.01  # of the threshold
LARGE_ZEROED = 0.25  # of a list's values that are not zero


@dataclass(frozen=True)
class Effect:
    """What rounding, or a likely mistake, does to a network.

    Attributes:
        constant: The population or projection, and the constant's name.
        text: What happens.
        large: Whether it earns a warning.
        words: The word lengths that it shrinks with; or else `remedy` says what mends it.
    """

    constant: str
    text: str
    large: bool
    words: tuple[str, ...] = ()
    remedy: str = "choose a tick_ms that divides such times"

    def __str__(self) -> str:
        return f"{self.constant}: {self.text}"


def relative_error(wanted: ArrayLike, got: ArrayLike) -> Floats:
    """The error of `got` as a share of `wanted`, and 0 where that is 0."""
    return np.divide(np.subtract(got, wanted), np.where(np.equal(wanted, 0), np.inf, wanted))


def at_worst(error: ArrayLike, *columns: ArrayLike) -> list[float]:
    """The largest `error` in size, and each of `columns` at its place."""
    tables = np.broadcast_arrays(error, *columns)
    worst = np.argmax(np.abs(tables[0]))
    return [float(table.flat[worst]) for table in tables]


def high_or_low(error: float) -> str:
    return f"{abs(error):.0%} too {'high' if error > 0 else 'low'}"


def ticks_to_decay(steps: Floats, share: Floats) -> Floats:
    """How long `steps` take to fall to 1/e of that, if each tick takes `share`, rounded up."""

    def to_zero(start: Floats) -> Floats:
        # The stretch in which a tick takes k steps lasts 1 / (k * share), so this is harmonic.
        whole, part = np.divmod(start * share, 1)
        harmonic = np.log(whole + 0.5) + np.euler_gamma + 1 / (24 * (whole + 0.5) ** 2)
        return (np.where(whole > 0, harmonic, 0) + part / (whole + 1)) / share

    return to_zero(steps) - to_zero(steps / np.e)
