"""Checks on the numbers that users pass in."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]

Scalar = TypeVar("Scalar", bound=np.generic)


def whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise InputError unless it is one from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    wanted = f"of {low} or more" if high is None else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number {wanted}, not {value!r}")


def in_ms(value: Any) -> Any:
    """Convert a time that carries its unit, or a list of such, to ms. Leave anything else.

    numpy would strip the unit from a Neo train, or a quantity of Pint, Astropy or Brian 2.
    """
    if type(value) in (float, int, np.ndarray):
        return value
    if isinstance(value, list | tuple):
        timed = len(value) and in_ms(value[0]) is not value[0]
        return [in_ms(each) for each in value] if timed else value
    with suppress(TypeError, ValueError):  # raised for a quantity that is no time
        if hasattr(value, "dimensionality") and hasattr(value, "rescale"):
            # A train's own rescale would also check it against its t_stop.
            return np.asarray(value, float) * float(value.units.rescale("ms"))
        if convert := getattr(value, "m_as", None) or getattr(value, "to_value", None):
            return np.asarray(convert("ms"))
        if str(getattr(value, "dim", "")) == "s":  # Brian 2 holds seconds, whatever it prints
            return np.asarray(value) * 1000
    return value


def reals(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...] = (),
    *,
    at_least: float | None = None,
    above: float | None = None,
    layouts: Mapping[tuple[int, ...], str] | None = None,
) -> Floats:
    """Return `value` as a read-only array: 0-d for one shared number, else flat.

    It may be given flat, in `shape`, or in one of `layouts`, each with what its axes mean.
    """
    try:
        given = np.asarray(in_ms(value))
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
        need = " or ".join(f"{_shape_text(each)} {axes}".strip() for each, axes in known.items())
        raise InputError(f"{name} has {_shape_text(given.shape)} values; give one number or {need}")
    array = np.array(given.reshape(-1) if given.ndim else given, dtype=np.float64)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {array[~np.isfinite(array)].flat[0]}")
    if at_least is not None and (array < at_least).any():
        raise InputError(f"{name} must be {at_least:g} or more, not {array.min():g}")
    if above is not None and (array <= above).any():
        raise InputError(f"{name} must be above {above:g}, not {array.min():g}")
    return frozen(array)


def shape_of(value: ArrayLike) -> tuple[int, ...]:
    """Return the shape of `value`, or () if its rows differ in length."""
    try:
        return np.shape(value)
    except ValueError:
        return ()


def _shape_text(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))


def indices(name: str, value: ArrayLike, size: int) -> Ints:
    """Return `value` as a read-only array of indices, each below `size`."""
    try:
        array = np.array(value, ndmin=1)
    except ValueError:
        array = np.empty(0)
    if array.ndim > 1 or array.dtype.kind not in "iu" or ((array < 0) | (array >= size)).any():
        raise InputError(f"{name} must be a list of whole numbers from 0 to {size - 1}")
    return frozen(array)


def refuse(name: str, value: Floats | Ints, bad: NDArray[np.bool_], cause: str) -> None:
    """Raise for the first element of `value` that is `bad`."""
    if np.any(bad):
        index = int(np.argmax(bad)) if np.ndim(value) else 0
        which = f"{name}[{index}]" if np.ndim(value) else name
        raise InputError(f"{which} = {_digits(np.ravel(value)[index])} {cause}")


def _digits(number: float) -> str:
    """A number for a message. A whole one keeps all its digits."""
    return f"{number:.0f}" if abs(number) < 1e15 and number % 1 == 0 else f"{number:g}"


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    array.flags.writeable = False
    return array
