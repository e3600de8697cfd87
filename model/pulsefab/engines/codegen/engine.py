"""Puts a network's kernels in order, and runs them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pulsefab import limits
from pulsefab.compiler.program import DriveChange
from pulsefab.errors import InputError
from pulsefab.network.topology import Part, PlacedProjection, Topology
from pulsefab.rules.equations.integer_lowering import MOST_PULSES
from pulsefab.rules.ports import SATURATIONS, Role, port_named
from pulsefab.values import Ints

from ..base import State, Stretch, Watch, is_internal
from .cells import Place, Plan
from .event_driven import dynamic_projection
from .events import EventQueue
from .kernels import I64, SIGNATURE, Kernel, Stage
from .neurons import Counters, Population
from .projections import Context, Projection
from .sources import Source
from .static import static_projection
from .taps import Taps
from .timed import Timed
from .watching import probe_stage, signature_stage

_LOGGED_PULSES, _PROBED_VALUES, _LONGEST = 2**20, 2**20, 2**16
_ALL = slice(None)


class GeneratedEngine:
    """Runs a plan. If `resumable`, it also keeps its neurons' past outputs, for `State`."""

    def __init__(
        self, topology: Topology, plan: Plan, watch: Watch, *, resumable: bool = False
    ) -> None:
        self._topology, self._plan, self._watch, self._tick = topology, plan, watch, 0
        self._resumable = resumable
        pairs = list(zip(topology.populations, plan.neurons, strict=True))
        has_events = any(cells.event for cells in plan.neurons)
        most_pulses = sum(p.size * min(cells.most_pulses, MOST_PULSES) for p, cells in pairs)
        most_pulses += limits.EVENT_PULSES * has_events
        self._counters = Counters(
            np.zeros(len(SATURATIONS), np.int64),
            np.zeros(2, np.float64 if plan.real else np.int64),
            np.zeros(topology.neurons, np.int64),
            np.empty(_LOGGED_PULSES + most_pulses, np.int32),
            np.zeros(1 + _LONGEST, np.int64),
        )
        self._populations = _populations(topology, plan)
        self._projections = {each.name: self._projection(each) for each in topology.projections}
        self._sources = [each for each in self._populations.values() if isinstance(each, Source)]
        for population in self._populations.values() if resumable else ():
            population.keep_past()
        self._parts: dict[str, Population | Projection] = self._populations | self._projections
        self._settling = [s for each in self._projections.values() for s in each.settling(_ALL)]
        late = self._watching()
        stages = [stage for each in self._projections.values() for stage in each.stages]
        self._queue = self._event_queue(most_pulses) if has_events else None
        stages += [self._queue.delivering] if self._queue else []
        stages += [each.stage(self._counters, plan.keep) for each in self._populations.values()]
        stages += [self._queue.refilling] if self._queue else []
        opening = [source.begin() for source in self._sources]
        if self._queue and opening:
            self._queue.neurons = np.concatenate(opening)
        self._done = np.zeros(1, np.int64)
        self._driver = _driver([*stages, *late], self._counters, self._done)

    @property
    def kernels(self) -> dict[str, str]:
        kinds = {name: each.kernel_name for name, each in self._projections.items()}
        own = {n: "source" if p.cells.source else "generated" for n, p in self._populations.items()}
        return own | kinds

    def set_drive(self, change: DriveChange) -> None:
        population = self._populations[change.population.name]
        name, factor = population.cells.drive
        drive = population.columns.arrays[name][: population.size]
        drive[slice(None) if change.neurons is None else change.neurons] = change.drive * factor

    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        for source in self._sources:
            span = source.placed.span
            own = (neurons >= span.start) & (neurons < span.stop)
            source.set_pulses(ticks[own], neurons[own] - span.start)

    def advance(self, ticks: int) -> Stretch:
        logged = self._counters.logged
        logged[0] = 0
        self._driver.run(self._tick, min(ticks, len(self._rows)))
        if self._queue:
            self._queue.check()
        ticks = int(self._done[0])
        self._tick += ticks
        fired = logged[1 : 1 + ticks] * self._watch.pulses
        fired[1:] -= fired[:-1]
        rows = self._rows[:ticks].copy()
        potentials, weights, signals, variables = (rows[:, each] for each in self._tables)
        return Stretch(
            fired,
            self._counters.log[: fired.sum()].copy(),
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
        return State(
            topology.per_neuron([each.place("potential").values() for each in populations], dtype),
            topology.per_neuron([each.place("timer").values() for each in populations]),
            topology.per_synapse([each.weights() for each in self._projections.values()], dtype),
            self._counters.counts.copy(),
            dict(zip(SATURATIONS, self._counters.saturations.tolist(), strict=True)),
            {
                name: [each.values().astype(dtype) for each in places]
                for name in self._parts
                if (places := self._variables(name))
            },
            {name: self._internals(name) for name in self._parts if self._resumable},
            self._counters.pool[:1].copy() if self._resumable else None,
            self._queue.neurons if self._queue and self._resumable else None,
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
            else:
                part.resume_at(tick)
        for name, count in state.saturations.items():
            self._counters.saturations[SATURATIONS.index(name)] = count
        assert state.pool is not None
        self._counters.counts[:], self._counters.pool[:1] = state.counts, state.pool
        if self._queue and state.queue is not None:
            self._queue.neurons = state.queue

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

    def _projection(self, placed: PlacedProjection) -> Projection:
        pairs = list(zip(self._topology.projections, self._plan.synapses, strict=True))
        cells = next(cells for each, cells in pairs if each is placed)
        on_branch = (c for p, c in pairs if (p.target, p.branch) == (placed.target, placed.branch))
        sensed = any(each.senses_branch for each in on_branch)
        source, target = (self._populations[end.name] for end in (placed.source, placed.target))
        sink = target.sink(cells.input, placed.branch if sensed else None)
        context = Context(placed, cells, source, target, sink, self._plan, self._counters, sensed)
        if not placed.size:
            return Projection(context)
        kind = dynamic_projection if cells.graph else Timed if cells.learns else static_projection
        if not np.ndim(cells.delay):
            return kind(context)
        taps = Taps(context)
        projection = kind(taps.context)
        projection.stages.insert(0, taps.stage())
        return projection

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
            synapses, somas = (
                [self._variables(name) or [part.place(word)] for name, part in parts.items()]
                for parts, word in ((self._projections, "weight"), (self._populations, "potential"))
            )
            timers = [each.place("timer") for each in self._populations.values()]
            stages.append(signature_stage(topology, synapses, timers, somas, self._signatures))
        return stages


def _some(place: Place, which: Ints) -> Place:
    return Place(place.array, place.indices[which])


def _populations(topology: Topology, plan: Plan) -> dict[str, Population]:
    sums, delays = (dict.fromkeys(topology.populations, 0) for _ in range(2))
    most = {p: each.most_pulses for p, each in zip(topology.populations, plan.neurons, strict=True)}
    for placed, cells in zip(topology.projections, plan.synapses, strict=True):
        fan_in = placed.connection.fan_in(placed.source.shape, placed.target.shape)
        sums[placed.target] += fan_in * cells.largest * plan.one * most[placed.source]
        delays[placed.source] = int(np.max(cells.delay, initial=delays[placed.source]))
    return {
        placed.name: (Source if cells.source else Population)(
            placed, cells, plan, sums=sums[placed], delay=delays[placed]
        )
        for placed, cells in zip(topology.populations, plan.neurons, strict=True)
    }


def _driver(stages: list[Stage], counters: Counters, ticks_done: NDArray[np.int64]) -> Stage:
    """The kernel that calls all stages for `row` ticks, or until the log of pulses is full."""
    k = Kernel()
    done = k.array(ticks_done)
    table = k.array(np.array([(each.address, each.arguments.ctypes.data) for each in stages]))
    logged, pool = k.array(counters.logged), k.array(counters.pool)
    for row in k.repeat(
        k.value(0), lambda n: (n < k.row) & (logged[0] < _LOGGED_PULSES), lambda n: n + 1
    ):
        for n in k.range(0, k.number(2 * len(stages)), 2):
            function = k.code.inttoptr(table[n].ir, SIGNATURE.as_pointer())
            arguments = k.code.inttoptr(table[n + 1].ir, I64.as_pointer())
            k.code.call(function, [arguments, (k.tick + row).ir, row.ir])
        pool[0], pool[1] = pool[1], 0
        logged[row + 1], done[0] = logged[0], row + 1
    driver = k.stage()
    driver.arrays.extend(array for each in stages for array in (each.arguments, *each.arrays))
    return driver
