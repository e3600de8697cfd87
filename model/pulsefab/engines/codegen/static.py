"""Projections whose weights never change."""

import numpy as np

from pulsefab.network.connections import AllToAll, grid
from pulsefab.network.connections import Kernel as Stencil
from pulsefab.network.convolution import Convolution
from pulsefab.network.topology import PlacedProjection
from pulsefab.values import Ints

from .cells import Neurons, Synapses
from .events import Queued
from .kernels import LANES, Array, Kernel, Variable, padded
from .projections import Context, Projection, RowIndex
from .reuse import reused_stage
from .rows import BLOCK_COST, Pushed

_MOST_LISTED = 2_000_000  # synapses of a kernel, which needs no memory for them otherwise
_ABREAST = 4  # vectors of a row that share one pass over the offsets
_TRANSPOSED = 64  # targets at a time, whose weights stay near the processor meanwhile


def static_kind(
    placed: PlacedProjection, cells: Synapses, source: Neurons, *, queued: bool
) -> type[Projection]:
    """How a static projection runs. If `queued`, its pulses reach their targets only as events."""
    if queued:
        return Queued
    if np.ndim(cells.delay):
        return Pushed
    if isinstance(placed.connection, Convolution):
        return Stamped
    if placed.connection == AllToAll() and placed.target.size > BLOCK_COST:
        return Dense
    busy = source.graded or placed.size > _MOST_LISTED
    return Convolved if busy and isinstance(placed.connection, Stencil) else Pushed


class Dense(Projection):
    """Static synapses from all to all: each source adds its row of a matrix, with no indices."""

    kernel_name = "pushed"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        source, delay, size = context.source, context.cells.delay, context.target.size
        dtype = np.int32 if source.cells.scales and not context.plan.real else context.sink.dtype
        width = size + -size % LANES
        table = padded(0, source.size * width, dtype)
        rows = table[: source.size * width].reshape(source.size, width)
        by_target = context.weights().reshape(size, source.size)
        for first in range(0, size, _TRANSPOSED):
            some = by_target[first : first + _TRANSPOSED]
            rows[:, first : first + len(some)] = some.T
        if not source.cells.scales and context.plan.one != 1:
            rows *= context.plan.one
        numbers = length, ago = np.array(width), np.array(delay)
        (senders,), scales = source.list_rings("output"), source.cells.scales
        rings = [senders, *([source.dense_ring("output")] if scales else [])]

        def write(k: Kernel) -> None:
            sink = k.array(context.sink)
            for neuron in source.each(k, "output", k.number(ago)):
                output = source.dense(k, "output", k.number(ago))[neuron] if scales else 1
                row = k.array(table) + neuron * k.number(length)
                for n in k.range(0, k.number(length), LANES):
                    sink[n] = sink.load(n, LANES) + row.load(n, LANES).to(sink.type) * output

        arrays = [context.sink, table, *numbers, *(each for ring in rings for each in ring.arrays)]
        self.stages = [reused_stage(write, scales, arrays, keep=context.plan.keep)]


class Stamped(Projection):
    """A static convolution: each source adds the kernel around its place, so none is stored."""

    kernel_name = "stamped"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        source, delay, convolution = context.source, context.cells.delay, context.placed.connection
        assert isinstance(convolution, Convolution)
        given, made = convolution.sides(source.placed.shape)
        onto, *tap = np.nonzero(convolution.kernel)
        taps = convolution.kernel.shape[1:]
        fan, k = RowIndex(np.ravel_multi_index(tap, taps), int(np.prod(taps))), Kernel()
        weights = context.cells.numbers["weight"][fan.order].astype(context.sink.dtype)
        weight = k.array(weights * (1 if source.cells.scales else context.plan.one))
        start = k.array(onto[fan.order] * np.prod(made))
        rows, columns = map(k.array, convolution.reach(source.placed.shape))
        height, width = map(k.number, taps[1:])
        places = np.indices([taps[0], *given]).astype(np.int32).reshape(3, -1)
        for neuron in source.each(k, "output", delay):
            output = source.dense(k, "output", delay)[neuron] if source.cells.scales else 1
            channel, down, across = (k.array(each)[neuron] for each in places)
            for y in k.range(0, height):
                for x in k.range(0, width):
                    row, column = rows[down * height + y], columns[across * width + x]
                    with k.when((row | column) >= 0):
                        sink = k.array(context.sink) + (row * k.number(made[1]) + column)
                        for n in fan.of(k, (channel * height + y) * width + x):
                            sink[start[n]] += weight[n] * output
        self.stages = [k.stage(keep=context.plan.keep)]


