"""Neurons with `on_event`, which take the pulses of the tick before one at a time, in order."""

from collections.abc import Sequence

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.rules.graph import Graph
from pulsefab.values import Ints

from ..base import TOO_MANY
from .evaluation import SaturationCounter, evaluated
from .kernels import Kernel, Stage, Value
from .neurons import Counters, Population
from .projections import Projection, RowIndex


class Queued(Projection):
    """Static synapses that add up no sum, as their pulses reach their targets as events."""

    kernel_name = "queued"


class EventQueue:
    """The pulses of the last tick in the order in which they were sent, and the kernels on them.

    Attributes:
        delivering: The stage that runs the events, after all synapses and before any neuron.
        refilling: The stage that takes this tick's pulses from the log, after all neurons.
    """

    def __init__(
        self,
        projections: Sequence[Projection],
        is_source: Ints,
        counters: Counters,
        most_pulses: int,
    ) -> None:
        self._neurons = np.zeros(most_pulses, np.int32)
        # The queue's length, this tick's start in the log, and whether its pulses overflowed.
        self._marks = np.zeros(3, np.int64)
        self._counters = counters
        self.delivering = self._delivering(projections, is_source.astype(np.int8))
        k = Kernel()
        marks, queue, log = k.array(self._marks), k.array(self._neurons), k.array(counters.log)
        start = marks[1]
        marks[0] = length = k.array(counters.logged)[0] - start
        for n in k.range(0, length):
            queue[n] = log[start + n]
        self.refilling = k.stage()

    @property
    def neurons(self) -> Ints:
        return self._neurons[: self._marks[0]].copy()

    @neurons.setter
    def neurons(self, neurons: Ints) -> None:
        if len(neurons) > len(self._neurons):
            raise InputError(TOO_MANY)
        self._neurons[: len(neurons)], self._marks[:] = neurons, (len(neurons), 0, 0)

    def check(self) -> None:
        if self._marks[2]:
            raise InputError(TOO_MANY)

    def _delivering(self, projections: Sequence[Projection], is_source: Ints) -> Stage:
        k = Kernel()
        marks, queue, sources = k.array(self._marks), k.array(self._neurons), k.array(is_source)
        marks[1] = k.array(self._counters.logged)[0]
        graphs = [each.context.target.event_graph(each.cells.input) for each in projections]
        saturated = [SaturationCounter(k, graph, 1) for graph in graphs]
        for turn in k.range(0, k.value(2)):  # sources go first
            for n in k.repeat(
                k.value(0), lambda n: (n < marks[0]) & marks[2].equals(0), lambda n: n + 1
            ):
                with k.when(sources[sender := queue[n]].differs(turn)):
                    for each in zip(projections, graphs, saturated, strict=True):
                        self._visit(k, sender, *each)
        for counter in saturated:
            counter.hand_in(self._counters.saturations)
        return k.stage(keep=True)

    def _visit(
        self,
        k: Kernel,
        sender: Value,
        projection: Projection,
        graph: Graph,
        saturated: SaturationCounter,
    ) -> None:
        """Take a pulse to each of its targets in one projection, by index."""
        context = projection.context
        source, target = context.placed.source, context.target
        sources, targets = context.placed.pairs()
        by_target = np.argsort(targets, kind="stable")
        rows = RowIndex(sources[by_target], source.size)
        order = by_target[rows.order]
        place = projection.place("flow" if context.cells.graph else "weight")
        weights, weight_at = k.array(place.array), k.array(place.indices[order].astype(np.int64))
        target_of, own = k.array(targets[order].astype(np.int32)), sender - k.number(source.start)
        with k.when((own >= 0) & (own < k.number(source.size))):
            for entry in rows.of(k, own):
                neuron = target_of[entry]
                given = target.columns.read(k, graph, neuron, 1)
                new = evaluated(k, graph, given | {"weight": weights[weight_at[entry]]}, 1)
                target.columns.write(k, graph, new, neuron)
                saturated.add(k.value(1), new)
                for _ in k.range(0, new["pulses"].to(k.tick.type)):
                    self._send(k, target, neuron)

    def _send(self, k: Kernel, population: Population, neuron: Value) -> None:
        marks, counters = k.array(self._marks), self._counters
        has_room = k.array(counters.logged)[0] - marks[1] < limits.EVENT_PULSES
        marks[2] |= k.where(has_room, k.value(0), 1)
        with k.when(has_room):
            k.array(population.caused())[neuron] += 1
            counters.note(k, k.number(population.placed.start) + neuron)
