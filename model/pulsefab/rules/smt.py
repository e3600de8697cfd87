"""A graph in SMT-LIB's logic of bit vectors, for a solver."""

from collections.abc import Callable, Mapping

from .graph import Graph, Node
from .operations import OPERATIONS, Span, for_each_operation, span_bits


class Script:
    """The SMT-LIB text of a graph. Each node is a word, and inputs keep to their spans.

    A value that is beyond its node's bounds keeps its low bits, as in `vectorised`.

    Args:
        opaque: Leave products as unknown functions with bounds, in the logic QF_UFBV. What is
            impossible then is impossible with real products too, and is far quicker to prove.

    Attributes:
        names: The symbol of each node. None of them holds a user's text.
        lines: The declarations, definitions and assertions.
    """

    def __init__(self, graph: Graph, *, opaque: bool = False) -> None:
        self._opaque = opaque
        self.names = {node: f"n{index}" for index, node in enumerate(graph.nodes)}
        self.lines = list(
            dict.fromkeys(line for node in graph.nodes for line in self._define(node))
        )

    def term(self, node: Node, width: int) -> str:
        """A node's value in two's complement, extended or cut to `width` bits."""
        if node.op == "constant":
            return literal(node.low, width)
        if width <= node.bits:
            return f"((_ extract {width - 1} 0) {self.names[node]})"
        kind = "sign" if node.signed else "zero"
        return f"((_ {kind}_extend {width - node.bits}) {self.names[node]})"

    def is_true(self, node: Node) -> str:
        """The formula that says that a node is not 0."""
        return f"(distinct {self.term(node, node.bits)} {literal(0, node.bits)})"

    def _define(self, node: Node) -> list[str]:
        name, sort = self.names[node], f"(_ BitVec {node.bits})"
        # One more bit makes every operand a signed number.
        width = 1 + max(each.bits for each in (node, *node.args))
        # Yices 2.6.5 can get sums of exactly 64 bits wrong (SRI-CSL/yices2, pull request 656).
        width += width == 64
        if node.args:
            operands, lines = [self.term(arg, width) for arg in node.args], []
            value = _CASES[node.op](width, *operands)
            if self._opaque and is_product(node):
                word, value = f"(_ BitVec {width})", f"(product{width} {' '.join(operands)})"
                lines = [f"(declare-fun product{width} ({word} {word}) {word})"]
                bounds = OPERATIONS["mul"].bounds(*node.args)
                if span_bits(*bounds) < width:
                    pairs = zip(operands, node.args, strict=True)
                    sound = (_within(term, (arg.low, arg.high), width) for term, arg in pairs)
                    lines.append(
                        f"(assert (=> (and {' '.join(sound)}) {_within(value, bounds, width)}))"
                    )
            return [
                *lines,
                f"(define-fun {name} () {sort} ((_ extract {node.bits - 1} 0) {value}))",
            ]
        if not node.name:
            return []
        inside = _within(self.term(node, width), (node.low, node.high), width)
        return [f"(declare-fun {name} () {sort})", f"(assert {inside})"]


def is_product(node: Node) -> bool:
    """Whether it multiplies two words that both vary, which is what a solver finds hard."""
    return node.op == "mul" and all(arg.op != "constant" and arg.bits > 1 for arg in node.args)


def literal(value: int, width: int) -> str:
    return f"(_ bv{value % 2**width} {width})"


def number_in(node: Node, bits: str) -> int:
    """The value of a node whose word a solver gives as binary digits."""
    return int(bits, 2) - (node.signed and bits[0] == "1") * 2 ** len(bits)


def _within(term: str, span: Span, width: int) -> str:
    low, high = (literal(end, width) for end in span)
    return f"(and (bvsle {low} {term}) (bvsle {term} {high}))"


def _plain(text: str) -> Callable[..., str]:
    return lambda width, *operands: text.format(
        *operands, zero=literal(0, width), one=literal(1, width)
    )


def _lookup(width: int, index: str, *entries: str) -> str:
    width_of_index = max(width, len(entries).bit_length() + 1)
    index = f"((_ sign_extend {width_of_index - width}) {index})"

    def chosen(first: int, end: int) -> str:
        if (middle := (first + end) // 2) == first:
            return entries[first]
        below = f"(bvslt {index} {literal(middle, width_of_index)})"
        return f"(ite {below} {chosen(first, middle)} {chosen(middle, end)})"

    return chosen(0, len(entries))


_CASES: Mapping[str, Callable[..., str]] = for_each_operation(
    "the solver's script",
    {
        "add": _plain("(bvadd {0} {1})"),
        "sub": _plain("(bvsub {0} {1})"),
        "mul": _plain("(bvmul {0} {1})"),
        "shl": _plain("(bvshl {0} {1})"),
        "shr": _plain("(bvashr {0} {1})"),
        "and": _plain("(bvand {0} {1})"),
        "or": _plain("(bvor {0} {1})"),
        "xor": _plain("(bvxor {0} {1})"),
        "less": _plain("(ite (bvslt {0} {1}) {one} {zero})"),
        "equal": _plain("(ite (= {0} {1}) {one} {zero})"),
        "where": _plain("(ite (= {0} {zero}) {2} {1})"),
        "min": _plain("(ite (bvslt {0} {1}) {0} {1})"),
        "max": _plain("(ite (bvslt {0} {1}) {1} {0})"),
        "abs": _plain("(ite (bvslt {0} {zero}) (bvneg {0}) {0})"),
        "clip": _plain(
            "(let ((raised (ite (bvslt {0} {1}) {1} {0}))) (ite (bvslt {2} raised) {2} raised))"
        ),
        "lookup": _lookup,
        "within": _plain("{0}"),
    },
)
