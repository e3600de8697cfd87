"""The Berkeley segmentation data set (BSDS500), and the score used on it."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from pulsefab.errors import InputError
from pulsefab.io.pictures import load_picture
from pulsefab.values import Floats, Ints

SHRINK = 4


@dataclass(frozen=True)
class Example:
    picture: Floats
    truths: list[Ints]  # one for each person who segmented it


def load_examples(folder: Path) -> list[Example]:
    """The pictures in order of file name, grey and at a quarter of their width and height."""
    root = next((each for each in (folder, folder / "bsds") if (each / "images").is_dir()), None)
    if root is None:
        raise InputError(f"{folder}: expected the folders images and groundTruth of BSDS500")
    part = "val" if (root / "images/val").is_dir() else ""
    paths = sorted(
        path
        for path in (root / "images" / part).iterdir()
        if path.suffix.lower() in (".jpg", ".jpeg", ".png") and not path.name.startswith(".")
    )
    if len(paths) < 2:
        raise InputError(f"{root / 'images' / part}: needs a picture to tune on and one to test")
    return [_example(path, root / "groundTruth" / part / f"{path.stem}.mat") for path in paths]


def _example(picture: Path, truth: Path) -> Example:
    shape = load_picture(picture).shape
    if not truth.is_file():
        raise InputError(f"{truth}: no such file; each picture needs its ground truth")
    try:
        people = loadmat(truth)["groundTruth"].ravel()
        truths = [np.asarray(each["Segmentation"][0, 0], float) for each in people]
    except (MatReadError, OSError, LookupError, ValueError, TypeError, RuntimeError, zlib.error):
        raise InputError(f"{truth}: is not a BSDS500 ground truth file") from None
    if not truths or any(each.shape != shape for each in truths):
        raise InputError(f"{truth}: does not have the size of {picture.name}")
    if not all(np.isfinite(each).all() for each in truths):
        raise InputError(f"{truth}: Segmentation has a label that is not a number")
    rows, columns = (side // SHRINK for side in shape)
    centres = np.s_[SHRINK // 2 : SHRINK * rows : SHRINK, SHRINK // 2 : SHRINK * columns : SHRINK]
    numbered = (np.unique(each[centres], return_inverse=True)[1] for each in truths)
    truths = [each.reshape(rows, columns) for each in numbered]
    return Example(load_picture(picture, (columns, rows)), truths)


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
