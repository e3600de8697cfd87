"""Pictures for the tests of the STDP hierarchy."""

import numpy as np
from PIL import Image, ImageDraw


def shape_picture(rng, shape, side=64):
    """A ring, a cross or nothing, somewhere on faint noise."""
    image = Image.fromarray(rng.integers(100, 124, (side, side), np.uint8))
    draw, size = ImageDraw.Draw(image), round(side * 0.6)
    x, y = rng.integers(3, side - size - 3, 2).tolist()
    if shape == "ring":
        draw.ellipse((x, y, x + size, y + size), outline=255, width=4)
    elif shape == "cross":
        draw.line((x, y + size // 3, x + size, y + 2 * size // 3), 255, 4)
        draw.line((x + 2 * size // 3, y, x + size // 3, y + size), 255, 4)
    return image


def save_shapes(root, classes, count, *, side=64):
    """train/ and test/ with a folder for each of `classes`, which maps names to shapes."""
    rng = np.random.default_rng(0)
    for half in ("train", "test"):
        for name, shape in classes.items():
            (root / half / name).mkdir(parents=True)
            for number in range(count):
                shape_picture(rng, shape, side).save(root / half / name / f"{number}.png")
    return root
