"""A graph on numpy arrays, for many inputs at once."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .graph import Graph, Node
from .operations import for_each_operation

# Of int64, or of Python's integers where a word is too long for that.
Column: TypeAlias = NDArray[np.int64]
_SHORT = 62  # bits that leave room in an int64 for a sign and a carry


def values_of(graph: Graph, inputs: Mapping[str, ArrayLike]) -> dict[Node, Column]:
    """The value of every node. An input may be one number for all rows."""
    values: dict[Node, Column] = {}
    for node in graph.nodes:
        if node.args:
            values[node] = computed(node, [values[arg] for arg in node.args])
        else:
            values[node] = np.array(
                inputs[node.name] if node.name else node.low, _type(node), ndmin=1
            )
    return values


def outputs_of(graph: Graph, inputs: Mapping[str, ArrayLike]) -> dict[str, Column]:
    values = values_of(graph, inputs)
    return {name: values[node] for name, node in graph.outputs.items()}


def computed(node: Node, operands: Sequence[Column]) -> Column:
    """A node's value. With operands beyond their bounds it keeps its low bits, as RTL would."""
    if max(node.bits, *[arg.bits for arg in node.args]) > _SHORT:
        operands = [each.astype(object) for each in operands]
    values = _CASES[node.op](*operands)
    if values.dtype == bool:
        return values.astype(np.int64)
    half, mask = node.signed << node.bits - 1, 2**node.bits - 1
    return ((values + half & mask) - half if half else values & mask).astype(
        _type(node), copy=False
    )


def _type(node: Node) -> type:
    return object if node.bits > _SHORT else np.int64


def _lookup(index: Column, *entries: Column) -> Column:
    places = np.clip(index, 0, len(entries) - 1).astype(np.int64)
    found = np.array([each.item(0) for each in entries], np.result_type(*entries))[places]
    for place, each in enumerate(entries):
        if each.shape != (1,):  # as with a fault in this entry
            found = np.where(places == place, each, found)
    return found


_CASES: Mapping[str, Callable[..., Column]] = for_each_operation(
    "the vectorised interpreter",
    {
        "add": operator.add,
        "sub": operator.sub,
        "mul": operator.mul,
        "shl": operator.lshift,
        "shr": operator.rshift,  # numpy shifts by any number of places, as Python does
        "and": operator.and_,
        "or": operator.or_,
        "xor": operator.xor,
        "less": operator.lt,
        "equal": operator.eq,
        "where": np.where,
        "min": np.minimum,
        "max": np.maximum,
        "abs": np.abs,
        "clip": lambda value, low, high: np.minimum(np.maximum(value, low), high),
        "lookup": _lookup,
        "within": lambda value, low, high: value,
    },
)
