"""Pictures in time: a folder of frames, an animation or a .npy stack, read a frame at a time."""

import re
import weakref
from abc import ABC, abstractmethod
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError, located, warn
from pulsefab.values import Floats

from .archives import mapped
from .files import PathLike
from .folders import find_pictures
from .inputs import note_input
from .pictures import (
    Decoded,
    PictureFile,
    Size,
    White,
    checked_size,
    grey_of,
    of_samples,
    own_size,
    reading,
    white_of,
)
from .samples import Samples, array_samples
from .series import Frames

_GIF_STEP_MS = 10  # by which even frames may differ, as a GIF counts in these


def load_frames(path: PathLike, size: tuple[int, int] | None = None) -> Frames:
    """Open a video as a list of pictures like `load_picture`'s, each read when it is asked for.

    Args:
        path: A folder of pictures, which go by name with 2 before 10; an animated GIF, PNG or
            WebP, or a TIFF of several pages; or a .npy array of frames x rows x columns.
        size: (width, height) to resample to. Without it, all frames must be of one size.
    """
    place = Path(path)
    with located(path):
        size = size and checked_size(size)
    kind = _Folder if place.is_dir() else _Stack if place.suffix.lower() == ".npy" else _Animation
    video = kind(place, size)
    return Frames(video.length, video.frame)


def is_animation(path: Path) -> bool:
    """Whether a file has several frames. One that cannot be read has none; its reader says why."""
    with suppress(InputError), reading(path):
        if path.is_file():
            with closing(PictureFile(path)) as file:
                return file.frames() > 1
    return False


def stack_rows(path: Path) -> Frames:
    """Open a .npy array as a list of its rows, each read when it is asked for."""
    with located(path):
        stack = mapped(path)
        if stack.dtype.kind not in "biuf" or not stack.ndim or not stack.size:
            raise InputError("must hold numbers, with a frame in each row")
        return Frames(len(stack), partial(_row, path.absolute()))


def _row(path: Path, number: int) -> NDArray[np.number]:
    # Mapped anew each time, since the pages of a map that stays open add up.
    with located(path):
        return np.array(mapped(path)[number])


class _Video(ABC):
    """Frames that share one size, and one white where their files state none."""

    length: int

    def __init__(self, path: Path, size: Size | None) -> None:
        self._path, self._size = path, size
        self._first_shape: tuple[int, ...] = ()

    @abstractmethod
    def _decoded(self, number: int, white: White) -> Decoded:
        """The frame as it is stored."""

    def _name(self, number: int) -> str:
        return f"frame {number}"

    def _choose(self, own: Size) -> Size:
        return self._size or own_size(own)

    def frame(self, number: int) -> Floats:
        if number and not (self._size or self._first_shape):
            self.frame(0)
        with reading(self._path):
            picture = grey_of(self._decoded(number, self._white), self._choose)
            self._first_shape = first = self._first_shape or picture.shape
            if picture.shape != first:
                raise InputError(
                    f"{self._name(number)} is {picture.shape[1]}x{picture.shape[0]}, and the first "
                    f"frame {first[1]}x{first[0]}; give a size for all"
                )
        return picture

    def _white(self, samples: Samples) -> int:
        return white_of(replace(samples, top=samples.top or self._shared_white))

    @cached_property
    def _shared_white(self) -> int:
        """The white that suits all frames which state none. Each alone might suggest another."""
        ends = []

        def note(samples: Samples) -> int:
            if not samples.top:
                ends.append(np.array([samples.values.min(), samples.values.max()]))
            return 1

        for number in range(self.length):
            self._decoded(number, note)
        return white_of(Samples(np.array(ends), None))


class _Folder(_Video):
    def __init__(self, path: Path, size: Size | None) -> None:
        super().__init__(path, size)
        # Absolute, since a study's worker may run in another folder.
        self._files = [file.absolute() for file in sorted(find_pictures(path), key=_natural_order)]
        self.length = len(self._files)
        for file in self._files:
            note_input(file)

    def _name(self, number: int) -> str:
        return self._files[number].name

    def _decoded(self, number: int, white: White) -> Decoded:
        with reading(path := self._files[number]), closing(PictureFile(path)) as file:
            return file.decoded(None, self._choose, white)


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


class _Stack(_Video):
    """A .npy array with a frame in each row."""

    def __init__(self, path: Path, size: Size | None) -> None:
        super().__init__(path, size)
        self._rows = stack_rows(path)
        self.length, shape = len(self._rows), np.shape(self._rows[0])
        with located(path):
            if len(shape) not in (2, 3) or shape[2:] > (4,):
                raise InputError(
                    f"has shape {(self.length, *shape)}; a video is frames x rows x columns "
                    "(x channels)"
                )
            self._decoded(0, self._white)  # so that values which suit no white are refused now

    def _decoded(self, number: int, white: White) -> Decoded:
        return of_samples(array_samples(self._rows[number]), white)


class _Animation(_Video):
    """A file of several pictures. It stays open, since a frame may be drawn over the one before."""

    def __init__(self, path: Path, size: Size | None) -> None:
        super().__init__(path, size)
        self._shortest_ms, self._longest_ms = np.inf, 0.0
        with reading(path):
            self._pictures = PictureFile(path)
            weakref.finalize(self, self._pictures.close)
            self.length = self._pictures.frames()

    def _decoded(self, number: int, white: White) -> Decoded:
        return self._pictures.decoded(number, self._choose, white)

    def frame(self, number: int) -> Floats:
        picture = super().frame(number)
        was_even, ms = self._even(), self._pictures.duration_ms
        if number < self.length - 1:  # the last one stays anyway, so may be as long as it likes
            self._longest_ms = max(self._longest_ms, ms)
        if number < self.length - 1 or 0 < ms <= self._longest_ms / 2:
            self._shortest_ms = min(self._shortest_ms, ms)
        if was_even and not self._even():
            warn(
                f"{self._path}: its frames last from {self._shortest_ms:g} to "
                f"{self._longest_ms:g} ms, but all are shown equally long. Programs often merge "
                "equal frames into one; a folder of frames keeps them all"
            )
        return picture

    def _even(self) -> bool:
        """Whether the times differ by rounding alone. Merged frames last twice as long, or more."""
        return self._longest_ms <= min(self._shortest_ms + _GIF_STEP_MS, 1.5 * self._shortest_ms)

    def __reduce__(self) -> tuple[type["_Animation"], tuple[Path, Size | None]]:
        return _Animation, (self._path.absolute(), self._size)
