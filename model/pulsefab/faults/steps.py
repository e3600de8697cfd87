"""The arithmetic of a network's tick as units, with what a vector sees of each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

from pulsefab.compiler.program import Program
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.listing import step_names
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.graph import Graph, Node, constant, equal, where, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import event_graph, neuron_graph, neuron_words
from pulsefab.rules.operations import Span
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered, port_named, sum_name
from pulsefab.rules.synapse_step import dynamic_graph, rule_outputs, synapse_words
from pulsefab.rules.timing import timing_graph
from pulsefab.rules.units import Unit, legal_constants

from .gates import Gates

TARGET = "target."  # starts the inputs of the neuron through which a synapse's flow is seen
_STEP = "step "
_HIDDEN = {"output", "ramp", "noise_state"}  # what shows only in the next tick


@dataclass(frozen=True, eq=False)
class Step:
    """One tick of one kind of neuron or synapse.

    Attributes:
        unit: The part of it in which faults are planted.
        whole: All that it computes.
        seen: The `Gates` of what a vector's signatures, pulses and counters show of it.
        rule: What it follows, unless it is built in.
    """

    unit: Unit
    whole: Graph
    seen: Graph
    rule: FixedRule | None = None
    kind: Kind | None = None  # of a synapse
    target: FixedRule | None = None  # the rule whose variables a synapse reads
    choices: tuple[int, ...] = ()  # which of them


class Steps:
    """The steps of all networks with these word lengths and features. Each is made once.

    Args:
        slots: The most synapses on a dendrite, which bounds the sums.
        flows: The span of what one synapse delivers.
        inhibited: The most neurons that share the global inhibition.
        drive_bits: Of a neuron's input, if that is longer than a weight.
        narrowed: The sums, and perhaps the drive, of a core that has fewer bits for them.
    """

    def __init__(
        self,
        formats: Formats,
        features: frozenset[str],
        slots: int,
        flows: Span,
        inhibited: int,
        drive_bits: int = 0,
        narrowed: Mapping[str, Span] = {},
    ) -> None:
        self.narrowed = narrowed
        self.formats, self.features, self.slots = formats, features, slots
        self._flows, self._inhibited, self._drive_bits = flows, inhibited, drive_bits
        self.neuron, self.event = cache(self._neuron), cache(self._event)
        self.synapse, self.rule_synapse = cache(self._synapse), cache(self._rule_synapse)
        self.through = cache(_through)

    @classmethod
    def of(
        cls,
        programs: Sequence[Program],
        slots: int,
        drive_bits: int = 0,
        narrowed: Mapping[str, Span] = {},
    ) -> Self:
        """The steps that hold for all of `programs`, which have the same word lengths."""
        f = programs[0].formats
        features = frozenset().union(*(each.features for each in programs))
        tables = [table for each in programs for table in each.synapses]
        weights = [each.weight for each in tables if each.weight.size]
        ends = [int(end) for each in weights for end in (each.min(), each.max())]
        flows = flow_span(f, features, (each.rule.rule for each in tables if each.rule), ends)
        inhibited = max(int((each.neuron_column("inhibition") > 0).sum()) for each in programs)
        return cls(f, features, slots, flows, inhibited, drive_bits, narrowed)

    @property
    def gate_bits(self) -> int:
        """The fraction bits of outputs and sums."""
        return (self.formats.timer_bits - 1) * ("graded" in self.features)

    def _neuron(self, rule: FixedRule | None) -> Step:
        """A neuron's tick. Its input `listened` says whether any synapse reads its output."""
        f, w, bits = self.formats, self._neuron_words(rule), self.gate_bits
        if rule:
            outputs, labels = _with_labels(
                rule,
                rule.graph,
                lambda graph: (
                    neuron_graph(
                        f, w, bits, [(constant(1), replace(rule, graph=graph), "")]
                    ).outputs
                ),
            )
            legal = legal_constants(rule) & (w["timer"] <= w["pulse_ticks"])
        else:
            outputs, labels = neuron_graph(f, w, bits).outputs, {}
            awake = (w["timer"] <= w["refractory_end"]) | equal(w["potential"], 0)
            legal = (w["gate_rate"] > 0) | (awake & (w["timer"] <= w["pulse_ticks"]))
        unseen = {"gate", "pooled"} | ({"potential"} if rule else set())
        unseen |= {"output", "fired", "timer"} if rule and rule.bursts else set()
        unseen |= {each for each in ("ramp", "noise_state") if each not in Graph(w).inputs}
        own = {name: node for name, node in outputs.items() if name not in unseen}
        seen = dict(own)
        if "output" in own:
            seen["output"] = where(word("listened"), own["output"], 0)
        if "ramp" in own:
            seen["ramp"] = own["ramp"] >> RAMP_FRACTION
        if "noise_state" in own:
            seen["noise_state"] = where(w["noise"] > 0, own["noise_state"], 0)
        unit = Unit(rule.name if rule else "neuron", Graph(own), legal, labels)
        return Step(unit, Graph(outputs), Gates(Graph(seen)).graph, rule)

    def _event(self, rule: FixedRule, input: int) -> Step:
        """One event at that input of a neuron with `on_event`."""
        assert rule.event
        w = self._neuron_words(rule)
        outputs, labels = _with_labels(
            rule,
            rule.event,
            lambda graph: event_graph(self.formats, w, replace(rule, event=graph), input).outputs,
        )
        unit = Unit(f"{rule.name} on an event", Graph(outputs), legal_constants(rule), labels)
        return Step(unit, unit.graph, Gates(unit.graph).graph, rule)

    def _synapse(self, kind: Kind) -> Step:
        """The tick of a built-in synapse. One that learns by timing has an input `paired`."""
        f, w = self.formats, self._synapse_words()
        if kind is Kind.TIMING:
            names = "weight", "change", "low", "high"
            w = {name: word(name, signed_range(f.weight_bits)) for name in names}
            learnt = timing_graph(**w).outputs["weight"].called("the weight")
            outputs, legal = (
                {"weight": where(word("paired"), learnt, w["weight"])},
                w["low"] <= w["high"],
            )
            flow = outputs["weight"] * self._synapse_words()["output"]
        else:
            w["senses_current"] = constant(kind is Kind.CURRENT)
            outputs, legal = dynamic_graph(f, w, self.gate_bits).outputs, constant(1)
            flow = outputs.pop("flow")
        unit = Unit(f"{kind.name.lower()} synapse", Graph(outputs), legal)
        return Step(unit, Graph(outputs | {"flow": flow}), Gates(unit.graph).graph, kind=kind)

    def _rule_synapse(
        self, rule: FixedRule, target: FixedRule | None, choices: tuple[int, ...]
    ) -> Step:
        """The tick of a synapse that follows a rule, and may read those variables of its target."""
        w = self._synapse_words() | dict(
            zip(rule.target_choices, map(constant, choices), strict=True)
        )
        spans = [each.span for each in target.state] if target else []
        outputs, labels = _with_labels(
            rule,
            rule.graph,
            lambda graph: rule_outputs(
                self.formats, w, self.gate_bits, replace(rule, graph=graph), "", spans
            ),
        )
        unit = Unit(rule.name, Graph(outputs), legal_constants(rule), labels)
        kind = Kind.SENSING_RULE if "branch_current" in rule.graph.inputs else Kind.RULE
        return Step(unit, unit.graph, Gates(unit.graph).graph, rule, kind, target, choices)

    def onto(self, rule: FixedRule, constants: Mapping[str, int], target: FixedRule | None) -> Step:
        """The step of a rule's synapse with these constants, onto a neuron of `target`."""
        choices = tuple(constants[name] for name in rule.target_choices)
        return self.rule_synapse(rule, target if rule.integer or rule.targets else None, choices)

    def _neuron_words(self, rule: FixedRule | None) -> dict[str, Node]:
        """A neuron's inputs, with 0 for the options that it cannot have."""
        pool = self._inhibited << self.gate_bits
        w = neuron_words(self.formats, sums=1, pool=pool, ramps="ramp" in self.features)
        if self._drive_bits and rule and rule.integer:
            w["ramp"] = word("drive", signed_range(self._drive_bits)) << RAMP_FRACTION
        features = self.features - ({"graded"} if rule else set())
        w |= {name: constant(0) for name, each in OPTIONS.items() if each.feature not in features}
        w["total"] = self._sum("total", self.slots)
        w |= {name: word(name, span) for name, span in self.narrowed.items()}
        return w | ({"ramp": w["drive"] << RAMP_FRACTION} if "drive" in w else {})

    def _synapse_words(self) -> dict[str, Node]:
        w = synapse_words(self.formats, sums=1, gate_bits=self.gate_bits)
        return w | {"branch": self._sum("branch", self.slots - 1)}

    def _sum(self, name: str, terms: int) -> Node:
        low, high = (max(terms, 0) * end << self.gate_bits for end in self._flows)
        return word(name, (low, high))


