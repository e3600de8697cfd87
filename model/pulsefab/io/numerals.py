"""Numbers as spreadsheets write them: either decimal mark, grouped thousands, a true minus."""

import math
import re
from collections.abc import Callable

from pulsefab.errors import InputError

_GROUPERS = "' \u00a0\u202f\u2019"


def _form(mark: str, other: str) -> tuple[re.Pattern[str], dict[int, int | None]]:
    grouped = rf"[1-9]\d{{0,2}}([{other}{_GROUPERS}])\d{{3}}(?:\1\d{{3}})*"
    digits = rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)"
    pattern = re.compile(rf"[+\-\u2212]?{digits}(?:[eE][+\-\u2212]?\d+)?", re.ASCII)
    return pattern, str.maketrans(f"{mark}\u2212", ".-", other + _GROUPERS)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern, _ in _FORMS.values())


def readings(
    cells: list[str],
    place: Callable[[int], str],
    decimal: str | None,
    usual: str | None,
    remedy: str,
) -> list[float]:
    """Parse each cell as a number. `place` says where the cell of an index stands, for messages.

    Args:
        decimal: The decimal mark. By default it is the one with which all cells are numbers.
        usual: The mark to take if both would do, and no cell has the other.
        remedy: What to advise if both would do.
    """
    tried = {mark: _leading_numbers(cells, mark) for mark in decimal or _FORMS}
    mark = max(tried, key=lambda each: len(tried[each]))
    values = tried[mark]
    if len(values) < len(cells):
        cell = cells[len(values)]
        if not cell:
            cause = "the cell is empty, or the line cut short; fill it in or remove the row"
        elif _FORMS[mark][0].fullmatch(cell):
            cause = f"{cell[:40]!r} is too large"
        elif is_number(cell):
            cause = f"{cell[:40]!r} does not have the table's decimal mark, {mark!r}"
        else:
            cause = f"{cell[:40]!r} is not a number"
        raise InputError(f"{place(len(values))}: {cause}")
    for other in tried.values():
        if len(other) == len(cells) and other != values:
            if usual and not any("," in cell for cell in cells):
                return tried[usual]
            index = next(n for n, value in enumerate(values) if value != other[n])
            raise InputError(
                f"{place(index)}: {cells[index]!r} may be {values[index]:g} or {other[index]:g}; "
                f"{remedy}"
            )
    return values


def _leading_numbers(cells: list[str], mark: str) -> list[float]:
    pattern, plain = _FORMS[mark]
    values = []
    for cell in cells:
        if not pattern.fullmatch(cell) or math.isinf(value := float(cell.translate(plain))):
            break
        values.append(value)
    return values
