"""Checks on the numbers that users pass in."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]


def whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int between `low` and `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    wanted = f"of {low} or more" if high is None else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number {wanted}, not {value!r}")


def reals(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...] = (),
    *,
    at_least: float | None = None,
    above: float | None = None,
    layouts: Mapping[tuple[int, ...], str] | None = None,
) -> Floats:
    """`value` as a read-only array: 0-d for one shared number, else flat, one per element.

    It may be given flat, in `shape`, or in one of `layouts`, each with what its axes mean.
    """
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iuf" and not (given.ndim and given.dtype == bool):
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an evenly shaped list of numbers") from None
    count = int(np.prod(shape))
    if given.ndim and not shape:
        raise InputError(f"{name} must be a single number")
    known = {shape: "", **(layouts or {})}
    one_line = given.ndim == 1 or (len(shape) == 1 and max(given.shape, default=0) == given.size)
    if given.ndim and not (given.shape in known or (one_line and given.size == count)):
        need = " or ".join(f"{_sides(each)} {axes}".strip() for each, axes in known.items())
        raise InputError(f"{name} has {_sides(given.shape)} values; give one number or {need}")
    array = np.array(given.reshape(-1) if given.ndim else given, dtype=np.float64)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {array[~np.isfinite(array)].flat[0]}")
    if at_least is not None and (array < at_least).any():
        raise InputError(f"{name} must be {at_least:g} or more, not {array.min():g}")
    if above is not None and (array <= above).any():
        raise InputError(f"{name} must be above {above:g}, not {array.min():g}")
    return frozen(array)


def _sides(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))


def indices(name: str, value: ArrayLike, size: int) -> Ints:
    """`value` as a read-only list of places in something of `size`."""
    try:
        array = np.array(value, ndmin=1)
    except ValueError:
        array = np.empty(0)
    if array.ndim > 1 or array.dtype.kind not in "iu" or ((array < 0) | (array >= size)).any():
        raise InputError(f"{name} must be a list of whole numbers from 0 to {size - 1}")
    return frozen(array)


def refuse(name: str, value: Floats, bad: NDArray[np.bool_], cause: str) -> None:
    """Raise for the first element of `value` that is `bad`."""
    if np.any(bad):
        index = int(np.argmax(bad)) if np.ndim(value) else 0
        which = f"{name}[{index}]" if np.ndim(value) else name
        raise InputError(f"{which} = {np.ravel(value)[index]:g} {cause}")


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
