"""Expressions of exact integers with known bounds: the one form in which every rule is written.

The interpreter here, the engine's kernels and the array's pipelines are all made from a `Graph`.
Widths follow from the bounds, so nothing wraps. `>>` rounds toward minus infinity. The float
engine uses the same nodes, with infinite bounds.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property, reduce
from math import inf
from typing import Any, TypeAlias, TypeVar, cast
from weakref import WeakValueDictionary

from .operations import OPERATIONS, Span, span_bits
from .ports import Port, Role, port_named

Term: TypeAlias = "Node | int"
Value = TypeVar("Value")

_KNOWN: WeakValueDictionary[object, "Node"] = WeakValueDictionary()
_UNBOUNDED = cast(Span, (-inf, inf))  # of a real number
# The operations that only the float engine has, by their names in C.
REAL_FUNCTIONS = ("divide", "floor", "exp", "expm1", "log", "sqrt", "tanh", "sin", "cos", "pow")


class Node:
    """A value from `low` to `high`. Equal expressions are one object, so they are computed once."""

    __slots__ = ("__weakref__", "args", "bits", "high", "label", "low", "name", "op")
    op: str  # "constant", "input" or one of OPERATIONS or REAL_FUNCTIONS
    args: tuple["Node", ...]
    name: str  # of an input
    label: str  # what a designer calls it, if it is a step of a built-in rule
    low: int
    high: int
    bits: int  # of its word; 0 for a real number

    def __new__(cls, op: str, args: tuple["Node", ...], span: Span, name: str = "") -> "Node":
        key = op, args, span, name
        if (node := _KNOWN.get(key)) is None:
            node = _KNOWN[key] = super().__new__(cls)
            node.op, node.args, (node.low, node.high), node.name = key
            node.label, node.bits = "", 0 if node.real else span_bits(*span)
        return node

    def called(self, label: str) -> "Node":
        """Give a step the name by which reports of faults know it."""
        self.label = label if self.args else ""
        return self

    @property
    def real(self) -> bool:
        return self.high == inf

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def port(self) -> Port:
        """What an input is for. Any other node is a signal without a name."""
        return port_named(self.name, self.bits)

    def __bool__(self) -> bool:
        raise TypeError("a node has no value yet; use where()")

    def __add__(self, other: Term) -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: Term) -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: Term) -> "Node":
        return apply("sub", other, self)

    def __neg__(self) -> "Node":
        return apply("sub", 0, self)

    def __mul__(self, other: Term) -> "Node":
        return apply("mul", self, other)

    def __lshift__(self, places: int) -> "Node":
        return apply("shl", self, places)

    def __rshift__(self, places: Term) -> "Node":
        return apply("shr", self, places)

    def __and__(self, other: Term) -> "Node":
        return apply("and", self, other)

    def __or__(self, other: Term) -> "Node":
        return apply("or", self, other)

    def __xor__(self, other: Term) -> "Node":
        return apply("xor", self, other)

    def __invert__(self) -> "Node":
        """Logical not, of a value that is 0 or 1."""
        return self ^ 1

    def __abs__(self) -> "Node":
        return apply("abs", self)

    def __lt__(self, other: Term) -> "Node":
        return apply("less", self, other)

    def __gt__(self, other: Term) -> "Node":
        return apply("less", other, self)

    def __ge__(self, other: Term) -> "Node":
        return ~(self < other)

    def __le__(self, other: Term) -> "Node":
        return ~(self > other)

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__


def constant(value: Term) -> Node:
    return value if isinstance(value, Node) else Node("constant", (), (int(value), int(value)))


def word(name: str, span: Span = (0, 1)) -> Node:
    """An input of that name. If `span` holds a single value, it is that constant."""
    return constant(span[0]) if span[0] == span[1] else Node("input", (), span, name)


def real(name: str) -> Node:
    return word(name, _UNBOUNDED)


def real_function(name: str, *args: Term) -> Node:
    """One of `REAL_FUNCTIONS`. "floor" takes the two ends of its result after its argument."""
    nodes = tuple(map(constant, args))
    return Node(name, nodes, (nodes[1].low, nodes[2].low) if name == "floor" else _UNBOUNDED)


def where(condition: Term, a: Term, b: Term) -> Node:
    return apply("where", condition, a, b)


def equal(a: Term, b: Term) -> Node:
    return apply("equal", a, b)


def least(a: Term, b: Term) -> Node:
    return apply("min", a, b)


def most(a: Term, b: Term) -> Node:
    return apply("max", a, b)


def clip(value: Term, span: Span) -> Node:
    return apply("clip", value, *span)


def outside(value: Node, span: Span) -> Node:
    return (value < span[0]) | (value > span[1])


def within(value: Term, span: Span) -> Node:
    """Declare that `value` keeps to `span`, for a reason that its bounds cannot show."""
    return apply("within", value, *span)


def total(terms: Iterable[Term]) -> Node:
    """The sum, as a balanced tree."""
    nodes = [constant(term) for term in terms]
    if len(nodes) < 2:
        return nodes[0] if nodes else constant(0)
    return total(nodes[: len(nodes) // 2]) + total(nodes[len(nodes) // 2 :])


def any_of(flags: Iterable[Term]) -> Node:
    return reduce(operator.or_, flags, constant(0))


def apply(op: str, *terms: Term) -> Node:
    """The node for one of `OPERATIONS`, or a simpler one with the same value."""
    if op in REAL_FUNCTIONS:
        return real_function(op, *terms)
    args = tuple(map(constant, terms))
    if all(arg.op == "constant" for arg in args):
        return constant(OPERATIONS[op].value(*(arg.low for arg in args)))
    if (simpler := _simplified(op, args)) is not None:
        return simpler
    node = _unsimplified(op, args)
    return constant(node.low) if node.low == node.high else node


def _unsimplified(op: str, args: tuple[Node, ...]) -> Node:
    if any(arg.real for arg in args):
        return Node(op, args, (0, 1) if OPERATIONS[op].gives_flag else _UNBOUNDED)
    return Node(op, args, OPERATIONS[op].bounds(*args))


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    """Find an argument that is the result for all inputs. An operation needs no case here."""
    a, b = args[0], args[-1]
    zero, one = constant(0), constant(1)
    for x, y in ((a, b), (b, a)) if op in ("add", "mul", "and", "or", "xor", "min", "max") else ():
        flag = x.low >= 0 and x.high <= 1
        if (y is zero and op in ("add", "or", "xor")) or (y is one and op == "mul"):
            return x
        if (y is one and op == "and" and flag) or (y is zero and op == "mul"):
            return x if op == "and" else y
        if (op == "min" and x.high <= y.low) or (op == "max" and x.low >= y.high):
            return x
        if op == "xor" and x.op == "xor" and x.args[1] is y:
            return x.args[0]
    if op in ("sub", "shl", "shr") and b is zero:
        return a
    if op == "shr" and a.op == "shl" and a.args[1] is b:
        return a.args[0]
    if op in ("clip", "within") and args[1].low <= a.low and a.high <= b.high:
        return a
    if op == "where" and (a.op == "constant" or args[1] is b):
        return args[1] if a.low else b
    return a if op == "abs" and a.low >= 0 else None


class Graph:
    """Named outputs, with all the nodes that they need.

    Attributes:
        nodes: Every node once, after its arguments.
        inputs: The nodes that are inputs, by name.
    """

    def __init__(self, outputs: Mapping[str, Term]) -> None:
        self.outputs = {name: constant(term) for name, term in outputs.items()}
        done: dict[Node, None] = {}
        stack = list(reversed(self.outputs.values()))
        while stack:
            waiting = [arg for arg in stack[-1].args if arg not in done]
            stack += reversed(waiting)
            if not waiting:
                done[stack.pop()] = None
        self.nodes = tuple(done)
        self.inputs = {node.name: node for node in self.nodes if node.op == "input"}

    def __call__(self, given: Mapping[str, Term]) -> dict[str, Node]:
        """The outputs, with other expressions in place of some inputs."""
        return self._walk(lambda node: constant(given.get(node.name, node)), apply)

    @cached_property
    def saturations(self) -> list[Port]:
        """The outputs that add to a run's counters."""
        ports = (port_named(name, 1) for name in self.outputs)
        return [port for port in ports if port.role is Role.SATURATION]

    def only(self, names: Collection[str]) -> "Graph":
        """The graph of those outputs alone."""
        return Graph({name: node for name, node in self.outputs.items() if name in names})

    def changes(self, name: str) -> bool:
        """Whether it has an output of that name, other than the input of that name."""
        return name in self.outputs and self.outputs[name].name != name

    def run(self, values: Mapping[str, int]) -> dict[str, int]:
        """The interpreter: the outputs for these inputs."""

        def leaf(node: Node) -> int:
            return values[node.name] if node.name else node.low

        return self._walk(leaf, lambda op, *args: OPERATIONS[op].value(*args))

    def _walk(self, leaf: Callable[[Node], Value], inner: Callable[..., Value]) -> dict[str, Value]:
        found: dict[Node, Value] = {}
        for node in self.nodes:
            found[node] = (
                inner(node.op, *[found[a] for a in node.args]) if node.args else leaf(node)
            )
        return {name: found[node] for name, node in self.outputs.items()}

    def table(self) -> dict[str, Any]:
        """The graph as it is stored: plain lists, in which a node is known by its place."""
        place = {node: index for index, node in enumerate(self.nodes)}
        rows = [
            [node.op, *map(place.get, node.args)] if node.args else _leaf_row(node)
            for node in self.nodes
        ]
        return {"nodes": rows, "outputs": {name: place[n] for name, n in self.outputs.items()}}

    def __reduce__(self) -> tuple[object, ...]:
        return from_table, (self.table(),)


def _leaf_row(node: Node) -> list[str | int]:
    return ["input", node.name, node.low, node.high] if node.name else ["constant", node.low]


def from_table(table: Mapping[str, Any], check: Callable[..., None] | None = None) -> Graph:
    """Load a stored graph as it stands: the same nodes in the same order, so the same digest.

    `check` gets each operation and its arguments before its bounds are worked out.
    """
    nodes: list[Node] = []
    for op, *rest in table["nodes"]:
        if op in ("input", "constant"):
            nodes.append(word(rest[0], tuple(rest[1:])) if op == "input" else constant(*rest))
            continue
        args = tuple(nodes[index] for index in rest)
        if check:
            check(op, *args)
        nodes.append(_unsimplified(op, args))
    graph = Graph({name: nodes[index] for name, index in table["outputs"].items()})
    graph.nodes = tuple(dict.fromkeys(nodes))
    return graph
