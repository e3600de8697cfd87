"""One tick of a population as graphs: the exact one, and the one that gradients go through.

An integer rule is differentiated on its own graph. A rule in physical units is differentiated on
its equations, at the exact state, since the steps that work out a function have no useful slope.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

from pulsefab.compiler.equations import hidden_starts
from pulsefab.compiler.program import NeuronTable
from pulsefab.engines.floating.equations import FloatRule, Reals
from pulsefab.network.populations import Population, rule_values
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.formulas import evaluate
from pulsefab.rules.equations.functions import parts_of
from pulsefab.rules.equations.integer_lowering import Whole
from pulsefab.rules.equations.parser import Line, Tree, names_in
from pulsefab.rules.equations.sequence import one_tick
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, Node, constant, real, real_function, word
from pulsefab.rules.neuron_step import held_inputs, neuron_graph, neuron_words
from pulsefab.rules.operations import Span
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered, sum_name

from .slopes import Slopes, number, quotient, side


class Tick:
    """The graphs of one population.

    Args:
        sums: The span of each input's sum that some projection feeds, by its port.
        drive: The span of the external input.
        trained: The rule's constants that may change.

    Attributes:
        pulses: How many it sends, exactly.
        state: Each word of state after the tick, exactly, by its port.
        smooth_pulses: What the gradient of `pulses` goes to.
        variables: For each of the rule's variables, where its gradient comes out before the tick,
            and where it goes in after it. Both are in the rule's units.
        sums: The inputs for `sums`.
        formulas: The other inputs of the smooth graph, as formulas of the rule's constants.
        slopes: Those of the nodes that are not to be differentiated step by step.
    """

    def __init__(
        self,
        population: Population,
        table: NeuronTable,
        formats: Formats,
        tick_ms: float,
        *,
        sums: Mapping[str, Span],
        drive: Span,
        trained: Collection[str],
    ) -> None:
        assert table.rule and population.rule
        self._population, self._equations, self._rule = population, population.rule, table.rule.rule
        self._formats = formats
        self.sums = {port: word(port, span) for port, span in sums.items()}
        self.formulas: dict[Node, Tree] = {}
        self.slopes: dict[Node, Slopes] = {}
        # Words that cannot change get the bounds that they use, so most become plain numbers.
        spans = {name: (int(each.min()), int(each.max())) for name, each in table.constants.items()}
        formulas = (each.formula for each in self._rule.constants for _ in each.spans)
        for n, (formula, span) in enumerate(zip(formulas, self._rule.word_spans, strict=True)):
            if not names_in(formula).isdisjoint(trained):
                spans[port := numbered(Role.CONSTANT, n)] = span
                self.formulas |= {word(port, span): formula} if self._rule.integer else {}
        spans["timer"] = 0, spans["pulse_ticks"][1]
        spans |= dict.fromkeys(map(sum_name, range(1 + len(self._rule.inputs))), (0, 0)) | {**sums}
        self._words = {name: word(name, span) for name, span in spans.items()}
        self._words["ramp"] = word("drive", drive) << RAMP_FRACTION
        if self._rule.integer:
            self._of_integers()
        else:
            self._of_equations(tick_ms)

    def _exact(self, rule: FixedRule) -> dict[str, Node]:
        """Put `rule` into a neuron's tick as every engine has it, and narrow that to our words."""
        words = neuron_words(self._formats, sums=2**62, pool=0, ramps=False)
        words["ramp"] = self._words["ramp"]
        outputs = neuron_graph(self._formats, words, 0, [(constant(1), rule, "")])(self._words)
        self.pulses = outputs["pulses" if rule.bursts else "fired"]
        ports = ["timer", *(numbered(Role.STATE, n) for n in range(len(rule.state)))]
        self.state = {port: outputs[port] for port in ports}
        return outputs

    def _of_integers(self) -> None:
        noting = _Noting(self._equations)
        one_tick(self._equations, noting)
        # As outputs, the noted nodes go through the same substitutions as the rule.
        nodes = [n for node, own in noting.slopes.items() for n in (node, *sum(own, ()))]
        names = {node: f"noted{n}" for n, node in enumerate(map(constant, nodes))}
        graph = Graph(self._rule.graph.outputs | {name: node for node, name in names.items()})
        outputs = self._exact(replace(self._rule, graph=graph))
        for node, own in noting.slopes.items():
            slopes = [(outputs[names[x]], outputs[names[constant(slope)]]) for x, slope in own]
            result = outputs[names[node]]
            # With its constants put in, it may have become one of its own operands, or less.
            if result.args and all(result not in Graph({"": x}).nodes for x, _ in slopes):
                self.slopes[result] = slopes
        self.smooth_pulses = self.pulses
        self.variables = {name: (old, self.state[old.name]) for name, old in self._old().items()}

    def _of_equations(self, tick_ms: float) -> None:
        self._exact(self._rule)
        rule, words = self._rule, self._words
        steps = {each.name: number(each.step) for each in rule.state}
        before = {name: old * steps[name] for name, old in self._old().items()}
        sums = {"current": words["total"] + (words["ramp"] >> RAMP_FRACTION)}
        sums |= {sum_name(n): words[sum_name(n)] for n in range(1, 1 + len(rule.inputs))}
        held = sums | held_inputs(self._formats, rule, rule.graph, sums)[0]
        step = number(2.0**-self._formats.weight_fraction)
        signals = {
            n: held[port] * step for n, port in zip(("current", *rule.inputs), sums, strict=True)
        }
        signals["sending"] = words["timer"] > words["pulse_end"]
        signals["refractory"] = words["timer"] > words["refractory_end"]
        smooth = _Smooth(self._population, tick_ms, self.pulses)
        outputs = smooth.outputs(signals | before)
        self.smooth_pulses, self.formulas = smooth.pulses, smooth.formulas
        self.slopes = {self.pulses: ()}
        self.variables = {n: (before[n], outputs[old.name]) for n, old in self._old().items()}

    def _old(self) -> dict[str, Node]:
        """The word of each of the rule's variables before the tick."""
        own = enumerate(zip(self._equations.state, self._rule.state, strict=False))
        return {name: word(numbered(Role.STATE, n), each.span) for n, (name, each) in own}


