"""The files beside a network file, which hold its long lists."""

from collections.abc import Callable, Mapping
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.errors import located
from pulsefab.io.matrices import read_matrix, read_pairs
from pulsefab.io.series import Frames

from .pulse_files import VERSION
from .pulses import Pulses

_SUFFIXES = ".npy", ".csv", ".tsv", ".txt"
_WHOLE = "pairs", "neurons"


def with_lists(
    folder: Path, table: Mapping[str, object], count: int | None = None
) -> dict[str, Any]:
    """Return `table` with each file name replaced by the file's numbers."""
    return {key: list_in(folder, key, value, count) for key, value in table.items()}


def list_in(folder: Path, key: str, value: object, count: int | None = None) -> Any:
    """Read the file that `value` names, or else return `value`. `count` numbers are wanted."""
    if not (isinstance(value, str) and value.lower().endswith(_SUFFIXES)):
        return value
    with located(key):
        path, most = folder / value, 2 * limits.SYNAPSES
        if key == "pairs":
            numbers = read_pairs(path, most_rows=limits.SYNAPSES)
        else:
            times = key.endswith("_ms")
            numbers = read_matrix(path, most_rows=most, most_values=most, count=count, times=times)
    if key in _WHOLE and (np.abs(numbers) < 2**31).all() and (numbers % 1 == 0).all():
        numbers = numbers.astype(np.int32)
    one_line = numbers.ndim == 2 and 1 in numbers.shape and key not in ("pairs", "kernel")
    return numbers.ravel() if one_line else numbers


class SideFiles:
    """Names the files beside a network file, and remembers how to write each."""

    def __init__(self, stem: str, longest: int) -> None:
        self._stem, self._longest = stem, longest
        self.writers: dict[str, Callable[[Path], None]] = {}

    def plain(self, value: object, key: str = "") -> Any:
        """Convert `value` to what TOML can hold, moving long lists to side files."""
        if isinstance(value, dict):
            return {name: self.plain(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self.plain(each, key) for each in value]
        if isinstance(value, Pulses):
            return self._named(key, "npz", partial(_write_pulses, value))
        if isinstance(value, Frames):
            return self._named(key, "npy", partial(_write_frames, value))
        if isinstance(value, np.ndarray) and value.size > self._longest:
            return self._named(key, "npy", partial(np.save, arr=value))
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    def _named(self, key: str, suffix: str, write: Callable[[Path], None]) -> str:
        name = f"{self._stem}.{len(self.writers) + 1}.{key}.{suffix}"
        self.writers[name] = write
        return name


def _write_pulses(pulses: Pulses, path: Path) -> None:
    np.savez(path, format=VERSION, time_ms=pulses.times_ms, index=pulses.neurons)


def _write_frames(frames: Frames, path: Path) -> None:
    shape = len(frames), prod(np.shape(frames[0]))
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for frame in frames:
            file.write(np.asarray(frame, "<f8").tobytes())
