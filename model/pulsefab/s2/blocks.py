"""The inner loop of S2: adding one spike's weights to all the cells that it reaches.

The cells lie in one flat array by scale, row, column and feature. The weights are mirrored, so
that what a spike adds to one row of cells is one unbroken run of them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Array, Number, UniTuple
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from pulsefab.engines.caching import cached_kernel
from pulsefab.values import Floats, Ints

# A run is handled in whole vectors, so every array that holds runs has this many spare elements.
SPARE = 32
NO_RIVAL = -1000  # a row and column beyond any reach
_VECTOR_BITS = 512

compiled = partial(cached_kernel, error_model="numpy")


def mirrored(weights: np.ndarray, dtype: DTypeLike) -> tuple[np.ndarray, np.ndarray]:
    """A flat copy of `weights` for `add_spike`, and a view of it with the usual indices."""
    flat = np.zeros(weights.size + SPARE, dtype)
    count, rows, columns, orientations = weights.shape
    stored = flat[:-SPARE].reshape(orientations, rows, columns, count)
    view = stored[:, ::-1, ::-1].transpose(3, 1, 2, 0)
    view[...] = weights
    return flat, view


@compiled
def first_cells(shapes: Ints, field: int) -> Ints:
    """The number of each scale's first cell, and last the number of cells."""
    origins = np.zeros(len(shapes) + 1, np.int64)
    origins[1:] = np.cumsum((shapes[:, 0] - field + 1) * (shapes[:, 1] - field + 1))
    return origins


# Without reference counts, which would cost more than the sums.
@njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def add_spike(
    cells: Ints | Floats,
    weights: Ints | Floats,
    limits: Ints | Floats,
    factor: float,
    spikes: Ints,
    index: int,
    shapes: Ints,
    origins: Ints,
    field: int,
    count: int,
) -> bool:
    """Add `factor` times the weights of one spike, for `count` features.

    Returns whether a cell that it reached is now above its feature's limit. `limits` repeats
    those once for each column of the field.
    """
    scale = spikes[index, 0]
    height, width = shapes[scale, 0] - field + 1, shapes[scale, 1] - field + 1
    top, left = spikes[index, 2] - field + 1, spikes[index, 3] - field + 1
    row, column = max(0, top), max(0, left)
    rows, columns = min(top + field, height) - row, min(left + field, width) - column
    target = origins[scale] + row * width + column
    source = (spikes[index, 1] * field + row - top) * field + column - left
    block = target * count, width * count, source * count, field * count, rows, columns * count
    return _add_block(cells, weights, limits, factor, block)


@intrinsic
def _add_block(
    _: object, cells: Array, weights: Array, limits: Array, factor: Number, block: UniTuple
) -> tuple[object, Callable[..., ir.Value]]:
    """Add a block of weights in LLVM vector code: numba's loops are slow on such short runs."""
    kind = cells.dtype
    real, lanes = isinstance(kind, types.Float), _VECTOR_BITS // kind.bitwidth

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        cell_data, weight_data, limit_data = (
            context.make_array(signature.args[n])(context, builder, values[n]).data
            for n in range(3)
        )
        target, stride, source, source_stride, rows, length = cgutils.unpack_tuple(
            builder, values[4]
        )
        i32, vector = ir.IntType(32), ir.VectorType(context.get_value_type(kind), lanes)
        numbers = ir.VectorType(i32, lanes)(list(range(lanes)))
        add, multiply = (builder.fadd, builder.fmul) if real else (builder.add, builder.mul)
        compare = builder.fcmp_ordered if real else builder.icmp_unsigned

        def splat(value: ir.Value) -> ir.Value:
            first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, i32(0))
            return builder.shuffle_vector(first, first, numbers.type(None))

        def at(data: ir.Value, *offsets: ir.Value) -> ir.Value:
            for offset in offsets:
                data = builder.gep(data, [offset])
            return builder.bitcast(data, vector.as_pointer())

        times = splat(context.cast(builder, values[3], signature.args[3], kind))
        over = cgutils.alloca_once_value(builder, ir.IntType(lanes)(0))
        with cgutils.for_range(builder, rows) as row:
            cell_row = builder.add(target, builder.mul(stride, row.index))
            weight_row = builder.add(source, builder.mul(source_stride, row.index))
            steps = cgutils.for_range_slice(builder, length.type(0), length, length.type(lanes))
            with steps as (start, _):
                left = builder.trunc(builder.sub(length, start), i32)
                inside = builder.icmp_signed("<", numbers, splat(left))
                there = at(cell_data, cell_row, start)
                gain = multiply(builder.load(at(weight_data, weight_row, start), align=1), times)
                total = add(
                    builder.load(there, align=1), builder.select(inside, gain, vector(None))
                )
                builder.store(total, there, align=1)
                above = compare(">", total, builder.load(at(limit_data, start), align=1))
                found = builder.bitcast(builder.and_(inside, above), ir.IntType(lanes))
                builder.store(builder.or_(builder.load(over), found), over)
        return cgutils.is_not_null(builder, builder.load(over))

    return types.boolean(cells, weights, limits, factor, UniTuple(types.int64, 6)), generate
