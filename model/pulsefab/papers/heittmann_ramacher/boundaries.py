"""Edges of a picture, read from the pulses of spot lattices."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter, gaussian_gradient_magnitude

from pulsefab.values import Floats

from .regions import outlined
from .segmentation import Setting

SETTING = Setting(2.0, (0.1, 0.9), area_power=0.4, length_power=0.2)
_LEVELS = 0.02 * 1.25 ** np.arange(20)


def boundaries(picture: ArrayLike, setting: Setting = SETTING, *, progress: bool = False) -> Floats:
    """For each pixel, from 0 to 1: how sharply the periods change there, and how large the regions
    are that it parts. Texture has only the first, and smooth shading only the second."""
    log_periods = setting.listen(picture, progress=progress)
    hierarchy, lasting = setting.hierarchy(log_periods), np.zeros(log_periods.shape[1:])
    for level in _LEVELS:
        lasting[outlined(hierarchy.at_level(level))] = level
    slope = np.linalg.norm([gaussian_gradient_magnitude(each, 0.8) for each in log_periods], axis=0)
    both = np.sqrt(gaussian_filter(lasting, 0.7) * slope)
    return (both / (1 + both)).round(6)