class Convolved(Projection):
    """A static kernel, by target: each reads its neighbourhood on a grid with margins."""

    kernel_name = "convolved"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        stencil, size = context.placed.connection, context.source.size
        assert isinstance(stencil, Stencil)
        rows, columns = grid(context.placed.target.shape)
        reach = np.array(stencil.kernel.shape) // 2
        numbers, margins = np.arange(size, dtype=np.int32).reshape(rows, columns), reach[:, None]
        if stencil.periodic:
            layout = np.pad(numbers, margins, "wrap")
        else:
            layout = np.pad(numbers, margins, constant_values=-1)
        word = np.float64 if context.plan.real else np.int32
        k, width = Kernel(), layout.shape[1]
        sheet, sink = (
            k.array(padded(0, layout.size + _ABREAST * LANES, word)),
            k.array(context.sink),
        )
        _lay_out(k, context.source.dense(k, "output", context.cells.delay), layout.ravel(), sheet)
        # Neighbours with one weight are added up first, which saves most of the multiplications.
        weights, which = np.unique(context.cells.numbers["weight"], return_inverse=True)
        if len(which) * context.plan.one >= 2**31:
            weights, which = weights[which], np.arange(len(which))
        alike, weight = RowIndex(which, len(weights)), k.array(weights.astype(word))
        steps = k.array((np.array(stencil.offsets) + reach)[alike.order] @ (width, 1))
        starts = range(0, _ABREAST * LANES if columns > 2 * LANES else 1, LANES)
        for row in k.range(0, k.number(rows)):
            for column in k.range(0, length := k.number(columns), len(starts) * LANES):
                corner, place = sheet + (row * k.number(width) + column), row * length + column
                totals = [Variable(k, k.value(0, sink.type).spread(LANES)) for _ in starts]
                for group in k.range(0, k.number(len(weights))):
                    heard = [Variable(k, k.value(0, sheet.type).spread(LANES)) for _ in starts]
                    for n in alike.of(k, group):
                        for start, each in zip(starts, heard, strict=True):
                            each.value += corner.load(steps[n] + start, LANES)
                    for total, each in zip(totals, heard, strict=True):
                        total.value += each.value.to(sink.type) * weight[group].spread(LANES)
                for start, total in zip(starts, totals, strict=True):
                    with k.when(column + start < length):
                        inside = k.where(k.below(column + start, length), total.value, 0)
                        sink[place + start] = sink.load(place + start, LANES) + inside
        self.stages = [k.stage()]


def _lay_out(k: Kernel, outputs: Array, layout: Ints, sheet: Array) -> None:
    """Copies the output of neuron `layout[n]` to `sheet[n]`, run by run. For -1 it leaves 0."""
    places = np.flatnonzero(layout >= 0)
    breaks = (np.diff(places, prepend=-2) != 1) | (np.diff(layout[places], prepend=-2) != 1)
    starts = places[breaks]
    lengths = np.diff(np.flatnonzero(breaks), append=len(places))
    start, first, length = map(k.array, (starts, layout[starts], lengths))
    for run in k.range(0, k.number(len(starts))):
        source, target, end = outputs + first[run], sheet + start[run], length[run]
        for n in k.range(0, end, LANES):
            target[n] = k.where(k.below(n, end), source.load(n, LANES), 0)
