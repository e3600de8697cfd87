"""Listed pulses from a table or an .npz file."""

import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown, warn
from pulsefab.io.archives import read_archive
from pulsefab.io.files import PathLike, read_text
from pulsefab.io.inputs import note_input
from pulsefab.io.tables import MOST_CELLS, read_table

from .pulses import Pulses

VERSION = 2  # of an .npz file, if it states one; a recording's is the same

_COLUMNS = "time_ms", "index", "population"
_LARGE_BYTES = 2**21  # from here on, a table is first tried as programs write it
_CHUNK_BYTES = 2**22


def load_pulses(path: PathLike, population: str | None = None) -> Pulses:
    """Pulses for a source, from a CSV or .npz file with `time_ms` and `index`, in any order.

    A run's pulses.csv and a recording's .npz will do.

    Args:
        population: Whose to take, if the file has those of several.
    """
    return read_pulses(Path(path), population, None)


def read_pulses(path: Path, population: str | None, own_name: str | None) -> Pulses:
    """Of several populations, the one called `own_name` is taken if none is asked for."""
    if path.suffix.lower() == ".npz":
        return _from_archive(path, population, own_name)
    large = path.is_file() and path.stat().st_size > _LARGE_BYTES
    names, (times, neurons, owners, lines) = (large and _plain_table(path)) or _any_table(path)
    with located(path):
        chosen = _chosen(names, population, own_name) if len(times) else 0
    # A table has no row for a population that was silent, so the only one may be another's.
    if own_name and not population and len(names) == 1 and names[0] not in ("", own_name):
        warn(
            f"{path}: has only pulses of {names[0]!r}, so {own_name!r} sends those; if that is "
            "meant, name them with pulses_of"
        )
    own = owners == chosen if len(names) > 1 else slice(None)
    return Pulses(times[own], neurons[own], str(path), lines[own])


def _chosen(names: Sequence[str], population: str | None, own_name: str | None) -> int:
    if population is not None and population not in names:
        raise InputError(f"has no pulses of that population: {unknown('name', population, names)}")
    if len(names) <= 1:
        return 0
    if (name := population or own_name) not in names:
        raise InputError(
            f"has the pulses of several populations ({', '.join(names[:12])}); choose one, "
            "in a network file with pulses_of"
        )
    return names.index(name)


def lists_pulses(header: Iterable[str]) -> bool:
    return set(_COLUMNS[:2]) <= set(_plain_names(header))


def _plain_names(header: Iterable[str]) -> list[str]:
    """So that "Time (ms)" is time_ms."""
    return [re.sub(r"\W+", "_", name).strip("_").lower() for name in header]


def _places(header: Iterable[str]) -> dict[str, int]:
    """Where each column is."""
    names = _plain_names(header)
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"several columns are named {name}")
    return {name: names.index(name) for name in _COLUMNS if name in names}


