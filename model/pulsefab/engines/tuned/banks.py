"""Banks of independent small circuits: every projection is one-to-one, without an offset.

Each lane runs one circuit on a clock of its own, and jumps over the ticks in which none of its
synapses has a sending source. A few places run a whole stretch while they are in the cache.
A weight is left alone while its source is silent, and catches up when that fires again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import Program
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from .. import threads
from ..base import Deferred, State, Stretch, Watch
from .constants import NEVER, STATIC
from .dendrites import NOW, SCRATCH, Chunk, run_population
from .jit import inlined, kernel
from .layout import KIND, SLOT, SOURCE, Layout, Tables, aligned, fits_lanes, offsets_of
from .recorder import Output, Recorder, log_pulse
from .rules import Lanes, constants_at, next_event, rested
from .simd import (
    LANES,
    at,
    bits,
    greater,
    lesser,
    load,
    lowest_one,
    mask_of,
    put,
    splat,
    store,
    where,
)

_CIRCUITS_A_THREAD = 256
_TOGETHER = 14  # places that run side by side
_BURST = 11  # ticks between jumps: a third of the default pulse and the tick that starts it


class _Bank(NamedTuple):
    bounds: Ints  # part p owns positions bounds[p] to bounds[p + 1]
    order: Ints  # position: the circuit there
    pulse_ticks: Ints
    pulses: Ints
    heard: NDArray[np.bool_]  # population: whether it is the source of any synapse
    taps: Ints  # slot: where its source's row starts
    places: Ints  # part: those that are running
    scratch: Ints  # part: for each of those
    fired: Ints  # part, population: for each of those


class BankKernel:
    @staticmethod
    def suits(program: Program, watch: Watch) -> bool:
        return (
            not watch.sees_state
            and fits_lanes(program)
            and all(
                offsets_of(projection) == ((0, 0),) for projection in program.topology.projections
            )
        )

    def __init__(self, program: Program, watch: Watch, parts: int | None = None) -> None:
        size = program.topology.populations[0].size
        self._parts = parts = parts or threads.count_parts(size, _CIRCUITS_A_THREAD, 64)
        order = _alike_together(program, parts)
        self._layout = layout = Layout(program, order)
        bounds, neurons = layout.split(parts)
        # Long stretches pay here: at the end of each, lanes idle until the last is done.
        self._recorder = Recorder(program, watch, neurons, room=4)
        t = layout.tables
        self._bank = _Bank(
            bounds,
            order,
            layout.rows([own.pulse_ticks for own in program.neurons]),
            aligned(t.populations, t.pitch),
            np.isin(np.arange(t.populations), t.slots[:, SOURCE]),
            t.slots[:, SOURCE] * t.pitch,
            aligned(parts, 4 * LANES),
            aligned(parts, (_TOGETHER + 2) * SCRATCH),
            aligned(parts, t.populations + 4, LANES),
        )

    def start_from(self, state: State) -> None:
        self._layout.load(state)

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None:
        self._layout.tables.drive[population.start // population.size] = self._layout.rows([drive])

    def advance(self, ticks: int) -> Stretch:
        out, end = self._recorder.open(ticks)
        fixed = self._layout.tables, self._bank, out
        threads.side_by_side(lambda part: _advance(*fixed, part, end), self._parts)
        return self._recorder.close(out)

    def state(self) -> State:
        layout, t, tick = self._layout, self._layout.tables, self._recorder.tick
        then = t._replace(weights=t.weights.copy(), until=t.until.copy())

        def settled(span: slice) -> Ints:
            _settle(then, weights := then.weights.copy(), tick)
            return layout.by_synapse(weights)[span]

        return State(
            layout.by_neuron(t.potential),
            layout.by_neuron(np.maximum(t.until - tick, 0)),
            Deferred(settled),
            layout.by_neuron(self._bank.pulses),
            self._recorder.saturations(),
        )


def _alike_together(program: Program, parts: int) -> Ints:
    """An order of the circuits, by how busy: a place takes as long as its busiest lane."""
    size = program.topology.populations[0].size
    duty = np.zeros(size)
    for table in program.neurons:
        charge = table.pulse_ticks * np.maximum(table.drive, 0)
        duty += charge / (charge + table.threshold)
    order, whole = np.argsort(duty, kind="stable"), size // LANES
    dealt = np.argsort(np.arange(whole) % parts, kind="stable")  # a fair share for each part
    return np.append(order[: whole * LANES].reshape(-1, LANES)[dealt], order[whole * LANES :])


@inlined
def _jump(t: Tables, b: _Bank, place: int, now: Lanes, end: int) -> Lanes:
    """Take each lane to its next tick in which more happens than that drives are integrated."""
    stop = splat(end)
    for population in range(t.populations):
        cell = population * t.pitch + place
        stop = lesser(stop, next_event(t, cell, load(t.threshold, cell), now))
        if b.heard[population]:
            stop = where(load(t.until, cell) > now, now, stop)
    for population in range(t.populations):
        cell = population * t.pitch + place
        ticks = greater(stop - greater(load(t.until, cell), now), 0)
        store(t.potential, cell, load(t.potential, cell) + ticks * load(t.drive, cell))
    return stop


@inlined
def _fire(
    t: Tables,
    b: _Bank,
    out: Output,
    part: int,
    population: int,
    place: int,
    lanes: int,
    clocks: int,
) -> None:
    cell, fired, now = population * t.pitch + place, mask_of(lanes), load(b.scratch, clocks)
    silent = where(fired, now + 1 - load(t.until, cell), 0)
    for slot in range(len(t.slots)):
        if (
            at(t.slots, slot * SLOT + SOURCE) == population
            and at(t.slots, slot * SLOT + KIND) != STATIC
        ):
            index, own = slot * t.pitch + place, constants_at(t, slot, place)
            store(t.weights, index, rested(t, own, load(t.weights, index), silent))
    store(t.until, cell, where(fired, load(b.pulse_ticks, cell) + now + 1, load(t.until, cell)))
    store(t.potential, cell, where(fired, 0, load(t.potential, cell)))
    store(b.pulses, cell, load(b.pulses, cell) + where(fired, 1, 0))
    while lanes and out.keep_pulses:
        k = lowest_one(lanes)
        log_pulse(
            out, part, at(b.scratch, clocks + k), population * t.size + at(b.order, place + k)
        )
        lanes &= lanes - 1


@inlined
def _tick(t: Tables, b: _Bank, c: Chunk, out: Output, part: int, end: int) -> None:
    rows = part * b.fired.shape[1] * LANES
    for population in range(t.populations):
        run_population(t, c, out, part, population, b.fired, rows + population * LANES)
    for population in range(t.populations):
        row = rows + population * LANES
        left = bits(load(b.fired, row) != 0) & (1 << c.length) - 1
        while left:
            k = lowest_one(left)
            place, clocks = at(c.places, c.first + k), c.start + k * SCRATCH + NOW
            _fire(t, b, out, part, population, place, at(b.fired, row + k), clocks)
            left &= left - 1
    for k in range(c.length):
        now = load(c.scratch, c.start + k * SCRATCH + NOW)
        store(c.scratch, c.start + k * SCRATCH + NOW, where(now < end - 1, now + 1, NEVER))


@kernel
def _advance(t: Tables, b: _Bank, out: Output, part: int, end: int) -> None:
    first, start = part * b.places.shape[1], part * b.scratch.shape[1]
    waiting, running = b.bounds[part], 0
    while running or waiting < b.bounds[part + 1]:
        while running < _TOGETHER and waiting < b.bounds[part + 1]:
            put(b.places, first + running, waiting)
            store(b.scratch, start + running * SCRATCH + NOW, out.start)
            waiting, running = waiting + LANES, running + 1
        kept = 0
        for k in range(running):
            place, now = at(b.places, first + k), load(b.scratch, start + k * SCRATCH + NOW)
            now = _jump(t, b, place, lesser(now, end), end)
            put(b.places, first + kept, place)
            store(b.scratch, start + kept * SCRATCH + NOW, where(now < end, now, NEVER))
            kept += bits(now < end) != 0
        running = kept
        chunk = Chunk(b.places, first, running, b.scratch, start, t.until, b.taps, 0, True)
        for _ in range(_BURST):
            _tick(t, b, chunk, out, part, end)


@kernel
def _settle(t: Tables, weights: Ints, tick: int) -> None:
    for slot in range(len(t.slots)):
        for place in range(0, t.size, LANES):
            silent = tick - load(t.until, t.slots[slot, SOURCE] * t.pitch + place)
            index, own = slot * t.pitch + place, constants_at(t, slot, place)
            store(weights, index, rested(t, own, load(weights, index), silent))
