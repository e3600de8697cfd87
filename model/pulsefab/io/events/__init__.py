"""The one reader for event cameras' recordings.

faery reads AEDAT 4 and Event Stream. Its other decoders stop at a stray event, and move a late one
to the time of its neighbour, so those formats are decoded here, with the ones that it lacks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from pulsefab.errors import InputError, ToolError

from ..inputs import note_input
from . import aedat, prophesee
from .words import Events, Recording, Size, records

_SUFFIXES = ".aedat4", ".aedat", ".es", ".raw", ".dat", ".bin"
_BY_FAERY = {b"#!AER-DAT4": "aedat", b"Event Stream": "es"}
_N_MNIST = 34, 34
_OVERFLOW_ROW, _OVERFLOW_US = 240, 2**13


def open_recording(path: Path, sensor: Size | None) -> Recording:
    """Read a recording's header. A `sensor` that is given goes before the one that it states."""
    note_input(path)
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError("cannot be read: no such file")
    if suffix not in _SUFFIXES:
        raise InputError(f"is not an event recording ({', '.join(_SUFFIXES)})")
    with path.open("rb") as file:
        magic = file.read(16)
    if kind := next((kind for each, kind in _BY_FAERY.items() if magic.startswith(each)), None):
        found = _by_faery(path, kind)
    elif magic.startswith(b"#!AER-DAT") or suffix == ".aedat":
        found = aedat.open_aedat(path, sensor)
    elif suffix == ".dat":
        found = prophesee.open_dat(path)
    elif suffix == ".raw":
        found = prophesee.open_raw(path)
    elif suffix == ".bin":
        found = Recording(_N_MNIST, partial(_five_bytes, path))
    else:
        raise InputError(
            f"cannot be read as an event recording: it does not begin as {suffix} does"
        )
    return found._replace(sensor=sensor or found.sensor)


def _five_bytes(path: Path) -> Iterator[Events]:
    """Decode the format of N-MNIST and N-Caltech101: x, y, and a polarity above 23 bits of time."""
    overflows = 0
    for part in records(path, 0, np.dtype(("u1", 5))):
        x, y, high, middle, low = part.T.astype(np.int64)
        marks = y == _OVERFLOW_ROW
        late = _OVERFLOW_US * (overflows + np.cumsum(marks))
        overflows += int(marks.sum())
        times = ((high & 127) << 16 | middle << 8 | low) + late
        yield Events(times, x, y, high >> 7).where(~marks)


def _by_faery(path: Path, kind: str) -> Recording:
    try:
        import faery
    except ImportError:
        raise ToolError("this recording needs faery: pip install 'pulsefab[events]'") from None

    def parts() -> Iterator[Events]:
        with _faery_errors():
            for part in stream:
                yield Events(*(part[key].astype(np.int64) for key in ("t", "x", "y", "on")))

    with _faery_errors():
        stream = faery.events_stream_from_file(path, file_type=kind)
    return Recording(stream.dimensions(), parts)


@contextmanager
def _faery_errors() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # it has no class of its own, and a panic is no Exception
        raise InputError(f"cannot be read as an event recording: {error}") from None
