"""Input for a graph, in whatever layout it comes: understood, or else refused."""

import re
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, warn
from pulsefab.io.matrices import read_matrix
from pulsefab.io.tables import Sheet, read_table
from pulsefab.values import Floats, reals

from ..connections import Shape
from ..pulse_files import lists_pulses, load_pulses
from ..pulses import Pulses, nearest_tick

_MOST_ROWS = 1_000_000
_TIME = re.compile(r"(t|ts|time|times|timestamps?|steps?|ticks?)([\W_]+[mun\u00b5]?s\W*)?|", re.I)


def as_steps(input: Any, shape: Shape, tick_ms: float, *, channels_last: bool) -> Floats:
    """Steps x channels, for an Input node of that shape."""
    if isinstance(input, Pulses):
        return _counted(input, prod(shape), tick_ms)
    try:
        given = np.shape(input)
    except ValueError:
        given = ()
    if getattr(getattr(input, "dtype", None), "names", None):
        raise InputError("the input is a list of events; give them as load_pulses reads them")
    if not given:
        raise InputError(f"the input must be steps x {_text(shape)} numbers")
    steps = reals("input", input, given).reshape(given)
    return channels_first(steps, 1, shape, channels_last=channels_last)


def channels_first(values: Floats, axes: int, shape: Shape, *, channels_last: bool) -> Floats:
    """With all after its first `axes` as one axis, in the order of `shape`."""
    own, wanted = (tuple(n for n in each if n > 1) for each in (values.shape[axes:], shape))
    first, last = (
        own == wanted,
        len(shape) > 1 and own == tuple(n for n in (*shape[1:], shape[0]) if n > 1),
    )
    if last and (channels_last or not first) and shape[0] > 1:
        if not channels_last:
            warn(f"the input has its channels last, as {_text(own)}; taken as {_text(shape)}")
        values = np.moveaxis(values.reshape(*values.shape[:axes], -1, shape[0]), -1, axes)
    elif not first and (prod(own) != prod(shape) or min(len(own), len(wanted)) > 1):
        takes = " x ".join(["samples", "steps"][-axes:])
        raise InputError(f"the input has shape {values.shape}, but takes {takes} x {_text(shape)}")
    return values.reshape(*values.shape[:axes], prod(shape))


def read_input(path: Path, *, header: bool | None = None) -> Floats | Pulses:
    """A table or an array of steps, or a list of pulses."""
    if path.suffix.lower() == ".npz":
        return load_pulses(path)
    if path.suffix.lower() == ".npy":
        return read_matrix(path, most_rows=_MOST_ROWS, most_values=limits.TRACE_VALUES)
    sheet = read_table(path, most_rows=_MOST_ROWS, header=header)
    if lists_pulses(sheet.names):
        return load_pulses(path)
    for note in sheet.notes:
        if "decimal comma" not in note:  # the graph says how many columns there are
            warn(f"{path}: {note.partition('; if')[0]}")
    with located(path):
        return _table(sheet, sure=header is not None)


def _table(sheet: Sheet, *, sure: bool) -> Floats:
    last = max(n for n in range(len(sheet.names)) if any(sheet.text(n)))
    table = sheet.numbers(range(last + 1))
    (steps, width), named = table.shape, any(sheet.names)
    apart = np.diff(table[:, 0])
    if named and width > 1 and _TIME.fullmatch(sheet.names[0]):
        if steps == 1 or (
            apart[0] > 0 and np.allclose(apart, apart[0]) and not _has_indices(sheet)
        ):
            return table[:, 1:]  # that column numbers the steps
        raise _events()
    if named and any(_TIME.fullmatch(name) for name in sheet.names if name) and width > 1:
        raise _events()
    if sure or named:
        return table
    if width > 1 and steps > 1 and (table[0] == np.arange(width)).all():
        if width > 2 and np.isin(table[1:], (0, 1)).all():
            warn(f"line {sheet.rows[0].line} is taken to number the columns")
            return table[1:]
        doubt = f"line {sheet.rows[0].line} may number the columns or be step 0"
        if width > 2 or not np.isin(table, (0, 1)).all():
            raise InputError(f"{doubt}; give --header or --no-header")
        warn(f"{doubt}; it is read as step 0, unless you give --header")
    indices = table[:, 1:]
    rises = steps > 1 and (apart >= 0).all() and apart.any() and table[-1, 0] > 1
    if width == 2 and rises and np.isin(indices, (0, 1)).all():
        raise InputError(f"{_events()}; if each row is a step, give --no-header")
    return table


def _has_indices(sheet: Sheet) -> bool:
    names = "index", "i", "id", "neuron", "channel", "address", "unit", "p", "polarity"
    return any(name.lower() in names for name in sheet.names[1:])


def _events() -> InputError:
    return InputError("looks like a list of events; for that, name its columns time_ms and index")


def _counted(pulses: Pulses, channels: int, tick_ms: float) -> Floats:
    """Several in one step add up, as the frameworks' own binning has it."""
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
