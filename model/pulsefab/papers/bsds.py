"""The Berkeley segmentation data set (BSDS500), and the score for segments that goes with it."""

import zlib
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from pulsefab.errors import InputError, ToolError
from pulsefab.io.pictures import load_picture
from pulsefab.values import Floats, Ints

# The two halves of the pictures, in order of file name. Our methods were designed on the first.
DESIGN, KEPT_BACK = np.s_[::2], np.s_[1::2]


@dataclass(frozen=True)
class Example:
    grey: Floats
    colour: Floats
    truths: list[Ints]  # one for each person who segmented it


def covering(labels: Ints, truths: list[Ints]) -> float:
    """Each true region's best intersection over union with a segment, averaged by area."""
    found = labels.ravel().astype(np.int64)
    areas = np.bincount(found)
    total = 0.0
    for truth in truths:
        cells = truth.ravel().astype(np.int64) * len(areas) + found
        both = np.bincount(cells, minlength=(int(truth.max()) + 1) * len(areas))
        both = both.reshape(-1, len(areas))
        own = both.sum(axis=1, keepdims=True)
        total += own[:, 0] @ (both / np.maximum(own + areas - both, 1)).max(axis=1)
    return total / (len(truths) * labels.size)


def require_skimage() -> None:
    if not find_spec("skimage"):
        raise ToolError("the comparison with other methods needs: pip install scikit-image")


def picture_paths(folder: Path) -> list[Path]:
    """List the pictures by file name: the validation ones, if the folder has all of BSDS500."""
    root = next((each for each in (folder, folder / "bsds") if (each / "images").is_dir()), None)
    if root is None:
        raise InputError(f"{folder}: expected the folders images and groundTruth of BSDS500")
    images = root / "images/val" if (root / "images/val").is_dir() else root / "images"
    paths = sorted(
        path
        for path in images.iterdir()
        if path.suffix.lower() in (".jpg", ".jpeg", ".png") and not path.name.startswith(".")
    )
    if len(paths) < 2:
        raise InputError(f"{images}: needs a picture to tune on and one to test")
    return paths


def load_examples(folder: Path, shrink: float) -> list[Example]:
    """The pictures in order of file name, with their width and height divided by `shrink`."""
    return [_example(path, shrink) for path in picture_paths(folder)]


def _example(picture: Path, shrink: float) -> Example:
    part = "val" if picture.parent.name == "val" else ""
    root = picture.parents[2 if part else 1]
    shape = load_picture(picture).shape
    truths = _truths(root / "groundTruth" / part / f"{picture.stem}.mat", shape, picture.name)
    rows, columns = (int(side / shrink) for side in shape)
    if not rows or not columns:
        raise InputError(f"{picture}: is too small to be reduced {shrink:g} times")
    centres = np.ix_(*(((np.arange(n) + 0.5) * shrink).astype(int) for n in (rows, columns)))
    numbered = (np.unique(each[centres], return_inverse=True)[1] for each in truths)
    grey, colour = (load_picture(picture, (columns, rows), colour=each) for each in (False, True))
    return Example(grey, colour, [each.reshape(rows, columns) for each in numbered])


def _truths(file: Path, shape: tuple[int, ...], picture: str) -> list[Floats]:
    if not file.is_file():
        raise InputError(f"{file}: no such file; each picture needs its ground truth")
    try:
        people = loadmat(file)["groundTruth"].ravel()
        truths = [np.asarray(each["Segmentation"][0, 0], float) for each in people]
    except (MatReadError, OSError, LookupError, ValueError, TypeError, RuntimeError, zlib.error):
        raise InputError(f"{file}: is not a BSDS500 ground truth file") from None
    if not truths or any(each.shape != shape for each in truths):
        raise InputError(f"{file}: does not have the size of {picture}")
    if not all(np.isfinite(each).all() for each in truths):
        raise InputError(f"{file}: Segmentation has a label that is not a number")
    return truths
