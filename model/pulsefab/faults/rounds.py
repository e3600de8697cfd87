"""Rounds: tiny networks in raw words, whose constants and inputs may change at every tick."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsefab import limits
from pulsefab.compiler.program import (
    SYNAPSE_CONSTANTS,
    DriveChange,
    NeuronTable,
    Program,
    RuleTable,
    SynapseTable,
    TimingTable,
)
from pulsefab.errors import unknown
from pulsefab.io.schema import Table
from pulsefab.network.connections import OneToOne
from pulsefab.network.topology import PlacedPopulation, PlacedProjection, Topology
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import Formats
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import OPTIONS
from pulsefab.rules.ports import Role, numbered
from pulsefab.values import Ints

DRIVER, TARGET = "driver", "target"
MOST_COPIES = 64

Words = dict[str, Annotated[int, Field(ge=-(2**32), le=2**32)]]  # one that is left out is 0


class Part(Table):
    """A population or a projection, with the words that it is loaded with."""

    words: Words
    rule: str | None = None
    kind: int = Field(default=0, ge=0, le=max(Kind))  # this and the rest are a projection's
    input: int = Field(default=0, ge=0, le=limits.RULE_INPUTS)
    copies: int = Field(default=1, ge=1, le=MOST_COPIES)


class Round(Table):
    """One short run. Each neuron of `target` has one branch, with its synapses from one `driver`.

    Attributes:
        size: The neurons of each of the two populations. All of them do the same.
        synapses: In the order of the branch.
        changes: For each tick but the first, the new words of each part.
    """

    size: int = Field(ge=1, le=64)
    driver: Part
    target: Part
    synapses: dict[str, Part]
    changes: list[dict[str, Words]]

    def programs(self, formats: Formats, rules: Mapping[str, FixedRule]) -> list[Program]:
        """A program for each tick: the constants that hold in it, and its `changes` of drive."""
        parts = {DRIVER: self.driver, TARGET: self.target, **self.synapses}
        for rule in {part.rule for part in parts.values() if part.rule}.difference(rules):
            raise unknown("rule", rule, rules)
        topology, programs = self._topology(), []
        words = {name: part.words for name, part in parts.items()}
        for tick, changed in enumerate([{}, *self.changes]):
            for name in changed.keys() - words.keys():
                raise unknown("part", name, words)
            words = {name: own | changed.get(name, {}) for name, own in words.items()}
            tables = {
                n: _Tables(words[n], (part.rule and rules[part.rule]) or None)
                for n, part in parts.items()
            }
            drives = [
                DriveChange(tick, each, tables[each.name].word("drive"))
                for each in topology.populations
                if "drive" in changed.get(each.name, ())
            ]
            synapses = [(tables[n], p) for n, p in self.synapses.items() for _ in range(p.copies)]
            timing = (each.timing() for each, part in synapses if part.kind == Kind.TIMING)
            programs.append(
                Program(
                    1.0,
                    formats,
                    topology,
                    (tables[DRIVER].neurons(), tables[TARGET].neurons()),
                    tuple(each.synapses(part) for each, part in synapses),
                    tuple(drives),
                    (),
                    next(timing, None),
                )
            )
        return programs

    def _topology(self) -> Topology:
        size = self.size
        ends = PlacedPopulation(DRIVER, (size,), 0), PlacedPopulation(TARGET, (size,), size)
        names = [
            f"{name}#{n + 1}" if n else name
            for name, part in self.synapses.items()
            for n in range(part.copies)
        ]
        placed = (
            PlacedProjection(e, *ends, OneToOne(), 0, n * size, size) for n, e in enumerate(names)
        )
        return Topology(ends, tuple(placed))


class _Tables:
    """A part's words as the tables of a program."""

    def __init__(self, words: Mapping[str, int], rule: FixedRule | None) -> None:
        self._words, self._rule = words, rule

    def word(self, name: str) -> Ints:
        return np.array(self._words.get(name, 0), np.int64)

    def neurons(self) -> NeuronTable:
        own = {n: self.word(n) for n in ("threshold", "pulse_ticks", "potential", "drive", "timer")}
        options = {name: self.word(name) for name in OPTIONS if name in self._words}
        return NeuronTable(**own, options=options, rule=self._rule_table(), source=False)

    def synapses(self, part: Part) -> SynapseTable:
        weight, rest, decay, level, gain, shift = map(self.word, ("weight", *SYNAPSE_CONSTANTS))
        constants = rest, decay, level, gain, shift
        return SynapseTable(
            Kind(part.kind), weight, *constants, input=part.input, rule=self._rule_table()
        )

    def timing(self) -> TimingTable:
        """A table of one entry, for two pulses that begin in the same tick."""
        return TimingTable(self.word("change")[None], int(self.word("low")), int(self.word("high")))

    def _rule_table(self) -> RuleTable | None:
        if (rule := self._rule) is None:
            return None
        constants, state = (
            tuple(self.word(numbered(role, n)) for n in range(len(own)))
            for role, own in ((Role.CONSTANT, rule.word_spans), (Role.STATE, rule.state))
        )
        return RuleTable(rule, constants, state)
