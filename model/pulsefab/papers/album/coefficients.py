"""The front end: 126 Gabor coefficients of a picture (eqs. 1 and 2)."""

from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from pulsefab.errors import InputError
from pulsefab.papers.gabor import gabor
from pulsefab.values import Floats, Ints, reals

SIDE = 64
GRIDS = 1, 2, 4  # filters along each side of the picture, at each scale
ORIENTATIONS = 0, 60, 120
PHASES = 0, -90  # cosine, sine
SCALES = np.repeat(np.arange(len(GRIDS)), np.square(GRIDS) * len(ORIENTATIONS) * len(PHASES))
COEFFICIENTS = len(SCALES)
LENGTH = 1000


def gabor_coefficients(picture: ArrayLike) -> Ints:
    """Return a picture's 126 coefficients, by scale, row, column, orientation and phase.

    They are scaled to a vector of length 1000, so brightness and contrast do not matter. A blank
    picture gives zeros.
    """
    shape = np.shape(picture)
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"picture must be rows x columns of intensities, not of shape {shape}")
    grey = Image.fromarray(reals("picture", picture, shape).reshape(shape).astype(np.float32))
    pixels = np.asarray(grey.resize((SIDE, SIDE), Image.Resampling.BILINEAR)).ravel()
    responses = _filters() @ pixels
    length = np.linalg.norm(responses)
    if length <= 1e-6 * np.abs(pixels).max():
        return np.zeros(COEFFICIENTS, np.int64)
    return np.rint(responses * (LENGTH / length)).astype(np.int64)


@cache
def _filters() -> Floats:
    filters = []
    for grid in GRIDS:
        side = SIDE // grid
        corners = range(0, SIDE, side)
        for top, left, orientation, phase in product(corners, corners, ORIENTATIONS, PHASES):
            kernel = gabor(
                side, wavelength=side, orientation=orientation, phase=phase, sigma=side / 8**0.5
            )
            placed = np.zeros((SIDE, SIDE))
            placed[top : top + side, left : left + side] = kernel / np.abs(kernel).sum()
            filters.append(placed.ravel())
    return np.array(filters)
