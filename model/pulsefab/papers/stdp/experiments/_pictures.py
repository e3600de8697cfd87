"""The pictures of the STDP experiment, as C1 waves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pulsefab.io.folders import find_pictures
from pulsefab.io.pictures import load_picture
from pulsefab.io.progress import progress_bar
from pulsefab.papers.bsds import KEPT_BACK, picture_paths
from pulsefab.s2.waves import Wave
from pulsefab.values import Floats

from ..front import HEIGHT, c1_wave, heights

CLASSES = ("faces", "motorbikes", "background")
HALVES = ("train", "test")
OTHERS = "others"  # negatives of a kind that nothing is fitted on
_CROP = 0.7


class Seen(NamedTuple):
    plain: Wave
    reduced: Wave  # after a reduction to the backgrounds' resolution
    larger: list[Wave]  # at the further heights of `more_scales`


@dataclass(frozen=True)
class Pictures:
    """The data set as waves: for each class, its training pictures and then its test ones."""

    waves: dict[str, list[Seen]]
    described: dict[str, Any]

    def halves(self, name: str, seed: int | None) -> tuple[list[Seen], list[Seen]]:
        """Split a class into training and test: as the folders do, or at random by `seed`."""
        own, count = self.waves[name], self.described["train"][name]
        if seed is not None:
            rng = np.random.default_rng([seed, CLASSES.index(name)])
            own = [own[index] for index in rng.permutation(len(own))]
        return own[:count], own[count:]


def read_pictures(data: Path) -> Pictures:
    """Read the halves from `data` or its folder caltech, and others from any folder bsds."""
    root = data / "caltech" if (data / "caltech").is_dir() else data
    paths = {key: find_pictures(root.joinpath(*key)) for key in product(HALVES, CLASSES)}
    others = picture_paths(data / "bsds")[KEPT_BACK] if (data / "bsds").is_dir() else []
    low = int(np.median([len(load_picture(path)) for path in paths["train", "background"]]))
    waves: dict[str, list[Seen]] = {}
    with progress_bar("S1 and C1", sum(map(len, [*paths.values(), others])), "pictures") as bar:
        for name, files in [*((key[1], each) for key, each in paths.items()), (OTHERS, others)]:
            for picture in map(load_picture, files):
                views = _views(picture) if name == OTHERS else [picture]
                waves.setdefault(name, []).extend(_seen(each, low) for each in views)
                bar.update()
    counts = {half: {name: len(paths[half, name]) for name in CLASSES} for half in HALVES}
    return Pictures(waves, counts | {"reduced_height": low, OTHERS: len(others)})


def _views(picture: Floats) -> Iterator[Floats]:
    """The picture, its mirror image and its four corners."""
    yield from (picture, picture[:, ::-1])
    rows, columns = (max(1, round(_CROP * side)) for side in picture.shape)
    for corner in product((np.s_[:rows], np.s_[-rows:]), (np.s_[:columns], np.s_[-columns:])):
        yield picture[corner]


def _seen(picture: Floats, low: int) -> Seen:
    plain, *larger = (c1_wave(picture, height=each) for each in heights(HEIGHT, True))
    reduced = c1_wave(_reduced(picture, low), height=HEIGHT) if len(picture) > low else plain
    return Seen(plain, reduced, [replace(each, latencies=None) for each in larger])


def _reduced(picture: Floats, height: int) -> Floats:
    width = max(1, round(picture.shape[1] * height / len(picture)))
    image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
    return np.asarray(image.resize((width, height), Image.Resampling.BICUBIC)) / 255
