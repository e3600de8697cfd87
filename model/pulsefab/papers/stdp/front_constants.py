"""What both implementations of S1 and C1 agree on."""

import numpy as np

from pulsefab.s2.waves import ORIENTATIONS
from pulsefab.values import Ints, frozen

KERNEL, POOL, STRIDE = 5, 7, 6

# What a C1 spike adds to the latency of a neighbour 1 to 5 places away: 15% to 5%, in 40ths.
UNDELAYED, DELAYS = 40, (6, 5, 4, 3, 2)

# Divided by a response, this gives every response that a kernel can have a latency of its own.
LATENCY_SCALE = 2**30
_KERNEL_NORM = 48
LATENCY_OF_FULL_CONTRAST = UNDELAYED * LATENCY_SCALE // (255 * _KERNEL_NORM)


def _gabor(orientation: int) -> Ints:
    """Make an odd Gabor kernel, which finds edges: wavelength 5 and width 2, as in the paper."""
    angle = np.pi / 8 + orientation * np.pi / ORIENTATIONS
    y, x = np.mgrid[-2:3, -2:3]
    across, along = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    kernel = np.exp(-(across**2 + (0.3 * along) ** 2) / 8) * np.sin(2 * np.pi * across / 5)
    kernel[::4, ::4] = 0  # without corners it is nearly round
    return np.rint(kernel * _KERNEL_NORM / np.linalg.norm(kernel)).astype(np.int32)


KERNELS = frozen(np.array([_gabor(orientation) for orientation in range(ORIENTATIONS)]))


def places_along(pixels: int) -> int:
    """Count the C1 places along a side, from kernels and pools that lie wholly inside it."""
    return max(0, (pixels - KERNEL + 1 - POOL) // STRIDE + 1)
