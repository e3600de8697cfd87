"""Gabor kernels, which the simple cell and the album both use."""

import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Floats, reals, whole

LONGEST_SIDE = 128


def gabor(
    size: int = 16,
    *,
    wavelength: float = 8.0,
    orientation: float = 0.0,
    phase: float = 0.0,
    sigma: float | None = None,
) -> Floats:
    """A Gabor kernel of `size` x `size` pixels that sums to zero and peaks at 1.

    Args:
        wavelength: In pixels.
        orientation: The wave's direction, in degrees anticlockwise from the right. At 0 the
            stripes are upright.
        phase: In degrees. 0 prefers a bright line, and 90 an edge that darkens along the wave.
        sigma: The round envelope's width in pixels; by default 3/8 of the wavelength.
    """
    size = whole("size", size, 2, LONGEST_SIDE)
    wavelength = float(reals("wavelength", wavelength, at_least=2))
    sigma = float(reals("sigma", 0.375 * wavelength if sigma is None else sigma, at_least=0.25))
    envelope = np.exp(-(_along(size, 0) ** 2 + _along(size, 90) ** 2) / (2 * sigma**2))
    wave = grating(size, wavelength, orientation, phase)
    kernel = envelope * (wave - np.average(wave, weights=envelope))
    if np.abs(kernel).max() < 1e-9:
        raise InputError("this Gabor kernel is flat; change its size, wavelength or phase")
    return kernel / np.abs(kernel).max()


def grating(size: int, wavelength: float, orientation: float, phase: float) -> Floats:
    """The cosine wave inside a Gabor kernel."""
    along = _along(size, float(reals("orientation", orientation)))
    return np.cos(2 * np.pi * along / wavelength + np.radians(reals("phase", phase)))


def _along(size: int, degrees: float) -> Floats:
    down, right = np.indices((size, size)) - (size - 1) / 2
    return right * np.cos(np.radians(degrees)) - down * np.sin(np.radians(degrees))
