"""A file that is nothing but numbers: a .npy array, or a table as `tables` reads it."""

import logging
from math import prod
from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.values import Floats, reals

from .inputs import note_input
from .tables import MOST_CELLS, read_table


def read_matrix(path: Path, *, most_rows: int, most_values: int = MOST_CELLS) -> Floats:
    """What a table's reader assumed or left out is logged as a warning."""
    if path.suffix.lower() == ".npy":
        with located(path):
            array = np.atleast_1d(mapped(path))
            limits.enforce(len(array), most_rows, "rows")
            limits.enforce(prod(array.shape), most_values, "values")
            return reals("the array", array, array.shape).reshape(array.shape)
    sheet = read_table(path, most_rows=most_rows)
    for note in sheet.notes:
        logging.getLogger("pulsefab").warning("%s: %s", path, note)
    last = max(n for n in range(len(sheet.names)) if any(sheet.text(n)))
    with located(path):
        return sheet.numbers(range(last + 1))


def mapped(path: Path) -> Floats:
    note_input(path)
    try:
        # Mapped, so that a header that promises a huge array allocates nothing.
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("is not one array of numbers, as numpy.save writes it") from None