class _Noting(Whole):
    """Lowers an integer rule again, and notes the slopes of what takes several steps."""

    def __init__(self, rule: Equations) -> None:
        super().__init__(rule)
        self.slopes: dict[Node, Slopes] = {}
        self._latest: dict[Tree, Node] = {}

    def value(self, line: Line, tree: Tree) -> Node:
        node = self._latest[tree] = super().value(line, tree)
        op, *args = tree if isinstance(tree, tuple) else ("",)
        if op in ("//", "%"):
            a, b = (self._latest[each] for each in args)
            by_a, by_b = (quotient(1, b), -quotient(a, b * b)) if op == "//" else (1, 0)
            self.slopes[node] = [(a, by_a), (b, by_b)]
        elif op == "sign":
            self.slopes[node] = []
        for sign, size in (args, args[::-1]) if op == "*" else ():
            # A decay toward zero, sign(v) * (abs(v) * keep >> 12), has a slope at 0 too.
            if isinstance(sign, tuple) and sign[0] == "sign" and ("abs", sign[1]) in parts_of(size):
                self.slopes[node] = [(self._latest[size], side(self._latest[sign[1]]))]
        return node


class _Smooth(FloatRule):
    """A rule's equations in floats, which take `fired` from the exact graph."""

    def __init__(self, population: Population, tick_ms: float, fired: Node) -> None:
        assert population.rule
        values = rule_values(population) | hidden_starts(population.rule, 0, population.name, 1)
        super().__init__(population.rule, values, tick_ms, Reals())
        self._fired, self._formula = fired, cache(self._input)
        self.formulas: dict[Node, Tree] = {}

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        ends = map(number, self._rule.state[line.target][:2])
        return real_function("clip", self._node(tree), *ends), constant(0)

    def condition(self, line: Line) -> Node:
        if line is not self._rule.result:
            return super().condition(line)
        self.pulses = super().condition(line) & ~self.values["refractory"]
        return self._fired

    def _input(self, tree: Tree) -> Node:
        if not names_in(tree):
            return number(float(evaluate(tree, {})))
        self.formulas[node := real(f"formula{len(self.formulas)}")] = tree
        return node
