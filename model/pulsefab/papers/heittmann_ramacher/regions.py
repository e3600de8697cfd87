"""Regions of a grid, from a strength on each link between neighbouring pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pulsefab.values import Floats, Ints

_ONE_AT_A_TIME = 64  # regions; above this, many pairs merge in each round
_FLOOR = 1e-4  # added to each border's strength, so that in flat areas small regions go first


def links(shape: tuple[int, ...]) -> Ints:
    """Each pixel with its right and its lower neighbour, as pairs of row-major indices."""
    index = np.arange(shape[0] * shape[1]).reshape(shape)
    sides = (index[:, :-1], index[:-1]), (index[:, 1:], index[1:])
    return np.stack([np.concatenate(side, axis=None) for side in sides], axis=1)


def steps(values: Floats) -> Floats:
    """How much `values` differ across each of `links`."""
    return np.abs(np.subtract(*values.ravel()[links(values.shape).T]))


def outlined(labels: Ints) -> NDArray[np.bool_]:
    """The pixels whose right or lower neighbour lies in another region."""
    down, right = (np.diff(labels, axis=n, append=labels.take([-1], n)) != 0 for n in (0, 1))
    return down | right


def joined(shape: tuple[int, ...], pairs: Ints) -> Ints:
    """Label the regions that `pairs` of pixels connect, from 0 up in reading order."""
    size = shape[0] * shape[1]
    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(size, size))
    return connected_components(graph, directed=False)[1].reshape(shape)


@dataclass(frozen=True)
class Hierarchy:
    """The merges that lead from single pixels to one region, by rising level."""

    shape: tuple[int, ...]
    pairs: Ints  # a pixel of each of the two regions
    levels: Floats

    def at_level(self, level: float) -> Ints:
        return joined(self.shape, self.pairs[self.levels <= level])

    def with_regions(self, count: int) -> Ints:
        return joined(self.shape, self.pairs[: len(self.pairs) + 1 - count])


def merge_regions(
    shape: tuple[int, ...],
    strengths: Floats,
    area_power: float,
    length_power: float,
    values: Floats | None = None,
    value_share: float = 0.0,
) -> Hierarchy:
    """Merge neighbouring regions, cheapest first, given a strength for each of `links`.

    A merge costs the mean strength along the common border, times area**area_power, over
    length**length_power. Area is the harmonic mean of the two areas and length the border's,
    both relative to the picture. One weak link therefore joins nothing, and specks go early.

    Given `values`, channels x pixels, the strength becomes a geometric mean in which the distance
    between the two regions' mean values has `value_share`.
    """
    size = shape[0] * shape[1]
    ends, total, length = links(shape).T, strengths, np.ones(len(strengths))
    pixel, area, level = np.arange(size), np.ones(size), np.zeros(size)
    pairs, levels = [np.empty((0, 2), int)], [np.empty(0)]
    while len(area) > 1:
        cost = total / length + _FLOOR
        if values is not None:
            gaps = np.linalg.norm(np.subtract(*(values / area).T[ends]), axis=1)
            cost = cost ** (1 - value_share) * (gaps + _FLOOR) ** value_share
        cost *= (2 / size / (1 / area[ends]).sum(axis=0)) ** area_power
        cost /= (length / np.sqrt(size)) ** length_power
        chosen = _cheapest(ends, cost, len(area))
        kept, gone = ends[:, chosen]
        level[kept] = np.maximum(cost[chosen], np.maximum(level[kept], level[gone]))
        pairs.append(pixel[ends[:, chosen].T])
        levels.append(level[kept])
        stays = np.ones(len(area), bool)
        stays[gone] = False
        number = np.cumsum(stays) - 1
        number[gone] = number[kept]
        pixel, level, area = pixel[stays], level[stays], _sums(number, area)
        if values is not None:
            values = np.array([_sums(number, each) for each in values])
        first, second = number[ends]
        apart = first != second
        key = np.minimum(first, second) * size + np.maximum(first, second)
        borders, which = np.unique(key[apart], return_inverse=True)
        ends = np.stack(np.divmod(borders, size))
        total, length = _sums(which, total[apart]), _sums(which, length[apart])
    order = np.argsort(np.concatenate(levels), kind="stable")
    return Hierarchy(shape, np.concatenate(pairs)[order], np.concatenate(levels)[order])


def _sums(groups: Ints, values: Floats) -> NDArray[np.float64]:
    return np.asarray(np.bincount(groups, values), np.float64)


def _cheapest(ends: Ints, cost: Floats, regions: int) -> Ints:
    """Borders that are the cheapest of both their regions, among the cheapest third of all."""
    # Ties fall by a scrambled index: in plain order a flat area would merge one pair a round.
    # Costs are compared in single precision, which hides the last bit of a processor's pow().
    scrambled = np.arange(len(cost)) * 2654435761 % 2**32
    rank = cost.astype(np.float32).view(np.int32).astype(np.int64) << 32 | scrambled
    if regions <= _ONE_AT_A_TIME:
        return np.argmin(rank, keepdims=True)
    best = np.full(regions, rank.max())
    for side in ends:
        np.minimum.at(best, side, rank)
    limit = np.partition(best, regions // 3)[regions // 3]
    return np.flatnonzero((rank == best[ends[0]]) & (rank == best[ends[1]]) & (rank <= limit))
