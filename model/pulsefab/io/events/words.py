"""What the decoders of event recordings share: a text header, and then words in parts."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab.errors import warn
from pulsefab.values import Ints

Size: TypeAlias = tuple[int, int]
Mask: TypeAlias = NDArray[np.bool_]

_RECORDS = 2**18  # in a part
_HEADER_BYTES = 2**24


class Events(NamedTuple):
    """Some events, in the order of the file. `on` is 1 where the light grew, and else 0."""

    microseconds: Ints
    x: Ints
    y: Ints
    on: Ints

    def where(self, chosen: Mask | Ints) -> "Events":
        return Events(*(each[chosen] for each in self))


class Recording(NamedTuple):
    """An event file whose header has been read."""

    sensor: Size | None  # (width, height), if known
    parts: Callable[[], Iterator[Events]]  # decodes the events from the start at each call


def read_header(path: Path, marker: str, last: str) -> tuple[list[str], int]:
    """Return the header's lines without their `marker`, and the offset of the data.

    Many files lack the `last` line, and their first word may begin with the marker's byte. So a
    line counts only if it is text.
    """
    text = r"[^\x00-\x08\x0a-\x1f]"
    plain = r"(?:[\t -~]|[\xc2-\xf4][\x80-\xbf]+)"
    line = re.compile(rf"{marker}(?:{text}*\r\n|{plain}{{2,}}\n| ?\n(?={marker}))")
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES).decode("latin-1")
    lines: list[str] = []
    start = 0
    while (found := line.match(head, start)) and not (lines and re.fullmatch(last, lines[-1])):
        lines.append(found[0][1:].strip())
        start = found.end()
    return lines, start


def records(path: Path, start: int, dtype: DTypeLike) -> Iterator[np.ndarray]:
    """Yield the file's records from `start` on, a part at a time."""
    size = np.dtype(dtype).itemsize
    with path.open("rb") as file:
        file.seek(start)
        while data := file.read(_RECORDS * size):
            if len(data) % size:
                warn_of_cut(path)
            if len(data) >= size:
                yield np.frombuffer(data, dtype, len(data) // size)


def warn_of_cut(path: Path) -> None:
    warn(f"{path}: is cut short; its events are read as far as they are whole")


def field(words: Ints, lowest: int, bits: int) -> Ints:
    return words >> lowest & 2**bits - 1


class Clock:
    """Unwraps a counter of `bits` into a time that goes on across the parts of a file."""

    def __init__(self, bits: int) -> None:
        self._period = 2**bits
        self._last: int | None = None

    def __call__(self, counts: Ints) -> Ints:
        if not len(counts):
            return counts
        last, period = int(counts[0]) if self._last is None else self._last, self._period
        steps = np.diff(counts, prepend=last % period)
        # A step back by less than half is an event out of order, which may also straddle a wrap.
        steps += period * (steps < -period // 2) - period * (steps > period - period // 1024)
        times = last + np.cumsum(steps)
        self._last = int(times[-1])
        return times


class Register:
    """A value that some words set, and that holds for the words after them, across parts."""

    def __init__(self, value: int) -> None:
        self.value = value

    def __call__(self, sets: Mask, values: Ints) -> Ints:
        """The value at each word, given the `values` of those that set it."""
        held = np.concatenate([[self.value], values])
        self.value = int(held[-1])
        return held[np.cumsum(sets)]
