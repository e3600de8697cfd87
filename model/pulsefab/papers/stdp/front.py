"""From a picture to its C1 wave: five scales, S1 and C1, all in integers."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from pulsefab.errors import InputError, unknown
from pulsefab.s2.waves import LONGEST_SIDE, Wave
from pulsefab.values import Ints, whole

from .front_constants import STRIDE, places_along

HEIGHT = 300
SCALES = (100, 71, 50, 35, 25)  # per cent

LOWEST, WIDEST = 16, LONGEST_SIDE * STRIDE


def c1_wave(
    picture: ArrayLike, *, height: int = HEIGHT, field: int = 16, engine: str = "fast"
) -> Wave:
    """The C1 spikes of a picture, given as intensities from 0 to 1.

    Args:
        height: The picture is first brought to this height, keeping its proportions.
        field: A map with a shorter side is padded with silent places, evenly at both ends.
    """
    return wave_of_scales(pyramid(picture, height), field, engine)


def heights(height: int, more_scales: bool) -> list[int]:
    """List the heights at which a picture is recognised. C2 takes the highest response of all.

    Two more fill the gaps between the five scales, and go on to 200% for small objects.
    """
    return [
        min(round(height * zoom), WIDEST) for zoom in (1, 2**0.25, 2)[: 3 if more_scales else 1]
    ]


def pyramid(picture: ArrayLike, height: int) -> list[NDArray[np.uint8]]:
    """The picture in 8 bits at each scale."""
    grey = np.asarray(picture)
    if grey.ndim != 2 or not grey.size or not 0 <= grey.min() <= grey.max() <= 1:
        raise InputError("a picture must be rows x columns of intensities from 0 to 1")
    image = Image.fromarray(np.rint(grey * 255.0).astype(np.uint8))
    sizes = scale_sizes(image.size, height)
    return [np.array(image.resize(size, Image.Resampling.BICUBIC)) for size in sizes]


def scale_sizes(size: tuple[int, ...], height: int) -> list[tuple[int, int]]:
    """The width and height at each scale. A panorama is made lower, so that its maps fit."""
    whole("height", height, LOWEST, WIDEST)
    to, of = (WIDEST, size[0]) if size[0] * height > WIDEST * size[1] else (height, size[1])

    def scaled(side: int, percent: int) -> int:
        return max(1, (side * to * percent + 50 * of) // (100 * of))

    return [(scaled(size[0], percent), scaled(size[1], percent)) for percent in SCALES]


def padding(pixels: int, field: int) -> int:
    """Count the silent places that pad a short side of a map, before its first real one."""
    return max(0, field - places_along(pixels)) // 2


def wave_of_scales(scales: Sequence[NDArray[np.uint8]], field: int, engine: str) -> Wave:
    """Merge the scales' spikes into one wave. Ties go by scale, then by row and column."""
    shapes, parts = [], []
    for scale, pixels in enumerate(scales):
        latency, orientation, row, column = _layers(engine)(pixels).T
        shapes.append([max(field, places_along(side)) for side in pixels.shape])
        top, left = (padding(side, field) for side in pixels.shape)
        parts.append([latency, np.full_like(row, scale), orientation, row + top, column + left])
    table = np.concatenate(parts, axis=1).T
    table = table[np.argsort(table[:, 0], kind="stable")]
    return Wave(shapes, table[:, 1:], table[:, 0].copy())


def _layers(engine: str) -> Callable[[NDArray[np.uint8]], Ints]:
    if engine == "reference":
        from .front_reference import s1_and_c1
    elif engine == "fast":
        from .front_fast import s1_and_c1
    else:
        raise unknown("engine", engine, ("fast", "reference"))
    return s1_and_c1
