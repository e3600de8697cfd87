"""The folder that `pulsefab segment` leaves, whichever method finds the segments."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

from pulsefab import limits
from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.pictures import load_for_reducing
from pulsefab.values import Floats, Ints, Scalar

from .receptors import reduced

VERSION = 1
LABELS = "labels.png"
MOST_PIXELS = 2048 * 2048
MOST_SEGMENTS = 2**16

_OVERLAY_SIDE = 768


def segment_to_folder(
    path: Path,
    size: tuple[int, int] | None,
    out: Path,
    method: Callable[[Floats], Ints],
    *,
    longest_side: int,
    colour: bool = False,
    overwrite: bool = False,
) -> dict[str, object]:
    """Label a picture by `method`, fill `out`, and return the content of its summary.json."""
    if size:
        limits.enforce(size[0] * size[1], MOST_PIXELS, "pixels (--size)")
    picture, (width, height) = load_for_reducing(path, size, colour=colour)
    with staged_directory(out, LABELS, overwrite=overwrite) as folder:
        found = method(picture if size else reduced(picture, longest_side))
        count = int(found.max()) + 1
        limits.enforce(count, MOST_SEGMENTS, "segments")
        labels = _resized(found.astype(np.uint16), (height, width))
        Image.fromarray(labels).save(folder / LABELS)
        grey = picture.mean(axis=2) if colour else picture
        Image.fromarray(overlay(grey, labels)).save(folder / "overlay.png")
        summary = {
            "format": VERSION,
            "segments": count,
            "size": (width, height),
            "lattice_size": found.shape[::-1],
            "colour": colour,
            "areas": _areas(labels),
        }
        write_json(folder / "summary.json", summary)
    return summary


def _areas(labels: Ints) -> list[int]:
    """Count each label's pixels row by row, since bincount would copy the whole into 64 bits."""
    areas = np.zeros(int(labels.max()) + 1, np.int64)
    for row in labels:
        areas += np.bincount(row, minlength=len(areas))
    return areas.tolist()


def overlay(picture: Floats, labels: Ints) -> NDArray[np.uint8]:
    """The picture in RGB at a size for viewing, with each segment tinted and outlined."""
    shape = [max(1, round(side * _OVERLAY_SIDE / max(picture.shape))) for side in picture.shape]
    grey, labels = _resized(reduced(picture, _OVERLAY_SIDE), shape), _resized(labels, shape)
    colours = colormaps["hsv"](labels * 0.618034 % 1)[..., :3]
    shown = 0.75 * grey[..., None] + 0.25 * colours
    for axis in 0, 1:
        shown[np.diff(labels, axis=axis, prepend=labels.take([0], axis)) != 0] = 1, 1, 0
    return (255 * shown).round().astype(np.uint8)


def _resized(array: NDArray[Scalar], shape: Sequence[int]) -> NDArray[Scalar]:
    """Resize by nearest neighbour, so that no new value appears."""
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(array.shape, shape, strict=True)
    )
    return array[np.ix_(rows, columns)]
