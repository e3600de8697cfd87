"""A user's rule in floats, read from its equations and not from its integer graph."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from pulsefab.rules import draws
from pulsefab.rules.equations.definition import INITIAL, Equations
from pulsefab.rules.equations.formulas import evaluate
from pulsefab.rules.equations.functions import is_call, out_of_domain
from pulsefab.rules.equations.hidden import STREAM, hidden_spans, hidden_values
from pulsefab.rules.equations.parser import TIME, Line, Tree
from pulsefab.rules.equations.ranges import Setting
from pulsefab.rules.equations.sequence import one_tick
from pulsefab.rules.graph import (
    Node,
    apply,
    constant,
    equal,
    least,
    most,
    real,
    real_function,
    where,
    word,
)
from pulsefab.rules.ports import Role, numbered
from pulsefab.values import Floats

from .functions import called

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
        for n, name in enumerate(hidden_spans(rule), len(rule.state)):
            self.state[numbered(Role.STATE, n)] = values[INITIAL + name].astype(np.int64)
        if rule.draws:
            reals.numbers["stream"] = values[STREAM].astype(np.int64)
        self.values: dict[str, Node] = {}
        # Equal formulas are one input, so that what a temporary repeats is worked out once.
        self._formula = cache(lambda tree: reals(evaluate(tree, self._constants)))

    def outputs(self, signals: Mapping[str, Node]) -> dict[str, Node]:
        self.values = dict(zip(self._rule.state, map(real, self.state), strict=False)) | {**signals}
        for name, node in hidden_values(self._rule, word("stream", draws.WORD)).items():
            if name == TIME:  # 3 / 10 is 0.3, which 3 * 0.1 is not
                node = real_function("divide", node, self._formula(("/", 1.0, "dt")))
            elif drawn := draws.DRAWS.get(name.partition("(")[0]):
                node = drawn[0](node) * self._formula(2.0 ** -drawn[1])
            self.values[name] = node
        return one_tick(self._rule, self)

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        given = self._node(tree)
        value = self._reals.flushed(given)
        low, high = map(self._reals, self._rule.state[line.target][:2])
        lost = ~equal(given, given) if self._rule.extended else 0  # infinities that cancel
        return least(most(value, low), high), (value < low) | (value > high) | lost

    def condition(self, line: Line) -> Node:
        return self._truth(line.tree)

    def delivered(self, line: Line) -> tuple[Node, Node]:
        return self._node(line.tree), constant(0)

    def out_of_domain(self, tree: Tree) -> Node:
        return out_of_domain(tree, self._rule.varies, self._truth, lambda call: self._call(call)[1])

    def _call(self, tree: Tree) -> tuple[Node, Node]:
        args = list(map(self._node, tree[1:]))
        return called(tree[0], self._formula, *(args[::-1] if tree[0] == "/" else args))

    def _truth(self, tree: Tree) -> Node:
        node = self._node(tree)
        return ~equal(node, 0) if node.real or node.low < 0 or node.high > 1 else node

    def _node(self, tree: Tree) -> Node:
        if not self._rule.varies(tree):
            return constant(0) if tree == 0.0 else self._formula(tree)
        if isinstance(tree, str):
            return self.values[tree]
        if is_call(tree, self._rule.varies):
            return self._call(tree)[0]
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
