"""A user's rule in floats, read from its equations and not from its integer graph."""

from collections.abc import Mapping
from typing import Any

from pulsefab.rules.equations.definition import INITIAL, Equations
from pulsefab.rules.equations.formulas import evaluate
from pulsefab.rules.equations.parser import Line, Tree, names_in
from pulsefab.rules.equations.ranges import Setting
from pulsefab.rules.equations.sequence import one_tick
from pulsefab.rules.graph import Node, apply, constant, equal, least, most, real, where
from pulsefab.rules.ports import Role, numbered
from pulsefab.values import Floats

# Below this a value is flushed to 0, which spares the processor's slow path for subnormals.
_TINY = 1e-100
_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "min": "min", "max": "max", "abs": "abs"}


class Reals:
    """Numbers that a float graph takes as inputs, under names that are made up."""

    def __init__(self) -> None:
        self.numbers: dict[str, Floats] = {}

    def __call__(self, values: Any) -> Node:
        name = numbered(Role.CONSTANT, len(self.numbers))
        self.numbers[name] = evaluate("x", {"x": values})
        return real(name)

    def flushed(self, value: Node) -> Node:
        return where(abs(value) > self(_TINY), value, 0)


class FloatRule:
    """A rule's equations as a graph of floats.

    Attributes:
    state: Where each of `s0` onward starts.
    """

    def __init__(
        self, rule: Equations, values: Mapping[str, Any], tick_ms: float, reals: Reals
    ) -> None:
        self._rule, self._reals = rule, reals
        self._constants = Setting(rule, values, tick_ms).constants
        self.state = {
            numbered(Role.STATE, n): values[INITIAL + name] for n, name in enumerate(rule.state)
        }
        self.values: dict[str, Node] = {}

    def outputs(self, signals: Mapping[str, Node]) -> dict[str, Node]:
        self.values = dict(zip(self._rule.state, map(real, self.state), strict=True)) | {**signals}
        return one_tick(self._rule, self)

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        value = self._reals.flushed(self._node(tree))
        low, high = map(self._reals, self._rule.state[line.target][:2])
        return least(most(value, low), high), (value < low) | (value > high)

    def condition(self, line: Line) -> Node:
        return self._truth(line.tree)

    def delivered(self, line: Line) -> tuple[Node, Node]:
        return self._node(line.tree), constant(0)

    def _truth(self, tree: Tree) -> Node:
        node = self._node(tree)
        return ~equal(node, 0) if node.real or node.low < 0 or node.high > 1 else node

    def _node(self, tree: Tree) -> Node:
        if names_in(tree).isdisjoint(self.values):
            return constant(0) if tree == 0.0 else self._reals(evaluate(tree, self._constants))
        if isinstance(tree, str):
            return self.values[tree]
        op, *args = tree
        if op in ("and", "or"):
            return apply(op, *map(self._truth, args))
        if op == "where":
            return where(self._truth(args[0]), *map(self._node, args[1:]))
        if op == "/":
            return self._node(args[0]) * self._node(("/", 1.0, args[1]))
        a, *b = map(self._node, args)
        if op in _OPERATIONS:
            return apply(_OPERATIONS[op], a, *b)
        if op in ("==", "!="):
            return equal(a, *b) if op == "==" else ~equal(a, *b)
        return {"<": a.__lt__, "<=": a.__le__, ">": a.__gt__, ">=": a.__ge__}[op](*b)
