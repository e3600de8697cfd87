"""The names that a bench's expressions may use, and the nodes that they stand for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

from pulsefab.errors import InputError, located, unknown
from pulsefab.rules.equations.definition import Equations, SynapseRule
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.integer_lowering import Whole
from pulsefab.rules.equations.integer_parser import IntegerParser
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.parser import Line, names_in
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, Node, constant, word
from pulsefab.rules.ports import Role, numbered
from pulsefab.rules.units import Unit, built_in_unit, built_in_words, legal_constants

_IDLE_FLAGS = ("refractory", "sending", "target_onset")


@dataclass(frozen=True)
class Names:
    """A rule's unit, with a bench's names for its words.

    Attributes:
        before: The inputs of its graph, by the names that [inputs] and `assume` use.
        results: The outputs of its graph, by the names that [outputs] uses.
        plain, tables: The numbers that are built into an integer rule.
    """

    unit: Unit
    before: Mapping[str, Node]
    results: Mapping[str, Node]
    plain: Mapping[str, int] = field(default_factory=dict)
    tables: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    @classmethod
    def of_built_in(cls, name: str, formats: Formats) -> Self:
        unit, words = built_in_unit(name, formats), built_in_words(name, formats)
        made = unit.graph.outputs
        if name == "neuron":
            return cls(unit, words, _with_new(made) | {"pulses": made["fired"]})
        return cls(unit, words, _with_new(made) | {"delivers": made["weight"] * words["pulse"]})

    @classmethod
    def of_equations(cls, rule: Equations, formats: Formats, *, event: bool) -> Self:
        fixed = lowered(rule, formats)
        graph = fixed.event if event and fixed.event else fixed.graph
        unit, made = Unit(rule.name, graph, legal_constants(fixed)), graph.outputs
        state = {name: numbered(Role.STATE, n) for n, name in enumerate(rule.state)}
        if rule.kind == "neuron":
            results = {"pulses": made.get("pulses", made["fired"]), "fired": made["fired"]}
        else:
            results = {"delivers": made["flow"]}
        own = _with_new({name: made[port] for name, port in state.items()})
        if not rule.integer:
            words = {name: word(name) for name in rule.flags} | _stored(fixed) | graph.inputs
            aliases = {name: words[port] for name, port in state.items()}
            return cls(unit, aliases | words, results | own | _with_new(made))
        onsets = {name: word(name) for name in ("onset", "target_onset") if rule.kind == "synapse"}
        declared = rule.table()
        plain = {k: v for k, v in declared.get("constants", {}).items() if isinstance(v, int)}
        tables = {name: tuple(each) for name, each in declared.get("tables", {}).items()}
        return cls(unit, onsets | Whole(rule).values, results | own, plain, tables)

    def parse(self, key: str, text: str, *, after: bool = False) -> Line:
        """Parse an expression over the words before the step, or `after` it."""
        known = self._scope(after)
        parser = IntegerParser((), (), known, has_target=True, plain=self.plain, tables=self.tables)
        line = parser.expression(key, text)
        with located(key):
            if not text.partition("#")[0].strip():
                raise InputError("is blank")
            for name in sorted(names_in(line.tree) - known.keys()):
                raise unknown("name", name, known)
        return line

    def feeds(self, mentioned: Collection[str]) -> dict[str, Node]:
        """What each input of the graph gets: a free word under the bench's name, or a default."""
        free = {
            node.name: word(name, (node.low, node.high))
            for name, node in sorted(self.before.items(), key=lambda item: item[0] in mentioned)
            if node.name
        }
        defaults = dict.fromkeys(_IDLE_FLAGS, constant(0)) | {"onset": word("pulse")}
        return free | {
            flag: value for flag, value in defaults.items() if flag not in {*mentioned} & {*free}
        }

    def value(self, line: Line, feeds: Mapping[str, Node], *, after: bool = False) -> Node:
        """The exact value of a parsed expression."""
        arithmetic = Whole(SynapseRule("bench", delivers="", arithmetic="integer"))
        arithmetic.values = Graph(self._scope(after))(feeds)
        with located(line.place):
            return arithmetic.value(line, line.tree)

    def _scope(self, after: bool) -> dict[str, Node]:
        return {**self.before, **self.results} if after else {**self.before}


def _with_new(results: Mapping[str, Node]) -> dict[str, Node]:
    """Add the names that unit vectors give to outputs."""
    return {f"new_{name}": node for name, node in results.items()} | {**results}


def _stored(rule: FixedRule) -> dict[str, Node]:
    """A rule's variables and constants, whether or not its graph reads them."""
    spans = {numbered(Role.STATE, n): each.span for n, each in enumerate(rule.state)}
    spans |= {numbered(Role.CONSTANT, n): span for n, span in enumerate(rule.word_spans)}
    return {name: word(name, span) for name, span in spans.items()}
