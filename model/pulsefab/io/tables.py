"""The one reader for tables as spreadsheets save them, and a writer whose cells stay text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path
from string import digits
from typing import NamedTuple

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.values import Floats

from .files import PathLike, read_encoded
from .numerals import is_number, readings

MOST_CELLS = 5_000_000

# Each doubt, with the flag that settles it, how to give that, and how to edit the file instead.
_REMEDIES = {
    "encoding": ("--encoding", "give --encoding", "save it as UTF-8"),
    "mark": (
        "--decimal",
        "give the decimal mark with --decimal . or --decimal ,",
        "add a 0 to it if the mark is decimal, or else save the numbers without grouped thousands",
    ),
    "comma": (
        "--decimal",
        "give --decimal . for two, or --decimal , for one",
        "name both columns in a header for two, or write decimal points for one",
    ),
    "header": (
        "--header",
        "give --header or --no-header",
        "remove it, or if it is data write its 0 as 0.0",
    ),
}
_SAMPLE = 200  # rows, by which the layout is judged
_MISSING = re.compile(r"|-|\?|nan|n/?a|null|none|[+-]?inf|#[a-z/0]+[!?]?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """A table's rows below its title and header, as text, all of one width."""

    names: list[str]  # the columns' names; empty where the file gives none
    rows: list[Row]
    numeric: list[int]  # the columns that hold mostly numbers
    separator: str
    decimal: str | None
    notes: list[str]  # what was assumed or left out, for the user to see
    flags: Collection[str]  # the command-line flags that the user can give for this table

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def text(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def find(self, wanted: str) -> int:
        """Return the column of that name, or else of that number, counted from 1."""
        if self.names.count(wanted) > 1:
            raise InputError(f"several columns are named {wanted!r}; give the number of one")
        numbers = [str(column + 1) for column in range(len(self.names))]
        for known in self.names, numbers:
            if wanted in known:
                return known.index(wanted)
        raise unknown("column", wanted, [*filter(None, self.names)] or numbers)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Parse `columns` as an array, with the one decimal mark that suits all their cells."""
        cells = [row.cells[column] for row in self.rows for column in columns]

        def place(index: int) -> str:
            row, column = divmod(index, len(columns))
            name = self.names[columns[column]][:40] or columns[column] + 1
            return f"line {self.rows[row].line}, column {name}"

        # Alone, or between commas or spaces, 1.234 is no thousand: such files come from programs.
        usual = "." if self.separator in ", " or len(self.names) == 1 else None
        values = readings(cells, place, self.decimal, usual, _remedy("mark", self.flags))
        return np.reshape(values, (-1, len(columns)))

    def refuse_summary(self, but: int | None = None) -> None:
        """Refuse a last row of totals. In the column `but`, any word is a name."""
        line, cells = self.rows[-1]
        for total in filter(is_summary, (cell for n, cell in enumerate(cells) if n != but)):
            if sum(total in row.cells for row in self.rows) == 1:
                raise InputError(
                    f"line {line}: {total!r} looks like a summary; remove it, or rename the row"
                )


def is_summary(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def _remedy(doubt: str, flags: Collection[str]) -> str:
    flag, with_flag, without = _REMEDIES[doubt]
    return with_flag if flag in flags else without


def read_table(
    path: PathLike,
    *,
    most_rows: int,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    flags: Collection[str] = ("--encoding", "--decimal", "--header"),
    count: int | None = None,
    paired: bool = False,
) -> Sheet:
    """Read a table that has numbers. What is not given is worked out from the file.

    Args:
        flags: The flags of the caller's command. Messages advise no others.
        count: How many numbers are wanted, which tells whether ``1,5`` is one or two.
        paired: Whether two columns are wanted, which tells the same.
    """
    notes = []
    with located(path):
        if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
            raise InputError("is a workbook; save the sheet as CSV")
    text, guessed = read_encoded(path, encoding)
    if guessed:
        remedy = _remedy("encoding", flags)
        notes.append(f"not UTF-8, so read as Windows-1252; if labels look wrong, {remedy}")
    with located(path):
        if declared := re.match(r'"?sep=(.)"?[ \t,;]*(?=\n)', text, re.IGNORECASE):
            text, separator = text[declared.end() :], separator or declared[1]
        chosen = separator or _separator(text, decimal)
        rows = _limited(_rows(text, chosen), most_rows)
        if chosen == "," and not (separator or decimal) and _is_one_column(rows, count):
            notes.append("is read as one column, with decimal commas")
            rows, chosen = [Row(line, [",".join(cells)]) for line, cells in rows], "\t"
        titles, names, body, numeric = _layout(rows, header, flags)
        limits.enforce(len(body), most_rows, "rows")
        if titles:
            notes.append(f"skipped the title above line {rows[len(titles)].line}")
        split = all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in body)
        settled = any(names) or separator or decimal or paired or count == 2 * len(body)
        if split and chosen == "," and not settled:
            doubt = "each line may be two whole numbers, or one number with a decimal comma"
            if titles:
                raise InputError(f"{doubt}; {_remedy('comma', flags)}")
            notes.append(f"{doubt}, and is read as two; {_remedy('comma', flags)}")
    return Sheet(names, body, numeric, chosen, decimal, notes, flags)


def _limited(rows: Iterable[Row], most_rows: int) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > most_rows + _SAMPLE:
            raise InputError(f"has more rows than the limit of {most_rows:,}")
        limits.enforce(cells, MOST_CELLS, "cells")
    return kept


def _is_one_column(rows: list[Row], count: int | None) -> bool:
    """Whether rows that were parted at commas are just `count` numbers, under one name at most."""
    if count is None or len(rows) < count or any(len(row.cells) > 2 for row in rows[-count:]):
        return False
    numeric = [is_number(",".join(row.cells)) for row in rows]
    named_apart = any(len(row.cells) > 1 for row in rows[:-count][-1:])
    return all(numeric[-count:]) and sum(numeric) == count and not named_apart


def _rows(text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"the separator must be one character, such as ';', not {separator!r}")
    # Padding after a closing quote is harmless, but a strict reader would refuse it.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    lines = (padding.sub('"', line) for line in io.StringIO(text))
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quote is unpaired or a cell too long ({error})") from None


def _separator(text: str, decimal: str | None) -> str:
    """Guess the separator: the first that splits most rows into cells, one of them a number.

    Labels may hold another separator, so one that parts the header alike goes before the others.
    """
    found: list[str] = []
    for each in "\t;|, " if decimal != "," or '"' in text else "\t;| ":
        try:
            rows = list(islice(_rows(text, each, strict=False), _SAMPLE))
        except InputError:
            continue
        lower = rows[len(rows) // 2 :]  # clear of the title
        parted = [len(cells) for _, cells in lower if cells[1:] and any(map(is_number, cells))]
        if each != " " and 2 * parted.count(_header_width(rows)) >= len(lower) > 0:
            return each
        if 2 * len(parted) > len(lower):
            if not found and all(is_number(cell) for _, cells in lower for cell in cells):
                return each  # there are no labels
            found.append(each)
    return found[0] if found else "\t"  # one column


def _header_width(rows: list[Row]) -> int:
    """Count the header's cells up to its last filled one. It is the row above the first number."""
    above = [*takewhile(lambda row: not any(map(is_number, row.cells)), rows)]
    return max(n + 1 for n, cell in enumerate(above[-1].cells) if cell) if above else 0


def _layout(
    rows: list[Row], header: bool | None, flags: Collection[str]
) -> tuple[list[Row], list[str], list[Row], list[int]]:
    """Split a table into title rows, column names, rows of data, and its numeric columns."""
    sample = [cells for _, cells in rows[-_SAMPLE:] if any(map(is_number, cells))]
    if not sample:
        raise InputError("holds no rows of numbers")
    widths, named = Counter(map(len, reversed(sample))), _header_width(rows)
    # The header settles a tie, so that in a short table a line that is cut short is the odd one.
    width = max([*widths, named], key=lambda n: (widths[n], n == named))
    if len(sample) == 1:
        width = max(width, named)
    elif named == width - 1 > 1:
        _add_corner(rows)
    numbers = Counter(n for cells in sample for n, cell in enumerate(cells) if is_number(cell))
    # Blanks do not vote, so that a column with gaps is refused rather than dropped.
    words = Counter(n for cells in sample for n, cell in enumerate(cells) if _is_word(cell))
    numeric = [n for n in range(width) if numbers[n] > words[n]]
    if not numeric:
        raise InputError("has no column of numbers")

    def own(row: Row) -> list[str]:
        return [row.cells[n] if n < len(row.cells) else "" for n in numeric]

    def names_columns(row: Row) -> bool:
        first, *rest = own(row)
        named = all(map(_is_word, rest)) and (_is_word(first) or bool(rest and not first))
        return named and not any(row.cells[width:]) and row.cells[0][:2] != "# "

    first = next((n for n, row in enumerate(rows) if all(map(is_number, own(row)))), len(rows))
    top = max((n for n in range(first) if names_columns(rows[n])), default=None)
    if top is None:
        top = next(n for n, row in enumerate(rows) if any(map(is_number, own(row))))
        if header is None:
            header = _numbered_header(rows[top:], width, flags)
    elif header is None:
        header = True
    body = rows[top + header :]
    if not body:
        raise InputError("has no rows below its header")
    limits.enforce(len(body) * width, MOST_CELLS, "cells")
    for line, cells in rows[top:]:
        if any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells, and most lines have {width}; "
                "a cell that contains the separator needs quotes"
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
    return rows[:top], rows[top].cells if header else [""] * width, body, numeric


def _is_word(cell: str) -> bool:
    return not (is_number(cell) or _MISSING.fullmatch(cell))


def _add_corner(rows: list[Row]) -> None:
    """Add the empty corner cell that R's write.table omits before V1, V2 ..."""
    first = next(n for n, row in enumerate(rows) if any(map(is_number, row.cells)))
    if all(row.cells[0] == str(n) for n, row in enumerate(rows[first:], 1)):
        header = rows[first - 1].cells
        if (
            len(header) < len(rows[first].cells)
            and len({each.rstrip(digits) for each in header}) == 1
        ):
            header.insert(0, "")


def _numbered_header(rows: list[Row], width: int, flags: Collection[str]) -> bool:
    """Whether the first row numbers the columns, as a matrix or a data frame has it."""
    corner, *rest = rows[0].cells
    counting = [str(n) for n in range(width + 1)]
    if rest and not corner and all(row.cells[0] for row in rows[1:]):
        return rest in (counting[: width - 1], counting[1:width], [r.cells[0] for r in rows[1:]])
    fractions = all(any(mark in "".join(row.cells) for mark in ".,") for row in rows[1:])
    if rest and rows[1:] and fractions and rows[0].cells == counting[:width]:
        raise InputError(
            f"line {rows[0].line} may number the columns or be data; {_remedy('header', flags)}"
        )
    return False


def write_table(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write CSV in UTF-8, with an apostrophe before a cell that would run as a formula."""

    def inert(cell: str) -> str:
        # Also after the separators of other locales, at which their spreadsheets split a cell.
        return cell if is_number(cell) else re.sub(r'(^|[;\t\n])(?=[\s"]*[=+\-@])', r"\1'", cell)

    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(inert, map(str, row)) for row in rows)
