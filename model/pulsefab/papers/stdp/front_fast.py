"""S1 and C1 at one scale in numba, with the same bits as `front_reference`."""

import heapq

import numpy as np
from numpy.typing import NDArray

from pulsefab.s2.blocks import compiled
from pulsefab.values import Ints

from .front_constants import (
    DELAYS,
    KERNEL,
    KERNELS,
    LATENCY_SCALE,
    POOL,
    STRIDE,
    UNDELAYED,
    places_along,
)

_REACH = len(DELAYS)
_DISTANCE = np.abs(np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]).max(axis=0)
_INHIBITION = np.array([0, *DELAYS], np.int16)[_DISTANCE]


def s1_and_c1(pixels: NDArray[np.uint8]) -> Ints:
    """The C1 spikes in order, a row each: latency, orientation, row, column."""
    rows, columns = map(places_along, pixels.shape)
    if not rows or not columns:
        return np.empty((0, 4), np.int64)
    # 16 bits hold any response, and the partial sums may wrap on the way.
    pooled = _pool(pixels.astype(np.int16), KERNELS.astype(np.int16), rows, columns)
    return _inhibit(pooled >> 2, 3 - (pooled & 3), _INHIBITION)


@compiled
def _pool(pixels: Ints, kernels: Ints, rows: int, columns: int) -> Ints:
    """Each place's highest ``4 * response + 3 - orientation``, so one maximum settles ties too."""
    width = (columns - 1) * STRIDE + POOL
    pooled = np.zeros((rows, columns), np.int32)
    sums, best = np.empty(width, np.int16), np.empty(width, np.int32)
    for y in range((rows - 1) * STRIDE + POOL):
        best[:] = 0
        for orientation in range(len(kernels)):
            sums[:] = 0
            for i in range(KERNEL):
                for x in range(width):
                    total = sums[x]
                    for j in range(KERNEL):
                        total += kernels[orientation, i, j] * pixels[y + i, np.uint64(x + j)]
                    sums[x] = total
            for x in range(width):
                best[x] = max(best[x], np.int32(4 * abs(sums[x]) + 3 - orientation))
        for row in range(max(0, (y - POOL) // STRIDE + 1), min(rows, y // STRIDE + 1)):
            for column in range(columns):
                top = pooled[row, column]
                for j in range(POOL):
                    top = max(top, best[np.uint64(column * STRIDE + j)])
                pooled[row, column] = top
    return pooled


@compiled
def _inhibit(responses: Ints, orientations: Ints, inhibition: Ints) -> Ints:
    rows, columns = responses.shape
    side = len(inhibition)
    factors = np.full((4, rows + side, columns + side), UNDELAYED, np.int16)
    # A key is a latency above a row and a column. One that has since been delayed goes back in.
    queue = [
        UNDELAYED * (LATENCY_SCALE // responses[row, column]) << 16 | row << 8 | column
        for row in range(rows)
        for column in range(columns)
        if responses[row, column]
    ]
    heapq.heapify(queue)
    spikes = np.empty((len(queue), 4), np.int64)
    while queue:
        key = queue[0]
        row, column = key >> 8 & 0xFF, key & 0xFF
        orientation = np.int64(orientations[row, column])
        factor = factors[orientation, row + side // 2, column + side // 2]
        latency = factor * (LATENCY_SCALE // responses[row, column])
        if latency > key >> 16:
            heapq.heapreplace(queue, latency << 16 | key & 0xFFFF)
            continue
        spikes[len(spikes) - len(queue)] = latency, orientation, row, column
        heapq.heappop(queue)
        for i in range(side):
            for j in range(side):
                factors[orientation, np.uint64(row + i), np.uint64(column + j)] += inhibition[i, j]
    return spikes
