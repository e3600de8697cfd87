"""From a rule's equations to its integer graph.

The graph depends on the text, the state's formats and the word lengths. It does not depend on
the tick or on any constant, which all load at run time.
"""

from collections.abc import Collection
from functools import lru_cache

from pulsefab import limits
from pulsefab.errors import located

from .. import draws, floats
from ..formats import Formats, signed_range
from ..graph import Graph, Node, apply, clip, constant, outside, where, word
from ..ports import Role, numbered, sum_name
from .comparisons import (
    COMPARISONS,
    POTENTIAL_STEP,
    compared,
    first_choice,
    has_few_cases,
    on_one_grid,
)
from .definition import Equations
from .fixed import WORD_BITS, FixedRule, StateFormat, step_of, target_choices
from .float_lowering import FloatingPoint, parted
from .formulas import folded, formula
from .functions import is_polynomial, out_of_domain
from .hidden import STREAM, hidden_spans, hidden_values
from .integer_lowering import lowered_integers
from .parser import TIME, Line, Tree, names_in
from .precision import narrowed
from .sequence import one_tick
from .sums import (
    ONE,
    Algebra,
    Number,
    Product,
    Sum,
    added,
    can_cancel,
    gated,
    is_built_in,
    largest,
    negated,
    scaled,
)
from .temporaries import variable_of
from .words import WIDEST, Words, scale_of

MORE_MANTISSA = 4  # bits beyond coefficient_bits
# Fraction bits of a bracket that is worked out as one number, which is scaled to less than 1.
_LEAST_FRACTION, _LINEAR_FRACTION, _PRODUCT_FRACTION = WORD_BITS - 2, 42, WIDEST - 2
_TARGET_STEP = 2.0**-24  # an ordinary one for a target's variable: that of a potential in mV
_TIME_FRACTION = 8  # bits below a tick, to which a time is rounded that `t` is compared with
_FLOAT_HEADROOM = 12  # bits above a result's word, for functions that cancel against other terms


@lru_cache(maxsize=256)
def lowered(rule: Equations, formats: Formats) -> FixedRule:
    """The rule in fixed point, for these word lengths."""
    if rule.integer:
        return lowered_integers(rule, formats)
    arithmetic = _Fixed(rule, formats)
    with located(f"rule {rule.name!r}"):
        outputs = one_tick(rule, arithmetic)
        hidden = (StateFormat(name, 0, *span, span) for name, span in hidden_spans(rule).items())
        state, fraction = (*arithmetic.state.values(), *hidden), 0
        if rule.kind == "neuron":
            first = Number(outputs[numbered(Role.STATE, 0)], state[0].fraction)
            outputs["potential"], fraction, _ = narrowed(first, formats.potential_bits)
        graph = Graph(outputs)
        limits.enforce(len(graph.nodes), limits.RULE_STEPS, "integer steps")
    words = arithmetic.words
    return FixedRule(
        rule.name,
        rule.kind,
        rule.inputs,
        state,
        (*words.constants, *target_choices(rule.targets)),
        fraction,
        graph,
        source=rule.digest,
        equations=rule,
        targets=rule.targets,
        risks=tuple(dict.fromkeys(words.risks)),
        corrected=words.corrected or "pulse" in rule.inputs,  # it was taken for the flag
    )


