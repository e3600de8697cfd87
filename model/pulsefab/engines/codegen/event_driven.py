"""Event-driven synapses, which step only at pulses. Their traces are kept with the neurons."""

from functools import partial

import numpy as np

from pulsefab.rules.analysis import SIGNALS, SynapseParts, split_by_end
from pulsefab.rules.graph import Graph

from .batches import Batch
from .cells import Place
from .clock_driven import ClockDriven
from .evaluation import SaturationCounter
from .kernels import LANES, Kernel, Stage, Value, padded
from .neurons import Population
from .projections import Context, Projection, RowIndex, columns_of, narrow, signal
from .settling import Settling
from .shortcut import Step

_WORTH_SETTLING = 256  # synapses


def dynamic_projection(context: Context) -> Projection:
    """Choose how a projection with a graph runs: the less often its synapses step, the better."""
    assert context.cells.graph
    graph = context.cells.graph(context.target.sums)
    uniform = [name for name, values in context.cells.numbers.items() if not values.ndim]
    parts = split_by_end(graph, context.cells.state, uniform)
    if parts.rests and not context.cells.senses_branch:
        return EventDriven(context, graph, parts)
    suits = context.placed.size >= _WORTH_SETTLING and not context.source.cells.graded
    return (Settling if suits and context.cells.settles else ClockDriven)(context, graph)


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
        if name not in (*self.cells.state, "flow"):
            return super().place(name)
        return Place(self._own.arrays[name], self._out_of.inverse())

    def _seen(
        self, k: Kernel, graph: Graph, end: str, neuron: Value, lanes: int
    ) -> dict[str, Value]:
        """The inputs that come from one end."""
        names = (name for name in SIGNALS[end] if name in graph.inputs)
        seen = {name: signal(k, self.context, name).load(neuron, lanes) for name in names}
        return seen | self._traces[end].read(k, graph, neuron, lanes)

    def _visits(self, graph: Graph, near: str) -> Stage:
        """The stage that steps the synapses of each neuron at the `near` end that has a pulse."""
        context, k, onward = self.context, Kernel(), near == "source"
        far, rows = "target" if onward else "source", self._out_of
        if not onward:
            rows = RowIndex(self._pairs[near], context.target.size)
            entry_of = k.array(self._out_of.inverse()[rows.order].astype(np.uint32))
            sending = signal(k, context, "output")
            graph = Graph(graph({"output": 0, "onset": 0, "target_onset": 1}))
        far_of = k.array(narrow(self._pairs[far][rows.order], self._sides[far].size))
        batch = Batch(k, context, graph, self._own, rows.longest)
        pulses = ("output", context.cells.delay) if onward else ("fired", 0)
        for neuron in self._sides[near].each(k, *pulses):
            needed = map(k.array, self._own.arrays.values()) if onward else [entry_of]
            rows.prefetch(k, neuron, far_of, *needed)
        for neuron in self._sides[near].each(k, *pulses):
            for n in rows.of(k, neuron):
                seen = self._seen(k, graph, far, far_of[n], 1)
                if onward:
                    batch.add(n, seen)
                else:  # a synapse whose source sends has had its visit
                    batch.add(entry_of[n], seen, sending[far_of[n]].equals(0))
            batch.step(self._seen(k, graph, near, neuron, 1), far_of if onward else None)
        batch.saturated.hand_in(context.counters.saturations)
        return k.stage(keep=context.plan.keep)

    def _trace(self, end: str, side: Population, graph: Graph) -> Stage:
        k = Kernel()
        synapses = padded(np.bincount(self._pairs[end], minlength=side.size), side.size, np.int32)
        saturated = SaturationCounter(k, graph, LANES)
        low, high = self._pairs[end].min() // LANES * LANES, self._pairs[end].max() + 1
        for first in k.range(k.number(low), k.number(high), LANES):
            seen = self._seen(k, graph, end, first, LANES)
            seen |= self._own.constants(k, graph)
            count = partial(saturated.add, k.array(synapses).load(first, LANES))
            new = Step(graph, self.cells, mostly_silent=True).emit(k, seen, LANES, count)
            self._traces[end].write(k, graph, new, first)
        saturated.hand_in(self.context.counters.saturations)
        return k.stage(keep=self.context.plan.keep)
