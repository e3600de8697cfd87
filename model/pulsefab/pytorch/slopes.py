"""The chain rule on a graph: from the slope of each operation to a graph of gradients.

Rounding has the slope of what it rounds. A comparison that counts as a number has a surrogate,
and one that only chooses between two variables, as in a reset, has none.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import TypeAlias

from pulsefab.rules.graph import Graph, Node, Term, apply, constant, equal, real, real_function
from pulsefab.rules.operations import for_each_operation

# Operands, each with the slope of the result by it.
Slopes: TypeAlias = Sequence[tuple[Node, Term]]


def number(value: float) -> Node:
    """A real number as a node."""
    return real_function("divide", *float(value).as_integer_ratio())


def quotient(a: Term, b: Term) -> Node:
    return real_function("divide", a, b)


def side(value: Node) -> Node:
    """The slope of `abs`: -1 below 0, and else 1."""
    return 1 - 2 * (value < 0)


class ChainRule:
    """Differentiates the nodes of one graph.

    Args:
        given: Slopes that take the place of their nodes' own.

    Attributes:
        widths: For each comparison with a surrogate, the input that gives its width.
    """

    def __init__(self, given: Mapping[Node, Slopes]) -> None:
        self._slopes = dict(given)
        self.widths: dict[Node, Node] = {}

    def reached(self, results: Collection[Node], leaves: Collection[Node]) -> set[Node]:
        """Those of `leaves` to which `results` pass a gradient."""
        return self._operands(results, leaves).keys() & set(leaves)

    def gradients(self, seeds: Sequence[tuple[Node, Node]], leaves: Sequence[Node]) -> list[Node]:
        """The gradient of each of `leaves`, if each node of `seeds` has the one beside it."""
        operands = self._operands([node for node, _ in seeds], leaves)
        found = dict.fromkeys([*operands, *leaves], constant(0))
        for node, seed in seeds:
            found[node] += seed
        for node in reversed([*TopologicalSorter(operands).static_order()]):
            for operand, slope in self._of(node) if operands[node] else ():
                if operand in operands[node]:
                    found[operand] += found[node] * slope
        return [found[leaf] for leaf in leaves]

    def _operands(
        self, results: Collection[Node], leaves: Collection[Node]
    ) -> dict[Node, list[Node]]:
        """Each node on the way down from `results`, with the operands that get its gradient."""
        found: dict[Node, list[Node]] = {}
        waiting = list(results)
        for node in waiting:
            if node not in found:
                slopes = () if node in leaves else self._of(node)
                found[node] = [each for each, slope in slopes if constant(slope) is not constant(0)]
                waiting += found[node]
        return found

    def _of(self, node: Node) -> Slopes:
        if node not in self._slopes:
            if node.op == "less":
                self.widths[node] = real(f"width{len(self.widths)}")
            operands = *node.args, *([self.widths[node]] if node in self.widths else ())
            self._slopes[node] = _CASES[node.op](node, *operands) if operands else ()
        return self._slopes[node]


def _is_flag(node: Node) -> bool:
    return node.low >= 0 and node.high <= 1


def _shifted(sign: int) -> Callable[[Node, Node, Node], Slopes]:
    def slopes(node: Node, value: Node, places: Node) -> Slopes:
        factor = real_function("pow", 2, places * sign)
        return [(value, factor), (places, value * (factor * number(sign * math.log(2))))]

    return slopes


def _and(node: Node, a: Node, b: Node) -> Slopes:
    """A mask passes the gradient of what it keeps, as in a wrap. A test of one bit passes none."""
    pairs = ((x, y) for x, y in ((a, b), (b, a)) if _is_flag(x) or not _is_flag(node))
    return [(x, y if _is_flag(y) else ~equal(y, 0)) for x, y in pairs]


def _or(node: Node, a: Node, b: Node) -> Slopes:
    """An `or` of words is taken to join fields, which adds them."""
    return [(a, ~b), (b, ~a)] if _is_flag(node) else [(a, 1), (b, 1)]


def _xor(node: Node, a: Node, b: Node) -> Slopes:
    return [(a, 1 - 2 * b), (b, 1 - 2 * a)] if _is_flag(node) else []


def _less(node: Node, a: Node, b: Node, width: Node) -> Slopes:
    """The slope of a fast sigmoid (Zenke and Ganguli 2018), scaled to an area of 1."""
    spread = abs(a - b) + width
    slope = quotient(width * number(0.5), spread * spread)
    return [(a, -slope), (b, slope)]


def _where(node: Node, condition: Node, a: Node, b: Node) -> Slopes:
    if not _is_flag(condition):
        condition = ~equal(condition, 0)
    counts = not Graph({"a": a, "b": b}).inputs  # as in where(v > 1, 1, 0)
    return [(a, condition), (b, ~condition), *[(condition, a - b)] * counts]


def _chosen(node: Node, a: Node, b: Node) -> Slopes:
    """At a tie the gradient goes to a variable, and not to its bound."""
    a, b = (a, b) if Graph({"a": a}).inputs else (b, a)
    return [(a, equal(node, a)), (b, ~equal(node, a))]


def _clip(node: Node, value: Node, low: Node, high: Node) -> Slopes:
    return [(value, equal(node, value)), (low, value < low), (high, value > high)]


def _lookup(node: Node, index: Node, *entries: Node) -> Slopes:
    """The slope of the table around the index, and none beyond its ends."""
    ends = [(max(n - 1, 0), min(n + 1, len(entries) - 1)) for n in range(len(entries))]
    twice = [(entries[b].low - entries[a].low) * 2 // max(b - a, 1) for a, b in ends]
    return [(index, apply("lookup", index + 1, 0, *twice, 0) * number(0.5))] * any(twice)


def _power(node: Node, x: Node, exponent: Node) -> Slopes:
    lower = real_function("pow", x, exponent - 1)
    return [(x, exponent * lower), (exponent, node * real_function("log", abs(x)))]


_OPERATIONS: Mapping[str, Callable[..., Slopes]] = for_each_operation(
    "the gradients",
    {
        "add": lambda node, a, b: [(a, 1), (b, 1)],
        "sub": lambda node, a, b: [(a, 1), (b, -1)],
        "mul": lambda node, a, b: [(a, b), (b, a)],
        "shl": _shifted(1),
        "shr": _shifted(-1),
        "and": _and,
        "or": _or,
        "xor": _xor,
        "less": _less,
        "equal": lambda node, a, b: [],
        "where": _where,
        "min": _chosen,
        "max": _chosen,
        "abs": lambda node, a: [(a, side(a))],
        "clip": _clip,
        "lookup": _lookup,
        "within": lambda node, value, low, high: [(value, 1)],
    },
)
_FUNCTIONS: dict[str, Callable[..., Slopes]] = {
    "divide": lambda node, a, b: [(a, quotient(1, b)), (b, -quotient(node, b))],
    "exp": lambda node, x: [(x, node)],
    "expm1": lambda node, x: [(x, node + 1)],
    "log": lambda node, x: [(x, quotient(1, x))],
    "sqrt": lambda node, x: [(x, quotient(number(0.5), node))],
    "tanh": lambda node, x: [(x, 1 - node * node)],
    "sin": lambda node, x: [(x, real_function("cos", x))],
    "cos": lambda node, x: [(x, -real_function("sin", x))],
    "pow": _power,
}
_CASES = {**_OPERATIONS, **_FUNCTIONS}
