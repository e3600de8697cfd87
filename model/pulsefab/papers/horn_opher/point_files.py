"""Points, or the distances between them, from a user's table."""

import re
from dataclasses import dataclass

import numpy as np

from pulsefab.errors import InputError
from pulsefab.io.tables import Sheet
from pulsefab.values import Floats

_NOTHING = re.compile(r"-?(0*[.,]?0*(e.*)?|[\d.,]+e-(0?[6-9]|[1-9]\d+))", re.I)  # or rounding error
_LABEL_NAME = re.compile(r"(.*[ _])?id|index|no\.?|nr\.?|#|label|name|class|cluster|group", re.I)


@dataclass(frozen=True)
class Points:
    """A table's points. Each row of `values` has coordinates, or distances to every point."""

    values: Floats
    are_distances: bool
    columns: list[str]
    labels: list[tuple[str, list[str]]]  # the name and the cells of each other column
    notes: list[str]


def points_in(sheet: Sheet, columns: list[str] | None, distances: bool | None) -> Points:
    """Read points from `columns`, by default all numeric ones that do not label the rows."""
    sheet.refuse_summary()
    notes = list(sheet.notes)
    count = len(sheet.rows)
    chosen = [sheet.find(name) for name in columns] if columns else sheet.numeric
    one_more = not columns and len(chosen) == count + 1
    if one_more and (_has_zero_diagonal(sheet, chosen[1:]) if distances is None else distances):
        chosen = chosen[1:]  # a matrix whose rows are numbered
    if distances is None:
        distances = len(chosen) == count and _has_zero_diagonal(sheet, chosen)
    if not (columns or distances):
        naming = [column for column in chosen if _names_rows(sheet, column)]
        if len(naming) < len(chosen):
            chosen = [column for column in chosen if column not in naming]
            notes += [
                f"{sheet.name(column)!r} is taken as a label; --columns chooses the coordinates"
                for column in naming
            ]
    others = [n for n in range(len(sheet.names)) if n not in chosen and any(sheet.text(n))]
    for column in others:
        # Amounts with a unit are more likely meant as coordinates than as labels.
        cell = sheet.rows[0].cells[column]
        if not columns and re.fullmatch(r"[-+(]?([$€£] ?-?[\d.,]+|[\d.,]+\s?[%€°)])\)?", cell):
            raise InputError(
                f"line {sheet.rows[0].line}, {sheet.name(column)}: {cell[:40]!r} is not a plain "
                "number; remove the sign from the column, or leave it out with --columns"
            )
    labels = [(sheet.name(column), sheet.text(column)) for column in others]
    return Points(sheet.numbers(chosen), distances, [*map(sheet.name, chosen)], labels, notes)


def _has_zero_diagonal(sheet: Sheet, columns: list[int]) -> bool:
    diagonal = (row.cells[column] for row, column in zip(sheet.rows, columns, strict=True))
    return len(columns) > 1 and all(map(_NOTHING.fullmatch, diagonal))


def _names_rows(sheet: Sheet, column: int) -> bool:
    if _LABEL_NAME.fullmatch(sheet.names[column]):
        return True
    cells = sheet.text(column)
    whole = column == sheet.numeric[0] and all(re.fullmatch(r"\d{1,15}", cell) for cell in cells)
    return whole and len(cells) > 3 and bool((np.diff([*map(int, cells)]) == 1).all())
