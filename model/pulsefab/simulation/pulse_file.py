"""pulses.csv, written as the pulses come."""

import csv
import io
from typing import TextIO

import numpy as np

from pulsefab.network.topology import Topology
from pulsefab.values import Ints

_TEXT_AT_ONCE = 2**21


class PulseWriter:
    def __init__(self, file: TextIO, topology: Topology, tick_ms: float) -> None:
        self._file, self._tick_ms = file, tick_ms
        self._starts = np.array([population.start for population in topology.populations])
        self._names = np.array([f",{csv_line([g.name])},".encode() for g in topology.populations])
        largest = max(population.size for population in topology.populations)
        self._indices = np.arange(largest).astype(f"S{len(str(largest))}")
        file.write("time_ms,population,index\n")

    def write(self, ticks: Ints, neurons: Ints) -> None:
        step = 1 + _TEXT_AT_ONCE // (self._names.itemsize + 32)
        for first in range(0, len(ticks), step):
            self._file.write(
                self._lines(ticks[first : first + step], neurons[first : first + step])
            )

    def _lines(self, ticks: Ints, neurons: Ints) -> str:
        """Format pulses as lines: each time once, in fixed width, then without the padding."""
        firsts = np.flatnonzero(np.diff(ticks, prepend=-1))
        times = np.array(list(map(str, (ticks[firsts] * self._tick_ms).round(9).tolist())), "S")
        population = np.searchsorted(self._starts, neurons, side="right") - 1
        cells = (
            times.repeat(np.diff(firsts, append=len(ticks))),
            self._names[population],
            self._indices[neurons - self._starts[population]],
            np.full(len(ticks), b"\n"),
        )
        return np.rec.fromarrays(cells).tobytes().translate(None, b"\0").decode()


def csv_line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
