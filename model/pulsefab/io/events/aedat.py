"""The recordings of jAER and cAER: AEDAT 1.0, 2.0 and 3.1, from a DVS128 or a DAVIS."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pulsefab.errors import InputError

from .words import Clock, Events, Recording, Size, field, read_header, records, warn_of_cut

_DVS128 = 128, 128
_CHIPS = {
    "dvs128": _DVS128,
    "tmpdiff128": _DVS128,
    "davis128": (128, 128),
    "davis240": (240, 180),
    "davis346": (346, 260),
    "davis640": (640, 480),
}
_PACKET = struct.Struct("<HHIIIIII")
_POLARITY_EVENTS = 1


def open_aedat(path: Path, sensor: Size | None) -> Recording:
    """Read the header. Where that names no chip, `sensor` tells a DVS128 from a DAVIS."""
    lines, start = read_header(path, "#", "!END-HEADER|End Of ASCII Header")
    header = "\n".join(lines)
    version = found[1] if (found := re.match(r"!AER-DAT(\S+)", header)) else "1.0"
    named = re.search(r"^(?:AEChip|Source \d+): *(?:\w+\.)*(.*)", header, re.MULTILINE)
    chip = named[1].lower() if named else ""
    own = next((size for name, size in _CHIPS.items() if chip.startswith(name)), None)
    if version == "3.1" and not re.search(r"^Format: (?!RAW$)", header, re.MULTILINE):
        return Recording(own, partial(_packets, path, start))
    if version not in ("1.0", "2.0"):
        raise InputError(f"is AEDAT {version[:20]}; 1.0, 2.0, uncompressed 3.1 and 4.0 can be read")
    if named and not (own or chip.startswith("davis")):
        raise InputError(f"is from a {named[1][:40]!r}; only a DVS128 or a DAVIS can be read")
    davis = chip.startswith("davis") if named else version == "2.0" and sensor != _DVS128
    address = ">u2" if version == "1.0" else ">u4"
    return Recording(own, partial(_addresses, path, start, address, davis))


def _addresses(path: Path, start: int, address: str, davis: bool) -> Iterator[Events]:
    """Decode pairs of an address and a time. Frames, motion samples and triggers are left out."""
    clock = Clock(32)
    for part in records(path, start, [("address", address), ("time", ">u4")]):
        words, times = part["address"].astype(np.int64), part["time"].astype(np.int64)
        if davis:
            x, y, on = field(words, 12, 10), field(words, 22, 9), field(words, 11, 1)
            seen = field(words, 31, 1) | field(words, 10, 1) == 0
        else:
            # As jAER decodes it: the chip sends a 0 for ON.
            x, y, on = field(words, 1, 7), field(words, 8, 7), 1 - field(words, 0, 1)
            seen = words >> 15 == 0
        yield Events(clock(times[seen]), x[seen], y[seen], on[seen])


def _packets(path: Path, start: int) -> Iterator[Events]:
    """Decode AEDAT 3.1, in which each packet holds events of one type."""
    end = path.stat().st_size
    with path.open("rb") as file:
        file.seek(start)
        while len(head := file.read(_PACKET.size)) == _PACKET.size:
            kind, _, size, _, overflows, capacity, count, _ = _PACKET.unpack(head)
            data = file.read(min(size * capacity, end - file.tell()))
            if kind == _POLARITY_EVENTS:
                pairs = np.frombuffer(data, ("<u4", 2), min(count, len(data) // 8))
                words, times = pairs.T.astype(np.int64)
                x, y, on = field(words, 17, 15), field(words, 2, 15), field(words, 1, 1)
                yield Events(times | overflows << 31, x, y, on).where(words & 1 == 1)
            if len(data) < size * capacity:
                break
    if head:
        warn_of_cut(path)
