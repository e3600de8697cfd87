"""A graph as machine code, with each node in the narrowest integers that its bounds allow."""

import operator
from collections.abc import Callable, Mapping

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike, NDArray

from pulsefab.rules.graph import REAL_FUNCTIONS, Graph, Node
from pulsefab.rules.operations import for_each_operation, span_bits
from pulsefab.rules.ports import SATURATIONS

from .kernels import FLAG, I32, I64, I128, PAGE, REAL, Kernel, Value, Variable, widest


def type_of(node: Node) -> ir.Type:
    if node.real:
        return REAL
    bits = span_bits(min(node.low, -1), node.high)
    flag = node.low >= 0 and node.high <= 1
    return FLAG if flag else next(each for each in (I32, I64, I128) if bits <= each.width)


def dtype_of(node: Node) -> DTypeLike:
    return np.float64 if node.real else np.int64 if type_of(node) == I64 else np.int32


def evaluated(k: Kernel, graph: Graph, inputs: Mapping[str, Value], lanes: int) -> dict[str, Value]:
    """The outputs. What all lanes share stays a single number."""
    wrapped = _wrapped_nodes(graph)
    values: dict[Node, Value] = {}

    def whole(node: Node) -> Value:
        unsigned = node in wrapped and _is_long(node)
        return values[node].unsigned() if unsigned else values[node].to(type_of(node))

    for node in graph.nodes:
        if node in wrapped:
            values[node] = _WRAPPING[node.op](*(values[arg].to(I32) for arg in node.args)).to(I32)
        elif node.args:
            emit = _real_function if node.op in REAL_FUNCTIONS else _CASES[node.op]
            args = node.args[:1] if node.op == "lookup" else node.args
            values[node] = emit(k, node, [*map(whole, args)]).to(type_of(node))
        else:
            value = inputs[node.name] if node.name else k.value(node.low, type_of(node))
            values[node] = value.to(type_of(node))
    return {name: whole(node).spread(lanes) for name, node in graph.outputs.items()}


# The operations whose low 32 bits follow from those of their operands, as `_wraps` has it.
_WRAPPING: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "shl": operator.lshift,
    "shr": Value.shifted_down,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}


def _wrapped_nodes(graph: Graph) -> set[Node]:
    """The nodes that 32 bits serve, though their bounds or their operands' ask for more.

    Either they are unsigned words, or no one reads their higher bits. Hashes are all such nodes.
    """
    wrapped, read_whole = set(), set(graph.outputs.values())
    for node in reversed(graph.nodes):
        fits = not _is_long(node) or _is_unsigned_word(node)
        if _wraps(node) and (fits or node not in read_whole):
            wrapped.add(node)
        else:
            read_whole.update(node.args)
    return wrapped


def _wraps(node: Node) -> bool:
    if node.op not in _WRAPPING or node.real or not any(map(_is_long, (node, *node.args))):
        return False
    if node.op in ("shl", "shr") and node.args[1].high >= I32.width:
        return False
    return node.op != "shr" or _is_unsigned_word(node.args[0])


def _is_long(node: Node) -> bool:
    return node.low < -(2**31) or node.high >= 2**31


def _is_unsigned_word(node: Node) -> bool:
    return node.low >= 0 and node.high < 2**32


Case = Callable[[Kernel, Node, list[Value]], Value]


def _widened(k: Kernel, node: Node, args: list[Value]) -> list[Value]:
    """The arguments in one type, which holds the result too."""
    return k.alike(*args, least=widest(I32, type_of(node)))


def _arithmetic(emit: Callable[..., Value]) -> Case:
    return lambda k, node, args: emit(*_widened(k, node, args))


def _bitwise(emit: Callable[[Value, Value], Value]) -> Case:
    """Flags stay flags."""
    return lambda k, node, args: emit(*k.alike(*args, least=type_of(node)))


def _shift_right(k: Kernel, node: Node, args: list[Value]) -> Value:
    value, places = _widened(k, node, args)
    if node.args[1].high >= value.type.width:  # LLVM leaves that undefined
        places = k.where(places < value.type.width, places, value.type.width - 1)
    return value >> places


