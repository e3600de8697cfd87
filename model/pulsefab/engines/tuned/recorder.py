"""Collecting what the kernels record. They log pulses in any order, each part for itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import Program
from pulsefab.rules.ports import SATURATIONS
from pulsefab.values import Ints

from ..base import Stretch, Watch
from ..threads import LINE
from .jit import inlined, kernel
from .simd import at, put

_LOGGED_PULSES = 2**23  # a stretch is kept so short that it cannot give many more
_PROBED_VALUES = 2**20

# A part's tallies: the three saturations, then where its next pulse goes.
WEIGHT, CURRENT, POTENTIAL, CURSOR = range(4)


class Output(NamedTuple):
    start: int  # the stretch's first tick
    keep_pulses: bool
    log: Ints  # tick << 32 | neuron
    tallies: Ints
    signatures: NDArray[np.uint32]
    potentials: Ints
    weights: Ints


class Recorder:
    def __init__(
        self, program: Program, watch: Watch, part_neurons: list[int], room: int = 1
    ) -> None:
        self.tick = 0
        self._watch, self._neurons = watch, program.topology.neurons
        period = 1 + min(int(table.pulse_ticks.min()) for table in program.neurons)
        each = max(1, room * _LOGGED_PULSES // self._neurons)
        width = len(watch.neurons) + len(watch.synapses)
        self._longest = min(each * period, max(1, _PROBED_VALUES // max(1, width)))
        bounds = np.cumsum([0, *part_neurons]) * each * watch.pulses
        self._starts = bounds[:-1]
        # Pages that no pulse reaches cost no memory.
        self._log, self._spare = np.empty((2, bounds[-1]), np.int64)
        self._tallies = np.zeros(len(part_neurons) * LINE, np.int64)

    def open(self, ticks: int) -> tuple[Output, int]:
        """Room for a stretch of at most `ticks`, and the tick at which it must end."""
        ticks, watch = min(ticks, self._longest), self._watch
        self._tallies[CURSOR::LINE] = self._starts
        output = Output(
            self.tick,
            bool(watch.pulses),
            self._log,
            self._tallies,
            np.zeros(ticks if watch.signatures else 0, np.uint32),
            np.empty((ticks, len(watch.neurons)), np.int64),
            np.empty((ticks, len(watch.synapses)), np.int64),
        )
        return output, self.tick + ticks

    def close(self, output: Output) -> Stretch:
        fired = np.zeros(len(output.potentials), np.int64)
        spans = np.stack([self._starts, self._tallies[CURSOR::LINE]], axis=1)
        neurons = np.empty(np.diff(spans).sum(), np.int32)
        if len(neurons) or not len(fired):  # a stretch of no ticks is for loading compiled code
            counts = np.zeros(self._neurons, np.int32)
            _sort(self._log, spans, self.tick, counts, self._spare, fired, neurons)
        self.tick += len(fired)
        return Stretch(fired, neurons, output.signatures, output.potentials, output.weights)

    def saturations(self) -> dict[str, int]:
        return {name: int(self._tallies[k::LINE].sum()) for k, name in enumerate(SATURATIONS)}


@inlined
def tally(out: Output, part: int, which: int, amount: int) -> None:
    put(out.tallies, part * LINE + which, at(out.tallies, part * LINE + which) + amount)


@inlined
def log_pulse(out: Output, part: int, tick: int, neuron: int) -> None:
    put(out.log, at(out.tallies, part * LINE + CURSOR), tick << 32 | neuron)
    tally(out, part, CURSOR, 1)


@inlined
def _take(counters: Ints, index: int) -> int:
    value = at(counters, index)
    put(counters, index, value + 1)
    return value


@inlined
def _counts_to_starts(counters: Ints) -> None:
    total = 0
    for index in range(len(counters)):
        total, counters[index] = total + counters[index], total


@kernel
def _sort(
    log: Ints, spans: Ints, start: int, counts: Ints, spare: Ints, fired: Ints, neurons: Ints
) -> None:
    """Order the logged pulses with two counting sorts: by neuron, then by tick."""
    for part in range(len(spans)):
        for index in range(spans[part, 0], spans[part, 1]):
            _take(counts, at(log, index) & 0xFFFFFFFF)
            _take(fired, (at(log, index) >> 32) - start)
    _counts_to_starts(counts)
    _counts_to_starts(fired)
    for part in range(len(spans)):
        for index in range(spans[part, 0], spans[part, 1]):
            put(spare, _take(counts, at(log, index) & 0xFFFFFFFF), at(log, index))
    for index in range(len(neurons)):
        put(neurons, _take(fired, (at(spare, index) >> 32) - start), at(spare, index))
    for tick in range(len(fired) - 1, 0, -1):
        fired[tick] -= fired[tick - 1]
