"""The constants of the arithmetic in the form that all kernels take, and one weight's decay."""

from typing import NamedTuple

import numpy as np

from pulsefab.compiler.program import SynapseTable
from pulsefab.rules.formats import Formats
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapse_step import settling_ticks
from pulsefab.values import Ints

from .jit import inlined

NEVER = 2**31 - 1  # later than any tick
BUSY = -(2**30)  # below any potential of the 32-bit kernels

STATIC, POTENTIAL_RULE, CURRENT_RULE = map(int, (Kind.STATIC, Kind.POTENTIAL, Kind.CURRENT))
REST, DECAY, LEVEL, GAIN, SHIFT, SETTLE, QUIET, CONSTANTS = range(8)


class WordLimits(NamedTuple):
    top_weight: int
    lowest_potential: int
    coefficient_bits: int
    sense_shift: int
    top_sense: int
    top_rate: int
    rate_fraction: int


def words_of(f: Formats) -> WordLimits:
    return WordLimits(
        2**f.weight_bits - 1,
        -(2 ** (f.potential_bits - 1)),
        f.coefficient_bits,
        f.sense_shift,
        2 ** (f.sense_bits - 1) - 1,
        2 ** (f.coefficient_bits - 1) - 1,
        f.rate_fraction,
    )


def constants_of(table: SynapseTable, formats: Formats) -> list[Ints]:
    """The columns REST to QUIET, each 0-d if shared.

    After SETTLE silent ticks any weight is at rest. While the target's potential is below QUIET,
    a pulse leaves a weight of 0 at 0.
    """
    settle = settling_ticks(formats, table.decay)
    quiet = np.where((table.kind is Kind.POTENTIAL) & (table.gain >= 0), table.level, BUSY)
    return [table.rest, table.decay, table.level, table.gain, table.shift, settle, quiet]


def fits_32_bits(f: Formats, fan_in: int) -> bool:
    """Whether every product does, and every sum in a neuron with so many synapses."""
    return (
        f.coefficient_bits + max(f.weight_bits, f.sense_bits) <= 32
        and f.potential_bits <= 30
        and (fan_in + 1) << f.weight_bits <= 2**30
    )


@inlined
def rested_weight(
    words: WordLimits, weight: int, ticks: int, rest: int, decay: int, settle: int
) -> int:
    """What `weight` becomes after so many ticks with a silent source."""
    if ticks >= settle:
        return rest
    kept = (1 << words.coefficient_bits) - decay
    while ticks > 0 and decay and weight != rest:
        # Rounding the step up is rounding what is left down.
        left = abs(weight - rest) * kept >> words.coefficient_bits
        weight = rest + left if weight > rest else rest - left
        ticks -= 1
    return weight
