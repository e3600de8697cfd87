"""Products as unknown words, which spares a solver from comparing two multipliers bit by bit."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pulsefab.rules.graph import Graph, Node, apply, equal, where, within, word


class _Product(NamedTuple):
    """The magnitudes of two factors, and the word that stands for their product."""

    a: Node
    b: Node
    size: Node


class Products:
    """Puts free words in place of products, and states `facts` that hold of true products.

    So whatever is proved with them is true, though a counterexample may not be one.
    """

    def __init__(self) -> None:
        self._of_rule: list[_Product] = []
        self._of_design: list[_Product] = []

    def in_rule(self, graph: Graph) -> Mapping[str, Node]:
        """The outputs of `graph`, without its products."""
        new: dict[Node, Node] = {}
        for node in graph.nodes:
            args = [new[arg] for arg in node.args]
            if node.op == "mul":
                new[node] = within(self._product(self._of_rule, *args), (node.low, node.high))
            else:
                new[node] = apply(node.op, *args) if args else node
        return {name: new[node] for name, node in graph.outputs.items()}

    def in_design(self, a: Node, b: Node) -> Node:
        return self._product(self._of_design, a, b)

    def facts(self) -> Iterator[Node]:
        for a, b, size in (*self._of_rule, *self._of_design):
            yield (size <= a << b.bits) & (size <= b << a.bits)
            yield equal(equal(size, 0), equal(a, 0) | equal(b, 0))
        for a, b, size in self._of_rule:
            for c, d, other in self._of_design:
                alike = equal(a, c) & equal(b, d) | equal(a, d) & equal(b, c)
                yield ~alike | equal(size, other)

    def _product(self, group: list[_Product], a: Node, b: Node) -> Node:
        if any(each.op == "constant" or each.bits == 1 for each in (a, b)):
            return a * b
        name = f"product {len(self._of_rule) + len(self._of_design)}"
        size = word(name, (0, (abs(a) * abs(b)).high))
        group.append(_Product(abs(a), abs(b), size))
        return where((a < 0) ^ (b < 0), -size, size)