def flow_span(
    f: Formats, features: frozenset[str], rules: Iterable[FixedRule], weights: Iterable[int] = ()
) -> Span:
    """The span of what a synapse delivers: any weight, or the flow of one of `rules`."""
    flows = [rule.graph.outputs["flow"] for rule in rules]
    ends = [
        *weights,
        *unsigned_range(f.weight_bits),
        *(end for n in flows for end in (n.low, n.high)),
    ]
    return min(*ends, signed_range(f.weight_bits)[0] * ("signed" in features)), max(ends)


def _through(synapse: Step, neuron: Step | None, input: int) -> Step:
    """A rule's synapse whose flow is seen only in what it does to its target.

    The input `delivered` is its sound flow. A target with `on_event` is None, and takes the flow
    at a pulse.
    """
    outputs = dict(synapse.unit.graph.outputs)
    flow = outputs.pop("flow")
    if neuron is None:
        outputs["flow"] = where(synapse.whole.inputs.get("output", word("output")) > 0, flow, 0)
    else:
        given = {n: word(TARGET + n, (e.low, e.high)) for n, e in neuron.seen.inputs.items()}
        if (name := sum_name(input)) in given:
            given[name] += flow - word("delivered", (flow.low, flow.high))
        shown = neuron.unit.graph.only(neuron.unit.graph.outputs.keys() - _HIDDEN)
        outputs |= {TARGET + name: node for name, node in shown(given).items()}
    return replace(synapse, seen=Gates(Graph(outputs)).graph)


