"""The state and the recording that the integer and the float engine have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pulsefab.compiler.program import DriveChange
from pulsefab.values import Floats, Ints

from ..base import SATURATIONS, State, Stretch, Watch
from .routes import NO_AGE, Routes

_PULSE_BUFFER = 2**18
_TRACE_BUFFER = 2**22


class Cells(NamedTuple):
    """All neurons. The first group counts ticks or bits; the second is in the engine's units."""

    pulse_ticks: Ints
    pulse_end: Ints
    refractory_end: Ints
    noise_mask: Ints
    noise_state: Ints
    timer: Ints  # of a two-variable neuron: whether its gate falls
    pulses: Ints

    threshold: NDArray[Any]
    leak: NDArray[Any]
    slope: NDArray[Any]
    noise: NDArray[Any]
    inhibition: NDArray[Any]
    gate_rate: NDArray[Any]
    feedback: NDArray[Any]
    bias: NDArray[Any]
    potential: NDArray[Any]
    drive: NDArray[Any]
    gate: NDArray[Any]


class Memory(NamedTuple):
    weight: NDArray[Any]  # by number among all synapses
    outputs: NDArray[Any]  # a ring: row t holds what was shown in tick t
    ages: Ints  # likewise
    total: NDArray[Any]
    saturations: Ints


class Buffers(NamedTuple):
    """A Watch, and the arrays of a Stretch to fill."""

    keep_pulses: bool
    watched_neurons: Ints
    watched_synapses: Ints
    watched_outputs: Ints
    watched_gates: Ints
    fired: Ints
    neurons: Ints
    signatures: NDArray[np.uint32]
    potentials: NDArray[Any]
    weights: NDArray[Any]
    signals: Floats


@njit
def next_noise(state: int) -> int:
    state ^= state << 13 & 0xFFFF_FFFF
    state ^= state >> 17
    return state ^ state << 5 & 0xFFFF_FFFF


@njit
def byte_sum(word: int) -> int:
    pairs = (word & 0xFF00FF) + (word >> 8 & 0xFF00FF)
    return (pairs & 0xFFFF) + (pairs >> 16)


@njit
def show(cells: Cells, memory: Memory, tick: int, one: Any) -> None:
    """Store what each neuron shows in `tick`."""
    outputs, ages = memory.outputs[tick % len(memory.outputs)], memory.ages[tick % len(memory.ages)]
    for n, timer in enumerate(cells.timer):
        if cells.gate_rate[n]:
            outputs[n] = cells.gate[n] * timer
        else:
            outputs[n] = one * (timer > cells.pulse_end[n])
            ages[n] = cells.pulse_ticks[n] - timer if timer else NO_AGE


@njit
def probe(cells: Cells, memory: Memory, tick: int, one: Any, record: Buffers, row: int) -> None:
    for i, n in enumerate(record.watched_neurons):
        record.potentials[row, i] = cells.potential[n]
    for i, synapse in enumerate(record.watched_synapses):
        record.weights[row, i] = memory.weight[synapse]
    for i, n in enumerate(record.watched_outputs):
        record.signals[row, i] = memory.outputs[tick % len(memory.outputs), n] / one
    for i, n in enumerate(record.watched_gates):
        open_ = cells.timer[n] <= cells.refractory_end[n]
        gate = cells.gate[n] / one if cells.gate_rate[n] else open_
        record.signals[row, len(record.watched_outputs) + i] = gate


class GeneralEngine:
    """`kernel(constants, routes, cells, memory, record, first tick)` returns the ticks it ran."""

    drive_scale = 1

    def __init__(
        self,
        kernel: Callable[..., int],
        constants: Any,
        routes: Routes,
        cells: Cells,
        weight: NDArray[Any],
        watch: Watch,
    ) -> None:
        self._kernel, self._constants, self._routes = kernel, constants, routes
        self._cells, self._watch = cells, watch
        pushed = routes.fixed.delays, routes.pushed.delays
        fans = *pushed, routes.pulled.delay, routes.kernels.layout[:, 7]
        ring = 1 + max(int(delays.max(initial=0)) for delays in fans), len(cells.timer)
        self._memory = Memory(
            weight,
            np.zeros(ring, weight.dtype),
            np.full(ring, NO_AGE, np.int32),
            np.zeros_like(cells.potential),
            np.zeros(len(SATURATIONS), np.int64),
        )
        self._pulses = np.empty(_PULSE_BUFFER + len(cells.timer), np.int32)
        self._tick = 0

    def set_drive(self, change: DriveChange) -> None:
        self._cells.drive[change.places] = change.drive * self.drive_scale

    def advance(self, ticks: int) -> Stretch:
        watch, dtype = self._watch, self._memory.weight.dtype
        watched = watch.neurons, watch.synapses, watch.outputs, watch.gates
        ticks = min(ticks, 1 + _TRACE_BUFFER // (1 + sum(map(len, watched))))
        record = Buffers(
            watch.pulses,
            *watched,
            fired=np.zeros(ticks, np.int64),
            neurons=self._pulses,
            signatures=np.empty(ticks if watch.signatures else 0, np.uint32),
            potentials=np.empty((ticks, len(watch.neurons)), dtype),
            weights=np.empty((ticks, len(watch.synapses)), dtype),
            signals=np.empty((ticks, len(watch.outputs) + len(watch.gates))),
        )
        state = self._routes, self._cells, self._memory
        done = self._kernel(self._constants, *state, record, self._tick)
        self._tick += done
        rows: list[Any] = [record.signatures, record.potentials, record.weights, record.signals]
        neurons = self._pulses[: record.fired.sum()].copy()
        return Stretch(record.fired[:done], neurons, *(each[:done] for each in rows))

    def state(self) -> State:
        cells, memory = self._cells, self._memory
        return State(
            cells.potential.copy(),
            cells.timer + 2 * cells.gate.astype(np.int64),
            memory.weight.copy(),
            cells.pulses.copy(),
            dict(zip(SATURATIONS, memory.saturations.tolist(), strict=True)),
        )
