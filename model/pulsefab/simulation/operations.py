"""Counting what a run asks of a chip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.network.topology import PlacedPopulation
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


def synaptic_events(program: Program, starts: Ints, neurons: Ints, ticks: int) -> int:
    """How often, in so many `ticks`, one of the pulses that begin at `starts` reaches a synapse."""
    keys, events = np.sort(neurons.astype(np.int64) * (ticks + 1) + starts), 0
    for placed, table in zip(program.topology.projections, program.synapses, strict=True):
        first = (placed.source.start + placed.pairs()[0].astype(np.int64)) * (ticks + 1)
        too_late = first + np.maximum(ticks - np.asarray(table.delay, np.int64), 0)
        events += int((np.searchsorted(keys, too_late) - np.searchsorted(keys, first)).sum())
    return events
