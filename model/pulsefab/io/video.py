"""Pictures in time: a folder of frames, an animation or a .npy stack, read a frame at a time."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pulsefab import limits
from pulsefab.errors import InputError, located, warn
from pulsefab.values import Floats

from .archives import mapped
from .files import PathLike
from .folders import find_pictures
from .inputs import note_input
from .pictures import FORMATS, Size, checked_size, grey_of, load_for_neurons, reading, white_of
from .samples import Samples
from .series import Frames

_GIF_STEP_MS = 10  # by which even frames may differ, as a GIF counts in these


def load_frames(path: PathLike, size: tuple[int, int] | None = None) -> Frames:
    """A list of pictures as `load_picture` gives them, each read only when it is asked for.

    Args:
        path: A folder of pictures, which go by name with 2 before 10; an animated GIF, PNG or
            WebP, or a TIFF of several pages; or a .npy array of frames x rows x columns.
        size: (width, height) to resample to. Without it, all frames must be of one size.
    """
    place = Path(path)
    with located(path):
        size = size and checked_size(size)
    if place.is_dir():
        files = sorted(find_pictures(place), key=_numbered)
        for file in files:
            note_input(file)
        own = size or load_for_neurons(files[0], None).shape[::-1]
        return Frames.mapped(partial(_picture, size, own), files)
    if place.suffix.lower() != ".npy":
        animation = _Animation(place, size)
        return Frames(animation.length, animation.frame)
    rows = stack_rows(place)
    with located(path):
        first = np.atleast_3d(rows[0])
        if np.ndim(rows[0]) not in (2, 3) or first.shape[2] > 4:
            raise InputError(
                f"has shape {(len(rows), *np.shape(rows[0]))}; a video is frames x rows x columns "
                "(x channels)"
            )
        limits.enforce(first[..., 0].size, limits.PIXELS, "pixels")
        white = 256**first.itemsize - 1
        if first.dtype.kind != "u" or first.itemsize > 2:  # one white for all, not one for each
            ends = np.array([(row.min(), row.max()) for row in rows], first.dtype)
            white = white_of(Samples(ends, None))
    return Frames.mapped(partial(_of_array, white, size), rows)


def is_animation(path: Path) -> bool:
    """A file that cannot be read is none; its reader says why."""
    with suppress(InputError), reading(path):
        if path.is_file():
            with Image.open(path, formats=FORMATS) as image:
                # A camera's JPEG may hold previews of the one picture.
                return image.format != "MPO" and getattr(image, "is_animated", False)
    return False


def stack_rows(path: Path) -> Frames:
    """The rows of a .npy array, as they are."""
    with located(path):
        stack = mapped(path)
        if stack.dtype.kind not in "biuf" or not stack.ndim or not stack.size:
            raise InputError("must hold numbers, with a frame in each row")
        return Frames(len(stack), partial(_row, path.absolute()))


def _row(path: Path, number: int) -> Any:
    # Mapped anew each time, since the pages of a map that stays open add up.
    with located(path):
        return np.array(mapped(path)[number])


def _of_array(white: int, size: Size | None, frame: Any) -> Floats:
    return grey_of(Samples(np.atleast_3d(frame), white), size)


def _numbered(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


def _picture(size: Size | None, own: Any, path: Path) -> Floats:
    picture = load_for_neurons(path, size)
    if picture.shape[::-1] != own:
        raise InputError(
            f"{path}: is {picture.shape[1]}x{picture.shape[0]}, and the first frame "
            f"{own[0]}x{own[1]}; give a size for all"
        )
    return picture


class _Animation:
    """It stays open, since each frame is drawn over the one before."""

    def __init__(self, path: Path, size: Size | None) -> None:
        self._path, self._size = path, size
        self._times_ms: set[float] = set()
        with reading(path):
            self._image = Image.open(path, formats=FORMATS)
            limits.enforce(self._image.width * self._image.height, limits.NEURONS, "pixels")
            self.length: int = getattr(self._image, "n_frames", 1)

    def frame(self, number: int) -> Floats:
        with reading(self._path):
            self._image.seek(number)
            picture = grey_of(self._image, self._size)
        was_even = self._even()
        if number < self.length - 1:  # the last one stays anyway
            self._times_ms.add(self._image.info.get("duration", 0))
        if was_even and not self._even():
            warn(
                f"{self._path}: its frames last from {min(self._times_ms):g} to "
                f"{max(self._times_ms):g} ms, but all are shown equally long. Programs often merge "
                "equal frames into one; a folder of frames keeps them all"
            )
        return picture

    def _even(self) -> bool:
        return max(self._times_ms, default=0) - min(self._times_ms, default=0) <= _GIF_STEP_MS

    def __reduce__(self) -> Any:
        return _Animation, (self._path.absolute(), self._size)

    def __del__(self) -> None:
        if hasattr(self, "_image"):
            self._image.close()
