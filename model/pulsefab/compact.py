"""Long read-only arrays, stored in the shortest type that holds them exactly.

A network and its program would otherwise take 48 bytes for each static synapse. Readers still get
the type that was given, so no arithmetic can overflow or round unawares.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .values import frozen

Owner = TypeVar("Owner", bound=type)

_LONG = 2**14  # values; a shorter array stays as it is, since each reading copies a compact one


@dataclass(frozen=True, eq=False)
class _Compact:
    """An array of `dtype`, as `values` of a shorter one. Only `vars` of its owner shows it."""

    values: NDArray[np.number]
    dtype: np.dtype[np.number]

    def __array__(self, dtype: DTypeLike | None = None, copy: object = None) -> NDArray[np.number]:
        return frozen(self.values.astype(dtype or self.dtype))


def compactly(*names: str) -> Callable[[Owner], Owner]:
    """A class decorator that stores these attributes compactly. It goes above `dataclass`."""

    def decorate(owner: Owner) -> Owner:
        for name in names:
            setattr(owner, name, _attribute(name))
        return owner

    return decorate


def stored(owner: object, name: str) -> NDArray[np.number]:
    """An attribute with no copy made, in a type that may be too short for arithmetic."""
    value = vars(owner)[name]
    return value.values if isinstance(value, _Compact) else np.asarray(value)


def store_copy(owner: object, name: str, values: NDArray[np.number]) -> None:
    """Set a compact attribute to a read-only copy, with no long one made on the way."""
    kept = _compacted(values)
    vars(owner)[name] = kept if isinstance(kept, _Compact) else frozen(values.copy())


def attributes(owner: object) -> dict[str, Any]:
    """Like `vars`, with compact arrays as they read."""
    return {name: getattr(owner, name) for name in vars(owner)}


def _attribute(name: str) -> property:
    def read(owner: object) -> object:
        value = vars(owner)[name]
        return value.__array__() if isinstance(value, _Compact) else value

    def write(owner: object, value: object) -> None:
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            value = _compacted(value)
        vars(owner)[name] = value

    return property(read, write)


def _compacted(values: NDArray[np.number]) -> _Compact | NDArray[np.number]:
    if values.size < _LONG:
        return values
    if values.dtype.kind in "iu":
        low, high = int(values.min()), int(values.max())
        types = (np.iinfo(each) for each in (np.int8, np.uint8, np.int16, np.uint16, np.int32))
        short = next((each.dtype for each in types if each.min <= low and high <= each.max), None)
        narrow = values.astype(short or values.dtype, copy=False)
    else:
        with np.errstate(over="ignore"):
            narrow = values.astype(np.float32)
    exact = narrow.itemsize < values.itemsize and np.array_equal(narrow, values)
    return _Compact(frozen(narrow), values.dtype) if exact else values
