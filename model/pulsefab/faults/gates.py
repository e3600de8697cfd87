"""A graph as hardware has it: each clip, minimum and maximum is a comparator and a multiplexer.

The two can be faulty apart, and a comparator's fault shows only on values that are close.
"""

from collections import defaultdict
from typing import NamedTuple

from pulsefab.rules.graph import Graph, Node, constant


class Bound(NamedTuple):
    """What a comparator tests: whether the result of `clip` is at its "upper" or "lower" end."""

    clip: Node
    side: str


class Gates:
    """A graph with its choices taken apart. The same node always gives the same gates.

    Attributes:
        graph: It has the same outputs, and no `clip`, `min` or `max`.
        original: For each of its nodes, the node of the given graph that it is, or is part of.
        bounds: The comparators that belong to a clip.
    """

    def __init__(self, graph: Graph) -> None:
        self.bounds: dict[Node, Bound] = {}
        made: dict[Node, Node] = {}
        for node in graph.nodes:
            made[node] = self._made(node, [made[arg] for arg in node.args]) if node.args else node
        self.graph = Graph({name: made[node] for name, node in graph.outputs.items()})
        self.original = {new: old for old, new in made.items()}

    def _made(self, node: Node, args: list[Node]) -> Node:
        def choice(condition: Node, a: Node, b: Node) -> Node:
            return Node("where", (condition, a, b), (node.low, node.high))

        if node.op in ("min", "max"):
            a, b = args
            return choice(a < b, a, b) if node.op == "min" else choice(a < b, b, a)
        if node.op != "clip":
            return Node(node.op, tuple(args), (node.low, node.high))
        value, low, high = args
        held = value
        for side, end, beyond in ("upper", high, value > high), ("lower", low, value < low):
            if beyond is not constant(0):
                held, self.bounds[beyond] = choice(beyond, end, held), Bound(node, side)
        return held


def wired_bits(graph: Graph) -> dict[tuple[Node, int | None], int]:
    """A mask of the bits that synthesis keeps: of each node (None), and of each of its operands."""
    wired: dict[tuple[Node, int | None], int] = defaultdict(int)
    wired |= {(node, None): _all(node) for node in graph.outputs.values()}
    for node in reversed(graph.nodes):
        for pin, arg in enumerate(node.args):
            mask = _needed(node, pin, wired[node, None]) if wired[node, None] else 0
            # Bits above a signed word are copies of its sign.
            mask = mask & _all(arg) | (arg.signed and mask >> arg.bits != 0) << arg.bits - 1
            wired[node, pin] = mask
            wired[arg, None] |= mask
    return wired


def _needed(node: Node, pin: int, wanted: int) -> int:
    """The bits of an operand on which the `wanted` bits of a node's result depend."""
    other = node.args[pin - 1]
    known = other.op == "constant" and len(node.args) == 2
    if node.op in ("add", "sub", "mul") or (node.op, pin, known) == ("shl", 0, False):
        return 2 ** wanted.bit_length() - 1
    if node.op in ("shl", "shr") and known and pin == 0:
        return wanted >> other.low if node.op == "shl" else wanted << other.low
    if node.op in ("and", "or", "xor", "within") or (node.op == "where" and pin):
        return wanted & other.low if node.op == "and" and known else wanted
    if node.op == "less" and known:  # the zeros at the end of the limit need no comparing
        limit = other.low + pin
        return -(limit & -limit) if limit else -1 << node.args[pin].bits - node.args[pin].signed
    return -1


def _all(node: Node) -> int:
    return 2**node.bits - 1
