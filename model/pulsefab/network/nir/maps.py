"""Linear maps between layers. A chain of them stays a convolution for as long as it can."""

from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.values import Floats

from ..connections import AllToAll, Connection, Listed, OneToOne, Shape
from ..convolution import Convolution


@dataclass(frozen=True)
class Windows:
    """A convolution with the sides of its source, each (channels, rows, columns)."""

    convolution: Convolution
    source: Shape

    @property
    def target(self) -> Shape:
        sides = self.convolution.sides(stacked(self.source))[1]
        return len(self.convolution.kernel), *sides.tolist()

    def with_kernel(self, kernel: Floats) -> "Map":
        return windows(kernel, self.source, self.convolution.stride, self.convolution.padding)


# A vector stands for a diagonal; a matrix is numpy's or a sparse one, of [target][source].
Map: TypeAlias = Any


def stacked(shape: Shape) -> Shape:
    """A node's shape as a population's."""
    return (prod(shape[:-1]), shape[-1]) if len(shape) > 1 else (prod(shape),)


def windows(kernel: Floats, source: Shape, stride: ArrayLike, padding: ArrayLike) -> Map:
    convolution = Convolution(kernel + (not kernel.any()), stride=stride, padding=padding)
    given = Windows(convolution, source)
    size = given.convolution.count(stacked(source), stacked(given.target))
    limits.enforce(size, limits.SYNAPSES, "synapses")
    limits.enforce(prod(given.target), limits.NEURONS, "values")
    return given if kernel.any() else sparse((prod(given.target), prod(source)))


def sparse(*given: object, **options: object) -> Map:
    from scipy.sparse import csr_array  # slow to import, and many graphs do without

    return csr_array(*given, **options)


def matrix(each: Map) -> Map:
    if isinstance(each, Windows):
        ends, values = (stacked(each.source), stacked(each.target)), each.convolution.values
        entries = values[each.convolution.sharing(*ends)], each.convolution.pairs(*ends)[::-1]
        return sparse(entries, shape=(prod(each.target), prod(each.source)))
    return sparse((each, (np.arange(len(each)),) * 2)) if each.ndim == 1 else each


def as_array(each: Map) -> Map:
    """Return a map as a dense or sparse matrix. A diagonal stays a vector."""
    return each if isinstance(each, np.ndarray) else matrix(each)


def after(outer: Map, inner: Map) -> Map:
    if isinstance(outer, Windows) and isinstance(inner, Windows):
        if (both := _merged(outer, inner)) is not None:
            return both
    elif isinstance(outer, Windows):
        if (factors := _by_channel(inner, outer.source)) is not None:
            return outer.with_kernel(outer.convolution.kernel * factors)
    elif isinstance(inner, Windows):
        if (factors := _by_channel(outer, inner.target)) is not None:
            return inner.with_kernel(inner.convolution.kernel * factors[:, None])
    elif isinstance(outer, np.ndarray) and isinstance(inner, np.ndarray):
        if inner.ndim == 1:
            return outer * inner
        if outer.ndim == 1:
            return outer[:, None] * inner
    a, b = matrix(outer), matrix(inner)
    entries = a.shape[0] * b.shape[1]
    if not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray):
        entries = min(entries, a.nnz * int(np.diff(b.indptr).max()))
    limits.enforce(entries, limits.SYNAPSES, "synapses")
    return a @ b


def added(a: Map, b: Map) -> Map:
    vectors = all(isinstance(each, np.ndarray) and each.ndim == 1 for each in (a, b))
    return a + b if vectors else matrix(a) + matrix(b)


def weights_of(each: Map) -> Floats:
    if isinstance(each, Windows):
        return each.convolution.kernel
    return each if isinstance(each, np.ndarray) else each.data


def reach(each: Map) -> float:
    """Bound the sum that a map gives one target, from sources that are 0 or 1."""
    if isinstance(each, Windows):
        return float(np.abs(each.convolution.kernel).sum((1, 2, 3)).max())
    return float(np.max(abs(each) if each.ndim == 1 else abs(each).sum(axis=1)))


def wiring(each: Map, source: Shape, target: Shape) -> tuple[Connection, Floats]:
    """The connection between populations of these shapes, and its synapse's weight."""
    if isinstance(each, Windows) and (stacked(each.source), stacked(each.target)) == (
        source if len(source) > 1 else (1, *source),
        target if len(target) > 1 else (1, *target),
    ):
        return each.convolution, np.ones(())
    if isinstance(each, np.ndarray):
        if each.ndim == 1:
            return OneToOne(), each
        if np.count_nonzero(each) > each.size / 2:
            return AllToAll(), each.ravel()
        return Listed(np.argwhere(each)[:, ::-1]), each[each != 0]
    rows = sparse(matrix(each)).sorted_indices().tocoo()
    kept = rows.data != 0
    return Listed(np.column_stack([rows.col, rows.row])[kept]), rows.data[kept]


def _by_channel(each: Map, shape: Shape) -> Floats | None:
    """Return a diagonal's factors as channels x 1 x 1, or None if they vary within a channel."""
    if not isinstance(each, np.ndarray) or each.ndim > 1:
        return None
    table = each.reshape(shape[0], -1)
    return table[:, :1, None] if (table == table[:, :1]).all() else None


def _merged(outer: Windows, inner: Windows) -> Map | None:
    """Compose two convolutions; None if the outer's padding admits what the inner skips."""
    a, b = outer.convolution, inner.convolution
    given, middle, made = (np.array(n[1:]) for n in (inner.source, inner.target, outer.target))
    near, far = np.array(b.kernel.shape[2:]), np.array(a.kernel.shape[2:])
    pads_before = a.padding[:, 0] > 0
    pads_after = (made - 1) * a.stride + far - a.padding[:, 0] > middle
    leaks = pads_before & (near - b.stride - b.padding[:, 0] > 0)
    leaks |= pads_after & (middle * b.stride - b.padding[:, 0] < given)
    if outer.source != inner.target or leaks.any():
        return None
    taps, stride = (far - 1) * b.stride + near, a.stride * b.stride
    shape = len(a.kernel), b.kernel.shape[1], *taps.tolist()
    limits.enforce(prod(shape), limits.SYNAPSES, "weights")
    kernel = np.zeros(shape)
    for row, column in np.ndindex(*far):
        y, x = (row, column) * b.stride
        part = np.tensordot(a.kernel[:, :, row, column], b.kernel, 1)
        kernel[:, :, y : y + near[0], x : x + near[1]] += part
    before = a.padding[:, 0] * b.stride + b.padding[:, 0]
    behind = (made - 1) * stride + taps - before - given
    return windows(kernel, inner.source, stride, np.column_stack([before, behind]))
