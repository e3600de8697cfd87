"""Projections whose synapses have a graph.

Many rules keep traces that are the same for all synapses of a source, or of a target, and do
nothing else between pulses. Such a trace is stepped once for each neuron, and a synapse is
visited only at a pulse. That gives the bits of stepping every synapse in every tick.
"""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.graph import Graph
from pulsefab.values import Ints

from .cells import Columns, Place
from .evaluation import Tally
from .kernels import LANES, Array, Kernel, Stage, Value, Variable, padded
from .neurons import Population
from .projections import Ends, Fan, Projection, narrow
from .shortcut import stepped

# What a synapse sees of each end.
_SIGNALS = {"source": ("output", "onset"), "target": ("target_onset", "potential")}


def dynamic_projection(ends: Ends) -> Projection:
    assert ends.cells.graph
    graph = ends.cells.graph(ends.target.sums)
    shared = {"source": _shared_by("source", graph, ends, ())}
    shared["target"] = _shared_by("target", graph, ends, shared["source"])
    own = _only(graph, {*graph.outputs} - _with_flags(graph, shared["source"] | shared["target"]))
    idle = own(dict.fromkeys(("output", "onset", "target_onset"), 0))
    rests = all(
        node.name == name or (node.low == node.high == 0 and name not in ends.cells.state)
        for name, node in idle.items()
    )
    return (
        Visited(ends, graph, own, shared)
        if rests and not ends.cells.senses_branch
        else Swept(ends, graph)
    )


def _shared_by(end: str, graph: Graph, ends: Ends, taken: Collection[str]) -> set[str]:
    """The state that follows from that end's signals alone."""
    alike = {name for name, values in ends.cells.numbers.items() if not values.ndim}
    state = alike.intersection(ends.cells.state, graph.outputs).difference(taken)
    while True:
        known = {*_SIGNALS[end], *state, *alike.difference(ends.cells.state)}
        kept = {
            name
            for name in state
            if _only(graph, _with_flags(graph, {name})).inputs.keys() <= known
        }
        if kept == state:
            return state
        state = kept


def _with_flags(graph: Graph, state: Collection[str]) -> set[str]:
    """Those words, and the outputs that count their saturations."""
    return {name for name in graph.outputs if name.rpartition("_")[2] in state}


def _only(graph: Graph, names: Collection[str]) -> Graph:
    return Graph({name: node for name, node in graph.outputs.items() if name in names})


def _signal(k: Kernel, ends: Ends, name: str) -> Any:
    """The array of one of `_SIGNALS`."""
    if name == "potential":
        return k.array(ends.target.place("potential").array)
    if name == "target_onset":
        return ends.target.dense(k, "fired", 0)
    return ends.source.dense(k, "output" if name == "output" else "fired", ends.cells.delay)


def _columns(ends: Ends, graph: Graph, names: Collection[str], size: int, order: Any) -> Columns:
    columns = Columns()
    for name, values in ends.cells.numbers.items():
        if name in names:
            values = values[order] if values.ndim else values
            columns.add(name, values, size, graph.inputs.get(name), own=name in ends.cells.state)
    return columns


