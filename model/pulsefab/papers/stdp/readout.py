"""From C2 to a decision, in float: ROC curves, and the RBF network of equation 4."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pulsefab.values import Floats, Ints

MOST_CENTRES = 2000
# For standardised inputs: the square of sigma for each of them, and lambda.
_NARROW = 1.6, 0.01
# Narrow Gaussians score what is far from all centres near 0, above a faint target. These are so
# wide that the score goes on falling.
_BROAD = 25.0, 0.1


@dataclass(frozen=True, eq=False)
class Roc:
    """A ROC curve: the shares of the others and of the targets that score above each threshold.

    Between two thresholds the curve is straight, which is what deciding ties by lot would give.
    """

    false_alarms: Floats
    hits: Floats

    @classmethod
    def of(cls, scores: ArrayLike, is_target: ArrayLike) -> Self:
        levels, level = np.unique(-np.asarray(scores, float), return_inverse=True)
        target = np.asarray(is_target, bool)
        counts = (
            np.bincount(level[own] + 1, minlength=len(levels) + 1) for own in (~target, target)
        )
        return cls(*(each.cumsum() / each.sum() for each in counts))

    @property
    def equilibrium(self) -> float:
        """The per cent correct where false alarms are as frequent as misses."""
        return 100 * float(np.interp(1, self.false_alarms + self.hits, self.hits))

    @property
    def area(self) -> float:
        return 100 * float(np.trapezoid(self.hits, self.false_alarms))

    def figures(self) -> dict[str, float]:
        return {"equilibrium": self.equilibrium, "roc_area": self.area}


@dataclass(frozen=True, eq=False)
class Rbf:
    """One RBF network for each class against all others, with shared centres."""

    classes: tuple[str, ...]
    width: Floats  # the sigma of the Gaussians along each input
    centres: Floats  # inputs of training pictures, a row each
    coefficients: Floats  # centres x classes

    @classmethod
    def fit(
        cls,
        inputs: ArrayLike,
        labels: Ints,
        classes: list[str],
        *,
        seed: int = 1,
        broad: bool = False,
    ) -> Self:
        """Fit to `inputs`, whose `labels` index `classes`. A quarter of each become centres."""
        points, rng = np.asarray(inputs, float), np.random.default_rng(seed)
        variance, ridge = _BROAD if broad else _NARROW
        spread = np.where(points.std(axis=0) > 0, points.std(axis=0), 1)
        width = _rounded(spread * np.sqrt(variance * points.shape[1]))
        share = min(0.25, MOST_CENTRES / len(points))
        members = (np.flatnonzero(labels == label) for label in range(len(classes)))
        chosen = [rng.permutation(own)[: int(np.ceil(share * len(own)))] for own in members]
        centres = points[np.concatenate(chosen)]
        units = _gaussians(points / width, centres / width)
        wanted = np.where(labels[:, None] == np.arange(len(classes)), 1.0, -1.0)
        solved = np.linalg.solve(units.T @ units + ridge * np.eye(len(centres)), units.T @ wanted)
        return cls(tuple(classes), width, centres, _rounded(solved))

    def scores(self, inputs: ArrayLike) -> Floats:
        """Score each input as a row, with about 1 for its class and -1 for the others."""
        points = np.asarray(inputs, float)
        return _gaussians(points / self.width, self.centres / self.width) @ self.coefficients

    def strangeness(self, inputs: ArrayLike, *, broad: bool) -> Floats:
        """For each input, its rms distance from the nearest centre, in training deviations."""
        apart = cdist(np.asarray(inputs, float) / self.width, self.centres / self.width)
        return apart.min(axis=1) * np.sqrt((_BROAD if broad else _NARROW)[0])


def confusion(labels: Ints, scores: Floats) -> Floats:
    """The per cent of each true class (a row) that is taken for each class (a column)."""
    counts = np.zeros((scores.shape[1],) * 2)
    np.add.at(counts, (labels, scores.argmax(axis=1)), 1)
    return 100 * counts / counts.sum(axis=1, keepdims=True)


def _gaussians(points: Floats, centres: Floats) -> Floats:
    return np.exp(-0.5 * cdist(points, centres, "sqeuclidean"))


def _rounded(values: Floats) -> Floats:
    """Round off the last digits, which vary with the linear algebra library and get stored."""
    return values.round(6)
