"""A graph on tensors, with each node in the narrowest integers that its bounds allow.

PyTorch has no word beyond 64 bits. Such steps go through Python's integers: exact, but slow.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.operations import for_each_operation, span_bits
from pulsefab.rules.vectorised import Column, computed

Value: TypeAlias = "Tensor | Column"
Kind: TypeAlias = "torch.dtype | None"  # None for Python's integers, in a numpy array
Typed: TypeAlias = tuple[Node, Kind]


def kind_of(*nodes: Node) -> Kind:
    """The narrowest type that holds all of these whole numbers."""
    bits = max(span_bits(min(node.low, -1), node.high) for node in nodes)
    return torch.int32 if bits <= 32 else torch.int64 if bits <= 64 else None


class Evaluator:
    """Works out the nodes that are `wanted` from those that are `given`, each in its own type.

    Args:
        real: The type of steps on real numbers.
    """

    def __init__(
        self,
        given: Sequence[Typed],
        wanted: Sequence[Typed],
        real: torch.dtype,
        device: torch.device,
    ) -> None:
        self._real, self._device = real, device
        self._values: list[Value | None] = [None] * len(given)  # constants are there at the start
        self._places = {each: place for place, each in enumerate(given)}
        self._homes = {node: place for place, (node, _) in enumerate(given)}
        self._steps: list[tuple[Callable[..., Value], list[int], int]] = []
        nodes = Graph({str(n): node for n, (node, _) in enumerate(wanted)}).nodes
        needed = {node for node, _ in wanted}
        for node in reversed(nodes):
            needed.update(node.args if node in needed and node not in self._homes else ())
        for node in nodes:
            if node in needed and node.args and node not in self._homes:
                self._add(node)
        self._wanted = [self._place(*each) for each in wanted]
        # A value that is dropped at once leaves its memory, still in the cache, to the next.
        last = {place: n for n, (_, places, _) in enumerate(self._steps) for place in places}
        self._spent: list[list[int]] = [[] for _ in self._steps]
        for place in last.keys() - set(self._wanted):
            self._spent[last[place]].append(place)

    def __call__(self, given: Sequence[Tensor]) -> list[Tensor]:
        values = [*given, *self._values[len(given) :]]
        for (step, operands, result), spent in zip(self._steps, self._spent, strict=True):
            values[result] = step(*[values[place] for place in operands])
            for place in spent:
                values[place] = None
        return [values[place] for place in self._wanted]

    def _add(self, node: Node) -> None:
        is_real = node.real or any(each.real for each in node.args)
        kind = self._real if is_real else kind_of(node, *node.args)
        case = _CASES[node.op] if kind else _wide
        step, operands = case(node, partial(self._constant, kind=kind))
        place = self._result(step, [self._place(each, kind) for each in operands])
        self._homes[node] = self._places[node, kind] = place

    def _place(self, node: Node, kind: Kind) -> int:
        """Where a node's value lies as that type."""
        if (node, kind) not in self._places:
            if node.op == "constant":
                place = self._result(lambda: self._constant(node.low, kind), [])
            else:
                place = self._result(partial(_cast, kind, self._device), [self._homes[node]])
            self._places[node, kind] = place
        return self._places[node, kind]

    def _result(self, step: Callable[..., Value], operands: list[int]) -> int:
        """Return the place of a step's result. On constants the step is taken at once."""
        known = [self._values[place] for place in operands]
        if any(each is None for each in known):
            self._steps.append((step, operands, len(self._values)))
            self._values.append(None)
        else:
            self._values.append(step(*known))
        return len(self._values) - 1

    def _constant(self, numbers: int | list[int], kind: Kind) -> Value:
        if kind is None:
            return np.array(numbers, object, ndmin=1)
        return _cast(kind, self._device, np.array(numbers, object))


def _cast(kind: Kind, device: torch.device, value: Value) -> Value:
    if isinstance(value, np.ndarray):
        assert kind is not None
        value = torch.as_tensor(value.astype(float if kind.is_floating_point else np.int64))
        return value.to(device, kind)
    return value.to(kind) if kind else np.atleast_1d(value.long().cpu().numpy()).astype(object)


# A case gets a node and a maker of constants. It returns a step, and the operands of that step.
Step: TypeAlias = tuple[Callable[..., Tensor], Sequence[Node]]
Constants: TypeAlias = Callable[[int | list[int]], Tensor]
Case: TypeAlias = Callable[[Node, Constants], Step]


def _wide(node: Node, constants: Constants) -> Step:
    return lambda *operands: computed(node, operands).astype(object), node.args


def _plain(step: Callable[..., Tensor]) -> Case:
    return lambda node, constants: (step, node.args)


def _compared(test: Callable[..., Tensor]) -> Case:
    """Flags keep the type of their operands, since PyTorch is several times slower on bools."""
    return _plain(lambda a, b: test(a, b, out=a.new_empty(0)))


def _shift_right(node: Node, constants: Constants) -> Step:
    most = 8 * constants(0).element_size() - 1  # what a longer shift gives is left to the device
    if node.args[1].high <= most:
        return torch.bitwise_right_shift, node.args
    return lambda value, places: value >> places.clamp(max=most), node.args


def _where(node: Node, constants: Constants) -> Step:
    """A choice by products, as `torch.where` takes a branch for each element."""
    condition, a, b = node.args
    if condition.low < 0 or condition.high > 1:
        return lambda c, a, b: torch.where(c != 0, a, b), node.args
    if b.low == b.high == 0:
        return torch.mul, (condition, a)
    if node.real:
        return lambda c, a, b: torch.addcmul(c * a, 1 - c, b), node.args
    if a.low == a.high == 0:
        return lambda c, b: (c - 1) & b, (condition, b)
    return lambda c, a, b: b ^ (a ^ b) * c, node.args


def _clip(node: Node, constants: Constants) -> Step:
    value, low, high = node.args
    if low.op == high.op == "constant" and not node.real:
        return partial(torch.clamp, min=low.low, max=high.low), [value]
    return lambda value, low, high: torch.minimum(torch.maximum(value, low), high), node.args


def _lookup(node: Node, constants: Constants) -> Step:
    table = constants([each.low for each in node.args[1:]])
    return lambda index: table.take(index.clamp(0, len(table) - 1).long()), node.args[:1]


_OPERATIONS: Mapping[str, Case] = for_each_operation(
    "PyTorch",
    {
        "add": _plain(torch.add),
        "sub": _plain(torch.sub),
        "mul": _plain(torch.mul),
        "shl": _plain(torch.bitwise_left_shift),
        "shr": _shift_right,
        "and": _plain(torch.bitwise_and),
        "or": _plain(torch.bitwise_or),
        "xor": _plain(torch.bitwise_xor),
        "less": _compared(torch.lt),
        "equal": _compared(torch.eq),
        "where": _where,
        "min": _plain(torch.minimum),
        "max": _plain(torch.maximum),
        "abs": _plain(torch.abs),
        "clip": _clip,
        "lookup": _lookup,
        "within": _plain(lambda value, low, high: value),
    },
)
_FUNCTIONS = "divide", "exp", "expm1", "log", "sqrt", "tanh", "sin", "cos", "pow"
_CASES = {**_OPERATIONS, **{name: _plain(getattr(torch, name)) for name in _FUNCTIONS}}
