"""From a picture to the inputs of the neurons that look at it."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError
from pulsefab.values import Floats, reals, shape_of

INPUTS = (0.1, 0.9)  # of black and white: the paper's range. At 0 a neuron would never fire.

_LUMA = 0.299, 0.587, 0.114
# Colour is taken relative to brightness, so that shading leaves it alone. The dark is noisy, so
# this is added to the brightness; the sum is that of a middle grey at 0.6.
_DARK, _MIDDLE = 0.15, 0.6


def intensities(picture: ArrayLike) -> Floats:
    """Validate `picture` as rows x columns of numbers from 0 to 1."""
    shape = shape_of(picture)
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"picture must be rows x columns of intensities, not of shape {shape}")
    grey = reals("picture", picture, shape).reshape(shape)
    if grey.min() < 0 or grey.max() > 1:
        raise InputError(
            f"picture has values from {grey.min():g} to {grey.max():g}; "
            "scale them to between 0 and 1"
        )
    return grey


def opponent_channels(picture: ArrayLike) -> list[Floats]:
    """Split an RGB picture into brightness, red-green and yellow-blue. A grey one stays one."""
    shape = shape_of(picture)
    if len(shape) != 3:
        return [intensities(picture)]
    if shape[2] != 3:
        raise InputError(f"a picture in colour must be rows x columns x 3, not of shape {shape}")
    red, green, blue = map(intensities, np.moveaxis(np.asarray(picture), 2, 0))
    gain = _MIDDLE / ((red + green + blue) / 3 + _DARK)
    grey = _LUMA[0] * red + _LUMA[1] * green + _LUMA[2] * blue
    channels = grey, 0.5 + gain * (red - green), 0.5 + gain * ((red + green) / 2 - blue)
    return [each.clip(0, 1).round(6) for each in channels]


def receptor_input(picture: ArrayLike, inputs: tuple[float, float] = INPUTS) -> Floats:
    """Map a picture's black to white evenly onto the two `inputs`."""
    black, white = np.broadcast_to(reals("inputs", inputs, (2,)), 2)
    return black + (white - black) * intensities(picture)


def reduced(picture: Floats, longest: int) -> Floats:
    """Shrink `picture` until no side is over `longest`, resampling as `load_picture` does."""
    from PIL import Image

    if picture.ndim == 3:
        return np.stack([reduced(each, longest) for each in np.moveaxis(picture, 2, 0)], axis=2)
    if max(picture.shape) <= longest:
        return picture
    height, width = (max(1, round(side * longest / max(picture.shape))) for side in picture.shape)
    image = Image.fromarray(picture.astype(np.float32))
    small = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))
    return np.clip(small, 0, 1).astype(np.float64).round(6)
