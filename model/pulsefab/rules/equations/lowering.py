"""From a rule's equations to its integer graph.

The graph depends on the text, the state's formats and the word lengths. It does not depend on
the tick or on any constant, which all load at run time.
"""

from functools import lru_cache

from pulsefab import limits
from pulsefab.errors import located

from ..formats import Formats, signed_range
from ..graph import Graph, Node, apply, clip, constant, equal, outside, where, word
from .definition import Equations
from .fixed import WORD_BITS, FixedRule, StateFormat
from .formulas import formula
from .parser import Line, Tree, names_in
from .sequence import one_tick
from .sums import ONE, Algebra, Number, Product, Sum, added, gated, largest, negated, scaled
from .words import Words, narrowed

MORE_MANTISSA = 4  # bits beyond coefficient_bits
POTENTIAL_STEP = "potential step"  # a constant of each synapse: one step of its target's potential
_FLAGS = ("sending", "refractory", "pulse")
_COMPARED_FRACTION = 38


@lru_cache(maxsize=256)
def lowered(rule: Equations, formats: Formats) -> FixedRule:
    arithmetic = _Fixed(rule, formats)
    onsets = {"on_pulse": word("onset"), "on_target_pulse": word("target_onset")}
    with located(f"rule {rule.name!r}"):
        outputs = one_tick(rule, arithmetic, onsets)
        state, fraction = tuple(arithmetic.state.values()), 0
        if rule.kind == "neuron":
            first = Number(outputs["s0"], state[0].fraction)
            outputs["potential"], fraction = narrowed(first, formats.potential_bits)
        graph = Graph(outputs)
        limits.enforce(len(graph.nodes), limits.RULE_STEPS, "integer steps")
    constants = tuple(arithmetic.words.constants)
    return FixedRule(rule.name, rule.kind, rule.inputs, state, constants, fraction, graph, rule)


