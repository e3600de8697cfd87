"""A data set's samples and labels, checked against each other and against the network."""

from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located, warn
from pulsefab.io.archives import mapped
from pulsefab.io.matrices import read_matrix
from pulsefab.io.series import Frames
from pulsefab.network.connections import Shape
from pulsefab.network.nir.inputs import channels_first, read_input
from pulsefab.values import Floats, Ints, reals, shape_of, whole

from .ends import Ends, not_pulses


def read_array(path: Path, *, header: bool | None = None) -> NDArray[np.number]:
    """Read samples from a table, or map a .npy file, so that they need not fit in memory."""
    if path.suffix.lower() == ".npy":
        with located(path):
            return mapped(path)
    table = None if path.suffix.lower() == ".npz" else read_input(path, header=header)
    if not isinstance(table, np.ndarray):
        raise InputError(f"{path}: must be one .npy array, or a table with a row for each sample")
    return table


def read_pulse_samples(path: Path) -> NDArray[np.number]:
    if path.suffix.lower() != ".npy":
        raise InputError(f"{path}: must be one .npy array, of steps x samples x channels")
    return read_array(path)


def read_labels(path: Path) -> Floats:
    return read_matrix(path, most_rows=limits.NEURONS, most_values=limits.NEURONS)


def checked_labels(labels: ArrayLike, outputs: int) -> Ints:
    shape = shape_of(labels)
    if not shape or not shape[0] or prod(shape) != max(shape):
        raise InputError(f"the labels have shape {shape}; give one whole number for each sample")
    values = reals("labels", labels, (prod(shape),), at_least=0)
    if (values % 1).any():
        raise InputError("the labels must be whole numbers: those of the outputs, from 0")
    if values.max() >= outputs:
        raise InputError(f"a label is {values.max():.0f}, but the {outputs} outputs count from 0")
    return values.astype(int)


def checked_samples(
    samples: ArrayLike, count: int, steps: int | None, shape: Shape, channels_last: bool
) -> Frames:
    """Validate a data set, and return a lazy list of its samples, each as steps x channels."""
    given = _numbers(samples)
    if steps is not None:
        length, given = whole("steps", steps, 1, limits.TICKS), given[:, None]
    elif given.size == len(given) * prod(shape):
        raise InputError(
            f"the samples have shape {given.shape}, with no axis for time; say for how many steps "
            "to hold each, with --steps, or in Python with steps"
        )
    else:
        if given.ndim > 1 and given.shape[1] == count:
            if len(given) == count:
                warn("there are as many steps as samples; the first axis is taken for the samples")
            else:  # as the frameworks have it
                given = given.swapaxes(0, 1)
        length = given.shape[1] if given.ndim > 1 else 0
    if len(given) != count:
        raise InputError(f"there are {len(given):,} samples, but {count:,} labels")
    limits.enforce(length * prod(shape), limits.TRACE_VALUES, "values in a sample")
    flat = channels_first(given, 2, shape, channels_last=channels_last)

    def read(number: int) -> Floats:
        own = reals(f"sample {number}", flat[number], flat.shape[1:]).reshape(flat.shape[1:])
        return np.broadcast_to(own, (length, prod(shape)))

    return Frames(count, read)


def checked_pulse_samples(samples: ArrayLike, count: int, ends: Ends) -> Frames:
    """The same for pulses that are laid out as steps x samples x channels."""
    given = _numbers(samples)
    ends.check_layout(given.shape)
    if given.shape[1] != count:
        hint = "; swap the first two axes" * (len(given) == count)
        raise InputError(
            f"the samples have shape {given.shape}, which as steps x samples x channels is "
            f"{given.shape[1]:,} samples, but there are {count:,} labels{hint}"
        )
    limits.enforce(given[:, 0].size, limits.TRACE_VALUES, "values in a sample")

    for step in given:  # one at a time, as they may be mapped from a file
        for number, *place in np.argwhere((step != 0) & (step != 1))[:1]:
            with located(f"sample {number}"):
                raise not_pulses(step[number, *place])
    return Frames(count, lambda number: given[:, number].reshape(len(given), -1))


def _numbers(samples: ArrayLike) -> Floats:
    try:
        given = np.asarray(samples)
    except ValueError:
        raise InputError("the samples must all have one shape") from None
    if given.dtype.kind not in "iufb" or not given.ndim or not given.size:
        raise InputError("the samples must be an array of numbers")
    return given
