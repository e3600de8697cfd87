"""A trial run that finds which variables of integer rules saturate or wrap."""

from typing import NamedTuple

import numpy as np

from pulsefab.compiler.tables import quantise
from pulsefab.network.network import Network, rules_of
from pulsefab.rules.equations.declarations import WIDEST_WORD
from pulsefab.rules.equations.integer_lowering import lowered_integers, overflowing

from .running import Runner


class Overflow(NamedTuple):
    """A variable or an input that left its bits in `affected` of a part's `size` elements."""

    part: str
    variable: str
    wrapped: bool
    affected: int
    size: int

    def __str__(self) -> str:
        how = "wrapped" if self.wrapped else "saturated"
        return f"{self.part}.{self.variable} {how} in {self.affected:,} of {self.size:,}"


def overflows(network: Network, ticks: int) -> list[Overflow]:
    """Run a network whose integer rules each note their overflows in one more variable."""
    rules = {name: rule for name, rule in rules_of(network).items() if rule.integer}
    watched = {
        n: lowered_integers(rule, network.formats, watched=True) for n, rule in rules.items()
    }
    program = quantise(network, stored=watched)
    state = Runner(program, pulses=False).record(ticks, progress=True, keep=False).state
    found = []
    for part, table in program.parts:
        if table.rule and (rule := rules.get(table.rule.rule.name)):
            for bit, name in enumerate(overflowing(rule)):
                if affected := int(np.count_nonzero(state.variables[part.name][-1] >> bit & 1)):
                    wraps = (rule.state | rule.words).get(name, WIDEST_WORD).wraps
                    found.append(Overflow(part.name, name, wraps, affected, part.size))
    return found
