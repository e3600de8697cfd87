"""Where neurons are in their cycles, and which of them fire together, from their pulses alone."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist, pdist

from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

Phasors: TypeAlias = NDArray[np.complex128]

MOST_ASSEMBLIES = 8
_SAMPLES = 16
_LONGEST_CYCLE_MS = 40
_LEAST_DISTANCE = 0.75  # between two assemblies' phasors: the chord of an eighth of a cycle
_LEAST_SHARE = 0.04  # of the neurons, in one assembly
_MOST_LINKED = 1500  # neurons; linking takes time and memory as their square


def phasors(recording: Recording, population: str, at_ms: ArrayLike) -> Phasors:
    """exp(2 pi i phase), as neurons x times. The phase runs evenly from one pulse to the next.

    Before a neuron's first pulse and after its last it has no phase, and the result is 0.
    """
    times, neurons = recording.pulses(population)
    span = 2 * recording.ms  # the trains lie end to end on one line, this far apart
    line = np.concatenate([[-span], np.sort(neurons * span + times), [np.inf]])
    start = np.arange(recording.counts(population).size)[:, None] * span
    place = start + np.atleast_1d(at_ms)
    following = np.searchsorted(line, place, side="right")
    before, after = line[following - 1], line[following]
    turn = np.exp(2j * np.pi * (place - before) / (after - before))
    return np.where((before >= start) & (after < start + span), turn, 0)


def order_parameter(each: Phasors) -> Floats:
    """Kuramoto's, at each time: 1 if all neurons share a phase, 0 if they spread evenly."""
    return np.abs(each.mean(axis=0))


def late_phasors(recording: Recording, population: str, last_ms: float) -> Phasors:
    """Phasors through `last_ms` near the end of the run, where every regular neuron has a phase."""
    end = recording.ms - _LONGEST_CYCLE_MS
    return phasors(recording, population, np.linspace(end - last_ms, end, _SAMPLES))


def assemblies(each: Phasors, count: int | None = None) -> Ints:
    """For each neuron, the group with which it fires, numbered from 0 in order of first member.

    Without `count`, the groups are as many as stay clearly apart. With it they may still be
    fewer, as equal pulse trains are never parted.
    """
    # Rounded, so that the last bit of a processor's sine cannot break a tie.
    points = np.hstack([each.real, each.imag]).round(6) / np.sqrt(each.shape[1])
    linked = points[np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_LINKED])]
    if len(linked) < 2:
        return np.zeros(len(linked), int)
    tree = linkage(linked, "ward")

    def cut(parts: int) -> tuple[Floats, Ints]:
        labels = fcluster(tree, parts, "maxclust")
        names, sizes = np.unique(labels, return_counts=True)
        return np.array([linked[labels == name].mean(axis=0) for name in names]), sizes

    def distinct(parts: int) -> bool:
        centres, sizes = cut(parts)
        large = sizes.min() >= _LEAST_SHARE * len(linked)
        return large and bool((pdist(centres) > _LEAST_DISTANCE).all())

    centres, _ = cut(count or max(filter(distinct, range(1, MOST_ASSEMBLIES + 1))))
    nearest = cdist(points, centres).argmin(axis=1)
    _, first, labels = np.unique(nearest, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[labels]
