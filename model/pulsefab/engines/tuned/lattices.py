"""Lattices, with only the neurons that pulses are acting on packed into vector lanes.

The others wait at *home*, where a potential is a known linear function of time and every weight
is at rest. A neuron takes a seat when it is about to fire, or when a pulse arrives that could
move a weight or its potential. Watched neurons keep the seats in which they start.
"""

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import Program
from pulsefab.network.connections import grid
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from ..base import State, Stretch, Watch
from . import pool, threads
from .constants import NEVER, REST
from .lattice_ticks import LatticeProbes, advance
from .layout import ACROSS, BASE, DOWN, SOURCE, STRIDE, TARGET, Layout, aligned, fits_lanes
from .recorder import Recorder, every_tick
from .simd import LANES

_NEURONS_A_THREAD = 16384


class LatticeKernel:
    @staticmethod
    def suits(program: Program, watch: Watch) -> bool:
        return fits_lanes(program)

    def __init__(self, program: Program, watch: Watch, parts: int | None = None) -> None:
        parts = parts or threads.count_parts(program.topology.neurons, _NEURONS_A_THREAD, 8)
        parts = 1 if every_tick(watch) else parts
        self._lockstep = threads.Lockstep(parts)
        # Each part has spare seats, to which it delivers the pulses for neurons at home.
        self._layout = layout = Layout(program, spare=2 * parts * LANES)
        seats, neurons = layout.split(parts)
        self._recorder = Recorder(program, watch, neurons)
        self._pool, self._sites = _make_pool(program, layout, seats)
        self._probes = _make_probes(layout, watch, self._pool.pinned)

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None:
        p, g, tick = self._pool, population.start // population.size, self._recorder.tick
        sites = self._sites[g]
        homes = p.homes[sites]
        homes[:, pool.POTENTIAL] = _potentials_at_home(homes, tick)
        homes[:, pool.START] = np.maximum(homes[:, pool.START], tick)
        homes[:, pool.DRIVE] = drive
        p.homes[sites] = homes
        seated, seats = _seats(homes)
        self._layout.tables.drive[g, seats] = homes[seated, pool.DRIVE]
        p.alarms[sites[~seated]] = p.rosters[:, g, pool.NEXT_REVIEW] = 0

    def advance(self, ticks: int) -> Stretch:
        out, end = self._recorder.open(ticks)
        fixed = self._layout.tables, self._pool, self._probes, out, self._lockstep.clocks
        self._lockstep.advance(lambda *span: advance(*fixed, *span), end)
        return self._recorder.close(out)

    def state(self) -> State:
        t, p, tick = self._layout.tables, self._pool, self._recorder.tick
        potentials, until, counts = np.empty((3, t.populations, t.size), np.int64)
        weights = np.empty((len(t.slots), t.size), np.int32)
        places, lanes = np.divmod(np.arange(t.size), LANES)
        for g, sites in enumerate(self._sites):
            homes = p.homes[sites]
            seated, seats = _seats(homes)
            potentials[g] = _potentials_at_home(homes, tick)
            until[g], counts[g] = homes[:, pool.START], homes[:, pool.PULSES]
            potentials[g, seated], until[g, seated] = t.potential[g, seats], t.until[g, seats]
            for slot in range(*t.bounds[g : g + 2]):
                base, stride = t.slots[slot, [BASE, STRIDE]]
                weights[slot] = p.originals[base + (places * stride + REST) * LANES + lanes]
                weights[slot, seated] = t.weights[slot, seats]
        timers, saturations = np.maximum(until - tick, 0).ravel(), self._recorder.saturations()
        by_synapse = self._layout.by_synapse(weights)
        return State(potentials.ravel(), timers, by_synapse, counts.ravel(), saturations)


def _seats(homes: Ints) -> tuple[NDArray[np.bool_], Ints]:
    """Which of these neurons have a seat, and those seats."""
    seated = homes[:, pool.WHERE] < 0
    return seated, ~homes[seated, pool.WHERE]


