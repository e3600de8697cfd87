"""Puts a network's kernels in order, and runs them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab import limits
from pulsefab.compiler.program import DriveChange
from pulsefab.errors import InputError
from pulsefab.network.topology import Part, Topology
from pulsefab.rules.equations.integer_lowering import MOST_PULSES
from pulsefab.rules.ports import SATURATIONS, Role, port_named
from pulsefab.values import Floats, Ints

from ..base import Deferred, State, Stretch, Watch, is_internal
from .assembly import Assembly, count_threads
from .cells import Place, Plan
from .driver import LOGGED_PULSES, Driver
from .events import EventQueue
from .kernels import Stage, padded
from .neurons import Counters, Population
from .projections import Projection
from .sources import Source
from .watching import probe_stage, signature_stage

_PROBED_VALUES, _LONGEST = 2**20, 2**16
_ALL = slice(None)


class GeneratedEngine:
    """Runs a plan. If `resumable`, it also keeps its neurons' past outputs, for `whole_state`."""

    def __init__(
        self, topology: Topology, plan: Plan, watch: Watch, *, resumable: bool = False
    ) -> None:
        self._topology, self._plan, self._watch, self._tick = topology, plan, watch, 0
        pairs = list(zip(topology.populations, plan.neurons, strict=True))
        has_events = any(cells.event for cells in plan.neurons)
        most_pulses = sum(p.size * min(cells.most_pulses, MOST_PULSES) for p, cells in pairs)
        most_pulses += limits.EVENT_PULSES * has_events
        self.threads = 1 if watch.sees_state else count_threads(topology, plan)
        counts = padded(0, topology.neurons, np.int64)[: topology.neurons]
        self._all_counters = [
            Counters(
                padded(0, len(SATURATIONS), np.int64)[: len(SATURATIONS)],
                padded(0, 2, np.float64 if plan.real else np.int64),
                counts,
                np.empty(LOGGED_PULSES + most_pulses, np.int32),
                padded(0, 1 + _LONGEST, np.int64),
            )
            for _ in range(self.threads)
        ]
        self._counters = self._all_counters[0]
        self._assembly = Assembly(topology, plan, self._all_counters)
        self._populations = self._assembly.populations
        self._projections = self._assembly.projections
        self._sources = [each for each in self._populations.values() if isinstance(each, Source)]
        for population in self._populations.values() if resumable else ():
            population.keep_past()
        self._parts: dict[str, Population | Projection] = self._populations | self._projections
        self._settling = [s for each in self._projections.values() for s in each.settling(_ALL)]
        late = self._watching()
        self._queue = self._event_queue(most_pulses) if has_events else None
        early = [[d.stage for d in own if d.has_calendar] for own in self._assembly.deliveries]
        self._driver = Driver(self._stages(late), early, self._all_counters)
        self._begin()

    @property
    def kernels(self) -> dict[str, str]:
        kinds = {name: each.kernel_name for name, each in self._projections.items()}
        own = {n: "source" if p.cells.source else "generated" for n, p in self._populations.items()}
        return own | kinds

    def set_drive(self, change: DriveChange) -> None:
        population = self._populations[change.population.name]
        name, factor = population.cells.drive
        drive, places = population.place(name)
        drive[places if change.neurons is None else places[change.neurons]] = change.drive * factor

    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        for source in self._sources:
            span = source.placed.span
            own = (neurons >= span.start) & (neurons < span.stop)
            source.set_pulses(ticks[own], neurons[own] - span.start)

    def advance(self, ticks: int) -> Stretch:
        ticks = self._driver.advance(self._tick, min(ticks, len(self._rows)))
        if self._queue:
            self._queue.check()
        self._tick += ticks
        unwatched = np.zeros(ticks, np.int64), np.empty(0, np.int32)
        fired, neurons = self._driver.pulses(ticks) if self._watch.pulses else unwatched
        rows = self._rows[:ticks].copy()
        potentials, weights, signals, variables = (rows[:, each] for each in self._tables)
        return Stretch(
            fired,
            neurons,
            self._signatures[:ticks].copy(),
            potentials,
            weights,
            signals / self._plan.one,
            variables,
        )

    def state(self) -> State:
        dtype = np.float64 if self._plan.real else np.int64
        for stage in self._settling:
            stage.run(self._tick - 1, 0)
        populations, topology = self._populations.values(), self._topology
        weights = [each.weights() for each in self._projections.values()]
        held = np.sum([each.saturations for each in self._all_counters], axis=0)
        return State(
            topology.per_neuron([each.place("potential").values() for each in populations], dtype),
            topology.per_neuron([each.place("timer").values() for each in populations]),
            Deferred(partial(_weights_in, topology, weights, dtype)),
            self._counters.counts.copy(),
            dict(zip(SATURATIONS, held.tolist(), strict=True)),
            {
                name: [each.values().astype(dtype) for each in places]
                for name in self._parts
                if (places := self._variables(name))
            },
        )

    def whole_state(self) -> State:
        state = self.state()
        return replace(
            state,
            weights=np.asarray(state.weights),
            internals={name: self._internals(name) for name in self._parts},
            pool=self._counters.pool[:1].copy(),
            queue=self._queue.neurons if self._queue else None,
        )

    def restore(self, tick: int, state: State) -> None:
        self._tick = tick
        for placed in self._topology.parts:
            part, words = self._parts[placed.name], state.words_of(placed)
            for name, place in self._places(part).items():
                if name in words:
                    place.array[place.indices] = words[name]
                if name in words and not np.array_equal(place.values(), words[name]):
                    raise InputError(
                        "the state does not suit these constants: where synapses had a constant "
                        "each, go on giving one for each"
                    )
            if isinstance(part, Population):
                part.set_past(tick, {name: words[f"{name}s"] for name in ("output", "fired")})
        self._assembly.resume_at(tick)
        for name, count in state.saturations.items():
            for counters in self._all_counters:
                counters.saturations[SATURATIONS.index(name)] = 0
            self._counters.saturations[SATURATIONS.index(name)] = count
        assert state.pool is not None
        self._counters.counts[:], self._counters.pool[:1] = state.counts, state.pool
        if self._queue and state.queue is not None:
            self._queue.neurons = state.queue
        if not tick:
            self._begin()

    def _begin(self) -> None:
        """Start the pulses at time 0: those of the sources whose timers run."""
        opening = [source.begin() for source in self._sources]
        if self._queue and opening:
            self._queue.neurons = np.concatenate(opening)

    def _stages(self, late: list[Stage]) -> list[list[Stage]]:
        """Each thread's stages. With several threads there are only deliveries and neurons."""
        stages = [[each.stage for each in own] for own in self._assembly.deliveries]
        stages[0] += [stage for each in self._projections.values() for stage in each.stages]
        stages[0] += [self._queue.delivering] if self._queue else []
        for population in self._populations.values():
            for share in population.shares:
                counters = self._all_counters[share.thread]
                stages[share.thread].append(population.stage(share, counters, self._plan.keep))
        stages[0] += [self._queue.refilling, *late] if self._queue else late
        return stages

    def _places(self, part: Population | Projection) -> dict[str, Place]:
        """Where each word that changes lies, but for pulses in transit."""
        if isinstance(part, Population):
            noisy = ["noise_state"] * ("noise_state" in part.columns.arrays)
            return {n: part.place(n) for n in (*part.cells.state, part.cells.drive[0], *noisy)}
        own = {n: part.place(n) for n in part.cells.state}
        return own | {n: Place(each, np.arange(len(each))) for n, each in part.memories.items()}

    def _internals(self, name: str) -> dict[str, NDArray[np.number]]:
        part = self._parts[name]
        words = {n: place.values() for n, place in self._places(part).items() if is_internal(n)}
        past = part.past(self._tick) if isinstance(part, Population) else {}
        return words | {f"{signal}s": rows for signal, rows in past.items()}

    def _event_queue(self, most_pulses: int) -> EventQueue:
        sources = self._topology.per_neuron([cells.source for cells in self._plan.neurons])
        reaching = [each for each in self._projections.values() if each.makes_events]
        return EventQueue(reaching, sources, self._counters, most_pulses)

    def _variables(self, name: str) -> list[Place]:
        """The state of a user's rule."""
        part = self._parts[name]
        return [
            part.place(word) for word in part.cells.state if port_named(word).role is Role.STATE
        ]

    def _watching(self) -> list[Stage]:
        watch, topology = self._watch, self._topology

        def chosen(
            parts: Mapping[str, Population | Projection],
            placed: Sequence[Part],
            name: str,
            numbers: Ints,
        ) -> list[Place]:
            """Probes of consecutive numbers in one part share a place."""
            owner = np.searchsorted([each.span.stop for each in placed], numbers, "right")
            cuts = np.flatnonzero(np.diff(owner)) + 1
            runs = zip(np.split(owner, cuts), np.split(numbers, cuts), strict=True)
            found = [(placed[who[0]], run) for who, run in runs if len(run)]
            return [_some(parts[each.name].place(name), run - each.start) for each, run in found]

        neurons = self._populations, topology.populations
        tables = [
            chosen(*neurons, "potential", watch.neurons),
            chosen(self._projections, topology.projections, "weight", watch.synapses),
            chosen(*neurons, "output", watch.outputs) + chosen(*neurons, "gate", watch.gates),
            [_some(self._variables(name)[n], some) for name, n, some in watch.variables],
        ]
        cuts = np.cumsum([0, *(sum(len(p.indices) for p in each) for each in tables)]).tolist()
        self._tables, width = [slice(*each) for each in pairwise(cuts)], cuts[-1]
        rows = min(_LONGEST, 1 + _PROBED_VALUES // max(1, width))
        self._rows = np.empty((rows, width), np.float64 if self._plan.real else np.int64)
        self._signatures = np.empty(rows * watch.signatures, np.uint32)
        stages = []
        for each in topology.projections:
            own = watch.synapses[(watch.synapses >= each.start) & (watch.synapses < each.span.stop)]
            watched = [some for name, _, some in watch.variables if name == each.name]
            if len(some := np.concatenate([own - each.start, *watched])):
                stages += self._projections[each.name].settling(some)
        stages += [probe_stage([p for each in tables for p in each], self._rows)] if width else []
        if watch.signatures:
            signed = self._projections
            if not watch.signs_weights:
                signed, topology = {}, replace(topology, projections=())
            synapses, somas = (
                [self._variables(name) or [part.place(word)] for name, part in parts.items()]
                for parts, word in ((signed, "weight"), (self._populations, "potential"))
            )
            timers = [each.place("timer") for each in self._populations.values()]
            stages.append(signature_stage(topology, synapses, timers, somas, self._signatures))
        return stages


def _weights_in(
    topology: Topology, weights: Sequence[NDArray[np.number]], dtype: DTypeLike, span: slice
) -> Floats | Ints:
    """A span of all weights. For one projection's, the others are not copied."""
    for placed, own in zip(topology.projections, weights, strict=True):
        if span == placed.span:
            return own.astype(dtype)
    return topology.per_synapse(weights, dtype)[span]


def _some(place: Place, which: Ints) -> Place:
    return Place(place.array, place.indices[which])
