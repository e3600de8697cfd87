"""From the part of a line that is no polynomial to floating-point steps of the graph."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import reduce
from operator import mul
from typing import Protocol

from .. import draws, elementary
from ..elementary import FRACTION, Exponent, Result
from ..floats import TOP_BIT, Float, choice
from ..formats import signed_range
from ..graph import Node, clip, constant, outside
from .formulas import folded, formula
from .functions import CONDITIONS, is_call
from .parser import Tree
from .sums import Number
from .words import Words, check_finite

_MOST_SQUARED = 16  # the highest plain power that is worked out by multiplying
_NEVER = constant(0)


class FixedPoint(Protocol):
    """The arithmetic of the rest of the rule."""

    words: Words
    values: dict[str, Node]
    flags: Collection[str]

    def varies(self, tree: Tree) -> bool: ...

    def truth(self, tree: Tree) -> Node: ...

    def linear(self, tree: Tree) -> tuple[Number, Tree]:
        """A linear tree as one number, and the formula that it is multiplied by."""


def parted(
    tree: Tree, keeps: Callable[[Tree], bool], varies: Callable[[Tree], bool]
) -> tuple[Tree, Tree]:
    """Split a sum into the terms that it `keeps` and the others. A part without any is 0."""
    if keeps(tree):
        return tree, 0.0
    op, *args = tree
    if op in ("+", "-"):
        sides = zip(*(parted(arg, keeps, varies) for arg in args), strict=True)
    elif op in ("*", "/") and not varies(args[1]):
        sides = zip(parted(args[0], keeps, varies), [args[1]] * 2, strict=True)
    elif op == "*" and not varies(args[0]):
        sides = zip([args[0]] * 2, parted(args[1], keeps, varies), strict=True)
    else:
        return 0.0, tree
    kept, rest = (formula(op, *each) for each in sides)
    return kept, rest


class FloatingPoint:
    """Turns trees into `Float`s, while the variables keep their values: so within one line."""

    def __init__(self, fixed: FixedPoint) -> None:
        self._fixed, self._varies = fixed, fixed.varies
        self._known: dict[Tree, Result] = {}

    def value(self, tree: Tree) -> Float:
        return self._result(tree)[0]

    def is_outside(self, call: Tree) -> Node:
        """Whether a call's own argument is outside its domain."""
        return self.value(call[2]).is_zero if call[0] == "/" else self._result(call)[1]

    def compared(self, op: str, difference: Tree) -> Node:
        """Whether `difference` stands to 0 as `op` says."""
        x = self.value(difference)
        holds = {"<": x.below_zero, ">": (-x).below_zero, "==": x.is_zero}
        return holds[op] if op in holds else ~holds[{">=": "<", "<=": ">", "!=": "=="}[op]]

    def _result(self, tree: Tree) -> Result:
        if tree not in self._known:
            calls = is_call(tree, self._varies) and tree[0] != "/"
            self._known[tree] = self._called(*tree) if calls else (self._plain(tree), _NEVER)
        return self._known[tree]

    def _plain(self, tree: Tree) -> Float:
        if not self._varies(tree):
            return self._constant(folded(tree))
        if self._is_linear(tree):
            number, factor = self._fixed.linear(tree)
            x = Float.of(number.node, -number.fraction)
            if isinstance(factor, tuple) and factor[0] == "power_above":
                return x.scaled(self._constant(factor).exponent + TOP_BIT)
            return x * self._constant(factor)
        op, *args = tree
        if op in ("*", "/"):
            return self._product(tree)
        if op == "where":
            return choice(self._fixed.truth(args[0]), *map(self.value, args[1:]))
        if op == "abs":
            return abs(self.value(args[0]))
        if op in ("min", "max"):
            a, b = map(self.value, args)
            return choice(((a - b) if op == "min" else (b - a)).negative, a, b)
        # The linear terms are added in fixed point, where what cancels among them costs no bits.
        kept, rest = parted(tree, self._is_linear, self._varies)
        if kept != 0.0:
            return self.value(kept) + self.value(rest)
        last = self.value(args[1]) if op == "+" else -self.value(args[1])
        return last if args[0] == 0.0 else self.value(args[0]) + last

    def _is_linear(self, tree: Tree) -> bool:
        if not isinstance(tree, tuple) or tree[0] in CONDITIONS or not self._varies(tree):
            return True
        op, *args = tree
        one_side = op == "*" and not all(map(self._varies, args))
        scales = one_side or (op == "/" and not self._varies(args[1]))
        return (op in ("+", "-") or scales) and all(map(self._is_linear, args))

    def _product(self, tree: Tree) -> Float:
        """A product in which all constants make one factor, and a flag needs no multiplier."""
        scale, factors, gates = 1.0, [], []
        waiting = [(tree, "*")]
        for part, op in waiting:
            kind = part[0] if isinstance(part, tuple) else ""
            if not self._varies(part):
                scale = formula(op, scale, folded(part))
            elif op == "/":
                factors.append(elementary.reciprocal(self.value(part))[0])
            elif kind in ("*", "/"):
                waiting += [(part[1], "*"), (part[2], kind)]
            elif kind in CONDITIONS or part in self._fixed.flags:
                gates.append(self._fixed.truth(part))
            else:
                factors.append(self.value(part))
        return reduce(Float.only_if, gates, reduce(mul, factors, self._constant(scale)))

    def _called(self, name: str, argument: Tree, other: Tree = None) -> Result:
        if name == "poisson":
            return self._poisson(argument, self._fixed.values[other])
        x = self.value(argument)
        return self._power(x, folded(other)) if name == "**" else elementary.FUNCTIONS[name](x)

    def _power(self, x: Float, exponent: Tree) -> Result:
        if exponent in range(-_MOST_SQUARED, _MOST_SQUARED + 1):
            return elementary.whole_power(x, int(exponent))
        if exponent == 0.5:
            return elementary.sqrt(x)
        load = self._fixed.words.value
        whole, odd = (
            load(formula("==", formula("%", exponent, divisor), rest), 0, (0, 1))
            for divisor, rest in ((1.0, 0.0), (2.0, 1.0))
        )
        return elementary.power(x, Exponent(load(exponent, FRACTION, signed_range(32)), whole, odd))

    def _poisson(self, mean: Tree, counter: Node) -> Result:
        span = 0, draws.LARGEST_MEAN << draws.MEAN_FRACTION
        if self._varies(mean):
            word, _ = self.value(mean).fixed(draws.MEAN_FRACTION, span[1].bit_length())
            beyond = outside(word, span)
        else:  # which the compiler has checked
            word = self._fixed.words.value(folded(mean), draws.MEAN_FRACTION, span)
            beyond = _NEVER
        return Float.of(draws.poisson(counter, clip(word, span))), beyond

    def _constant(self, value: Tree) -> Float:
        if isinstance(value, float):
            check_finite(value)
            return Float.literal(value)
        return replace(Float.of(*self._fixed.words.floating(value)), is_normal=True)
