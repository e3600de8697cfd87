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
    """Kuramoto's order parameter at each time: 1 for one phase, 0 for an even spread."""
    return np.abs(each.mean(axis=0))


def late_phasors(recording: Recording, population: str, last_ms: float) -> Phasors:
    """Phasors through `last_ms` near the end of the run, where every regular neuron has a phase."""
    end = recording.ms - _LONGEST_CYCLE_MS
    return phasors(recording, population, np.linspace(end - last_ms, end, _SAMPLES))


class Tree:
    """Ward's linkage of neurons by their phasors."""

    def __init__(self, each: Phasors) -> None:
        # Rounded, so that the last bit of a processor's sine cannot break a tie.
        self.points = np.hstack([each.real, each.imag]).round(6) / np.sqrt(each.shape[1])
        chosen = np.random.default_rng(0).permutation(len(each))[:_MOST_LINKED]
        self._linked = self.points[np.sort(chosen)]
        self._merges = linkage(self._linked, "ward")

    def _cut(self, parts: int) -> tuple[Floats, Ints]:
        labels = fcluster(self._merges, parts, "maxclust")
        names, sizes = np.unique(labels, return_counts=True)
        return np.array([self._linked[labels == name].mean(axis=0) for name in names]), sizes

    def distinct(self, parts: int) -> bool:
        centres, sizes = self._cut(parts)
        large = sizes.min() >= _LEAST_SHARE * len(self._linked)
        return large and bool((pdist(centres) > _LEAST_DISTANCE).all())

    def groups(self, count: int) -> Ints:
        """Cut into groups, numbered in order of first member. Equal trains stay together."""
        nearest = cdist(self.points, self._cut(count)[0]).argmin(axis=1)
        _, first, labels = np.unique(nearest, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[labels]


def assemblies(each: Phasors, count: int | None = None) -> Ints:
    """For each neuron, the group with which it fires; by default as many as stay clearly apart."""
    if len(each) < 2:
        return np.zeros(len(each), int)
    tree = Tree(each)
    return tree.groups(count or max(filter(tree.distinct, range(1, MOST_ASSEMBLIES + 1))))


def agreement(first: Ints, second: Ints) -> float:
    """The adjusted Rand index of two groupings: 1 if they are the same, and 0 by chance."""

    def pairs(labels: Ints) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int(sizes @ (sizes - 1)) // 2

    one, other, both = pairs(first), pairs(second), pairs(first * (second.max() + 1) + second)
    if one == other == both:
        return 1.0
    chance = one * other / pairs(0 * first)
    return (both - chance) / ((one + other) / 2 - chance)
