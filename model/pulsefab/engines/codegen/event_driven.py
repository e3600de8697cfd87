"""Event-driven synapses, which step only at pulses. Their traces are kept with the neurons."""

from functools import partial

import numpy as np

from pulsefab.rules.analysis import SIGNALS, SynapseParts, split_by_end
from pulsefab.rules.graph import Graph

from .cells import Place
from .clock_driven import ClockDriven
from .evaluation import SaturationCounter, dtype_of
from .kernels import LANES, Kernel, Stage, Value, Variable, padded
from .neurons import Population
from .projections import Context, Projection, RowIndex, columns_of, narrow, signal
from .shortcut import stepped


def dynamic_projection(context: Context) -> Projection:
    assert context.cells.graph
    graph = context.cells.graph(context.target.sums)
    uniform = [name for name, values in context.cells.numbers.items() if not values.ndim]
    parts = split_by_end(graph, context.cells.state, uniform)
    if parts.rests and not context.cells.senses_branch:
        return EventDriven(context, graph, parts)
    return ClockDriven(context, graph)


class EventDriven(Projection):
    """A synapse steps only in a tick in which its source sends or its target's pulse begins."""

    kernel_name = "visited"

    def __init__(self, context: Context, graph: Graph, parts: SynapseParts) -> None:
        super().__init__(context)
        own, shared = parts.own, parts.traces
        self._pairs = dict(zip(SIGNALS, context.placed.pairs(), strict=True))
        self._out_of = RowIndex(self._pairs["source"], context.source.size)
        names = context.cells.numbers.keys() - shared["source"] - shared["target"]
        self._own = columns_of(context, graph, names, context.placed.size, self._out_of.order)
        self._sides = sides = {"source": context.source, "target": context.target}
        self._traces = {n: columns_of(context, graph, shared[n], sides[n].size, ...) for n in sides}
        # The visits come first, since they step from the traces as they were.
        self.stages = [self._visits(own, "source")]
        self.stages += [self._visits(own, "target")] if "target_onset" in own.inputs else []
        self.stages += [
            self._trace(end, side, parts.trace_graphs[end])
            for end, side in sides.items()
            if shared[end]
        ]

    def place(self, name: str) -> Place:
        for end, columns in self._traces.items():
            if name in columns.arrays:
                return Place(columns.arrays[name], self._pairs[end])
        if name not in self._context.cells.state:
            return super().place(name)
        return Place(self._own.arrays[name], self._out_of.inverse())

    def _seen(
        self, k: Kernel, graph: Graph, end: str, neuron: Value, lanes: int
    ) -> dict[str, Value]:
        """The inputs that come from one end."""
        names = (name for name in SIGNALS[end] if name in graph.inputs)
        seen = {name: signal(k, self._context, name).load(neuron, lanes) for name in names}
        return seen | self._traces[end].read(k, graph, neuron, lanes)

    def _visits(self, graph: Graph, near: str) -> Stage:
        """The stage that steps the synapses of each neuron at the `near` end that has a pulse.

        What they need is laid side by side, stepped a vector at a time, and put back.
        """
        context, k, onward = self._context, Kernel(), near == "source"
        far, fan = "target" if onward else "source", self._out_of
        if not onward:
            fan = RowIndex(self._pairs[near], context.target.size)
            entry_of = k.array(self._out_of.inverse()[fan.order].astype(np.uint32))
            sending = signal(k, context, "output")
            graph = Graph(graph({"output": 0, "onset": 0, "target_onset": 1}))
        far_of = k.array(narrow(self._pairs[far][fan.order], self._sides[far].size))
        saturated, sink = SaturationCounter(k, graph, LANES), k.array(context.sink)
        changing = [name for name in self._own.arrays if graph.changes(name)]
        kept = {name: self._own.arrays[name].dtype for name in changing}
        kept |= {"flow": context.sink.dtype} if onward else {}
        types = {name: dtype_of(node) for name, node in graph.inputs.items()} | {"": np.int64}
        before, after = (
            {name: k.array(padded(0, fan.longest, dtype)) for name, dtype in each.items()}
            for each in (types, kept)
        )
        pulses = ("output", context.cells.delay) if onward else ("fired", 0)
        for neuron in self._sides[near].each(k, *pulses):
            fan.prefetch(
                k,
                neuron,
                far_of,
                *map(k.array, self._own.arrays.values()) if onward else [entry_of],
            )
        for neuron in self._sides[near].each(k, *pulses):
            laid = Variable(k, k.value(0))
            for n in fan.of(k, neuron):
                entry, other = n if onward else entry_of[n], far_of[n]
                read = self._seen(k, graph, far, other, 1) | self._own.read(k, graph, entry, 1)
                own = [name for name in read if name not in self._own.shared]
                for name, value in ({name: read[name] for name in own} | {"": entry}).items():
                    before[name][laid.value] = value
                # A synapse whose source sends has had its visit.
                laid.value += 1 if onward else sending[other].equals(0)
            alike = self._seen(k, graph, near, neuron, 1) | self._constants(k, graph)
            for n in k.range(0, laid.value, LANES):
                seen = alike | {name: before[name].load(n, LANES) for name in own}
                count = partial(saturated.add, k.below(n, laid.value))
                new = stepped(k, graph, seen, LANES, self.cells.numbers, count)
                for name, array in after.items():
                    array[n] = new[name]
            for n in k.range(0, laid.value):
                entry = before[""][n]
                for name in changing:
                    k.array(self._own.arrays[name])[entry] = after[name][n]
                if onward:
                    sink[far_of[entry]] += after["flow"][n]
        saturated.hand_in(context.counters.saturations)
        return k.stage(keep=context.plan.keep)

    def _constants(self, k: Kernel, graph: Graph) -> dict[str, Value]:
        return {n: k.number(each) for n, each in self._own.shared.items() if n in graph.inputs}

    def _trace(self, end: str, side: Population, graph: Graph) -> Stage:
        k = Kernel()
        synapses = padded(np.bincount(self._pairs[end], minlength=side.size), side.size, np.int32)
        saturated = SaturationCounter(k, graph, LANES)
        low, high = self._pairs[end].min() // LANES * LANES, self._pairs[end].max() + 1
        for first in k.range(k.number(low), k.number(high), LANES):
            seen = self._seen(k, graph, end, first, LANES)
            seen |= self._constants(k, graph)
            count = partial(saturated.add, k.array(synapses).load(first, LANES))
            new = stepped(k, graph, seen, LANES, self.cells.numbers, count, mostly_silent=True)
            self._traces[end].write(k, graph, new, first)
        saturated.hand_in(self._context.counters.saturations)
        return k.stage(keep=self._context.plan.keep)