def _any_table(path: Path) -> tuple[list[str], list[Any]]:
    """The populations' names; and each pulse's time, index, population and line."""
    if re.fullmatch(r"\s*time_ms\W+(population\W+)?index\s*", read_text(path)):
        return [], [np.empty(0)] * 4
    sheet = read_table(path, most_rows=MOST_CELLS // 2)
    for note in sheet.notes:
        warn(f"{path}: {note.partition('; if')[0]}")
    with located(path):
        places = _places(sheet.names)
        for name in _COLUMNS[:2]:
            if name not in places:
                found = ", ".join(filter(None, sheet.names))[:80] or "no header"
                raise InputError(f"needs a column named {name}, but has {found}")
        times, neurons = sheet.numbers([places["time_ms"], places["index"]]).T
        labels = sheet.text(places["population"]) if "population" in places else []
        if "" in labels and any(labels):
            raise InputError(f"line {sheet.rows[labels.index('')].line}: names no population")
    names, owners = np.unique(labels, return_inverse=True)
    return names.tolist(), [times, neurons, owners, np.array([row.line for row in sheet.rows])]


def _plain_table(path: Path) -> tuple[list[str], list[Any]] | None:
    """The same in chunks, or None unless it is UTF-8 with its header first and no empty cell."""
    note_input(path)
    names: dict[str, int] = {}
    columns: list[list[Any]] = [[], [], [], []]
    try:
        with located(path), path.open(encoding="utf-8-sig") as file:
            header, line = file.readline(2**16), 2
            separator = next((each for each in "\t;" if each in header), ",")
            cells = next(csv.reader([header], delimiter=separator), [])
            places = _places(cells)
            if not lists_pulses(cells):
                return None
            types = {places["time_ms"]: "f8", places["index"]: "f8"}
            dtype = [(str(n), types.get(n, "O")) for n in range(len(cells))]
            marks: set[str] = set()
            while lines := file.readlines(_CHUNK_BYTES):
                if separator != ",":
                    marks |= {mark for mark in ".," if any(mark in each for each in lines)}
                    lines = [each.replace(",", ".") for each in lines]
                if len(marks) > 1:  # one of them may part thousands
                    return None
                table, numbers = _chunk(lines, line, separator, dtype)
                labels = table[str(places["population"])] if "population" in places else []
                own = {each: names.setdefault(each.strip(), len(names)) for each in set(labels)}
                owners = np.fromiter(map(own.__getitem__, labels), np.int32, len(labels))
                parts = (*(table[str(places[name])].copy() for name in _COLUMNS[:2]), owners)
                for column, part in zip(columns, (*parts, numbers), strict=True):
                    column.append(part)
                line += len(lines)
                limits.enforce(line - 2, limits.PULSES, "rows")
    except _IrregularError as error:
        if path.stat().st_size > 16 * MOST_CELLS:  # too large for the tolerant reader
            raise InputError(f"{path}: {error}") from None
        return None
    except (OSError, UnicodeDecodeError, csv.Error):
        return None
    if "" in names or not columns[0]:
        return None
    return list(names), [np.concatenate(columns.pop(0)) for _ in range(4)]


class _IrregularError(Exception):
    pass


def _chunk(lines: list[str], first: int, separator: str, dtype: Any) -> tuple[Any, Any]:
    """The rows that are not empty, and their line numbers."""

    def parsed(some: list[str]) -> Any:
        with warnings.catch_warnings(action="ignore"):
            options: Any = {"delimiter": separator, "quotechar": '"', "comments": None, "ndmin": 1}
            return np.loadtxt(some, dtype, **options)

    def is_bad(some: list[str]) -> bool:
        try:
            return len(parsed(some)) != len(some)
        except ValueError:
            return True

    numbers = np.arange(first, first + len(lines), dtype=np.int32)
    try:
        if len(table := parsed(lines)) == len(lines):
            return table, numbers
    except ValueError:
        pass
    filled = [bool(each.strip(f" \n{separator}")) for each in lines]
    lines, numbers = (
        [each for each, kept in zip(lines, filled, strict=True) if kept],
        numbers[filled],
    )
    if not is_bad(lines):
        return parsed(lines), numbers
    while (half := len(lines) // 2) > 0:
        own = slice(half) if is_bad(lines[:half]) else slice(half, None)
        lines, numbers = lines[own], numbers[own]
    raise _IrregularError(
        f"line {numbers[0]}: expected {len(dtype)} cells, with plain numbers for time_ms and "
        f"index, not {lines[0].strip()[:60]!r}"
    )


def _from_archive(path: Path, population: str | None, own_name: str | None) -> Pulses:
    recorded = "pulse_times_ms", "pulse_neurons", "populations", "first_neurons"
    arrays = read_archive(path, "format", *_COLUMNS[:2], *recorded)
    with located(path):
        if "format" in arrays and arrays["format"].tolist() not in range(1, VERSION + 1):
            raise InputError(f"has format {arrays['format']}; this pulsefab reads up to {VERSION}")
        keys = recorded if arrays.keys() >= set(recorded) else _COLUMNS[:2]
        if not arrays.keys() >= set(keys):
            raise InputError("needs the arrays time_ms and index, or to be a recording with pulses")
        times, neurons, *owners = (arrays[key] for key in keys)
        numeric = {times.dtype.kind, neurons.dtype.kind} <= set("iuf")
        if not numeric or times.ndim != 1 or times.shape != neurons.shape:
            raise InputError(f"{keys[0]} and {keys[1]} must be lists of numbers, of one length")
        names = [str(name) for name in owners[0].ravel()] if owners else []
        chosen = _chosen(names, population, own_name)
        if not owners:
            return Pulses(times, neurons, str(path))
        if owners[1].shape != (len(names),) or owners[1].dtype.kind not in "iu" or not names:
            raise InputError("first_neurons must have a whole number for each population")
    start, stop = [*owners[1], np.inf][chosen : chosen + 2]
    own = (neurons >= start) & (neurons < stop)
    return Pulses(times[own], neurons[own] - start, str(path))
