"""Waveforms: in the model's units, and as simulators write them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.io.inputs import note_input
from pulsefab.io.tables import read_table
from pulsefab.values import Floats

from .cell import Units

MOST_RAW_BYTES = 256_000_000
MOST_ROWS = 1_000_000

_DATA = re.compile(rb"^(Binary|Values):[ \t]*\r?\n", re.MULTILINE)


@dataclass(frozen=True)
class Waves:
    """A cell's waveforms in the model's units: ms, thresholds, and a pulse from 0 to 1."""

    ms: Floats
    potential: Floats
    pulse: Floats

    @staticmethod
    def of(signals: Mapping[str, Floats], units: Units, suffix: str = "") -> "Waves":
        idle, sending = units.pulse_volts
        return Waves(
            signals["time"] / units.seconds,
            (signals[f"potential{suffix}"] - units.reset_volts) / units.swing,
            (signals[f"pulse{suffix}"] - idle) / (sending - idle),
        )

    def signals(self, units: Units) -> dict[str, Floats]:
        idle, sending = units.pulse_volts
        return {
            "time": self.ms * units.seconds,
            "potential": units.reset_volts + self.potential * units.swing,
            "pulse": idle + self.pulse * (sending - idle),
        }

    def potential_at(self, ms: Floats | float) -> Floats:
        return np.asarray(np.interp(ms, self.ms, self.potential))

    def pulse_starts(self) -> Floats:
        return crossings(self.ms, self.pulse, 0.5)

    def pulse_ends(self) -> Floats:
        return crossings(self.ms, -self.pulse, -0.5)

    def pulse_edges(self) -> Floats:
        return np.sort(np.append(self.pulse_starts(), self.pulse_ends()))


def crossings(times: Floats, values: Floats, level: float) -> Floats:
    """The times at which `values` rise through `level`."""
    before = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
    share = (level - values[before]) / (values[before + 1] - values[before])
    return times[before] + share * (times[before + 1] - times[before])


def read_signals(path: Path, nodes: Iterable[str]) -> dict[str, Floats]:
    """Seconds as "time", and the volts of `nodes`, from a SPICE3 raw file or a table."""
    note_input(path)
    with located(path):
        try:
            limits.enforce(path.stat().st_size, MOST_RAW_BYTES, "bytes")
            with path.open("rb") as file:
                content = file.read(MOST_RAW_BYTES)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if content.startswith("Title:".encode("utf-16-le")):
            raise InputError("is a raw file in LTspice's own form; export the data as text")
        if b"Plotname:" in content[:4096]:
            return raw_signals(content, nodes)
    sheet = read_table(path, most_rows=MOST_ROWS, flags=())
    with located(path):
        return _signals(sheet.names, sheet.numbers, nodes)


def raw_signals(content: bytes, nodes: Iterable[str]) -> dict[str, Floats]:
    """Read the transient analysis of a raw file; an operating point may come before it."""
    plots = list(re.finditer(rb"Plotname:[ \t]*Transient", content, re.IGNORECASE))
    if len(plots) > 1:
        raise InputError(f"holds {len(plots)} transient analyses; give a file for each")
    data = _DATA.search(content, plots[0].start()) if plots else None
    if not data:
        raise InputError("holds no transient analysis")
    head = content[plots[0].start() : data.start()].decode("latin-1")
    names = re.findall(r"^(?:Variables:)?[ \t]+\d+[ \t]+(\S+)", head, re.MULTILINE)
    stated = re.search(r"No\. Points:\s*(\d{1,12})", head)
    if not names or not stated or re.search(r"Flags:.*complex", head):
        raise InputError("has a header that is not that of a SPICE3 raw file with real values")
    points, body = int(stated[1]), content[data.end() :]
    if data[1] == b"Binary":
        width, values = len(names), np.frombuffer(body, "<f8", len(body) // 8)
    else:
        width = len(names) + 1  # each point begins with its number
        try:
            values = np.array(body.split()[: points * width], float)
        except ValueError:
            raise InputError("has a value that is not a number") from None
    if len(values) < points * width:
        raise InputError(f"is cut short: it has {len(values) // width:,} of {points:,} points")
    table = values[: points * width].reshape(points, width)[:, -len(names) :]
    return _signals(names, lambda columns: table[:, columns], nodes)


def _signals(
    names: list[str], read: Callable[[list[int]], Floats], nodes: Iterable[str]
) -> dict[str, Floats]:
    """Find each node's signal: `pulse`, `V(pulse)`, or `/pulse Y` with its time in `/pulse X`."""
    plain = [re.sub(r"^v\((.*)\)$|^/", r"\1", name.lower().strip()) for name in names]
    plain = [re.sub(r" y$| ?[(\[][sv][)\]]$", "", name) for name in plain]
    plain = ["time" if name.endswith(" x") else name for name in plain]
    wanted = ["time", *nodes]
    for name in wanted:
        if name not in plain:
            has = ", ".join(repr(each[:30]) for each in names[:8] if each) or "no header"
            unit = "seconds" if name == "time" else "volts"
            raise InputError(f"has no signal {name!r}, in {unit}; it has {has}")
        if name != "time" and plain.count(name) > 1:
            raise InputError(f"has {plain.count(name)} signals called {name!r}; give one run")
    clocks = [place for place, name in enumerate(plain) if name == "time"]
    table = read([*map(plain.index, wanted), *clocks[1:]])
    if len(table) < 2:
        raise InputError("has fewer than two points")
    if not np.isfinite(table).all():
        raise InputError("has a value that is not a finite number")
    if (back := np.flatnonzero(np.diff(table[:, 0]) < 0)).size:
        raise InputError(f"time goes backwards at point {back[0] + 2:,}; give one run, in order")
    if (table[:, len(wanted) :] != table[:, :1]).any():
        raise InputError("the columns of time differ; save all signals at the same times")
    return dict(zip(wanted, table.T, strict=False))
