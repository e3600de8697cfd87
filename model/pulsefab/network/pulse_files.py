"""Listed pulses from a table or an .npz file."""

import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import compress
from pathlib import Path
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown, warn
from pulsefab.io.archives import read_archive
from pulsefab.io.files import PathLike, composed, read_text
from pulsefab.io.inputs import note_input
from pulsefab.io.matrices import give_notes
from pulsefab.io.tables import MOST_CELLS, is_summary, read_table
from pulsefab.io.units import time_unit
from pulsefab.values import Ints

from .pulses import Pulses

VERSION = 2  # of an .npz file, if it states one; a recording's is the same

_COLUMNS = "time_ms", "index", "population"
_TIMES = "time", "times", "t", "timestamp", "spike_time", "spike_times"
_LARGE_BYTES = 2**21  # from here on, a table is first tried as programs write it
_CHUNK_BYTES = 2**22
_HEAD = 2**14  # characters, within which the header is looked for

_Columns: TypeAlias = list[NDArray[Any]]  # each pulse's time, index, population and line


def load_pulses(path: PathLike, population: str | None = None) -> Pulses:
    """Read a source's pulses from a CSV or .npz file with `time_ms` and `index`, in any order.

    A run's pulses.csv and a recording's .npz will do. A table may name another unit, as in
    `time_s`.

    Args:
        population: The population whose pulses to take, if the file has several.
    """
    return read_pulses(Path(path), population, None)


def read_pulses(path: Path, population: str | None, own_name: str | None) -> Pulses:
    """Read the pulses of `population`. If none is asked for, prefer those of `own_name`."""
    if path.suffix.lower() == ".npz":
        return _from_archive(path, population, own_name)
    large = path.is_file() and path.stat().st_size > _LARGE_BYTES
    names, (times, neurons, owners, lines) = (large and _plain_table(path)) or _any_table(path)
    with located(path):
        chosen = _chosen(names, population, own_name) if len(times) else 0
    # A table has no row for a population that was silent, so the only one may be another's.
    if own_name and not population and len(names) == 1 and names[0] not in ("", _label(own_name)):
        warn(
            f"{path}: has only pulses of {names[0]!r}, so {own_name!r} sends those; if that is "
            "meant, name them with pulses_of"
        )
    if len(names) > 1 and len(times):
        _warn_of_misspellings(path, names, chosen, owners, lines)
    own = owners == chosen if len(names) > 1 else slice(None)
    return Pulses(times[own], neurons[own], str(path), lines[own])


def _label(name: str) -> str:
    return composed(name.strip())


def _chosen(names: Sequence[str], population: str | None, own_name: str | None) -> int:
    """Return the number of the population to take. In a table, its name is trimmed."""
    name = population or own_name or ""
    name = name if name in names else _label(name)
    if population is not None and name not in names:
        raise InputError(f"has no pulses of that population: {unknown('name', population, names)}")
    if len(names) <= 1:
        return 0
    if not name or name not in names:
        raise InputError(
            f"has the pulses of several populations ({', '.join(names[:12])}); keep the rows "
            "of one, or choose it with pulses_of in a network file, or population in load_pulses"
        )
    return names.index(name)


def _warn_of_misspellings(
    path: Path, names: list[str], chosen: int, owners: Ints, lines: Ints
) -> None:
    """Name the rows that are left out, though their population is spelt nearly as the chosen."""
    counts = np.bincount(owners)
    wanted = _letters(names[chosen])
    for number, name in enumerate(names):
        letters = _letters(name)
        # Names such as layer1 and layer2, or with many rows each, are meant to differ.
        rare = counts[number] <= min(counts[chosen], 1 + counts[chosen] // 10)
        numbered = re.findall(r"\d+", letters) != re.findall(r"\d+", wanted)
        slip = rare and not numbered and SequenceMatcher(None, letters, wanted).ratio() > 0.65
        if number != chosen and (letters == wanted or slip):
            warn(
                f"{path}: line {lines[owners == number][0]}: {counts[number]:,} pulse(s) of "
                f"{name!r} are left out; if they belong to {names[chosen]!r}, spell it alike"
            )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", normalize("NFKC", name).casefold()) or name


def lists_pulses(header: Sequence[str]) -> bool:
    return set(_COLUMNS[:2]) <= _column_indices(header).keys()


def _column_indices(header: Iterable[str]) -> dict[str, int]:
    """Map each known column to its index. A time in any unit counts as time_ms, if none is."""
    parts = [time_unit(name) for name in header]
    stems = ("time",) if (exact := ("time", 1) in parts) else _TIMES
    names = [
        ("time_ms" if stem in stems and (ms == 1 or not exact) else "") if ms else stem
        for stem, ms in parts
    ]
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"several columns are named {name}")
    return {name: names.index(name) for name in _COLUMNS if name in names}


