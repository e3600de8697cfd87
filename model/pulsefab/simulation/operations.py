"""Counting what a run asks of a chip."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.program import Program
from pulsefab.network.topology import PlacedPopulation, Topology
from pulsefab.values import Floats, Ints

from .running import Runner


@dataclass(frozen=True, eq=False)
class Activity:
    """The pulses of a short run. Each has the tick at which it `starts`, and its neuron."""

    program: Program
    ticks: int
    starts: Ints
    neurons: Ints

    @cached_property
    def is_source(self) -> Ints:
        return self.program.neuron_column("source") != 0

    @cached_property
    def _lengths(self) -> Ints:
        """For how many ticks each pulse is sent: to its end, to the next one, or to the run's."""
        column, order = self.program.neuron_column, np.lexsort((self.starts, self.neurons))
        until = np.full(len(order), self.ticks)
        follows = np.diff(self.neurons[order]) == 0
        until[order[:-1][follows]] = self.starts[order[1:][follows]]
        whole = (column("pulse_ticks") - column("pulse_end"))[self.neurons]
        return np.minimum(whole, until - self.starts)

    @cached_property
    def duty(self) -> Floats:
        """The share of the ticks in which each neuron sends."""
        return np.bincount(self.neurons, self._lengths, len(self.is_source)) / self.ticks

    def sending(self, population: PlacedPopulation) -> tuple[Ints, Ints]:
        """Each tick in which a neuron of a population sends, with the neuron's index in it."""
        own = (self.neurons >= population.start) & (self.neurons < population.span.stop)
        lengths = self._lengths[own]
        firsts = np.repeat(self.starts[own] - (np.cumsum(lengths) - lengths), lengths)
        neurons = np.repeat(self.neurons[own] - population.start, lengths)
        return firsts + np.arange(len(firsts)), neurons


def activity_of(program: Program, ticks: int) -> Activity:
    pulses = Runner(program).record(ticks).pulses
    assert pulses
    return Activity(program, ticks, *(each.astype(np.int64) for each in pulses))


class EventCounter:
    """Counts how often a pulse reaches a synapse before the tick `end`.

    Args:
        delays: Those of each projection, in ticks.
    """

    def __init__(self, topology: Topology, delays: Iterable[ArrayLike], end: int) -> None:
        self._topology, self._delays, self._end = topology, [*map(np.asarray, delays)], end
        self._safe_until = end - max((int(each.max(initial=0)) for each in self._delays), default=0)
        self._counts = np.zeros(topology.neurons, np.int64)
        self._late: list[Ints] = [np.empty(0, np.int64)]  # sort keys of pulses maybe under way

    def add(self, starts: Ints, neurons: Ints) -> None:
        np.add.at(self._counts, neurons, 1)
        late = starts >= self._safe_until
        if late.any():
            self._late.append(self._key(neurons[late], starts[late]))

    def total(self) -> int:
        late, events = np.sort(np.concatenate(self._late)), 0
        for placed, delay in zip(self._topology.projections, self._delays, strict=True):
            source = placed.source
            fan_out = placed.connection.fan_out(source.shape, placed.target.shape)
            events += int(fan_out @ self._counts[source.span])
            own, times = (placed.pairs()[0], 1) if delay.ndim else (np.arange(source.size), fan_out)
            ends = (self._key(source.start + own, t) for t in (self._end - delay, self._end + 1))
            first, last = (np.searchsorted(late, each) for each in ends)
            events -= int(((last - first) * times).sum())
        return events

    def _key(self, neurons: Ints, ticks: ArrayLike) -> Ints:
        return neurons.astype(np.int64) * (self._end + 2) + np.maximum(ticks, 0)


def operations(topology: Topology, ticks: int, events: int) -> dict[str, int]:
    """What a run asks of the array. The event core has `events` in place of the synapses' steps."""
    return {
        "neuron_steps": topology.neurons * ticks,
        "synapse_steps": topology.synapses * ticks,
        "synaptic_events": events,
    }
