"""Lattices, with only the neurons that pulses are acting on packed into vector lanes.

Those are the *active set*. The others are *dormant*: a potential is a known linear function of
time, and every weight is at rest. A neuron is activated when it is about to fire, or when a pulse
arrives that could move a weight or its potential. Watched neurons stay active where they start.
"""

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import Program
from pulsefab.network.connections import grid
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from .. import threads
from ..base import State, Stretch, Watch
from . import active_set
from .active_set import DRIVE, POTENTIAL, PULSES, START, WHERE, ActiveSet
from .constants import NEVER, REST
from .jit import kernel
from .lattice_ticks import LatticeProbes, advance
from .layout import ACROSS, BASE, DOWN, SOURCE, STRIDE, TARGET, Layout, Tables, aligned, fits_lanes
from .recorder import Recorder
from .simd import LANES

_NEURONS_A_THREAD = 16384


class LatticeKernel:
    @staticmethod
    def suits(program: Program, watch: Watch) -> bool:
        return fits_lanes(program)

    def __init__(self, program: Program, watch: Watch, parts: int | None = None) -> None:
        parts = parts or threads.count_parts(program.topology.neurons, _NEURONS_A_THREAD, 8)
        parts = 1 if watch.sees_state else parts
        self._lockstep = threads.Lockstep(parts)
        # Each part has spare positions, to which it delivers the pulses for dormant neurons.
        self._layout = layout = Layout(program, spare=2 * parts * LANES)
        positions, neurons = layout.split(parts)
        self._recorder = Recorder(program, watch, neurons)
        self._active, self._sites = _make_active_set(program, layout, positions)
        self._probes = _make_probes(layout, watch, self._active.pinned)

    def start_from(self, state: State) -> None:
        t, p = self._layout.tables, self._active
        self._layout.load(state)
        p.until[:, self._sites.ravel()] = state.timers
        sources = self._sites[t.slots[:, TARGET]] + p.steps[:, None]
        p.heard[:, : t.size] = p.until[0, sources]

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None:
        p, g, tick = self._active, population.start // population.size, self._recorder.tick
        sites = self._sites[g]
        records = p.records[sites]
        records[:, POTENTIAL] = _dormant_potentials(records, tick)
        records[:, START] = np.maximum(records[:, START], tick)
        records[:, DRIVE] = drive
        p.records[sites] = records
        active, positions = _positions(records)
        self._layout.tables.drive[g, positions] = records[active, DRIVE]
        p.wake_times[sites[~active]] = p.place_lists[:, g, active_set.NEXT_REVIEW] = 0

    def advance(self, ticks: int) -> Stretch:
        out, end = self._recorder.open(ticks)
        fixed = self._layout.tables, self._active, self._probes, out, self._lockstep.clocks
        self._lockstep.advance(lambda *span: advance(*fixed, *span), end)
        return self._recorder.close(out)

    def state(self) -> State:
        t, tick = self._layout.tables, self._recorder.tick
        potentials, timers, counts = words = np.empty((3, t.populations * t.size), np.int64)
        _read(t, self._active, self._sites, tick, words, weights := np.empty_like(t.weights))
        by_synapse = self._layout.by_synapse(weights)
        return State(potentials, timers, by_synapse, counts, self._recorder.saturations())


