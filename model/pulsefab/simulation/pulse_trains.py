"""Measures of synchrony, from nothing but the pulses of a recording."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError
from pulsefab.network.connections import Listed
from pulsefab.values import Floats, Ints, reals

from .recording import Recording


class PulseTrains(Protocol):
    """The part of a `Recording` that pulses alone can give."""

    @property
    def ms(self) -> float: ...

    def pulses(self, population: str) -> tuple[Floats, Ints]: ...

    def counts(self, population: str) -> Ints: ...


def periods(recording: PulseTrains, population: str) -> Floats:
    """Each neuron's mean ms from pulse to pulse; the run's length if it fired less than twice."""
    times, neurons = recording.pulses(population)
    counts = recording.counts(population)
    first, last = np.full(counts.size, np.inf), np.zeros(counts.size)
    np.minimum.at(first, neurons, times)
    np.maximum.at(last, neurons, times)
    spans = (last - first).reshape(counts.shape)
    return np.where(counts > 1, spans / np.maximum(counts - 1, 1), recording.ms)


def correlation(
    recording: Recording, population: str, pairs: ArrayLike, *, pulse_ms: float = 1.0
) -> Floats:
    """Eq. 3: for each [K, L] in `pairs`, the share of the run in which both neurons were sending.

    Args:
        pairs: Row-major indices within the population.
        pulse_ms: The length of the population's pulses.
    """
    times, neurons = recording.pulses(population)
    times = times - recording.start_ms
    counts = recording.counts(population).ravel()
    table = Listed(pairs).table
    if table.size and not 0 <= table.min() <= table.max() < counts.size:
        raise InputError(f"pairs must name neurons from 0 to {counts.size - 1}")
    width = round(float(reals("pulse_ms", pulse_ms, above=0)) / recording.tick_ms)
    # All trains end to end on one axis of ticks, so that one search serves every pair.
    lap = recording.ticks + 2 * width + 1
    starts = np.sort(neurons.astype(np.int64) * lap + np.rint(times / recording.tick_ms))
    k, other = table.T.astype(np.int64)
    pair = np.repeat(np.arange(len(table)), counts[k])
    nth = np.arange(len(pair)) - (np.cumsum(counts[k]) - counts[k])[pair]
    own = starts[(np.cumsum(counts) - counts)[k][pair] + nth] + ((other - k) * lap)[pair]
    end = np.minimum(own + width, (other * lap)[pair] + recording.ticks)
    fenced = np.concatenate([[-np.inf], starts, [np.inf]])
    after = np.searchsorted(fenced, own)
    # A pulse can overlap only the other neuron's pulses just before and just after it.
    both = sum(
        np.maximum(0, np.minimum(end, near + width) - np.maximum(own, near))
        for near in (fenced[after - 1], fenced[after])
    )
    return np.bincount(pair, both, len(table)) / recording.ticks
