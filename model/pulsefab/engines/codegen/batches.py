"""Synapses that lie scattered in memory, laid side by side so that they step as vectors."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab.rules.graph import Graph

from .cells import Columns
from .evaluation import SaturationCounter, dtype_of
from .kernels import LANES, Array, Kernel, Value, Variable
from .projections import Context
from .shortcut import Step


class Batch:
    """Emits the code that gathers up to `room` synapses, steps them by `graph`, and puts them back.

    Args:
        columns: The synapses' own words. An *entry* is a synapse's index in them.
    """

    def __init__(
        self, k: Kernel, context: Context, graph: Graph, columns: Columns, room: int
    ) -> None:
        self._k, self._context, self._graph, self._columns = k, context, graph, columns
        self._room, self._length = room, Variable(k, k.value(0))
        self._entries = k.array(_buffer(room, np.uint32))
        self._inputs: dict[str, Array] = {}
        self.saturated = SaturationCounter(k, graph, LANES)

    def add(self, entry: Value, seen: Mapping[str, Value], wanted: Value | int = 1) -> None:
        """Gather a synapse, with what it has `seen` of its ends, unless `wanted` is 0."""
        k, at = self._k, self._length.value
        for name, value in {**seen, **self._columns.read(k, self._graph, entry, 1)}.items():
            if name in self._graph.inputs and name not in self._columns.shared:
                self._inputs[name] = k.array(
                    _buffer(self._room, dtype_of(self._graph.inputs[name]))
                )
                self._inputs[name][at] = value
        self._entries[at] = entry
        self._length.value += wanted

    def step(self, common: Mapping[str, Value], targets: Array | None) -> None:
        """Step and empty the batch. With `targets`, by entry, what it delivers goes to the sums."""
        k, context, graph, length = self._k, self._context, self._graph, self._length.value
        changing = {n: each for n, each in self._columns.arrays.items() if graph.changes(n)}
        results = {
            name: k.array(_buffer(self._room, like.dtype))
            for name, like in (changing | ({"flow": context.sink} if targets else {})).items()
        }
        common = {**common, **self._columns.constants(k, graph)}
        for n in k.range(0, length, LANES):
            seen = common | {name: each.load(n, LANES) for name, each in self._inputs.items()}
            count = partial(self.saturated.add, k.below(n, length))
            new = Step(graph, context.cells).emit(k, seen, LANES, count)
            for name, array in results.items():
                array[n] = new[name]
        for n in k.range(0, length):
            entry = self._entries[n]
            for name, column in changing.items():
                k.array(column)[entry] = results[name][n]
            if targets:
                k.array(context.sink)[targets[entry]] += results["flow"][n]
        self._length.value = k.value(0)


def _buffer(room: int, dtype: DTypeLike) -> NDArray[np.number]:
    """Zeros with room for a last vector. Pages that no batch reaches cost no memory."""
    return np.zeros(room + LANES, dtype)