def _potentials_at_home(homes: Ints, tick: int) -> Ints:
    ticks = np.maximum(tick - homes[:, pool.START], 0)
    return homes[:, pool.POTENTIAL] + homes[:, pool.DRIVE] * ticks


def _lane_bits(table: Ints) -> Ints:
    """Pack a flag for each lane into a word for each place."""
    return np.packbits(table != 0, -1, "little").view("<u2").astype(np.int32)


def _make_pool(program: Program, layout: Layout, seats: Ints) -> tuple[pool.Pool, Ints]:
    """The pool with every neuron in its own seat, and the sites as population by neuron."""
    t, parts = layout.tables, len(seats) - 1
    rows, columns = grid(program.topology.populations[0].shape)
    offsets = t.slots[:, [DOWN, ACROSS]]
    top, side = np.abs(offsets).max(axis=0, initial=0).tolist()
    line = columns + side  # one margin serves the end of a row and the start of the next
    plane = (rows + 2 * top) * line + side
    within = ((np.arange(rows)[:, None] + top) * line + side + np.arange(columns)).ravel()
    sites = within + plane * np.arange(t.populations)[:, None]

    homes = aligned(t.populations * plane, pool.HOME)
    homes[:, pool.WHERE] = NEVER
    for population, own, table in zip(
        program.topology.populations, sites, program.neurons, strict=True
    ):
        homes[own, pool.WHERE] = ~np.arange(t.size)
        homes[own, pool.NUMBER] = population.start + np.arange(t.size)
        homes[own, pool.DRIVE], homes[own, pool.THRESHOLD] = table.drive, table.threshold
        homes[own, pool.PULSE_TICKS] = table.pulse_ticks

    most = int(np.diff(seats).max())
    rosters = np.zeros((parts, t.populations, pool.ROSTER + most // LANES + 2 * LANES), np.int32)
    rosters[:, :, pool.IN_USE] = np.diff(seats)[:, None] // LANES
    rosters[:, :, pool.ROSTER : -2 * LANES] = seats[:-1, None, None] + np.arange(0, most, LANES)
    vacant = _lane_bits(layout.rows(np.zeros(t.populations, np.int32), beyond=1))
    made = pool.Pool(
        plane=plane,
        sites=np.append(within, plane)[np.minimum(seats, t.size)],
        seats=seats,
        steps=(t.slots[:, SOURCE] - t.slots[:, TARGET]) * plane + offsets @ (line, 1),
        homes=homes,
        alarms=np.full(t.populations * plane + 4 * LANES, NEVER, np.int32),
        until=np.zeros((parts, t.populations * plane), np.int32),
        originals=t.constants.copy(),
        guests=layout.rows(sites),
        heard=aligned(len(t.slots), t.pitch),
        taps=np.arange(len(t.slots)) * t.pitch,
        vacant=vacant,
        pinned=np.zeros_like(vacant),
        rosters=rosters,
        news=np.zeros((2, parts, t.populations, most + 2 * LANES), np.int64),
        queue=np.zeros((parts, most + 2 * LANES), np.int64),
        scratch=aligned(parts, pool.SPARE + 8 * LANES),
    )
    return made, sites


def _make_probes(layout: Layout, watch: Watch, pinned: Ints) -> LatticeProbes:
    """Finds the watched values in the tables, and pins their neurons."""
    t = layout.tables
    weights: Ints = np.empty(0, np.int64)
    if len(watch.synapses):
        numbered = np.arange(t.weights.size).reshape(t.weights.shape)
        weights = layout.by_synapse(numbered)[watch.synapses]
    population, seat = np.divmod(watch.neurons.astype(np.int64), t.size)
    watched = np.full(t.potential.shape, watch.signatures)
    watched[population, seat] = watched[t.slots[weights // t.pitch, TARGET], weights % t.pitch] = (
        True
    )
    pinned[:] = _lane_bits(watched)
    present = _lane_bits(layout.rows(layout.present.T if watch.signatures else []))
    digests = aligned((t.populations * t.size + LANES) * watch.signatures)
    return LatticeProbes(every_tick(watch), population * t.pitch + seat, weights, present, digests)
