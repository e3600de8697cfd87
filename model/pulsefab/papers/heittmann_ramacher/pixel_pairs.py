"""From a filter kernel to the pixel pairs of gradient detectors (eqs. 12-15)."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, warn
from pulsefab.papers.gabor import LONGEST_SIDE
from pulsefab.values import Floats, Ints, reals, whole

MOST_DETECTORS = 2048

_SLIGHT_MEAN = 0.01  # of the mean size of a kernel's values, as rounding them leaves


def balanced(kernel: ArrayLike, name: str = "kernel") -> Floats:
    """Subtract a kernel's mean, which detectors cannot see, and scale each sign to sum to 1."""
    try:
        shape = np.shape(kernel)
    except ValueError:
        raise InputError("kernel must have rows of equal length") from None
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= LONGEST_SIDE:
        raise InputError(
            f"kernel must be rows x columns, each from 1 to {LONGEST_SIDE}, not of shape {shape}"
        )
    values = reals("kernel", kernel, shape).reshape(shape)
    values = values / (np.abs(values).max() or 1)
    share = abs(values.sum()) / (np.abs(values).sum() or 1)
    values -= values.mean()
    if np.abs(values).max() < 1e-9:
        raise InputError("kernel is the same everywhere; detectors see only differences")
    if share > _SLIGHT_MEAN:
        warn(
            f"{name}: its mean is dropped, since detectors see only differences, so a blur acts as "
            "a band-pass; a kernel that sums to 0 is used as it is"
        )
    return values * (2 / np.abs(values).sum())


def pixel_pairs(kernel: ArrayLike, detectors: int) -> tuple[Ints, Ints]:
    """For each detector, the row-major pixel of its neuron 1 and that of its neuron 2.

    Their densities follow the positive and the negative part of the kernel (eq. 15).
    """
    # Imported late: scipy is slow to load, and most commands need only the other circuits.
    from scipy.optimize import linear_sum_assignment

    count = whole("detectors", detectors, 1, MOST_DETECTORS)
    density = balanced(kernel) * count
    one, two = (_place(np.maximum(sign * density, 0), count) for sign in (1, -1))
    # A detector rectifies, so it must not see a gradient that the kernel would cancel. The
    # shortest pairs run across the stripes, and are blind to a wave that runs along them.
    rows, columns = np.divmod(np.stack([one, two]), density.shape[1])
    distance = np.subtract.outer(*rows) ** 2 + np.subtract.outer(*columns) ** 2
    return one, two[linear_sum_assignment(distance)[1]]


def _place(density: Floats, count: int) -> Ints:
    """Place `count` pixels, each where most is still missing nearby, so weak lobes get some."""
    rows, columns = (_nearness(side) for side in density.shape)
    whole_ones = np.floor(density.round(9)).astype(int)
    missing = rows @ (density - whole_ones) @ columns
    missing[density.round(9) == 0] = -np.inf
    pixels = list(np.repeat(np.arange(density.size), whole_ones.ravel()))
    while len(pixels) < count:
        # Rounded, so that a symmetric kernel's ties fall the same way on every processor.
        pixels.append(np.argmax(missing.round(9)))
        row, column = np.unravel_index(pixels[-1], density.shape)
        missing -= np.outer(rows[row], columns[column])
    return np.sort(pixels)


def _nearness(side: int) -> Floats:
    steps = np.arange(side)
    return 0.5 ** (np.subtract.outer(steps, steps) ** 2)