def _header(line: str) -> tuple[str, list[str]] | None:
    """Return the separator and the names if `line` is the header, or else None."""
    for separator in "\t;|,":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if lists_pulses(cells):
            return separator, cells
    return None


def _ms_in(header: Sequence[str]) -> float:
    """The ms in the unit of the column of times."""
    return time_unit(header[_column_indices(header)["time_ms"]])[1] or 1


def _any_table(path: Path) -> tuple[list[str], _Columns]:
    """Read a table in any layout: the populations' names, and the pulses' columns."""
    text = read_text(path)
    with located(path):
        head = text[:_HEAD].strip(" \t\n,;").split("\n")
        separator, _ = next(filter(None, map(_header, head)), (None, None))
    if len(text) < _HEAD and len(head) == 1 and (separator or lists_pulses(head[-1].split())):
        return [], [np.empty(0)] * 4
    sheet = read_table(path, most_rows=MOST_CELLS // 2, separator=separator, flags=())
    give_notes(path, sheet)
    with located(path):
        places = _column_indices(sheet.names)
        for name in _COLUMNS[:2]:
            if name not in places:
                found = ", ".join(filter(None, sheet.names))[:80] or "no header"
                other = ", or time_s for seconds" * (name == "time_ms")
                raise InputError(f"needs a column named {name}{other}, but has {found}")
        sheet.refuse_summary(but=places.get("population"))
        times, neurons = sheet.numbers([places["time_ms"], places["index"]]).T
        labels = sheet.text(places["population"]) if "population" in places else []
        if "" in labels and any(labels):
            raise InputError(f"line {sheet.rows[labels.index('')].line}: names no population")
    names, owners = np.unique([*map(_label, labels)], return_inverse=True)
    lines = np.array([row.line for row in sheet.rows])
    return names.tolist(), [times * _ms_in(sheet.names), neurons, owners, lines]


def _plain_table(path: Path) -> tuple[list[str], _Columns] | None:
    """Read a large table in chunks; None unless it is UTF-8, header first, with no empty cell."""
    note_input(path)
    names: dict[str, int] = {}
    columns: list[_Columns] = [[], [], [], []]
    try:
        with located(path), path.open(encoding="utf-8-sig") as file:
            if not (header := _header(file.readline(_HEAD))):
                return None
            (separator, cells), line = header, 2
            places = _column_indices(cells)
            types = {places["time_ms"]: "f8", places["index"]: "f8"}
            dtype = [(str(n), types.get(n, "O")) for n in range(len(cells))]
            marks: set[str] = set()
            remarks: list[str] = []  # of the last row
            while lines := file.readlines(_CHUNK_BYTES):
                if separator != ",":
                    marks |= {mark for mark in ".," if any(mark in each for each in lines)}
                    lines = [each.replace(",", ".") for each in lines]
                if len(marks) > 1:  # one of them may part thousands
                    return None
                table, numbers = _chunk(lines, line, separator, dtype)
                labels = table[str(places["population"])] if "population" in places else ()
                own = {each: names.setdefault(_label(each), len(names)) for each in set(labels)}
                owners = np.fromiter(map(own.__getitem__, labels), np.int32, len(labels))
                times, neurons = (table[str(places[name])] for name in _COLUMNS[:2])
                parts = times * _ms_in(cells), neurons.copy(), owners, numbers
                for column, part in zip(columns, parts, strict=True):
                    column.append(part)
                others = set(range(len(cells))) - set(places.values())
                remarks = [table[str(n)][-1] for n in others] if len(table) else remarks
                line += len(lines)
                limits.enforce(line - 2, limits.PULSES, "rows")
    except _IrregularError as error:
        if path.stat().st_size > 16 * MOST_CELLS:  # too large for the tolerant reader
            raise InputError(f"{path}: {error}") from None
        return None
    except (OSError, UnicodeDecodeError, csv.Error):
        return None
    if "" in names or not columns[0] or any(map(is_summary, remarks)):
        return None
    return list(names), [np.concatenate(columns.pop(0)) for _ in range(4)]


class _IrregularError(Exception):
    pass


def _chunk(
    lines: list[str], first: int, separator: str, dtype: list[tuple[str, str]]
) -> tuple[NDArray[np.void], Ints]:
    """Parse lines of a table into its rows that are not empty, and their line numbers."""

    def parsed(some: list[str]) -> NDArray[np.void]:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(
                some, dtype, delimiter=separator, quotechar='"', comments=None, ndmin=1
            )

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
    lines, numbers = list(compress(lines, filled)), numbers[filled]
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
