"""Projections that learn by the network's timing rule."""

import numpy as np

from pulsefab.rules.graph import real, word
from pulsefab.rules.timing import timing_graph

from .cells import Place
from .evaluation import evaluated
from .kernels import Kernel, Value
from .projections import Context, Projection, RowIndex, narrow

_NEVER = -(2**40)


class Timed(Projection):
    """A pulse at either end pairs with the latest at the other, before the weights are added."""

    kernel_name = "timed"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        source, target, delay, timing = (
            context.source,
            context.target,
            context.cells.delay,
            context.plan.timing,
        )
        assert timing
        sources, targets = context.placed.pairs()
        out_of, into = RowIndex(sources, source.size), RowIndex(targets, target.size)
        dtype = np.float64 if context.plan.real else np.int32
        self._place = Place(context.weights()[out_of.order].astype(dtype), out_of.inverse())
        names = "weight", "change", "low", "high"
        graph = timing_graph(
            *(real(n) if context.plan.real else word(n, (-(2**25), 2**25)) for n in names)
        )

        k = Kernel()
        weight, table = k.array(self._place.array), k.array(timing.changes.astype(dtype))
        self.memories["arrived"] = np.full(source.size, _NEVER)
        self.memories["answered"] = np.full(target.size, _NEVER)
        arrived, fired = map(k.array, self.memories.values())
        window = k.number((len(timing.changes) + 1) // 2)
        target_of = k.array(narrow(targets[out_of.order], target.size))

        def learn(entry: Value, lag: Value) -> None:
            given = weight[entry], table[window - 1 + lag], *map(k.number, timing[1:])
            weight[entry] = evaluated(k, graph, dict(zip(names, given, strict=True)), 1)["weight"]

        for neuron in target.each(k, "fired", 0):
            fired[neuron] = k.tick
        sink = k.array(context.sink)
        for neuron in source.each(k, "fired", delay):
            arrived[neuron] = k.tick
            for entry in out_of.of(k, neuron):
                with k.when((age := k.tick - fired[target_of[entry]]) < window):
                    learn(entry, 0 - age)
        source_of, entry_of = k.array(sources[into.order]), k.array(self._place.indices[into.order])
        for neuron in target.each(k, "fired", 0):
            for n in into.of(k, neuron):
                age = k.tick - arrived[source_of[n]]
                with k.when((age > 0) & (age < window)):  # pulses in one tick pair once
                    learn(entry_of[n], age)
        for neuron in source.each(k, "output", delay):
            for entry in out_of.of(k, neuron):
                sink[target_of[entry]] += weight[entry].to(sink.type) * k.number(context.plan.one)
        self.stages = [k.stage()]

    def place(self, name: str) -> Place:
        return self._place
