"""From points, or a user's matrix, to checked distances."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from pulsefab import limits
from pulsefab.errors import InputError, warn
from pulsefab.values import Floats, reals, shape_of

MOST_POINTS = 2000
_LOPSIDED = 0.9  # of the variance, in one of three or more coordinates


def _scaled(values: Floats, standardise: bool) -> Floats:
    if standardise:
        values = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
        return (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12)
    spread = values.var(axis=0)
    if len(spread) > 2 and spread.max() > _LOPSIDED * spread.sum():
        warn(
            f"coordinate {spread.argmax() + 1} has {spread.max() / spread.sum():.0%} of the "
            "variance, so the others hardly count; if their units differ, standardise them"
        )
    return values


def distance_matrix(
    points: ArrayLike, distances: bool = False, *, standardise: bool = False
) -> Floats:
    """The Euclidean distances between `points`, or with `distances` the same matrix, checked."""
    shape = shape_of(points)
    if len(shape) not in (1, 2) or 0 in shape or shape[0] < 2:
        raise InputError("needs two or more points, with a row of numbers for each")
    limits.enforce(shape[0], MOST_POINTS, "points")
    values = reals("points", points, shape).reshape(shape[0], -1)
    if np.abs(values).max() > 1e100:
        raise InputError("has values beyond 1e100; scale them down")
    if not distances:
        return squareform(pdist(_scaled(values, standardise)))
    if standardise:
        raise InputError("standardise scales coordinates, and this is a distance matrix")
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
