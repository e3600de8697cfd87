"""How well a map of edges matches people's boundaries: the F-measure of Martin et al. (2004)."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from pulsefab.papers.heittmann_ramacher.regions import outlined
from pulsefab.values import Floats, Ints

Mask = NDArray[np.bool_]

# Pixels that touch may be paired. At 192 x 128 that is the usual 0.75% of the diagonal.
_OFFSETS = np.argwhere(np.ones((3, 3)))


def outline(labels: Ints) -> Mask:
    """Lines one pixel wide between the segments."""
    from skimage.morphology import thin

    return thin(outlined(labels))


def crests(strength: Floats) -> Floats:
    """Keep `strength` where it is highest across its ridge, and set it to 0 elsewhere."""
    yy, xy, xx = (gaussian_filter(strength, 1.5, order) for order in ((2, 0), (1, 1), (0, 2)))
    sign = np.sign(xx + yy)
    angle = np.arctan2(sign * 2 * xy, sign * (xx - yy)) / 2  # of the sharpest curvature
    across, places = np.array([np.sin(angle), np.cos(angle)]), np.indices(strength.shape)
    beside = (
        map_coordinates(strength, places + n * across, order=1, mode="nearest") for n in (1, -1)
    )
    return strength * (strength >= np.maximum(*beside))


def tally(found: Mask, outlines: list[Mask]) -> Ints:
    """Count found pixels that someone drew, all found, drawn ones that were found, all drawn.

    A found pixel is paired with at most one of each person's, so thick lines gain nothing.
    """
    numbers = np.pad(np.where(found, found.cumsum().reshape(found.shape), 0), 1) - 1
    right, recalled = np.zeros(found.sum(), bool), 0
    for drawn in outlines:
        near = numbers[tuple((np.argwhere(drawn)[:, None] + _OFFSETS).transpose(2, 0, 1))]
        ends = np.concatenate([[0], (near >= 0).sum(axis=1).cumsum()])
        graph = csr_array((np.ones(ends[-1], bool), near[near >= 0], ends), (len(near), len(right)))
        paired = maximum_bipartite_matching(graph, "column")
        right[paired[paired >= 0]] = True
        recalled += (paired >= 0).sum()
    return np.array([right.sum(), len(right), recalled, sum(each.sum() for each in outlines)])


def f_measure(tallies: Ints) -> Floats:
    """The harmonic mean of precision and recall, from a `tally` along the last axis."""
    right, found, recalled, drawn = np.moveaxis(tallies, -1, 0)
    precision, recall = right / np.maximum(found, 1), recalled / np.maximum(drawn, 1)
    return 2 * precision * recall / np.maximum(precision + recall, 1e-12)