class _Fixed:
    def __init__(self, rule: Equations, formats: Formats) -> None:
        self.state = {name: StateFormat.of(name, each) for name, each in rule.state.items()}
        self._mantissa_bits = formats.coefficient_bits + MORE_MANTISSA
        self.words, self._algebra = Words(self._mantissa_bits), Algebra()
        self._currents = formats.weight_fraction, signed_range(formats.potential_bits)
        ports = {name: name for name in rule.signals}
        ports |= {name: f"input{n}" for n, name in enumerate(rule.inputs, 1)}
        self.values = {
            name: word(port) if name in _FLAGS else word(port, self._currents[1])
            for name, port in ports.items()
        }
        self._flags = set(_FLAGS).intersection(rule.signals)
        for index, (name, each) in enumerate(self.state.items()):
            self.values[name] = word(f"s{index}", each.span)

    def assigned(self, line: Line, tree: Tree) -> tuple[Node, Node]:
        self.words.place, target = line.place, self.state[line.target]
        own = Number(self.values[line.target], target.fraction)
        return self._held(tree, target.fraction, target.span, own)

    def delivered(self, line: Line) -> tuple[Node, Node]:
        self.words.place = line.place
        return self._held(line.tree, *self._currents, None)

    def condition(self, line: Line) -> Node:
        self.words.place = line.place
        return self._truth(line.tree)

    def _held(
        self, tree: Tree, fraction: int, span: tuple[int, int], own: Number | None
    ) -> tuple[Node, Node]:
        def direct(tree: Tree) -> tuple[Node, Node]:
            """Choices are made in the result's own format, which loses no bit."""
            op = tree[0] if isinstance(tree, tuple) and self._varies(tree) else ""
            if op in ("min", "max"):
                (a, a_held), (b, b_held) = direct(tree[1]), direct(tree[2])
                return apply(op, a, b), a_held | b_held
            if op == "where":
                test = self._truth(tree[1])
                (a, a_held), (b, b_held) = direct(tree[2]), direct(tree[3])
                return where(test, a, b), where(test, a_held, b_held)
            if own is None:
                return self.words.rounded(self._sum(tree), fraction, span)
            if op in ("+", "-") and self._sum(tree[1]) == _times(own, 1.0):
                kept, change = self._sum(tree[1]), self._sum((op, 0.0, tree[2]))
            else:
                # A slow decay's factor is so near 1 that only its distance from 1 fits a mantissa.
                terms = self._sum(tree)
                kept = {p: 1.0 for p, f in terms.items() if p.numbers == (own,) and _may_be_slow(f)}
                change = added([terms, negated(kept)])
            change = self._keeping_rest(change, own)
            value, held = self.words.rounded(change, fraction, span)
            return self.words.rounded(kept, fraction, span)[0] + value, held

        value, held = direct(tree)
        return clip(value, span), held | outside(value, span)

    def _keeping_rest(self, change: Sum, own: Number) -> Sum:
        """A constant takes on the rounding of the factor beside it, so that rest stays put."""
        bits = float(self._mantissa_bits)
        return change | {
            Product(p.gates): formula("matched", change[Product(p.gates)], slope, bits)
            for p, slope in change.items()
            if p.numbers == (own,) and Product(p.gates) in change
        }

    def _varies(self, tree: Tree) -> bool:
        return not names_in(tree).isdisjoint(self.values)

    def _sum(self, tree: Tree) -> Sum:
        if not self._varies(tree):
            return added([{ONE: _folded(tree)}])
        if isinstance(tree, str):
            return self._named(tree)
        op, *args = tree
        if op in ("min", "max", "abs"):
            numbers, scale = self._alike([self._sum(arg) for arg in args], WORD_BITS - 2)
            node = apply(op, *(each.node for each in numbers))
            return _times(narrowed(Number(node, numbers[0].fraction)), scale)
        if op == "where":
            test = self._truth(args[0])
            sides = zip((test, ~test), args[1:], strict=True)
            return added(self._algebra.times(gated(gate), self._sum(arg)) for gate, arg in sides)
        if op == "/":
            return scaled(self._sum(args[0]), op, _folded(args[1]))
        if op not in ("+", "-", "*"):
            return gated(self._truth(tree))
        a, b = map(self._sum, args)
        return (
            self._algebra.times(a, b) if op == "*" else added([a, b if op == "+" else negated(b)])
        )

    def _named(self, name: str) -> Sum:
        node = self.values[name]
        if name in self._flags:
            return gated(node)
        if name in self.state:
            return _times(Number(node, self.state[name].fraction), 1.0)
        if node.name == "potential":
            return _times(Number(node, 0), POTENTIAL_STEP)
        return _times(Number(node, self._currents[0]), 1.0)

    def _truth(self, tree: Tree) -> Node:
        op, *args = tree if isinstance(tree, tuple) else ("",)
        if op in ("and", "or"):
            return apply(op, *map(self._truth, args))
        if op not in ("<", "<=", ">", ">=", "==", "!="):
            flag = isinstance(tree, str) and tree in self._flags
            return self.values[tree] if flag else self._truth(("!=", tree, 0.0))
        a, b = self._sides(added([self._sum(args[0]), negated(self._sum(args[1]))]))
        if op in ("==", "!="):
            return equal(a, b) if op == "==" else ~equal(a, b)
        return {"<": a.__lt__, "<=": a.__le__, ">": a.__gt__, ">=": a.__ge__}[op](b)

    def _sides(self, difference: Sum) -> tuple[Node, Node]:
        """Two nodes that compare as `difference` does with 0."""
        varying = {product: factor for product, factor in difference.items() if product != ONE}
        if varying and all(isinstance(factor, float) for factor in varying.values()):
            number = self.words.exact(varying)
            if not any(product.numbers for product in varying):  # flags have no fraction bits
                number = Number(number.node << 16, number.fraction + 16)
            level = formula("-", 0.0, difference.get(ONE, 0.0))
            return number.node, self.words.level(level, number)
        return self._alike([difference], _COMPARED_FRACTION)[0][0].node, constant(0)

    def _alike(self, sums: list[Sum], fraction: int) -> tuple[list[Number], Tree]:
        """Sums in one format, and the factor that they then lack.

        Their size depends on the constants, so the compiler scales them all by a power of two.
        """
        bound: Tree = 0.0
        for each in sums:
            bound = formula("max", bound, largest(each))
        scale = formula("power_above", bound)
        parts = (
            self.words.summed(scaled(each, "/", scale), fraction, fraction + 2) for each in sums
        )
        return [
            Number(clip(node, signed_range(fraction + 2)), fraction) for node, _ in parts
        ], scale


def _times(number: Number, factor: Tree) -> Sum:
    if number.node.op == "constant":
        return added([{ONE: formula("*", number.node.low * 2.0**-number.fraction, factor)}])
    return {Product((), (number,)): factor}


def _may_be_slow(factor: Tree) -> bool:
    return not isinstance(factor, float) or 0.5 < factor < 2


def _folded(tree: Tree) -> Tree:
    return formula(tree[0], *map(_folded, tree[1:])) if isinstance(tree, tuple) else tree