class Swept(Projection):
    """Every synapse steps in every tick. A vector has one synapse of each of 16 targets.

    So the targets' sums stay in registers, and each target meets its synapses in their order.
    """

    def __init__(self, ends: Ends, graph: Graph) -> None:
        super().__init__(ends)
        sources, targets = ends.placed.pairs()
        layer, _ = ends.placed.positions(targets)
        depths = np.zeros(-(-ends.target.size // LANES), np.int64)
        np.maximum.at(depths, targets // LANES, layer + 1)
        firsts = np.concatenate([[0], np.cumsum(depths)])
        self._seats = (firsts[targets // LANES] + layer) * LANES + targets % LANES
        size = firsts[-1] * LANES
        order, taken = np.zeros(size, np.int32), np.zeros(size, bool)
        order[self._seats], taken[self._seats] = np.arange(len(targets)), True
        self._columns = columns = _columns(ends, graph, ends.cells.numbers, size, order)

        k = Kernel()
        source = Sources(k, sources[order], taken)
        bounds, sink, tally = k.array(firsts), k.array(ends.sink), Tally(k, graph, LANES)
        signals = {
            end: {name: _signal(k, ends, name) for name in names if name in graph.inputs}
            for end, names in _SIGNALS.items()
        }
        for block in k.range(0, k.number(len(depths))):
            total = Variable(k, sink.load(block * LANES, LANES))
            own = {n: each.load(block * LANES, LANES) for n, each in signals["target"].items()}
            for vector in k.range(bounds[block], bounds[block + 1]):
                seen = {n: source.read(each, vector) for n, each in signals["source"].items()}
                seen |= columns.read(k, graph, vector * LANES, LANES)
                seen |= own | {"branch": total.value}
                count = partial(tally.add, valid := source.taken(vector))
                new = stepped(k, graph, seen, LANES, ends.cells.numbers, count)
                columns.write(k, graph, new, vector * LANES)
                total.value += k.where(valid, new["flow"], 0)
            sink[block * LANES] = total.value
        tally.hand_in(ends.books.saturations)
        self.stages = [k.stage(keep=ends.plan.keep)]

    def place(self, name: str) -> Place:
        if name not in self._ends.cells.state:
            return super().place(name)
        return Place(self._columns.arrays[name], self._seats)


class Sources:
    """The source of each seat. Where they are consecutive, as on a lattice, they load at once."""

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


class Visited(Projection):
    """A synapse steps only in a tick in which its source sends or its target's pulse begins."""

    def __init__(self, ends: Ends, graph: Graph, own: Graph, shared: dict[str, set[str]]) -> None:
        super().__init__(ends)
        self._pairs = dict(zip(_SIGNALS, ends.placed.pairs(), strict=True))
        self._out_of = Fan(self._pairs["source"], ends.source.size)
        names = ends.cells.numbers.keys() - shared["source"] - shared["target"]
        self._own = _columns(ends, graph, names, ends.placed.size, self._out_of.order)
        sides = {"source": ends.source, "target": ends.target}
        self._traces = {n: _columns(ends, graph, shared[n], sides[n].size, ...) for n in sides}
        # The visits come first, since they step from the traces as they were.
        self.stages = [self._visits(own)] + [
            self._trace(end, side, _only(graph, _with_flags(graph, shared[end])))
            for end, side in sides.items()
            if shared[end]
        ]

    def place(self, name: str) -> Place:
        for end, columns in self._traces.items():
            if name in columns.arrays:
                return Place(columns.arrays[name], self._pairs[end])
        if name not in self._ends.cells.state:
            return super().place(name)
        return Place(self._own.arrays[name], self._out_of.inverse())

    def _seen(
        self, k: Kernel, graph: Graph, end: str, neuron: Value, lanes: int
    ) -> dict[str, Value]:
        """The inputs that come from one end."""
        names = (name for name in _SIGNALS[end] if name in graph.inputs)
        seen = {name: _signal(k, self._ends, name).load(neuron, lanes) for name in names}
        return seen | self._traces[end].read(k, graph, neuron, lanes)

    def _visits(self, graph: Graph) -> Stage:
        ends, k, order = self._ends, Kernel(), self._out_of.order
        sources, targets = self._pairs.values()
        sink, tally = k.array(ends.sink), Tally(k, graph, 1, wide=True)

        def visit(entry: Value, target: Value, seen: dict[str, Value]) -> None:
            seen = self._own.read(k, graph, entry, 1) | seen
            new = stepped(k, graph, seen, 1, self.cells.numbers, partial(tally.add, k.value(1)))
            self._own.write(k, graph, new, entry)
            sink[target] += new["flow"]

        target_of = k.array(narrow(targets[order], ends.target.size))
        for source in ends.source.each(k, "output", ends.cells.delay):
            self._out_of.prefetch(k, source, target_of, *map(k.array, self._own.arrays.values()))
        for source in ends.source.each(k, "output", ends.cells.delay):
            seen = self._seen(k, graph, "source", source, 1)
            for entry in self._out_of.of(k, source):
                target = target_of[entry]
                visit(entry, target, seen | self._seen(k, graph, "target", target, 1))
        if "target_onset" in graph.inputs:
            into, sending = Fan(targets, ends.target.size), _signal(k, ends, "output")
            source_of = k.array(narrow(sources[into.order], ends.source.size))
            entry_of = k.array(self._out_of.inverse()[into.order].astype(np.uint32))
            silent = dict.fromkeys(_SIGNALS["source"], 0)
            graph = Graph(graph(silent | {"target_onset": 1}))
            for target in ends.target.each(k, "fired", 0):
                seen = self._seen(k, graph, "target", target, 1)
                for n in into.of(k, target):
                    with k.when(sending[source := source_of[n]].equals(0)):
                        visit(entry_of[n], target, seen | self._seen(k, graph, "source", source, 1))
        tally.hand_in(ends.books.saturations)
        return k.stage(keep=ends.plan.keep)

    def _trace(self, end: str, side: Population, graph: Graph) -> Stage:
        k = Kernel()
        synapses = padded(np.bincount(self._pairs[end], minlength=side.size), side.size, np.int32)
        tally = Tally(k, graph, LANES)
        low, high = self._pairs[end].min() // LANES * LANES, self._pairs[end].max() + 1
        for first in k.range(k.number(low), k.number(high), LANES):
            seen = self._seen(k, graph, end, first, LANES)
            seen |= {n: k.number(v) for n, v in self._own.shared.items() if n in graph.inputs}
            count = partial(tally.add, k.array(synapses).load(first, LANES))
            new = stepped(k, graph, seen, LANES, self.cells.numbers, count, mostly_silent=True)
            self._traces[end].write(k, graph, new, first)
        tally.hand_in(self._ends.books.saturations)
        return k.stage(keep=self._ends.plan.keep)