@kernel
def _read(t: Tables, p: ActiveSet, sites: Ints, tick: int, words: Ints, weights: Ints) -> None:
    """Write each neuron's potential, timer and count, and its weights as if it had never moved."""
    potentials, timers, counts = words
    for g in range(t.populations):
        for n in range(t.size):
            site, number = sites[g, n], g * t.size + n
            position, until = ~p.records[site, WHERE], p.records[site, START]
            if position >= 0:
                potentials[number], until = t.potential[g, position], t.until[g, position]
            else:
                rise = p.records[site, DRIVE] * max(tick - until, 0)
                potentials[number] = p.records[site, POTENTIAL] + rise
            timers[number], counts[number] = max(until - tick, 0), p.records[site, PULSES]
            for slot in range(t.bounds[g], t.bounds[g + 1]):
                rest = (n // LANES * t.slots[slot, STRIDE] + REST) * LANES + n % LANES
                own = t.weights[slot, max(position, 0)]
                weights[slot, n] = own if position >= 0 else p.originals[t.slots[slot, BASE] + rest]


def _positions(records: Ints) -> tuple[NDArray[np.bool_], Ints]:
    """Which of these neurons are active, and their positions."""
    active = records[:, WHERE] < 0
    return active, ~records[active, WHERE]


def _dormant_potentials(records: Ints, tick: int) -> Ints:
    ticks = np.maximum(tick - records[:, START], 0)
    return records[:, POTENTIAL] + records[:, DRIVE] * ticks


def _lane_bits(table: Ints) -> Ints:
    """Pack a flag for each lane into a word for each place."""
    return np.packbits(table != 0, -1, "little").view("<u2").astype(np.int32)


def _make_active_set(program: Program, layout: Layout, positions: Ints) -> tuple[ActiveSet, Ints]:
    """The set with every neuron active, and the sites as population by neuron."""
    t, parts = layout.tables, len(positions) - 1
    rows, columns = grid(program.topology.populations[0].shape)
    offsets = t.slots[:, [DOWN, ACROSS]]
    top, side = np.abs(offsets).max(axis=0, initial=0).tolist()
    line = columns + side  # one margin serves the end of a row and the start of the next
    plane = (rows + 2 * top) * line + side
    within = ((np.arange(rows)[:, None] + top) * line + side + np.arange(columns)).ravel()
    sites = within + plane * np.arange(t.populations)[:, None]

    records = aligned(t.populations * plane, active_set.RECORD)
    records[:, WHERE] = NEVER
    for population, own, table in zip(
        program.topology.populations, sites, program.neurons, strict=True
    ):
        records[own, WHERE] = ~np.arange(t.size)
        records[own, active_set.NUMBER] = population.start + np.arange(t.size)
        records[own, DRIVE] = table.drive
        records[own, active_set.THRESHOLD] = table.threshold
        records[own, active_set.PULSE_TICKS] = table.pulse_ticks

    most = int(np.diff(positions).max())
    length = active_set.PLACES + most // LANES + 2 * LANES
    place_lists = np.zeros((parts, t.populations, length), np.int32)
    place_lists[:, :, active_set.IN_USE] = np.diff(positions)[:, None] // LANES
    places = positions[:-1, None, None] + np.arange(0, most, LANES)
    place_lists[:, :, active_set.PLACES : -2 * LANES] = places
    vacant = _lane_bits(layout.rows(np.zeros(t.populations, np.int32), beyond=1))
    made = ActiveSet(
        plane=plane,
        sites=np.append(within, plane)[np.minimum(positions, t.size)],
        positions=positions,
        steps=(t.slots[:, SOURCE] - t.slots[:, TARGET]) * plane + offsets @ (line, 1),
        records=records,
        wake_times=np.full(t.populations * plane + 4 * LANES, NEVER, np.int32),
        until=np.zeros((parts, t.populations * plane), np.int32),
        originals=t.constants.copy(),
        site_at=layout.rows(sites),
        heard=aligned(len(t.slots), t.pitch),
        taps=np.arange(len(t.slots)) * t.pitch,
        vacant=vacant,
        pinned=np.zeros_like(vacant),
        place_lists=place_lists,
        news=np.zeros((2, parts, t.populations, most + 2 * LANES), np.int64),
        queue=np.zeros((parts, most + 2 * LANES), np.int64),
        scratch=aligned(parts, active_set.SPARE + 8 * LANES),
    )
    return made, sites


def _make_probes(layout: Layout, watch: Watch, pinned: Ints) -> LatticeProbes:
    """Finds the watched values in the tables, and pins their neurons."""
    t = layout.tables
    weights: Ints = np.empty(0, np.int64)
    if len(watch.synapses):
        weights = layout.synapse_indices[watch.synapses].astype(np.int64)
    population, position = np.divmod(watch.neurons.astype(np.int64), t.size)
    watched = np.full(t.potential.shape, watch.signatures)
    watched[population, position] = True
    watched[t.slots[weights // t.pitch, TARGET], weights % t.pitch] = True
    pinned[:] = _lane_bits(watched)
    present = _lane_bits(layout.rows(layout.present.T if watch.signatures else []))
    digests = aligned((t.populations * t.size + LANES) * watch.signatures)
    return LatticeProbes(
        watch.sees_state, population * t.pitch + position, weights, present, digests
    )
