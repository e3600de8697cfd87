"""Where the words of a rule are kept in the event core."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Self

from pulsefab import limits
from pulsefab.compiler.program import NeuronTable, RuleTable
from pulsefab.rules.analysis import split_by_end
from pulsefab.rules.equations.fixed import FixedRule, RuleDigest
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.graph import Graph
from pulsefab.rules.operations import Span
from pulsefab.rules.ports import Role, numbered
from pulsefab.rules.synapse_step import rule_outputs, synapse_words

from .packing import Packing

# The kinds of neuron. Those of rules follow, in the order of the core's rules.
SOURCE_KIND, PLAIN_KIND, FIRST_RULE_KIND = range(3)
# A synapse's word is kept once for its bundle, with the synapse, or with one of its ends.
PLACES = SHARED, OWN, AT_SOURCE, AT_TARGET = "shared", "own", "source", "target"
_ANY_VARIABLE = -(2**31), 2**32 - 1


def rule_spans(rule: FixedRule, role: Role) -> dict[str, Span]:
    spans = [each.span for each in rule.state] if role is Role.STATE else rule.word_spans
    return {numbered(role, n): span for n, span in enumerate(spans)}


def neuron_packing(f: Formats, rule: FixedRule | None, role: Role) -> Packing:
    """The variables or the constants that a neuron has by its rule, or as a built-in one."""
    if rule:
        return Packing(rule_spans(rule, role))
    potential = signed_range(f.potential_bits)
    if role is Role.STATE:
        return Packing({"potential": potential})
    return Packing({"threshold": potential, "leak": unsigned_range(f.coefficient_bits)})


def rule_of(table: NeuronTable) -> FixedRule | None:
    return table.rule.rule if table.rule else None


def packing_of(f: Formats, table: NeuronTable, role: Role) -> Packing:
    """The same for a population. A source has no such words."""
    return Packing({}) if table.source else neuron_packing(f, rule_of(table), role)


@cache
def synapse_graph(f: Formats, rule: FixedRule) -> Graph:
    """One step of a synapse, onto a neuron of any kind."""
    words = synapse_words(f, sums=1, gate_bits=0)
    return Graph(rule_outputs(f, words, 0, rule, "", [_ANY_VARIABLE] * limits.RULE_VARIABLES))


@dataclass(frozen=True, eq=False)
class SynapseUnit(RuleDigest):
    """A synapse rule with one of `PLACES` for each variable, and then for each constant."""

    digest: int = field(init=False)
    rule: FixedRule
    places: tuple[str, ...]

    def __post_init__(self) -> None:
        text = " ".join([f"{self.rule.digest:016x}", *self.places])
        digest = int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
        object.__setattr__(self, "digest", digest)

    @classmethod
    def of(cls, f: Formats, table: RuleTable, built: Sequence[RuleDigest]) -> Self | None:
        """The unit for a projection, or None if its synapses do not rest between pulses.

        One that is `built` will do if it keeps with the synapse all that differs by synapse.
        """
        state, constants = table.words(Role.STATE), table.words(Role.CONSTANT)
        words = state | constants
        uniform = {name for name, each in words.items() if (each == each.flat[0]).all()}
        parts = split_by_end(synapse_graph(f, table.rule), state, uniform)
        if not parts.rests or "branch_current" in table.rule.graph.inputs:
            return None
        places = dict.fromkeys(words, OWN) | dict.fromkeys(uniform & constants.keys(), SHARED)
        places |= {name: end for end, names in parts.traces.items() for name in names}
        own = cls(table.rule, tuple(places.values()))
        same = (e for e in built if isinstance(e, cls) and e.rule == own.rule and own not in built)
        return next((e for e in same if words.keys() - uniform <= e.packing(OWN).keys()), own)

    @property
    def spans(self) -> dict[str, Span]:
        return rule_spans(self.rule, Role.STATE) | rule_spans(self.rule, Role.CONSTANT)

    def packing(self, place: str) -> Packing:
        """The words that are kept in one place."""
        kept = zip(self.spans.items(), self.places, strict=True)
        return Packing({name: span for (name, span), own in kept if own == place})

    def learns(self, f: Formats) -> bool:
        """Whether a pulse of its target makes a synapse step, which takes columns."""
        graph, traces = synapse_graph(f, self.rule), self.packing(AT_TARGET).keys()
        counted = {port.name for port in graph.saturations if port.subject in traces}
        return "target_onset" in graph.only(graph.outputs.keys() - traces - counted).inputs

    def __str__(self) -> str:
        return str(self.rule)
