"""Clusters of points, read from the pulses of one neuron for each (Horn and Opher, 11.3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.simulation import run
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints, reals, whole

from .grouping import clustering_network
from .oscillators import CELLS
from .phases import MOST_ASSEMBLIES, assemblies, late_phasors

MOST_POINTS = 2000
MS, READ_MS = 800.0, 200.0


def cluster(
    points: ArrayLike,
    *,
    distances: bool = False,
    clusters: int | None = None,
    radius: float | None = None,
    seed: int = 0,
) -> Ints:
    """For each point, the number of its cluster, from 0 up.

    Args:
        points: A row of coordinates for each point, or with `distances` a symmetric matrix.
        clusters: How many to make; by default the pulses decide.
        radius: The distance at which the coupling is at half its strength.
        seed: For the phases at which the neurons start.
    """
    matrix = distance_matrix(points, distances)
    radius = usual_radius(matrix, clusters) if radius is None else radius
    return record_and_read(matrix, clusters, radius, seed)[1]


def record_and_read(
    matrix: Floats, clusters: int | None, radius: float, seed: int, *, progress: bool = False
) -> tuple[Recording, Ints]:
    network = clustering_network(matrix, radius, seed=seed)
    count = _count(matrix, clusters) if clusters is not None else None
    recording = run(network, MS, progress=progress)
    return recording, read_clusters(recording, count)


def read_clusters(recording: Recording, clusters: int | None = None) -> Ints:
    return assemblies(late_phasors(recording, CELLS, READ_MS), clusters)


def usual_radius(matrix: Floats, clusters: int | None = None) -> float:
    """Within it lie half the pairs that would share a cluster, if these were of one size."""
    share = 0.5 / (3 if clusters is None else _count(matrix, clusters))
    radius = np.quantile(squareform(matrix), share)
    # Where that many points coincide, those that do not are kept out of reach.
    return float(f"{radius or matrix[matrix > 0].min(initial=matrix.max()) / 2 or 1:.6g}")


def _count(matrix: Floats, clusters: int) -> int:
    return whole("clusters", clusters, 1, min(MOST_ASSEMBLIES, len(matrix)))


def distance_matrix(points: ArrayLike, distances: bool = False) -> Floats:
    """The Euclidean distances between `points`, or with `distances` the same matrix, checked."""
    try:
        shape = np.shape(points)
    except ValueError:
        shape = ()
    if len(shape) not in (1, 2) or 0 in shape or shape[0] < 2:
        raise InputError("needs two or more points, with a row of numbers for each")
    limits.enforce(shape[0], MOST_POINTS, "points")
    values = reals("points", points, shape).reshape(shape[0], -1)
    if np.abs(values).max() > 1e100:
        raise InputError("has values beyond 1e100; scale them down")
    if not distances:
        return squareform(pdist(values))
    if values.shape != values.shape[::-1]:
        raise InputError("a distance matrix is square, not {} rows of {}".format(*values.shape))
    rounding = 1e-4 * np.abs(values).max()
    faults = {
        "is negative": values < -rounding,
        "is not 0": np.diag(values.diagonal() > rounding),
        "differs from the distance back": np.abs(values - values.T) > rounding,
    }
    for cause, where in faults.items():
        for row, column in np.argwhere(where)[:1]:
            raise InputError(
                f"the distance in row {row + 1}, column {column + 1} of the matrix, "
                f"{values[row, column]:g}, {cause}"
            )
    return np.maximum(values + values.T, 0) / 2 * ~np.eye(len(values), dtype=bool)
