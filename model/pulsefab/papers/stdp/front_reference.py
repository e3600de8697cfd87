"""The specification of S1 and C1 at one scale, in plain integers."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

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


def s1_and_c1(pixels: NDArray[np.uint8]) -> Ints:
    """The C1 spikes in order, a row each: latency, orientation, row, column."""
    grey, kernels = pixels.tolist(), KERNELS.tolist()
    taps = list(product(range(KERNEL), repeat=2))

    def s1(y: int, x: int) -> tuple[int, int]:
        """The strongest response and, negated so that the lowest wins a tie, its orientation."""
        return max(
            (abs(sum(kernel[i][j] * grey[y + i][x + j] for i, j in taps)), -orientation)
            for orientation, kernel in enumerate(kernels)
        )

    waiting = {}  # by place: the orientation, the latency before inhibition, and its factor
    for row, column in product(*(range(places_along(side)) for side in pixels.shape)):
        pool = product(range(POOL), repeat=2)
        response, negated = max(s1(STRIDE * row + i, STRIDE * column + j) for i, j in pool)
        if response:
            waiting[row, column] = [-negated, LATENCY_SCALE // response, UNDELAYED]

    spikes = []
    while waiting:
        latency, (row, column) = min((base * times, at) for at, (_, base, times) in waiting.items())
        orientation = waiting.pop((row, column))[0]
        spikes.append((latency, orientation, row, column))
        for (y, x), cell in waiting.items():
            distance = max(abs(y - row), abs(x - column))
            if cell[0] == orientation and distance <= len(DELAYS):
                cell[2] += DELAYS[distance - 1]
    return np.array(spikes, np.int64).reshape(-1, 4)
