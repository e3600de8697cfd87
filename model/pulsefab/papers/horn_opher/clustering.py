"""Clusters of points, read from the pulses of one neuron for each (Horn and Opher, 11.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from pulsefab.errors import InputError, unknown, warn
from pulsefab.simulation import run
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints, whole

from . import many_starts
from .distances import distance_matrix
from .grouping import clustering_network
from .oscillators import CELLS
from .phases import MOST_ASSEMBLIES, agreement, assemblies, late_phasors

METHODS = "radius", "neighbours"
MOST_CLUSTERS = 100
MS, READ_MS = 800.0, 200.0
STABLE = 0.8  # the least agreement between seeds that needs no warning
_OTHER_SEEDS = 2


@dataclass(frozen=True)
class Clustering:
    """A clustering, with the adjusted Rand index between different starts as `agreement`."""

    labels: Ints
    recording: Recording
    method: str
    radius: float | None
    agreement: float

    def doubts(self, wanted: int | None) -> list[str]:
        found, lines = self.labels.max() + 1, []
        if self.agreement < STABLE:
            remedies = ["the method neighbours"] * (self.method == "radius")
            remedies += ["giving the number of clusters"] * (wanted is None)
            lines.append(
                "the result is unstable: other seeds give other clusters (adjusted Rand index "
                f"{self.agreement:.2f}, where 1 is the same); "
                + (f"try {' or '.join(remedies)}" if remedies else f"there may not be {wanted}")
            )
        if wanted is not None and found < wanted:
            lines.append(f"only {found} of the {wanted} clusters could be told apart")
        return lines


def cluster(
    points: ArrayLike,
    *,
    distances: bool = False,
    clusters: int | None = None,
    radius: float | None = None,
    seed: int = 0,
    method: str | None = None,
    standardise: bool = False,
) -> Ints:
    """For each point, the number of its cluster, from 0 up.

    Gives a `PulsefabWarning` if other seeds would give other clusters.

    Args:
        points: A row of coordinates for each point, or with `distances` a symmetric matrix.
        clusters: How many to make, up to 100; by default the pulses decide.
        radius: The distance at which the coupling is at half its strength.
        seed: For the phases at which the neurons start.
        method: "radius" couples points by distance, and reads one run. "neighbours" couples them
            by rank and reads twelve, which suits many clusters or coordinates. By default it is
            the first, unless over 8 clusters are asked for without a radius.
        standardise: Scale each coordinate to the same spread.
    """
    matrix = distance_matrix(points, distances, standardise=standardise)
    found = find_clusters(matrix, clusters, radius=radius, seed=seed, method=method)
    for doubt in found.doubts(clusters):
        warn(doubt)
    return found.labels


def find_clusters(
    matrix: Floats,
    clusters: int | None = None,
    *,
    radius: float | None = None,
    seed: int = 0,
    method: str | None = None,
    progress: bool = False,
) -> Clustering:
    count = None if clusters is None else _count(matrix, clusters)
    seed = whole("seed", seed, 0, 2**32 - 1)
    if method is None:
        method = "neighbours" if (count or 0) > MOST_ASSEMBLIES and radius is None else "radius"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method == "neighbours":
        if radius is not None:
            raise InputError("the method neighbours couples points by rank, so takes no radius")
        networks = many_starts.networks(matrix, count, seed)
        recording, phasors = many_starts.listen(networks, progress=progress)
        labels, *halves = (
            many_starts.read(each, count) for each in (phasors, phasors[::2], phasors[1::2])
        )
        return Clustering(labels, recording, method, None, agreement(*halves))
    radius = usual_radius(matrix, count) if radius is None else radius
    recordings = [
        run(clustering_network(matrix, radius, seed=(seed + n) % 2**32), MS, progress=progress)
        for n in range(1 + _OTHER_SEEDS)
    ]
    labels, *others = (read_clusters(each, count) for each in recordings)
    least = min(agreement(labels, other) for other in others)
    return Clustering(labels, recordings[0], method, radius, least)


def read_clusters(recording: Recording, clusters: int | None = None) -> Ints:
    return assemblies(late_phasors(recording, CELLS, READ_MS), clusters)


def usual_radius(matrix: Floats, clusters: int | None = None) -> float:
    """Choose a radius that spans half the pairs within clusters, if these were of one size."""
    share = 0.5 / (3 if clusters is None else _count(matrix, clusters))
    radius = np.quantile(squareform(matrix), share)
    # Where that many points coincide, those that do not are kept out of reach.
    return float(f"{radius or matrix[matrix > 0].min(initial=matrix.max()) / 2 or 1:.6g}")


def _count(matrix: Floats, clusters: int) -> int:
    return whole("clusters", clusters, 1, min(MOST_CLUSTERS, len(matrix)))
