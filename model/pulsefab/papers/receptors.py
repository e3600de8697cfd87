"""From a picture to the inputs of the neurons that look at it."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError
from pulsefab.values import Floats, reals

INPUTS = (0.1, 0.9)  # of black and white: the paper's range. At 0 a neuron would never fire.


def intensities(picture: ArrayLike) -> Floats:
    """`picture` as rows x columns of numbers from 0 to 1."""
    try:
        shape = np.shape(picture)
    except ValueError:
        shape = ()
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"picture must be rows x columns of intensities, not of shape {shape}")
    grey = reals("picture", picture, shape).reshape(shape)
    if grey.min() < 0 or grey.max() > 1:
        raise InputError(
            f"picture has values from {grey.min():g} to {grey.max():g}; "
            "scale them to between 0 and 1"
        )
    return grey


def receptor_input(picture: ArrayLike, inputs: tuple[float, float] = INPUTS) -> Floats:
    """Black to white, spread evenly between the two `inputs`."""
    black, white = np.broadcast_to(reals("inputs", inputs, (2,)), 2)
    return black + (white - black) * intensities(picture)


def reduced(picture: Floats, longest: int) -> Floats:
    """`picture` with no side over `longest`, resampled as `load_picture` does it."""
    from PIL import Image

    if max(picture.shape) <= longest:
        return picture
    height, width = (max(1, round(side * longest / max(picture.shape))) for side in picture.shape)
    image = Image.fromarray(picture.astype(np.float32))
    small = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))
    return np.clip(small, 0, 1).astype(np.float64).round(6)
