"""A file that is nothing but numbers: a .npy array, or a table without its labels."""

import re
from math import prod
from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, warn
from pulsefab.values import Floats, reals

from .archives import mapped
from .tables import MOST_CELLS, Sheet, read_table
from .units import time_unit

# What a number begins with, even a mistyped one, which must be refused and not taken for a label.
_NUMERAL = re.compile(r"\W*\d|(nan|n/?a|-?inf|#.*)$", re.IGNORECASE)
_CORNERS = "", "Unnamed: 0"  # pandas gives an empty corner that name when it reads a table
_ENDS = (
    {"source", "src", "from", "pre", "presynaptic", "sender"},
    {"target", "tgt", "to", "post", "postsynaptic", "receiver", "destination", "dest", "dst"},
)


def read_matrix(
    path: Path,
    *,
    most_rows: int,
    most_values: int = MOST_CELLS,
    count: int | None = None,
    times: bool = False,
) -> Floats:
    """Read rows x columns of numbers, with a warning for whatever had to be assumed.

    Args:
        count: How many numbers are wanted, if that is known. It settles some doubts.
        times: Whether they are times, which come in ms whatever unit the header names.
    """
    if path.suffix.lower() == ".npy":
        with located(path):
            array = np.atleast_1d(mapped(path))
            limits.enforce(len(array), most_rows, "rows")
            limits.enforce(prod(array.shape), most_values, "values")
            return reals("the array", array, array.shape).reshape(array.shape)
    sheet = read_table(path, most_rows=most_rows, flags=(), count=count)
    with located(path):
        columns = value_columns(sheet)
        numbers = sheet.numbers(columns)
    if numbers.size != count and _may_be_header(sheet, columns):
        sheet.notes.append(
            f"line {sheet.rows[0].line} is read as data; if it numbers the columns, remove it"
        )
    _check_order(sheet, columns)
    names = [sheet.names[column] for column in columns]
    factors = [time_unit(name)[1] for name in names]
    if times:
        numbers *= [factor or 1 for factor in factors]
    elif factors[0] not in (None, 1) and names[0].endswith((")", "]")):
        sheet.notes.append(f"{names[0]!r} is not converted; if it is a time, give it in ms")
    give_notes(path, sheet)
    return numbers


def read_pairs(path: Path, *, most_rows: int) -> Floats:
    """Read rows of [source, target], from the columns that a table's header calls so."""
    if path.suffix.lower() == ".npy":
        return read_matrix(path, most_rows=most_rows, most_values=2 * most_rows)
    sheet = read_table(path, most_rows=most_rows, flags=(), paired=True)
    with located(path):
        columns = value_columns(sheet)
        ends = _named_ends(sheet, columns)
        numbers = sheet.numbers(ends or columns)
    if ends:
        sheet.notes.extend(_left_out(sheet, n) for n in columns if n not in ends)
    elif any(sheet.names) or _may_be_header(sheet, columns):
        sheet.notes.append(
            "its columns are taken as source and then target; a header source,target confirms that"
            if any(sheet.names)
            else f"line {sheet.rows[0].line} is read as a synapse from 0 to 1. If it numbers the "
            "columns, replace it with the header source,target; if not, put that header above it"
        )
    give_notes(path, sheet)
    return numbers


def value_columns(sheet: Sheet) -> list[int]:
    """Return the columns of values: all but a margin, the rows' labels and remarks."""
    sheet.refuse_summary()
    filled = [n for n in range(len(sheet.names)) if any(sheet.text(n))]
    if (labels := row_labels(sheet)) is not None:
        filled.remove(labels)
    # Without a header, words may as well be a mistake.
    bare = not any(sheet.names)
    numeric = [n for n in filled if bare or any(map(_NUMERAL.match, sheet.text(n)))]
    if not numeric:
        raise InputError("has no column of numbers beside the labels of its rows")
    after = range(numeric[-1] + 1, len(sheet.names))
    sheet.notes.extend(_left_out(sheet, n) for n in after if sheet.names[n] or n in filled)
    return list(range(numeric[0], numeric[-1] + 1))


def row_labels(sheet: Sheet) -> int | None:
    """The column under a header's empty corner, where pandas and R label the rows."""
    first = next(n for n in range(len(sheet.names)) if any(sheet.text(n)))
    return first if sheet.names[first] in _CORNERS and any(sheet.names[first + 1 :]) else None


def give_notes(path: Path, sheet: Sheet) -> None:
    for note in sheet.notes:
        warn(f"{path}: {note}")


def _left_out(sheet: Sheet, column: int) -> str:
    return f"{sheet.name(column)!r} is left out"


def _may_be_header(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the first row of data is 0, 1, 2 ..., which pandas writes for unnamed columns."""
    first = [sheet.rows[0].cells[column] for column in columns]
    counts = first == [str(n) for n in range(len(columns))]
    return counts and len(columns) > 1 and len(sheet.rows) > 1 and not any(sheet.names)


def _check_order(sheet: Sheet, columns: list[int]) -> None:
    """Note labels that are numbers out of order, as after sorting a data frame."""
    if (labels := row_labels(sheet)) is None:
        return
    sides = {"rows": sheet.text(labels), "columns": [sheet.names[n] for n in columns]}
    for side, cells in sides.items():
        if all(map(str.isdecimal, cells)) and sorted(cells, key=float) != cells:
            sheet.notes.append(f"its {side} are taken as they stand, not in their labels' order")


def _named_ends(sheet: Sheet, columns: list[int]) -> list[int]:
    """Return the source's and the target's column, or none unless the header tells them apart."""
    words = {
        n: {word.lower().removesuffix("s") for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)}
        for n, name in enumerate(sheet.names)
        if n in columns
    }
    sources, targets = ([n for n in columns if words[n] & end] for end in _ENDS)
    if len(columns) == 2 and len(sources + targets) == 1:
        other = [n for n in columns if n not in sources + targets]
        sources, targets = sources or other, targets or other
    return sources + targets if len(sources) == len(targets) == 1 and sources != targets else []
