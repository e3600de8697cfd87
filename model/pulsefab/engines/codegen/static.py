"""Projections whose weights never change."""

import numpy as np

from pulsefab.network.connections import AllToAll, grid
from pulsefab.network.connections import Kernel as Stencil
from pulsefab.network.convolution import Convolution
from pulsefab.values import Ints

from .events import Queued
from .kernels import LANES, Array, Kernel, Variable, padded
from .projections import Context, Projection, RowIndex, narrow

_MOST_LISTED = 2_000_000  # synapses of a kernel, which needs no memory for them otherwise
_CACHED = 100_000  # synapses that stay near the processor
_ABREAST = 4  # vectors of a row that share one pass over the offsets
_TRANSPOSED = 64  # targets at a time, whose weights stay near the processor meanwhile
_BLOCK_COST = 3  # of adding a vector of weights, against adding one


def static_projection(context: Context) -> Projection:
    if context.target.cells.event and not (context.cells.input or context.sensed):
        return Queued(context)
    if isinstance(context.placed.connection, Convolution):
        return Stamped(context)
    if context.placed.connection == AllToAll() and context.target.size > _BLOCK_COST:
        return Dense(context)
    busy = context.source.cells.graded or context.placed.size > _MOST_LISTED
    return (Convolved if busy and isinstance(context.placed.connection, Stencil) else Pushed)(
        context
    )


class Pushed(Projection):
    """Static synapses, by source: each adds its weights, by vectors where targets lie close."""

    kernel_name = "pushed"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        source, delay = context.source, context.cells.delay
        sources, targets = context.placed.pairs()
        dtype = np.int32 if source.cells.scales and not context.plan.real else context.sink.dtype
        weights = context.weights().astype(dtype)
        weights *= 1 if source.cells.scales else context.plan.one
        lanes, blocks = 1, -(-context.target.size // LANES)
        if _is_dense(sources, targets, blocks):
            keys, rows = np.unique(
                sources * np.int64(blocks) + targets // LANES, return_inverse=True
            )
            table = np.zeros((len(keys), LANES), context.sink.dtype)
            np.add.at(table, (rows, targets % LANES), weights)  # a pair may repeat
            lanes, sources, targets, weights = LANES, keys // blocks, keys % blocks * LANES, table
            dtype = dtype if np.abs(table).max() < 2**31 else context.sink.dtype
        fan, k, by_source = RowIndex(sources, source.size), Kernel(), np.zeros(source.size, dtype)
        if alike := lanes == 1:  # as is usual, all weights of a source may be equal
            by_source[sources] = weights
            alike = np.array_equal(by_source[sources], weights)
        weights = by_source if alike else weights[fan.order].ravel()
        target = k.array(narrow(targets, context.target.size)[fan.order])
        weight, sink = k.array(padded(weights, weights.size, dtype)), k.array(context.sink)
        if lanes == 1 and len(targets) > _CACHED:
            for neuron in source.each(k, "output", delay):
                fan.prefetch(k, neuron, target, *[] if alike else [weight])
        for neuron in source.each(k, "output", delay):
            output = source.dense(k, "output", delay)[neuron] if source.cells.scales else 1
            own = weight[neuron] if alike else None
            for entry in fan.of(k, neuron):
                place, flow = target[entry], own or weight.load(entry * lanes, lanes)
                sink[place] = sink.load(place, lanes) + flow.to(sink.type) * output
        self.stages = [k.stage(keep=context.plan.keep)]


class Dense(Projection):
    """Static synapses from all to all: each source adds its row of a matrix, with no indices."""

    kernel_name = "pushed"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        source, delay, size = context.source, context.cells.delay, context.target.size
        dtype = np.int32 if source.cells.scales and not context.plan.real else context.sink.dtype
        width, k = size + -size % LANES, Kernel()
        table = padded(0, source.size * width, dtype)
        rows = table[: source.size * width].reshape(source.size, width)
        by_target = context.weights().reshape(size, source.size)
        for first in range(0, size, _TRANSPOSED):
            some = by_target[first : first + _TRANSPOSED]
            rows[:, first : first + len(some)] = some.T
        if not source.cells.scales and context.plan.one != 1:
            rows *= context.plan.one
        sink, length = k.array(context.sink), k.number(width)
        for neuron in source.each(k, "output", delay):
            output = source.dense(k, "output", delay)[neuron] if source.cells.scales else 1
            row = k.array(table) + neuron * length
            for n in k.range(0, length, LANES):
                sink[n] = sink.load(n, LANES) + row.load(n, LANES).to(sink.type) * output
        self.stages = [k.stage(keep=context.plan.keep)]


def _is_dense(sources: np.ndarray, targets: np.ndarray, blocks: int) -> bool:
    """Judged on a share of the sources, since sorting all synapses takes long."""
    some = sources % (1 + len(sources) // 100_000) == 0
    keys = sources[some] * np.int64(blocks) + targets[some] // LANES
    return _BLOCK_COST * len(np.unique(keys)) < len(keys)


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
        weights = context.cells.numbers["weight"] * (1 if source.cells.scales else context.plan.one)
        weight = k.array(weights[fan.order].astype(context.sink.dtype))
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
