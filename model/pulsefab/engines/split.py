"""A network on two engines. A tuned kernel runs a part of it ahead, and the rest hears its pulses.

So a leaky neuron that listens to a large lattice does not take the lattice off its kernel.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import DriveChange, NeuronTable, Program, SynapseTable
from pulsefab.network.topology import Part, PlacedPopulation, PlacedProjection, Topology
from pulsefab.rules.kinds import Kind
from pulsefab.values import Ints

from .base import Resumable, State, Stretch, Watch
from .codegen.integers import integer_engine

WORTH_SPLITTING = 2048  # dynamic synapses

_DYNAMIC = Kind.POTENTIAL, Kind.CURRENT


def can_run_ahead(program: Program) -> set[PlacedPopulation]:
    """The populations with dynamic synapses that hear only core features, and all they hear."""
    topology = program.topology
    pairs = list(zip(topology.projections, program.synapses, strict=True))
    barred = {each.target for each, table in pairs if not _is_core_synapse(each, table)}
    tables = zip(topology.populations, program.neurons, strict=True)
    barred |= {each for each, table in tables if not _is_core_neuron(table)}
    while more := {each.target for each, _ in pairs if each.source in barred} - barred:
        barred |= more
    dynamic = [each for each, t in pairs if t.kind in _DYNAMIC and each.target not in barred]
    if sum(each.size for each in dynamic) < WORTH_SPLITTING:
        return set()
    ahead = {each.target for each in dynamic}
    while more := {each.source for each, _ in pairs if each.target in ahead} - ahead:
        ahead |= more
    return ahead


def _is_core_neuron(table: NeuronTable) -> bool:
    return not (table.options or table.rule or table.source or table.timer.any())


def _is_core_synapse(placed: PlacedProjection, table: SynapseTable) -> bool:
    plain = table.kind in (Kind.STATIC, *_DYNAMIC) and placed.connection.values is None
    return plain and not table.signed and not np.any(table.delay)


class _Part:
    """Some populations and projections as a Program, with their numbers in the whole."""

    def __init__(
        self,
        whole: Program,
        populations: Sequence[PlacedPopulation],
        projections: Sequence[PlacedProjection],
    ) -> None:
        self.placed = dict(zip(populations, _renumbered(populations), strict=True))
        joined = tuple(
            replace(each, source=self.placed[each.source], target=self.placed[each.target])
            for each in _renumbered(projections)
        )
        self.program = replace(
            whole,
            topology=Topology(tuple(self.placed.values()), joined),
            neurons=tuple(whole.neurons[whole.topology.populations.index(p)] for p in populations),
            synapses=tuple(
                whole.synapses[whole.topology.projections.index(p)] for p in projections
            ),
        )
        self.neurons, self.synapses = _numbers(populations), _numbers(projections)


def _renumbered(parts: Sequence[Any]) -> list[Any]:
    starts = np.cumsum([0, *(each.size for each in parts)]).tolist()
    return [replace(each, start=start) for each, start in zip(parts, starts, strict=False)]


def _numbers(parts: Sequence[Part]) -> Ints:
    return np.r_[(np.empty(0, np.int64), *(each.span for each in parts))]


class SplitEngine:
    """Runs both parts. It cannot watch signatures, which run through both."""

    def __init__(
        self,
        program: Program,
        watch: Watch,
        ahead: set[PlacedPopulation],
        engine_ahead: Callable[..., Resumable],
        *,
        resumable: bool,
    ) -> None:
        populations, projections = program.topology.populations, program.topology.projections
        own = [each for each in projections if each.target in ahead]
        self._first = first = _Part(program, [each for each in populations if each in ahead], own)
        self._rest = rest = _Part(program, populations, [p for p in projections if p not in own])
        self._neurons = np.isin(watch.neurons, first.neurons)
        self._synapses = np.isin(watch.synapses, first.synapses)
        self._tuned = engine_ahead(
            first.program,
            Watch(
                neurons=np.searchsorted(first.neurons, watch.neurons[self._neurons]),
                synapses=np.searchsorted(first.synapses, watch.synapses[self._synapses]),
            ),
            resumable=resumable,
        )
        tables = zip(populations, program.neurons, strict=True)
        told = tuple(replace(table, source=True) if p in ahead else table for p, table in tables)
        self._generated = integer_engine(
            replace(rest.program, neurons=told),
            replace(
                watch,
                neurons=watch.neurons[~self._neurons],
                synapses=np.searchsorted(rest.synapses, watch.synapses[~self._synapses]),
            ),
            resumable=resumable,
        )
        self._tick, self._told = 0, np.empty((2, 0), np.int64)

    @property
    def kernels(self) -> dict[str, str]:
        return self._generated.kernels | self._tuned.kernels

    def set_drive(self, change: DriveChange) -> None:
        if placed := self._first.placed.get(change.population):
            self._tuned.set_drive(replace(change, population=placed))
        else:
            self._generated.set_drive(change)

    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        self._told = np.stack([ticks, neurons])

    def advance(self, ticks: int) -> Stretch:
        first = self._tuned.advance(ticks)
        when = np.repeat(self._tick + np.arange(first.ticks), first.fired)
        told = self._told[:, self._told[0] >= self._tick]
        self._generated.set_pulses(*np.hstack([told, [when, self._first.neurons[first.neurons]]]))
        end, parts = self._tick + first.ticks, []
        while self._tick < end:
            parts.append(self._generated.advance(end - self._tick))
            self._tick += parts[-1].ticks
        names = (each.name for each in fields(Stretch))
        rest = Stretch(*(np.concatenate([getattr(each, name) for each in parts]) for name in names))
        return replace(
            rest,
            potentials=_merged(self._neurons, first.potentials, rest.potentials),
            weights=_merged(self._synapses, first.weights, rest.weights),
        )

    def state(self) -> State:
        return self._joined(self._tuned.state(), self._generated.state())

    def whole_state(self) -> State:
        return self._joined(self._tuned.whole_state(), self._generated.whole_state())

    def _joined(self, first: State, rest: State) -> State:
        rest.potentials[self._first.neurons] = first.potentials
        weights = np.empty(len(self._first.synapses) + len(self._rest.synapses), np.int64)
        weights[self._first.synapses], weights[self._rest.synapses] = first.weights, rest.weights
        held = {name: count + first.saturations[name] for name, count in rest.saturations.items()}
        for name in first.internals.keys() & rest.internals.keys():  # the populations ahead
            rest.internals[name]["drive"] = first.internals[name]["drive"]
        return replace(rest, weights=weights, saturations=held)

    def restore(self, tick: int, state: State) -> None:
        own, self._tick = self._first.neurons, tick
        first = replace(
            state,
            potentials=state.potentials[own],
            timers=state.timers[own],
            weights=state.weights[self._first.synapses],
            counts=state.counts[own],
            saturations=dict.fromkeys(state.saturations, 0),
        )
        self._tuned.restore(tick, first)
        self._generated.restore(tick, replace(state, weights=state.weights[self._rest.synapses]))
        self._told = self._told[:, :0]


def _merged(is_first: NDArray[np.bool_], first: Ints, rest: Ints) -> Ints:
    columns = np.empty((len(first), len(is_first)), np.int64)
    columns[:, is_first], columns[:, ~is_first] = first, rest
    return columns
