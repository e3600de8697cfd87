"""A delay for each synapse, where they cannot wait in a `Delivery`: they have state, or are floats.

The source is shown once for each delay that occurs.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pulsefab.network.connections import Listed
from pulsefab.network.topology import PlacedPopulation

from .kernels import Array, Kernel, Stage, Value, Variable
from .projections import Context
from .rings import Ring


class Taps:
    """A source seen at several delays. Its neuron `n * size + i` is neuron i at the n-th delay.

    Attributes:
        context: The projection as one from the taps, with no delay of its own.
    """

    def __init__(self, context: Context) -> None:
        self._source, self.cells = context.source, context.source.cells
        self._delays, which = np.unique(context.cells.delay, return_inverse=True)
        self.size = len(self._delays) * context.source.size
        self.history = 1
        self._types = {"output": np.float64 if context.plan.real else np.int32, "fired": np.int32}
        self._shown: dict[str, tuple[Ring, Ring]] = {}  # the list, and the dense row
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

    def dense_ring(self, output: str) -> Ring:
        return self._rings(output)[1]

    def list_rings(self, output: str) -> list[Ring]:
        return [self._rings(output)[0]]

    def dense(self, k: Kernel, output: str, ticks_ago: int) -> Array:
        return k.array(self.dense_ring(output).rows)

    def each(self, k: Kernel, output: str, ticks_ago: int) -> Iterator[Value]:
        listed = k.array(self._rings(output)[0].rows)
        for n in k.range(1, listed[0] + 1):
            yield listed[n]

    def stage(self) -> Stage:
        """The stage that fills the taps. It runs before the projection's, but is made later."""
        k = Kernel()
        delays, size = k.array(self._delays.astype(np.int64)), k.number(self._source.size)
        for name, rings in self._shown.items():
            listed, row = (k.array(ring.rows) for ring in rings)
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

    def _rings(self, name: str) -> tuple[Ring, Ring]:
        if name not in self._shown:
            dense = Ring(1, self.size, self._types[name])
            self._shown[name] = Ring(1, self.size + 1, np.int32), dense
        return self._shown[name]
