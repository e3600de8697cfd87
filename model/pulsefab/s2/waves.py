"""A wave: the spikes that C1 sends to S2 for one picture."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab.errors import InputError
from pulsefab.values import Ints, frozen

ORIENTATIONS = 4
MOST_SCALES = 8
LONGEST_SIDE = 256


@dataclass(frozen=True, eq=False, init=False)
class Wave:
    """C1 spikes in the order in which they arrive. Each place of a map fires once at most.

    Attributes:
        shapes: The rows and columns of each scale's C1 map.
        spikes: A row for each spike: scale, orientation, row, column.
        latencies: When each fired, if known. Only the Hebbian control looks at more than the order.
    """

    shapes: Ints
    spikes: Ints
    latencies: Ints | None

    def __init__(self, shapes: ArrayLike, spikes: ArrayLike, latencies: Ints | None = None) -> None:
        sides, table = _table("shapes", shapes, 2), _table("spikes", spikes, 4)
        if not 1 <= len(sides) <= MOST_SCALES:
            raise InputError(f"a wave has 1 to {MOST_SCALES} scales, not {len(sides)}")
        if sides.min() < 1 or sides.max() > LONGEST_SIDE:
            raise InputError(f"a C1 map has 1 to {LONGEST_SIDE} rows and columns")
        scale, orientation, row, column = table.T
        outside = (table < 0).any(axis=1) | (scale >= len(sides)) | (orientation >= ORIENTATIONS)
        outside |= (table[:, 2:] >= sides[scale % len(sides)]).any(axis=1)
        if outside.any():
            index = outside.argmax()
            raise InputError(f"spike {index}, {table[index].tolist()}, lies outside the maps")
        places = np.sort((scale * LONGEST_SIDE + row) * LONGEST_SIDE + column)
        if (places[1:] == places[:-1]).any():
            raise InputError("a place fires twice; C1 keeps one orientation of each")
        if latencies is not None and np.shape(latencies) != (len(table),):
            raise InputError("there must be one latency for each spike")
        object.__setattr__(self, "shapes", frozen(sides))
        object.__setattr__(self, "spikes", frozen(table.astype(np.uint8)))
        object.__setattr__(self, "latencies", latencies)

    def require_field(self, field: int) -> None:
        if self.shapes.min() < field:
            raise InputError(
                f"a C1 map has a side of {self.shapes.min()}, less than the field of {field}"
            )

    def places(self) -> int:
        return int(self.shapes.prod(axis=1).sum())

    def cells(self, field: int) -> int:
        """The S2 cells of one feature: one wherever the field fits a map."""
        return int((self.shapes - field + 1).prod(axis=1).sum())


def _table(name: str, values: ArrayLike, width: int) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.shape[1:] != (width,)):
        raise InputError(f"{name} must be rows of {width} whole numbers")
    return np.array(array, np.int64, order="C").reshape(-1, width)
