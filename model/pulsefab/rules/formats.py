"""Word lengths. One `Formats` sizes the model, the golden vectors and the RTL."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from pulsefab.errors import InputError
from pulsefab.values import whole

SHIFT_BITS = 5

_RANGES = {
    "weight_bits": (4, 24),
    "weight_fraction": (0, 24),
    "potential_bits": (6, 32),
    "timer_bits": (1, 16),
    "coefficient_bits": (4, 24),
    "sense_bits": (4, 24),
    "count_bits": (1, 24),
}


@dataclass(frozen=True, kw_only=True)
class Formats:
    """The length in bits of every word; docs/reference/arithmetic.md says how each is used.

    Attributes:
        weight_bits: Weights (unsigned) and external drive (signed).
        weight_fraction: One step of a weight is ``2**-weight_fraction`` thresholds per ms.
            One step of a potential is that times the tick, so integration is a plain sum.
        potential_bits: Potentials and thresholds (signed).
        timer_bits: The countdown of a sending neuron.
        coefficient_bits: Decay, gain and growth rate: one operand of each multiplier.
        sense_bits: The potential or current as a dynamic synapse sees it (signed).
        count_bits: Each neuron's pulse counter in the array.
    """

    weight_bits: int = 18
    weight_fraction: int = 14
    potential_bits: int = 24
    timer_bits: int = 10
    coefficient_bits: int = 14
    sense_bits: int = 18
    count_bits: int = 16

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))
        if self.potential_bits <= self.weight_bits:
            raise InputError(
                f"potential_bits ({self.potential_bits}) must exceed weight_bits "
                f"({self.weight_bits}): a potential is a signed sum of weights"
            )

    @property
    def sense_shift(self) -> int:
        """Low bits dropped from a difference of two potentials so that it fits `sense_bits`."""
        return max(0, self.potential_bits + 1 - self.sense_bits)

    @property
    def rate_fraction(self) -> int:
        """Fraction bits of the current rule's growth per tick, which spans -4 to 4."""
        return self.coefficient_bits - 3


def fitting_formats(weight_bits: int, potential_bits: int) -> Formats:
    """The word lengths that come nearest to these two, with the default for the others."""
    least, most = _RANGES["weight_bits"]
    weight_bits = min(max(weight_bits, least), most)
    least, most = _RANGES["potential_bits"]
    potential_bits = min(max(potential_bits, weight_bits + 1, least), most)
    return Formats(weight_bits=weight_bits, potential_bits=potential_bits)


def widened(formats: Formats, words: Collection[str], bits: int) -> Formats:
    """Add up to `bits` to each of `words`. Ranges follow the binary point if they can."""
    following = {"weight_bits", "potential_bits"} if "weight_fraction" in words else set()
    longer = {n: min(getattr(formats, n) + bits, _RANGES[n][1]) for n in {*words, *following}}
    return replace(formats, **longer)


def signed_range(bits: int) -> tuple[int, int]:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def unsigned_range(bits: int) -> tuple[int, int]:
    return 0, (1 << bits) - 1