def _where(k: Kernel, node: Node, args: list[Value]) -> Value:
    condition, a, b = args
    return k.where(condition if condition.type == FLAG else condition.differs(0), a, b)


def _least(a: Value, b: Value) -> Value:
    return a.kernel.where(a < b, a, b)


def _most(a: Value, b: Value) -> Value:
    return a.kernel.where(a > b, a, b)


def _clip(value: Value, low: Value, high: Value) -> Value:
    raised = value.kernel.where(value < low, low, value)
    return value.kernel.where(raised > high, high, raised)


def _shift_left(k: Kernel, node: Node, args: list[Value]) -> Value:
    shifted, places = operator.lshift(*_widened(k, node, args)), node.args[1]
    if args[0].near and places.op == "constant":
        shifted.near = args[0].near[0] << places.low, args[0].near[1] + places.low
    return shifted


def _or(k: Kernel, node: Node, args: list[Value]) -> Value:
    """A search in a table appends flags to a row's number, which all lanes may share."""
    joined = operator.or_(*k.alike(*args, least=type_of(node)))
    near = args[0].near or ((args[0], 0) if args[0].lanes == 1 else None)
    if near and joined.lanes > 1 and joined.type == I32 and args[1].type == FLAG:
        joined.near = near[0].to(I32), max(near[1], 1)
    return joined


def _lookup(k: Kernel, node: Node, args: list[Value]) -> Value:
    (index,), (bounds, *table) = args, node.args
    if bounds.low < 0 or bounds.high >= 2 * len(table):
        index = _clip(*k.alike(index, 0, len(table) - 1, least=I32))
    else:  # the last entry is repeated as far as the index reaches
        table = (table + table[-1:] * len(table))[: bounds.high + 1]
    near = index.near[0] if index.near and 2 ** index.near[1] <= PAGE else None
    type = widest(I32, *map(type_of, table))
    return k.look_up([each.low for each in table], type, index.to(I32), near)


def _real_function(k: Kernel, node: Node, args: list[Value]) -> Value:
    if node.op == "floor":  # of what is not negative, so the conversion does it
        return _clip(*k.alike(*args, least=REAL))
    first, *others = k.alike(*args, least=REAL)
    return first / others[0] if node.op == "divide" else k.call(node.op, first, *others)


_CASES = for_each_operation(
    "the kernels",
    {
        "add": _arithmetic(operator.add),
        "sub": _arithmetic(operator.sub),
        "mul": _arithmetic(operator.mul),
        "shl": _shift_left,
        "shr": _shift_right,
        "and": _bitwise(operator.and_),
        "or": _or,
        "xor": _bitwise(operator.xor),
        "less": _arithmetic(operator.lt),
        "equal": _arithmetic(Value.equals),
        "where": _where,
        "min": _arithmetic(_least),
        "max": _arithmetic(_most),
        "abs": _arithmetic(lambda a: _most(a, 0 - a)),
        "clip": _arithmetic(_clip),
        "lookup": _lookup,
        "within": _arithmetic(lambda value, low, high: value),
    },
)


class SaturationCounter:
    """Adds up the saturations among a kernel's outputs, and hands them in at its end."""

    def __init__(self, k: Kernel, graph: Graph, lanes: int) -> None:
        self._k = k
        zero = k.value(0, I32).spread(lanes)
        possible = (port for port in graph.saturations if graph.outputs[port.name].high)
        self._sums = {port: Variable(k, zero) for port in possible}

    def add(self, weight: Value, outputs: Mapping[str, Value]) -> None:
        for port, total in self._sums.items():
            total.value += self._k.where(outputs[port.name], weight.to(total.value.type), 0)

    def hand_in(self, saturations: NDArray[np.int64]) -> None:
        counters = self._k.array(saturations)
        for port, total in self._sums.items():
            counters[SATURATIONS.index(port.counter)] += self._k.summed(total.value)