def _with_labels(
    rule: FixedRule, graph: Graph, wrap: Callable[[Graph], Mapping[str, Node]]
) -> tuple[dict[str, Node], dict[Node, str]]:
    """The outputs of `wrap(graph)`, and its nodes under the names that `rule show` gives them."""
    names = step_names(graph)
    variables = {numbered(Role.STATE, n): each for n, each in enumerate(rule.state)}
    labels: dict[Node, str] = {}
    for output, node in sorted(graph.outputs.items(), key=lambda each: each[0] not in variables):
        variable = variables.get(port_named(output).subject or output)
        for each in Graph({output: node}).nodes:
            if (
                variable
                and each.op == "clip"
                and variable.span == tuple(n.low for n in each.args[1:])
            ):
                labels.setdefault(each, variable.name)
            elif each.args:
                labels.setdefault(
                    each, f"step {names[each]} of {variable.name if variable else output}"
                )
    labels |= {
        node: f"the old {variables[n].name}" for n, node in graph.inputs.items() if n in variables
    }
    words = [each for each in rule.constants for _ in each.spans]
    for node in graph.inputs.values():
        if node.port.role is Role.CONSTANT:
            whole = words[node.port.index].form == "whole"
            labels[node] = f"the constant {words[node.port.index].formula if whole else node.name}"
    made = wrap(Graph(graph.outputs | {_STEP + names[node]: node for node in labels}))
    outputs = {name: node for name, node in made.items() if not name.startswith(_STEP)}
    return outputs, {made[_STEP + names[node]]: label for node, label in labels.items()}
