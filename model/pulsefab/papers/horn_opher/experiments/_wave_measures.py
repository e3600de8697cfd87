"""Numbers that tell one kind of wave from another, from the late pulses of a sheet or a chain."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pulsefab.papers.animation import glow
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..oscillators import CELLS
from ..phases import Phasors, phasors

_TOUCHING = np.ones((3, 3))


def late_times(recording: Recording, count: int, step_ms: float) -> Floats:
    """Return times near the run's end, but early enough for every neuron to fire again."""
    return recording.ms - 25 - step_ms * np.arange(count)[::-1]


def _phase_fields(recording: Recording, at_ms: Floats) -> Phasors:
    return phasors(recording, CELLS, at_ms).T.reshape(-1, *recording.counts(CELLS).shape)


def _fronts(recording: Recording) -> NDArray[np.bool_]:
    return glow(recording, CELLS, late_times(recording, 24, 1), 2) > 0


def plane_wave_share(recording: Recording) -> float:
    """The power of the phase field in its strongest travelling Fourier mode: 1 for stripes."""
    field = _phase_fields(recording, late_times(recording, 1, 0))[0]
    power = np.abs(np.fft.fft2(field)).ravel() ** 2
    return float(power[1:].max() / power.sum())


def born_at_border(recording: Recording) -> float:
    """The share of the late fronts that appear out of nothing that touch the outer 3 rows."""
    fronts = glow(recording, CELLS, late_times(recording, 200, 0.5), 2) > 0
    border = np.pad(np.zeros(np.subtract(fronts.shape[1:], 6), bool), 3, constant_values=True)
    born = outer = 0
    for before, now in pairwise(fronts):
        labels, _ = ndimage.label(now, _TOUCHING)
        new = set(labels[now]) - set(labels[before])
        born, outer = born + len(new), outer + len(new & set(labels[border]))
    return outer / max(1, born)


def closed_rings(recording: Recording) -> int:
    """The most fronts at one time that each enclose a quiet area of 20 neurons or more."""

    def rings(front: NDArray[np.bool_]) -> int:
        holes, _ = ndimage.label(ndimage.binary_fill_holes(front) & ~front)
        return int((np.bincount(holes.ravel())[1:] >= 20).sum())

    return max(map(rings, _fronts(recording)))


def surplus_pulses(recording: Recording) -> float:
    """The highest late pulse rate over the median. Fronts that crossed would double it."""
    times, neurons = recording.pulses(CELLS)
    counts = np.bincount(neurons[times > recording.ms - 100])
    return float(counts.max() / np.median(counts))


def spiral_tips(recording: Recording) -> int:
    """The fewest points, over six late cycles, round which the phase makes a whole turn."""
    z = _phase_fields(recording, late_times(recording, 24, 3))
    corners = [z[:, :-1, :-1], z[:, :-1, 1:], z[:, 1:, 1:], z[:, 1:, :-1]]
    turn = sum(np.angle(corners[n] * corners[n - 1].conj()) for n in range(4))
    return int((np.abs(turn) > np.pi).sum(axis=(1, 2)).min())


def pieces(recording: Recording) -> float:
    """The mean number of separate patches that are firing."""
    return float(np.mean([ndimage.label(front, _TOUCHING)[1] for front in _fronts(recording)]))


def chain_statistics(recording: Recording, reach: int) -> dict[str, float]:
    times, neurons = recording.pulses(CELLS)
    last = np.full(recording.counts(CELLS).size, -np.inf)
    sources, intervals = 0, []
    for time, neuron in zip(times, neurons, strict=True):
        sources += time - last[max(0, neuron - reach) : neuron + reach + 1].max() > 2
        intervals.append(time - last[neuron])
        last[neuron] = time
    kept = np.array(intervals)[np.isfinite(intervals)]
    return {
        "waves": sources,
        "pulses_per_wave": len(times) / max(1, sources),
        "mean_interval_ms": kept.mean() if len(kept) else np.nan,
        "interval_spread": kept.std() / kept.mean() if len(kept) else np.nan,
    }
