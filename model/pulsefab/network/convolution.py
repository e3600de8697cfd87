"""The convolutions of deep networks: channels, strides, and one kernel for all places."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.values import Floats, Ints, frozen, reals, shape_of

from .connections import Connection, Shape, grid


class Convolution(Connection):
    """A convolution as in PyTorch: target (o, r, c) gets ``kernel[o, i, y, x]`` from (i, r', c').

    There r' is ``r * stride + y`` less the padding above, and c' likewise. A population holds its
    channels one below the other, so has the shape (channels * rows, columns). The synapse gives
    one weight, which scales the kernel, and where the kernel is 0 there is no synapse.

    Args:
        kernel: Target channels x source channels x rows x columns.
        stride: One number, or (rows, columns).
        padding: Likewise, or ((above, below), (left, right)). A negative one crops.
    """

    def __init__(self, kernel: ArrayLike, *, stride: ArrayLike = 1, padding: ArrayLike = 0) -> None:
        shape = shape_of(kernel)
        if len(shape) != 4:
            raise InputError("kernel must be [target channel][source channel][row][column]")
        self.kernel: Floats = reals("kernel", kernel, shape).reshape(shape)
        if not self.kernel.any():
            raise InputError("kernel is 0 everywhere")
        self.values: Floats = self.kernel[self.kernel != 0]
        self.stride = _per_axis("stride", stride, 1, 1)[:, 0]
        self.padding = _per_axis("padding", padding, 2, -limits.NEURONS)

    def sides(self, source: Shape) -> tuple[Ints, Ints]:
        """The rows and columns of one channel: of the source, and of the target."""
        (rows, columns), channels = grid(source), self.kernel.shape[1]
        if rows % channels:
            raise InputError(
                f"the kernel takes {channels} channels, so its source needs the shape "
                f"[{channels} * rows, columns], not {list(source)}"
            )
        given = np.array([rows // channels, columns])
        return given, (given + self.padding.sum(1) - self.kernel.shape[2:]) // self.stride + 1

    def reach(self, source: Shape) -> list[Ints]:
        """Tabulate, for each axis, the target place of each source and kernel place, or -1."""
        tables = []
        for axis, (given, made) in enumerate(zip(*self.sides(source), strict=True)):
            apart = np.arange(given)[:, None] - np.arange(self.kernel.shape[2 + axis])
            place, rest = np.divmod(apart + self.padding[axis, 0], self.stride[axis])
            tables.append(np.where((rest == 0) & (place >= 0) & (place < made), place, -1))
        return tables

    def count(self, source: Shape, target: Shape) -> int:
        rows, columns = self.sides(source)[1].tolist()
        if min(rows, columns) < 1:
            raise InputError(f"the kernel is larger than a channel of its source, {list(source)}")
        if grid(target) != (wanted := (len(self.kernel) * rows, columns)):
            raise InputError(
                f"the convolution gives {len(self.kernel)} channels of {rows}x{columns}, so its "
                f"target needs the shape {list(wanted)}, not {list(target)}"
            )
        down, across = ((each >= 0).sum(0) for each in self.reach(source))
        return int(down @ np.count_nonzero(self.kernel, axis=(0, 1)) @ across)

    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        sources, targets, _ = self._synapses(source)
        return sources, targets

    def sharing(self, source: Shape, target: Shape) -> Ints:
        return self._synapses(source)[2]

    def fan_in(self, source: Shape, target: Shape) -> int:
        return int(np.count_nonzero(self.kernel, axis=(1, 2, 3)).max())

    def _synapses(self, source: Shape) -> list[Ints]:
        """Return each synapse's source, target and index in `values`, target by target."""
        given, made = self.sides(source)
        corner = np.indices(made.tolist()).reshape(2, -1, 1) * self.stride[:, None, None]
        corner -= self.padding[:, :1, None]
        parts, first = [], 0
        for channel, own in enumerate(self.kernel):
            origin, *offset = np.nonzero(own)
            row, column = corner + np.array(offset)[:, None]
            inside = (row >= 0) & (row < given[0]) & (column >= 0) & (column < given[1])
            places, taps = np.nonzero(inside)
            sources = ((origin * given[0] + row) * given[1] + column)[inside]
            parts.append(np.array([sources, places + channel * prod(made), taps + first], np.int32))
            first += len(origin)
        return list(np.concatenate(parts, axis=1))


def _per_axis(name: str, value: ArrayLike, ends: int, least: int) -> Ints:
    try:
        array = np.array(value)
    except ValueError:
        array = np.empty(0)
    known = array.shape in ((), (2,), (2, ends)) and array.dtype.kind in "iu"
    if not known or (array < least).any() or (array > limits.NEURONS).any():
        kind = "whole number" + " of 1 or more" * (least == 1)
        raise InputError(f"{name} must be a {kind}, or one each for rows and columns")
    return frozen(np.broadcast_to(array.reshape(2, -1) if array.ndim else array, (2, ends)) + 0)
