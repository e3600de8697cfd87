"""A graph as machine code, with each node in the narrowest integers that its bounds allow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.graph import OPERATIONS, Graph, Node, span_bits

from ..base import SATURATIONS
from .kernels import FLAG, I32, I64, I128, REAL, Kernel, Value, Variable, widest


def type_of(node: Node) -> Any:
    if node.real:
        return REAL
    bits = span_bits(min(node.low, -1), node.high)
    flag = node.low >= 0 and node.high <= 1
    return FLAG if flag else next(each for each in (I32, I64, I128) if bits <= each.width)


def dtype_of(node: Node) -> Any:
    return np.float64 if node.real else np.int64 if type_of(node) == I64 else np.int32


def evaluated(k: Kernel, graph: Graph, inputs: Mapping[str, Value], lanes: int) -> dict[str, Value]:
    """The outputs. What all lanes share stays a single number."""
    values: dict[Node, Value] = {}
    for node in graph.nodes:
        if node.args:
            value = _operation(k, node, [values[arg] for arg in node.args])
        else:
            value = inputs[node.name] if node.name else k.value(node.low, type_of(node))
        values[node] = value.to(type_of(node))
    return {name: values[node].spread(lanes) for name, node in graph.outputs.items()}


def _operation(k: Kernel, node: Node, args: list[Value]) -> Value:
    op = node.op
    if op == "where":
        return k.where(args[0] if args[0].type == FLAG else args[0].differs(0), *args[1:])
    least = type_of(node) if op in ("and", "or", "xor") else widest(I32, type_of(node))
    a, *others = k.alike(*args, least=least)
    b = others[0] if others else 0 - a
    match op:
        case "less":
            return a < b
        case "equal":
            return a.equals(b)
        case "min" | "max" | "abs":
            return k.where(a < b if op == "min" else a > b, a, b)
        case "clip":
            raised = k.where(a < b, b, a)
            return k.where(raised > others[1], others[1], raised)
        case "within":
            return a
        case "shr" if node.args[1].high >= a.type.width:  # LLVM leaves that undefined
            b = k.where(b < a.type.width, b, a.type.width - 1)
    return OPERATIONS[op](a, b)


class Tally:
    """Adds up the saturations among a kernel's outputs, and hands them in at its end."""

    def __init__(self, k: Kernel, graph: Graph, lanes: int) -> None:
        self._k = k
        zero = k.value(0, I32).spread(lanes)
        self._sums = {
            name: Variable(k, zero)
            for name, node in graph.outputs.items()
            if name.startswith("saturated") and node.high
        }

    def add(self, weight: Value, outputs: Mapping[str, Value]) -> None:
        for name, total in self._sums.items():
            total.value += self._k.where(outputs[name], weight.to(total.value.type), 0)

    def hand_in(self, saturations: NDArray[np.int64]) -> None:
        counters = self._k.array(saturations)
        for name, total in self._sums.items():
            counters[SATURATIONS.index(name.split("_")[1])] += self._k.summed(total.value)
