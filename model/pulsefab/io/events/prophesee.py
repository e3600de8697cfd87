"""Prophesee's recordings: DAT files, and RAW files in EVT 2.0, 2.1 and 3.0."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pulsefab.errors import InputError, warn
from pulsefab.values import Ints

from .words import Clock, Events, Mask, Recording, Register, Size, field, read_header, records

# The lowest bit and the width of x, y and the polarity, by version.
_DAT_FIELDS = {"1": ((0, 9), (9, 8), (17, 4)), "2": ((0, 14), (14, 14), (28, 4))}
_DAT_TYPES = b"\x00\x08", b"\x0c\x08"  # Event2d and EventCD, each of 8 bytes
_TIME_HIGH = 8
_ROW, _SINGLE, _BASE, _VECTOR_12, _VECTOR_8, _TIME_LOW = 0, 2, 3, 4, 5, 6  # EVT 3.0's other words


def open_dat(path: Path) -> Recording:
    header, start = _header(path)
    version = header.get("version", "2").removesuffix(".0")
    with path.open("rb") as file:
        file.seek(start)
        kind = file.read(2)
    if version not in _DAT_FIELDS or kind not in _DAT_TYPES:
        raise InputError(
            f"cannot be read as an event recording: it is DAT version {version[:20]}, type and "
            f"size {list(kind)}; a camera's events have version 1 or 2, type 0 or 12, and size 8"
        )
    return Recording(_sensor(header), partial(_dat, path, start + 2, version))


def open_raw(path: Path) -> Recording:
    header, start = _header(path)
    stated = header.get("format") or header.get("evt")
    if not header:
        raise InputError("cannot be read as an event recording: it has no header")
    if not stated:
        warn(f"{path}: its header names no format, so it is read as EVT 3.0")
    match re.sub(r"^evt|\.", "", stated or "3"):
        case "2" | "20":
            parts = partial(_evt2, path, start)
        case "21" if header.get("endianness") in ("little", "legacy"):
            parts = partial(_evt21, path, start, header["endianness"] == "legacy")
        case "21":
            raise InputError("is EVT 2.1, whose header must give an endianness of little or legacy")
        case "3" | "30":
            parts = partial(_evt3, path, start)
        case _:
            raise InputError(f"has the format {stated!r}; EVT 2.0, 2.1 and 3.0 can be read")
    return Recording(_sensor(header), parts)


def _header(path: Path) -> tuple[dict[str, str], int]:
    """Return the header's keys and values in lower case, and the offset of the data."""
    lines, start = read_header(path, "%", "end")
    entries = (each.strip() for line in lines for each in line.lower().split(";"))
    pairs = (re.split(r"[ =]+", each, maxsplit=1) for each in entries)
    return {key: "".join(value) for key, *value in pairs}, start


def _sensor(header: dict[str, str]) -> Size | None:
    for text in f"{header.get('width')}x{header.get('height')}", header.get("geometry", ""):
        if sides := re.fullmatch(r"([1-9]\d{0,4})x([1-9]\d{0,4})", text):
            return int(sides[1]), int(sides[2])
    return None


def _dat(path: Path, start: int, version: str) -> Iterator[Events]:
    clock = Clock(32)
    for part in records(path, start, ("<u4", 2)):
        times, words = part.T.astype(np.int64)
        x, y, polarity = (field(words, *each) for each in _DAT_FIELDS[version])
        yield Events(clock(times), x, y, np.sign(polarity))


class _HighTime:
    """The upper bits of the time at each word. They are -1 until the stream has given them."""

    def __init__(self, path: Path, bits: int) -> None:
        self._path, self._clock, self._held = path, Clock(bits), Register(-1)

    def __call__(self, kinds: Ints, values: Ints) -> Ints:
        sets = kinds == _TIME_HIGH
        if self._held.value < 0 and values[sets][:1].sum() <= 1:
            self._held.value = 0  # nothing else can have come before
        return self._held(sets, self._clock(values[sets]))

    def timed(self, events: Mask, high: Ints) -> Mask:
        """Mask out the `events` that have no time yet: a recording may begin in mid-stream."""
        if (events & (high < 0)).any():
            warn(f"{self._path}: the events before its first time stamp are dropped")
        return events & (high >= 0)


def _evt2(path: Path, start: int) -> Iterator[Events]:
    clock = _HighTime(path, 28)
    for part in records(path, start, "<u4"):
        yield _decode_evt2(part.astype(np.int64), clock)[0]


def _evt21(path: Path, start: int, legacy: bool) -> Iterator[Events]:
    """Decode words of EVT 2.0, each beside a bit for each of the 32 pixels from its x on."""
    clock = _HighTime(path, 28)
    for part in records(path, start, ("<u4", 2)):
        pixels, words = part.T.astype(np.int64)[:: -1 if legacy else 1]
        events, kept = _decode_evt2(words, clock)
        yield _expand(events, pixels[kept])


def _decode_evt2(words: Ints, clock: _HighTime) -> tuple[Events, Mask]:
    """Decode EVT 2.0 words into events, and a mask of the words that were events."""
    kinds = words >> 28
    high = clock(kinds, field(words, 0, 28))
    kept = clock.timed(kinds <= 1, high)
    times = high << 6 | field(words, 22, 6)
    return Events(times, field(words, 11, 11), field(words, 0, 11), kinds).where(kept), kept


def _evt3(path: Path, start: int) -> Iterator[Events]:
    """Decode words that each change one part of a state: the time, the row, or a vector's x."""
    clock, last_high, passed = _HighTime(path, 12), -1, 0
    low, row, base, polarity = Register(0), Register(0), Register(0), Register(0)
    for part in records(path, start, "<u2"):
        words = part.astype(np.int64)
        kinds, values = words >> 12, field(words, 0, 12)
        address, on = field(words, 0, 11), field(words, 11, 1)
        high = clock(kinds, values)
        # A new high time clears the low one, but the sensor also repeats the present one.
        lows = (kinds == _TIME_LOW) | (np.diff(high, prepend=last_high) != 0)
        times = high << 12 | low(lows, (values * (kinds == _TIME_LOW))[lows])
        # Each vector moves x on by its width.
        widths = 12 * (kinds == _VECTOR_12) + 8 * (kinds == _VECTOR_8)
        before = passed + np.cumsum(widths) - widths
        bases, single, rows = kinds == _BASE, kinds == _SINGLE, kinds == _ROW
        x = np.where(single, address, before + base(bases, (address - before)[bases]))
        on = np.where(single, on, polarity(bases, on[bases]))
        pixels = np.where(single, 1, values & (1 << widths) - 1)
        kept = clock.timed(pixels > 0, high)
        yield _expand(Events(times, x, row(rows, address[rows]), on).where(kept), pixels[kept])
        last_high, passed = int(high[-1]), passed + int(widths.sum())


def _expand(groups: Events, pixels: Ints) -> Events:
    """Expand each group to an event per bit that is set in its `pixels`, with bit 0 at its x."""
    bits = np.unpackbits(pixels.astype("<u4").view("u1"), bitorder="little")
    group, offset = np.divmod(np.flatnonzero(bits), 32)
    events = groups.where(group)
    return events._replace(x=events.x + offset)