class _Fixed:
    """The `Arithmetic` of fixed point: each line is multiplied out, and rounded once.

    What is no polynomial goes through `FloatingPoint`, and is rounded by itself.
    """

    def __init__(self, rule: Equations, formats: Formats) -> None:
        self.state = {name: StateFormat.of(name, each) for name, each in rule.state.items()}
        ordinary = {POTENTIAL_STEP: 2.0 ** (1 - formats.potential_bits)}
        ordinary |= dict.fromkeys(map(step_of, rule.targets), _TARGET_STEP)
        # The time grows without end, and with it the error of any factor that it has.
        mantissa_bits = WORD_BITS if rule.reads_time else formats.coefficient_bits + MORE_MANTISSA
        self.words, self._algebra = Words(mantissa_bits, ordinary), Algebra()
        self.flags: Collection[str] = rule.flags
        self._draws, self._floats = rule.draws, FloatingPoint(self)
        self._brackets: set[Number] = set()
        self._currents = formats.weight_fraction, signed_range(formats.potential_bits)
        ports = {name: name for name in rule.signals}
        ports |= {name: sum_name(n) for n, name in enumerate(rule.inputs, 1)}
        self.values = {
            name: word(port) if name in rule.flags else word(port, self._currents[1])
            for name, port in ports.items()
        }
        for index, name in enumerate(rule.targets):
            self.values[name] = word(numbered(Role.TARGET, index), signed_range(WORD_BITS))
        for index, (name, each) in enumerate(self.state.items()):
            self.values[name] = word(numbered(Role.STATE, index), each.span)
        stream = self.words.value(STREAM, 0, draws.WORD, "whole") if rule.draws else constant(0)
        self.values |= hidden_values(rule, stream)

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        self._begin(line)
        target = self.state[line.target]
        own = Number(self.values[line.target], target.fraction)
        return self._held(tree, target.fraction, target.span, max(map(abs, target.range)), own)

    def delivered(self, line: Line) -> tuple[Node, Node]:
        self._begin(line)
        return self._held(line.tree, *self._currents, 1.0, None)

    def condition(self, line: Line) -> Node:
        self._begin(line)
        return self.truth(line.tree)

    def out_of_domain(self, tree: Tree) -> Node:
        return out_of_domain(tree, self.varies, self.truth, self._floats.is_outside)

    def linear(self, tree: Tree) -> tuple[Number, Tree]:
        terms = self._sum(tree)
        plain = len(terms) == 1 and not any(p.gates for p in terms) and TIME not in names_in(tree)
        with self.words.with_mantissas_of(floats.BITS + 1):
            terms = terms if plain or not terms else self._as_number([terms])
        product, factor = next(iter(terms.items()), (ONE, 0.0))
        return product.numbers[0] if product.numbers else Number(constant(1), 0), factor

    def _begin(self, line: Line) -> None:
        self.words.place, self._floats = line.place, FloatingPoint(self)

    def _is_polynomial(self, tree: Tree) -> bool:
        return is_polynomial(tree, self.varies)

    def _held(
        self, tree: Tree, fraction: int, span: tuple[int, int], scale: float, own: Number | None
    ) -> tuple[Node, Node]:
        def rounded(terms: Sum) -> tuple[Node, Node]:
            return self.words.rounded(terms, fraction, span, scale)

        def direct(tree: Tree) -> tuple[Node, Node]:
            """Lower `tree`, making choices in the result's own format, which loses no bit."""
            op = tree[0] if isinstance(tree, tuple) and self.varies(tree) else ""
            if op in ("min", "max"):
                (a, a_held), (b, b_held) = direct(tree[1]), direct(tree[2])
                return apply(op, a, b), a_held | b_held
            if op == "where":
                test = self.truth(tree[1])
                (a, a_held), (b, b_held) = direct(tree[2]), direct(tree[3])
                return where(test, a, b), where(test, a_held, b_held)
            if not self._is_polynomial(tree):
                polynomial, rest = parted(tree, self._is_polynomial, self.varies)
                bits = max(map(abs, span)).bit_length() + _FLOAT_HEADROOM
                (a, a_held), (b, b_held) = (
                    direct(polynomial),
                    self._floats.value(rest).fixed(fraction, bits),
                )
                return a + b, a_held | b_held
            if own is None:
                return rounded(self._sum(tree))
            if op in ("+", "-") and self._sum(tree[1]) == _times(own, 1.0):
                kept, change = self._sum(tree[1]), self._sum((op, 0.0, tree[2]))
            else:
                # A slow decay's factor is so near 1 that only its distance from 1 fits a mantissa.
                terms = self._sum(tree)
                kept = {p: 1.0 for p, f in terms.items() if p.numbers == (own,) and _may_be_slow(f)}
                change = added([terms, negated(kept)])
            value, held = rounded(self._keeping_rest(change, own))
            return rounded(kept)[0] + value, held

        value, held = direct(tree)
        return clip(value, span), held | outside(value, span)

    def _keeping_rest(self, change: Sum, own: Number) -> Sum:
        """Give a constant the rounding of the factor beside it, so that rest stays put."""
        bits = float(self.words.mantissa_bits)
        return change | {
            Product(p.gates): formula("matched", change[Product(p.gates)], slope, bits)
            for p, slope in change.items()
            if p.numbers == (own,) and Product(p.gates) in change
        }

    def varies(self, tree: Tree) -> bool:
        return not names_in(tree).isdisjoint(self.values)

    def _sum(self, tree: Tree) -> Sum:
        if not self.varies(tree):
            return added([{ONE: folded(tree)}])
        if isinstance(tree, str):
            return self._named(tree)
        op, *args = tree
        if op in ("min", "max", "abs"):
            return self._as_number(_within_reach(op, [self._sum(arg) for arg in args]), op)
        if op == "where":
            test = self.truth(args[0])
            sides = zip((test, ~test), args[1:], strict=True)
            return added(self._algebra.times(gated(gate), self._sum(arg)) for gate, arg in sides)
        if op == "/":
            return scaled(self._sum(args[0]), op, folded(args[1]))
        if op == "poisson":
            return _times(Number(self._floats.value(tree).mantissa, 0), 1.0)
        if op not in ("+", "-", "*"):
            return gated(self.truth(tree))
        a, b = map(self._sum, args)
        if op != "*":
            return added([a, b if op == "+" else negated(b)])
        if self._is_bracket(a) and self._is_bracket(b):
            self.words.corrected = True
            return self._bracket_by_bracket(tree)
        return self._algebra.times(a, b)

    def _is_bracket(self, each: Sum) -> bool:
        return can_cancel(each) or any(self._brackets.intersection(p.numbers) for p in each)

    def _bracket_by_bracket(self, tree: Tree) -> Sum:
        """A product in which each bracket is worked out first.

        Multiplied out, their factors would be rounded apart, and a square could be negative.
        """
        op = tree[0] if isinstance(tree, tuple) and self.varies(tree) else ""
        if op == "*":
            return self._algebra.times(*map(self._bracket_by_bracket, tree[1:]))
        if op == "/":
            return scaled(self._bracket_by_bracket(tree[1]), op, folded(tree[2]))
        if can_cancel(terms := self._sum(tree)):
            terms = self._as_number([terms])
            self._brackets.update(number for product in terms for number in product.numbers)
        return terms

    def _as_number(self, sums: list[Sum], op: str = "") -> Sum:
        """Make a single term of one sum, or of what `op` makes of `sums`."""
        products = [product for each in sums for product in each]
        linear = all(len(product.numbers) < 2 for product in products)
        fraction, exact = _LINEAR_FRACTION if linear else _PRODUCT_FRACTION, False
        if all(map(is_built_in, sums)):
            terms = (term for each in sums for term in scaled(each, "/", scale_of(sums)).items())
            needed = max([_LEAST_FRACTION, *(self.words.fraction_of(*term) for term in terms)])
            fraction, exact = min(fraction, needed), needed <= fraction
        self.words.corrected |= fraction != _LEAST_FRACTION
        # What a linear bracket drops is far below the last bit of its largest variable.
        nodes, scale, error = self.words.alike(sums, fraction, exact=exact or (linear and not op))
        node = apply(op, *nodes) if op else nodes[0]
        number = Number(node, fraction, any(product.loose for product in products))
        return _times(self.words.inexact(number, error), scale)

    def _named(self, name: str) -> Sum:
        node = self.values[name]
        if name in self.flags:
            return gated(node)
        if variable := self.state.get(variable_of(name)):
            return _times(Number(node, variable.fraction), 1.0)
        if name in self._draws:
            draw, fraction = draws.DRAWS[name.partition("(")[0]]
            return _times(Number(draw(node), fraction), 1.0)
        if name == TIME and node.port.role is Role.STATE:
            return _times(Number(node << _TIME_FRACTION, _TIME_FRACTION), "dt")
        if node.port.role is Role.TARGET:
            return _times(Number(node, 0), step_of(name))
        if node.name == "potential":
            return _times(Number(node, 0), POTENTIAL_STEP)
        return _times(Number(node, self._currents[0], loose=True), 1.0)

    def truth(self, tree: Tree) -> Node:
        op, *args = tree if isinstance(tree, tuple) else ("",)
        if op in ("and", "or"):
            return apply(op, *map(self.truth, args))
        if op not in COMPARISONS:
            flag = isinstance(tree, str) and tree in self.flags
            return self.values[tree] if flag else self.truth(("!=", tree, 0.0))
        difference = "-", *args
        if not self._is_polynomial(difference):
            return self._floats.compared(op, difference)
        split = self._chooses_a_number(difference) or not on_one_grid(self._sum(difference))
        self.words.corrected |= split
        split = split and has_few_cases(difference, self.values.keys(), self.flags)
        return self._by_cases(op, difference, split=split)

    def _by_cases(self, op: str, difference: Tree, *, split: bool) -> Node:
        """Compare with 0. With `split`, each case is compared by itself, and keeps its ties."""
        choice = first_choice(difference, self.values.keys(), self.flags) if split else None
        if choice is None:
            return compared(self.words, op, self._sum(difference))
        cases = (self._by_cases(op, each, split=True) for each in choice[1:])
        return where(self.truth(choice.test), *cases)

    def _chooses_a_number(self, tree: Tree) -> bool:
        """Whether it takes min, max or abs of a variable."""
        if not isinstance(tree, tuple) or not self.varies(tree):
            return False
        return tree[0] in ("min", "max", "abs") or any(map(self._chooses_a_number, tree[1:]))


def _within_reach(op: str, arms: list[Sum]) -> list[Sum]:
    """A limit that the other arm cannot reach is moved to where it can, and so costs no bits."""
    for limit, other in (arms, arms[::-1]) if op != "abs" else ():
        if set(limit) == {ONE} and set(other) - {ONE}:
            reach = formula("*", largest(other), 1.0 if op == "min" else -1.0)
            limit[ONE] = formula(op, limit[ONE], reach)
    return arms


def _times(number: Number, factor: Tree) -> Sum:
    if number.node.op == "constant":
        return added([{ONE: formula("*", number.node.low * 2.0**-number.fraction, factor)}])
    return {Product((), (number,)): factor}


def _may_be_slow(factor: Tree) -> bool:
    return not isinstance(factor, float) or 0.5 < factor < 2
