"""Projections whose weights never change."""

import numpy as np

from pulsefab.network.connections import Kernel as Stencil
from pulsefab.network.connections import grid

from .kernels import LANES, Kernel, Value, Variable, padded
from .projections import Ends, Fan, Projection, narrow

_MOST_LISTED = 2_000_000  # synapses of a kernel, which needs no memory for them otherwise
_BLOCK_COST = 3  # of adding a vector of weights, against adding one


def static_projection(ends: Ends) -> Projection:
    busy = ends.source.cells.graded or ends.placed.size > _MOST_LISTED
    return (Convolved if busy and isinstance(ends.placed.connection, Stencil) else Pushed)(ends)


class Pushed(Projection):
    """Each sending source adds its weights, a vector at a time where its targets lie close."""

    def __init__(self, ends: Ends) -> None:
        super().__init__(ends)
        source, delay = ends.source, ends.cells.delay
        sources, targets = ends.placed.pairs()
        weights = ends.weights() * (1 if source.cells.graded else ends.plan.one)
        dtype = np.int32 if source.cells.graded and not ends.plan.real else ends.sink.dtype
        lanes, blocks = 1, -(-ends.target.size // LANES)
        if _is_dense(sources, targets, blocks):
            keys, rows = np.unique(
                sources * np.int64(blocks) + targets // LANES, return_inverse=True
            )
            table = np.zeros((len(keys), LANES), ends.sink.dtype)
            np.add.at(table, (rows, targets % LANES), weights)  # a pair may repeat
            lanes, sources, targets, weights = LANES, keys // blocks, keys % blocks * LANES, table
            dtype = dtype if np.abs(table).max() < 2**31 else ends.sink.dtype
        fan, k = Fan(sources, source.size), Kernel()
        target = k.array(narrow(targets[fan.order], ends.target.size))
        weight = k.array(padded(weights[fan.order].ravel(), weights.size, dtype))
        sink = k.array(ends.sink)
        for neuron in source.each(k, "output", delay):
            output = source.dense(k, "output", delay)[neuron] if source.cells.graded else 1
            for entry in fan.of(k, neuron):
                place, flow = (
                    target[entry],
                    weight.load(entry * lanes, lanes).to(sink.type) * output,
                )
                sink[place] = sink.load(place, lanes) + flow
        self.stages = [k.stage()]


def _is_dense(sources: np.ndarray, targets: np.ndarray, blocks: int) -> bool:
    """Judged on a share of the sources, since sorting all synapses takes long."""
    some = sources % (1 + len(sources) // 100_000) == 0
    keys = sources[some] * np.int64(blocks) + targets[some] // LANES
    return _BLOCK_COST * len(np.unique(keys)) < len(keys)


class Convolved(Projection):
    """The outputs are laid on a sheet with margins, and each target reads its neighbourhood."""

    def __init__(self, ends: Ends) -> None:
        super().__init__(ends)
        stencil, size = ends.placed.connection, ends.source.size
        assert isinstance(stencil, Stencil)
        rows, columns = grid(ends.placed.target.shape)
        reach = np.array(stencil.kernel.shape) // 2
        numbers, margins = np.arange(size, dtype=np.int32).reshape(rows, columns), reach[:, None]
        if stencil.periodic:
            layout = np.pad(numbers, margins, "wrap")
        else:
            layout = np.pad(numbers, margins, constant_values=size)  # whose output is always 0
        word = np.float64 if ends.plan.real else np.int32
        k, width = Kernel(), layout.shape[1]
        sheet, sink = k.array(padded(0, layout.size, word)), k.array(ends.sink)
        outputs, neuron = ends.source.dense(k, "output", ends.cells.delay), k.array(layout)
        for place in k.range(0, k.number(layout.size)):
            sheet[place] = outputs[neuron[place]]
        steps = k.array((np.array(stencil.offsets) + reach) @ (width, 1))
        weight, length = k.array(ends.cells.numbers["weight"].astype(word)), k.number(columns)
        for row in k.range(0, k.number(rows)):
            for column in k.range(0, length, LANES):
                corner: Value = row * k.number(width) + column
                total = Variable(k, k.value(0, sink.type).spread(LANES))
                for n in k.range(0, k.number(len(stencil.offsets))):
                    heard = sheet.load(corner + steps[n], LANES).to(sink.type)
                    total.value += heard * weight[n].spread(LANES)
                place = row * length + column
                sink[place] = sink.load(place, LANES) + k.where(
                    k.below(column, length), total.value, 0
                )
        self.stages = [k.stage()]
