"""Synapses that must step in every tick."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.analysis import SIGNALS
from pulsefab.rules.graph import Graph
from pulsefab.values import Ints

from .cells import Place
from .evaluation import SaturationCounter
from .kernels import LANES, Array, Kernel, Value, Variable, padded
from .projections import Context, Projection, columns_of, signal
from .shortcut import Step


class ClockDriven(Projection):
    """Synapses that all step in every tick. A vector has one synapse of each of 16 targets.

    So the targets' sums stay in registers, and each target meets its synapses in their order.
    """

    kernel_name = "swept"

    def __init__(self, context: Context, graph: Graph) -> None:
        super().__init__(context)
        sources, targets = context.placed.pairs()
        layer, _ = context.placed.positions(targets)
        depths = np.zeros(-(-context.target.size // LANES), np.int64)
        np.maximum.at(depths, targets // LANES, layer + 1)
        firsts = np.concatenate([[0], np.cumsum(depths)])
        self._indices = (firsts[targets // LANES] + layer) * LANES + targets % LANES
        size = firsts[-1] * LANES
        order, taken = np.zeros(size, np.int32), np.zeros(size, bool)
        order[self._indices], taken[self._indices] = np.arange(len(targets)), True
        self._columns = columns = columns_of(context, graph, context.cells.numbers, size, order)

        k = Kernel()
        source = Sources(k, sources[order], taken)
        bounds, sink, saturated = (
            k.array(firsts),
            k.array(context.sink),
            SaturationCounter(k, graph, LANES),
        )
        signals = {
            end: {name: signal(k, context, name) for name in names if name in graph.inputs}
            for end, names in SIGNALS.items()
        }
        for block in k.range(0, k.number(len(depths))):
            total = Variable(k, sink.load(block * LANES, LANES))
            own = {n: each.load(block * LANES, LANES) for n, each in signals["target"].items()}
            for vector in k.range(bounds[block], bounds[block + 1]):
                seen = {n: source.read(each, vector) for n, each in signals["source"].items()}
                seen |= columns.read(k, graph, vector * LANES, LANES)
                seen |= own | {"branch": total.value}
                count = partial(saturated.add, valid := source.taken(vector))
                new = Step(graph, context.cells).emit(k, seen, LANES, count)
                columns.write(k, graph, new, vector * LANES)
                total.value += k.where(valid, new["flow"], 0)
            sink[block * LANES] = total.value
        saturated.hand_in(context.counters.saturations)
        self.stages = [k.stage(keep=context.plan.keep)]

    def place(self, name: str) -> Place:
        if name not in (*self.cells.state, "flow"):
            return super().place(name)
        return Place(self._columns.arrays[name], self._indices)


class Sources:
    """The source of each lane. Where they are consecutive, as on a lattice, they load at once."""

    _SCATTERED = -LANES

    def __init__(self, k: Kernel, sources: Ints, taken: NDArray[np.bool_]) -> None:
        firsts = sources.reshape(-1, LANES) - np.arange(LANES, dtype=np.int32)
        lanes = taken.reshape(-1, LANES)
        first = firsts[np.arange(len(lanes)), lanes.argmax(1)]
        whole = ((firsts == first[:, None]) | ~lanes).all(1)
        self._k, self._sources = k, k.array(padded(sources, len(sources), np.int32))
        self._first = k.array(np.where(whole, first, self._SCATTERED).astype(np.int32))
        self._taken = k.array(np.packbits(lanes, bitorder="little").view("<i2"))

    def taken(self, vector: Value) -> Value:
        return self._k.flags(self._taken[vector])

    def read(self, array: Array, vector: Value) -> Value:
        first = self._first[vector]
        read = Variable(self._k, array.load(first, LANES))
        with self._k.when(first.equals(self._SCATTERED)):
            read.value = array[self._sources.load(vector * LANES, LANES)]
        return read.value
