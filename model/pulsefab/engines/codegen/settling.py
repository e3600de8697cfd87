"""Synapses that step while their source sends, and catch up on their decay when it next does."""

from collections.abc import Iterator

import numpy as np

from pulsefab.rules.graph import Graph
from pulsefab.values import Ints

from .batches import Batch
from .cells import Place
from .evaluation import evaluated
from .kernels import LANES, Kernel, Stage, Value, Variable
from .projections import Context, Projection, RowIndex, columns_of, narrow, signal


class Settling(Projection):
    """The built-in dynamic synapses, whose weights only decay to rest between pulses."""

    kernel_name = "event"

    def __init__(self, context: Context, graph: Graph) -> None:
        super().__init__(context)
        (self._sources, targets), source = context.placed.pairs(), context.source
        self._rows = rows = RowIndex(self._sources, source.size)
        self._own = columns_of(context, graph, self.cells.numbers, len(targets), rows.order)
        self._silent = Graph(graph({"output": 0})).only({"weight"})
        self._due = np.zeros(source.size, np.int64)  # the first tick that a row has yet to step

        k, graph = Kernel(), Graph(graph({"output": context.plan.one}))
        for neuron in source.each(k, "output", self.cells.delay):
            self._catch_up(k, neuron, k.tick)
            k.array(self._due)[neuron] = k.tick + 1
        batch = Batch(k, context, graph, self._own, len(targets))
        target_of = k.array(narrow(targets, context.target.size)[rows.order])
        sensed = {"potential": signal(k, context, "potential"), "branch": k.array(context.sink)}
        for entries in self._layers(k, targets):
            for entry in entries:
                batch.add(entry, {name: each[target_of[entry]] for name, each in sensed.items()})
            batch.step({}, target_of)
        batch.saturated.hand_in(context.counters.saturations)
        self.stages = [k.stage(keep=context.plan.keep)]

    def place(self, name: str) -> Place:
        if name not in self.cells.state:
            return super().place(name)
        return Place(self._own.arrays[name], self._rows.inverse())

    def settling(self, synapses: Ints | slice) -> list[Stage]:
        k, neurons = Kernel(), np.unique(self._sources[synapses]).astype(np.int64)
        for n in k.range(0, k.number(len(neurons))):
            self._catch_up(k, k.array(neurons)[n], k.tick + 1)
        return [k.stage(keep=self.context.plan.keep)]

    def resume_at(self, tick: int) -> None:
        self._due[:] = tick

    def _layers(self, k: Kernel, targets: Ints) -> Iterator[Iterator[Value]]:
        """Loops over the sending synapses, such that those of one loop may step together.

        A synapse that senses its branch steps after those further out, so then each place on the
        dendrite is a layer of its own.
        """
        neurons = self.context.source.each(k, "output", self.cells.delay)
        sending = (entry for neuron in neurons for entry in self._rows.of(k, neuron))
        if not self.cells.senses_branch:
            yield sending
            return
        layer = self.context.placed.positions(targets)[0][self._rows.order]
        bounds = np.concatenate([[0], np.cumsum(np.bincount(layer))])
        layer_of, starts, ends = map(k.array, (narrow(layer, len(bounds)), bounds, bounds.copy()))
        entries = k.array(np.zeros(len(targets), np.uint32))
        for entry in sending:
            end = ends[own := layer_of[entry]]
            entries[end], ends[own] = entry, end + 1
        for own in k.range(0, k.number(len(bounds) - 1)):
            end, ends[own] = ends[own], starts[own]
            yield (entries[n] for n in k.range(starts[own], end))

    def _catch_up(self, k: Kernel, neuron: Value, tick: Value) -> None:
        """Step a row through its silent ticks before `tick`, or until it has come to rest."""
        due, weights = k.array(self._due), k.array(self._own.arrays["weight"])
        with k.when((ticks := tick - due[neuron]) > 0):
            start, end = self._rows.span(k, neuron)
            for first in k.range(start, end, LANES):
                words, valid = self._own.read(k, self._silent, first, LANES), k.below(first, end)
                old = weights.load(first, LANES)
                settled = ticks >= k.number(self.cells.settles)
                weight = Variable(k, k.where(settled, words.get("rest", 0), old))
                for _ in k.until_zero(left := Variable(k, ticks)):
                    new = evaluated(k, self._silent, words | {"weight": weight.value}, LANES)
                    moves = k.any(new["weight"].differs(weight.value) & valid)
                    weight.value, left.value = new["weight"], k.where(moves, left.value - 1, 0)
                weights[first] = k.where(valid, weight.value, old)
            due[neuron] = tick
