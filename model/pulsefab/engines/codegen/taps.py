"""A delay for each synapse: the source is shown once for each delay that occurs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pulsefab.network.connections import Listed
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from .kernels import Array, Kernel, Stage, Value, Variable, padded
from .projections import Context


class Taps:
    """A source seen at several delays. Its neuron `n * size + i` is neuron i at the n-th delay.

    Attributes:
        context: The projection as one from the taps, with no delay of its own.
    """

    def __init__(self, context: Context) -> None:
        self._source, self.cells = context.source, context.source.cells
        self._delays, which = np.unique(context.cells.delay, return_inverse=True)
        self.size = len(self._delays) * context.source.size
        self._types = {"output": np.float64 if context.plan.real else np.int32, "fired": np.int32}
        self._shown: dict[str, tuple[Ints, Ints]] = {}  # the list, and the dense row
        sources, targets = context.placed.pairs()
        placed = replace(
            context.placed,
            source=PlacedPopulation(context.placed.source.name, (self.size,), 0),
            connection=Listed(np.column_stack([which * context.source.size + sources, targets])),
        )
        taps: Any = self
        self.context = replace(
            context, placed=placed, cells=replace(context.cells, delay=0), source=taps
        )

    def dense(self, k: Kernel, output: str, ticks_ago: int) -> Array:
        return k.array(self._arrays(output)[1])

    def each(self, k: Kernel, output: str, ticks_ago: int) -> Iterator[Value]:
        listed = k.array(self._arrays(output)[0])
        for n in k.range(1, listed[0] + 1):
            yield listed[n]

    def stage(self) -> Stage:
        """The stage that fills the taps. It runs before the projection's, but is made later."""
        k = Kernel()
        delays, size = k.array(self._delays.astype(np.int64)), k.number(self._source.size)
        for name, arrays in self._shown.items():
            listed, row = map(k.array, arrays)
            for tap in self.each(k, name, 0):
                row[tap] = 0
            end = Variable(k, k.value(0))
            for n in k.range(0, k.number(len(self._delays))):
                was = self._source.dense(k, name, delays[n])
                for neuron in self._source.each(k, name, delays[n]):
                    end.value += 1
                    listed[end.value] = tap = n * size + neuron
                    row[tap] = was[neuron]
            listed[0] = end.value
        return k.stage()

    def _arrays(self, name: str) -> tuple[Ints, Ints]:
        if name not in self._shown:
            self._shown[name] = (
                padded(0, self.size + 1, np.int32),
                padded(0, self.size, self._types[name]),
            )
        return self._shown[name]
