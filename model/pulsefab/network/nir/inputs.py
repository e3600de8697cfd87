"""Input for a graph, in whatever layout it comes: understood, or else refused."""

import re
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError, located, warn
from pulsefab.io.matrices import give_notes, read_matrix, row_labels, value_columns
from pulsefab.io.tables import Sheet, read_table
from pulsefab.io.units import time_unit
from pulsefab.values import Floats, reals, shape_of

from ..connections import Shape
from ..pulse_files import lists_pulses, load_pulses
from ..pulses import Pulses, nearest_tick

_MOST_ROWS = 1_000_000
_TIME = re.compile(r"t|ts|times?|timestamps?|(time_?)?steps?|ticks?")


def as_steps(
    input: ArrayLike | Pulses, shape: Shape, tick_ms: float, *, channels_last: bool
) -> Floats:
    """Convert input to steps x channels, for an Input node of that shape."""
    if isinstance(input, Pulses):
        return _binned(input, prod(shape), tick_ms)
    given = shape_of(input)
    if getattr(getattr(input, "dtype", None), "names", None):
        raise InputError(
            "the input is a list of events; save them with the arrays or columns time_ms and "
            "index, and read that with load_pulses"
        )
    if not given:
        raise InputError(f"the input must be steps x {_text(shape)} numbers")
    steps = reals("input", input, given).reshape(given)
    return channels_first(steps, 1, shape, channels_last=channels_last)


def channels_first(values: Floats, axes: int, shape: Shape, *, channels_last: bool) -> Floats:
    """Flatten all but the first `axes` axes into one, in the order of `shape`."""
    own, wanted = (tuple(n for n in each if n > 1) for each in (values.shape[axes:], shape))
    first = own == wanted
    last = len(shape) > 1 and own == tuple(n for n in (*shape[1:], shape[0]) if n > 1)
    if last and (channels_last or not first) and shape[0] > 1:
        if not channels_last:
            warn(f"the input has its channels last, as {_text(own)}; taken as {_text(shape)}")
        values = np.moveaxis(values.reshape(*values.shape[:axes], -1, shape[0]), -1, axes)
    elif not first and (prod(own) != prod(shape) or min(len(own), len(wanted)) > 1):
        takes = " x ".join(["samples", "steps"][-axes:])
        raise InputError(f"the input has shape {values.shape}, but takes {takes} x {_text(shape)}")
    return values.reshape(*values.shape[:axes], prod(shape))


def read_input(
    path: Path, *, header: bool | None = None, tick_ms: float | None = None
) -> Floats | Pulses:
    """Read a table or an array of steps, or a list of pulses.

    With `tick_ms`, a warning says if a column of times does not go in such steps.
    """
    if path.suffix.lower() == ".npz":
        return load_pulses(path)
    if path.suffix.lower() == ".npy":
        return read_matrix(path, most_rows=_MOST_ROWS, most_values=limits.TRACE_VALUES)
    sheet = read_table(path, most_rows=_MOST_ROWS, header=header, flags=["--header"])
    with located(path):
        steps = None if lists_pulses(sheet.names) else _table(sheet, header is not None, tick_ms)
    if steps is None:
        return load_pulses(path)
    # The graph says how many columns there are.
    sheet.notes[:] = [note for note in sheet.notes if "decimal comma" not in note]
    give_notes(path, sheet)
    return steps


def _table(sheet: Sheet, sure: bool, tick_ms: float | None) -> Floats:
    columns, labels = value_columns(sheet), row_labels(sheet)
    clocks = [n for n in columns if columns[1:] and _TIME.fullmatch(time_unit(sheet.names[n])[0])]
    if clocks not in ([], columns[:1]):
        raise _event_list_error()
    for clock in clocks or [n for n in sheet.numeric if n == labels]:
        _check_clock(sheet, clock, tick_ms)
    table = sheet.numbers(columns[len(clocks) :])
    (steps, width), named = table.shape, any(sheet.names)
    apart = np.diff(table[:, 0])
    if sure or named:
        return table
    if width > 1 and steps > 1 and (table[0] == np.arange(width)).all():
        if width > 2 and np.isin(table[1:], (0, 1)).all():
            sheet.notes.append(f"line {sheet.rows[0].line} is taken to number the columns")
            return table[1:]
        doubt = f"line {sheet.rows[0].line} may number the columns or be step 0"
        if width > 2 or not np.isin(table, (0, 1)).all():
            raise InputError(f"{doubt}; give --header or --no-header")
        sheet.notes.append(f"{doubt}; it is read as step 0, unless you give --header")
    indices = table[:, 1:]
    rises = steps > 1 and (apart >= 0).all() and apart.any() and table[-1, 0] > 1
    if width == 2 and rises and np.isin(indices, (0, 1)).all():
        raise InputError(f"{_event_list_error()}; if each row is a step, give --no-header")
    return table


def _check_clock(sheet: Sheet, column: int, tick_ms: float | None) -> None:
    """Refuse a column of times or step numbers, unless it rises evenly."""
    apart = np.diff(sheet.numbers([column]).ravel())
    if not len(apart):
        return
    if apart[0] <= 0 or not np.allclose(apart, apart[0], atol=0) or _has_indices(sheet):
        raise _event_list_error()
    unit_ms = time_unit(sheet.names[column])[1]
    if unit_ms and tick_ms and not np.isclose(apart[0] * unit_ms, tick_ms, rtol=1e-3, atol=0):
        sheet.notes.append(
            f"its rows are {apart[0] * unit_ms:g} ms apart, but each is taken as one step of "
            f"{tick_ms:g} ms"
        )


def _has_indices(sheet: Sheet) -> bool:
    names = "index", "i", "id", "neuron", "channel", "address", "unit", "p", "polarity"
    return any(name.lower() in names for name in sheet.names[1:])


def _event_list_error() -> InputError:
    return InputError("looks like a list of events; for that, name its columns time_ms and index")


def _binned(pulses: Pulses, channels: int, tick_ms: float) -> Floats:
    """Bin pulses into steps x channels. Several in one step add up, as in the frameworks."""
    times, indices = pulses
    with located(pulses.origin):
        bad = ~((times >= 0) & (indices >= 0) & (indices < channels) & (indices % 1 == 0))
        if bad.any():
            raise InputError(
                f"{pulses.place(int(bad.argmax()))}: needs a time_ms of 0 or more, and an index "
                f"from 0 to {channels - 1}"
            )
        limits.enforce(times.max(initial=0) / tick_ms * channels, limits.TRACE_VALUES, "values")
    ticks = nearest_tick(times, tick_ms)
    steps = np.zeros((ticks.max(initial=0) + 1, channels))
    np.add.at(steps, (ticks, indices.astype(int)), 1)
    return steps


def _text(shape: Shape) -> str:
    return " x ".join(map(str, shape))
