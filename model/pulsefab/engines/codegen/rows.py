"""Static synapses by source: one row for each neuron across its projections, sorted by delay.

A row is cut into *segments*, each of which is delivered at once: its synapses have one delay.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab.values import Ints

from .kernels import LANES, Kernel, padded
from .neurons import Population
from .projections import Context, Projection, narrow_type
from .reuse import reused_stage

BLOCK_COST = 3  # of adding a vector of weights, against adding one
END = -1  # in place of a wait: the row has no further segment

_AT_ONCE = 2**16  # entries that are sorted together
_SAMPLE = 100_000  # synapses by which a projection's density is judged


class Form(NamedTuple):
    """How a projection's synapses are stored. Those of one form can share their rows.

    Attributes:
        lanes: The weights of an entry. With more than one, they go to a vector of targets.
        scales: Whether the source's output multiplies the weights.
        alike: Whether all weights of a source are equal, so that a segment stores only one.
    """

    sum_type: np.dtype[np.number]
    lanes: int
    scales: bool
    alike: bool


class Entries(NamedTuple):
    sources: Ints
    targets: Ints
    weights: NDArray[np.number]  # for an output of 1


class Pushed(Projection):
    """Static synapses that their sources deliver. A `Delivery` runs them, often with others."""

    kernel_name = "pushed"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._blocks: Entries | None = None
        self.by_source: NDArray[np.number] | None = None  # the weight, where they are alike
        entries, blocks = self.entries(), -(-context.target.size // LANES)
        if not np.ndim(self.cells.delay):
            if _is_dense(entries, blocks):
                self._blocks = entries = _in_blocks(entries, blocks, context.sink.dtype)
            else:
                self.by_source = _by_source(entries, context.source.size)
        self.length = len(entries.sources)
        scales, lanes = context.source.cells.scales, LANES if self._blocks else 1
        self.factor = 1 if scales else context.plan.one
        self.largest = max(map(abs, (entries.weights.min().item(), entries.weights.max().item())))
        self.form = Form(context.sink.dtype, lanes, scales, self.by_source is not None)

    def entries(self) -> Entries:
        return self._blocks or Entries(*self.context.placed.pairs(), self.context.weights())


def _is_dense(entries: Entries, blocks: int) -> bool:
    """Judged on a share of the sources, since sorting all synapses takes long."""
    some = entries.sources % (1 + len(entries.sources) // _SAMPLE) == 0
    keys = np.sort(entries.sources[some] * np.int64(blocks) + entries.targets[some] // LANES)
    return BLOCK_COST * (1 + int(np.count_nonzero(np.diff(keys)))) < len(keys)


def _in_blocks(entries: Entries, blocks: int, dtype: DTypeLike) -> Entries:
    """An entry for each source and each vector of targets that it reaches."""
    sources, targets, weights = entries
    keys, rows = np.unique(sources * np.int64(blocks) + targets // LANES, return_inverse=True)
    table = np.zeros((len(keys), LANES), dtype)
    np.add.at(table, (rows, targets % LANES), weights.astype(dtype))  # a pair may repeat
    return Entries(keys // blocks, keys % blocks * LANES, table)


def _by_source(entries: Entries, size: int) -> NDArray[np.number] | None:
    """Each source's weight, if it has just one."""
    weights = np.zeros(size, entries.weights.dtype)
    weights[entries.sources] = entries.weights
    return weights if np.array_equal(weights[entries.sources], entries.weights) else None


class Origin(NamedTuple):
    """A population that has rows. They start at `heads[first]`, when its pulses are `ago` old."""

    population: Population
    first: int
    ago: int


class Rows:
    """The rows of some projections of one form. Each thread has those that reach its neurons.

    Attributes:
        sums: For each thread, an array that spans the sinks of all targets.
        targets, weights: Of each entry: its place in `sums`, and what it adds. Weights that are
            alike are by segment.
        segments: For each, its first entry, and the ticks from it to the next of its row.
        heads: By thread and source neuron: the row's first segment, and the ticks until that.
        longest: The most ticks from a pulse's `ago` to its last segment.
        waiting: A bound on the pulses that are between the two at one time.
    """

    def __init__(self, projections: Sequence[Pushed], sums: NDArray[np.number]) -> None:
        self.form, self.sums, self._threads = projections[0].form, sums, len(sums)
        reach = max(_offset(p.context.sink, sums) + p.context.target.size for p in projections)
        length, lanes = sum(each.length for each in projections), self.form.lanes
        self.targets = np.empty(length, narrow_type(reach))
        stored = 0 if self.form.alike else length * lanes
        self.weights = padded(0, stored, _weight_type(projections))
        by_origin: dict[Population, list[Pushed]] = {}
        for each in projections:
            by_origin.setdefault(each.context.source, []).append(each)
        self.origins: list[Origin] = []
        self.heads = np.empty((len(sums), sum(each.size for each in by_origin), 2), np.int32)
        self._segments: list[Ints] = []
        self._shared: list[NDArray[np.number]] = []
        self.longest = self.waiting = self._neurons = self._entries = self._count = 0
        for population, own in by_origin.items():
            self._add(population, own)
        self.segments = np.vstack([*self._segments, [length, END]]).astype(np.int32)
        if self.form.alike:
            self.weights = np.concatenate(self._shared).astype(self.weights.dtype)
        del self._segments, self._shared

    def _add(self, source: Population, projections: list[Pushed]) -> None:
        """Append a population's rows, by a counting sort on thread, neuron and column.

        A column is a delay, or where weights are alike a projection, and gives each row a segment.
        """
        delays, columns = _columns(projections)
        cursors = np.zeros(self._threads * source.size * len(delays), np.int32)
        for projection, column in zip(projections, columns, strict=True):
            for keys, _ in self._keyed(projection, column, len(delays)):
                _take_places(cursors, keys)
        (used,) = np.nonzero(cursors)
        cursors[used] = starts = self._entries + np.cumsum(cursors[used]) - cursors[used]
        for projection, column in zip(projections, columns, strict=True):
            offset = _offset(projection.context.sink, self.sums)
            for keys, entries in self._keyed(projection, column, len(delays)):
                places = _take_places(cursors, keys)
                self.targets[places] = entries.targets + offset
                if not self.form.alike:
                    table = self.weights.reshape(-1, *entries.weights.shape[1:])
                    table[places] = entries.weights.astype(table.dtype) * projection.factor
            self._entries += projection.length
        row, column = np.divmod(used, len(delays))
        self._index(source, row, delays[column] - delays[0], starts)
        self.origins.append(Origin(source, self._neurons, int(delays[0])))
        self._neurons += source.size
        if self.form.alike:
            shared = np.zeros((len(delays), source.size), self.weights.dtype)
            for each, own in zip(projections, columns, strict=True):
                shared[own] = each.by_source
                shared[own] *= each.factor
            self._shared.append(shared[column, row % source.size])

    def _index(self, source: Population, row: Ints, delay: Ints, starts: Ints) -> None:
        """Append segments, each with a `row`, a `delay` and a start, and the rows' heads."""
        goes_on = np.diff(row, append=-1) == 0
        waits = np.where(goes_on, np.diff(delay, append=0), END)
        self._segments.append(np.column_stack([starts, waits]).astype(np.int32))
        (firsts,) = np.nonzero(np.diff(row, prepend=-1))
        heads = self.heads[:, self._neurons : self._neurons + source.size]
        heads[:] = 0, END
        heads[np.divmod(row[firsts], source.size)] = np.c_[self._count + firsts, delay[firsts]]
        self._count += len(row)
        self.longest = max(self.longest, int(delay.max()))
        self.waiting += source.size * int(delay.max())

    def _keyed(
        self, projection: Pushed, column: Ints, columns: int
    ) -> Iterator[tuple[Ints, Entries]]:
        """A projection's entries, some at a time, with the keys by which they are sorted."""
        entries, context = projection.entries(), projection.context
        delays = projection.cells.delay
        rows = np.empty(context.target.size, np.int64)  # where those of a target's thread start
        for share in context.target.shares:
            rows[share.first : share.stop] = share.thread * context.source.size
        for first in range(0, projection.length, _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            own = Entries(entries.sources[some], entries.targets[some], entries.weights[some])
            within = column[delays[some]] if np.ndim(delays) else column
            yield (rows[own.targets] + own.sources) * columns + within, own


def _columns(projections: Sequence[Pushed]) -> tuple[Ints, list[Ints]]:
    """Each column's delay, ascending, and each projection's column, or else those of its delays."""
    delays = [each.cells.delay for each in projections]
    if projections[0].form.alike:
        return np.sort(delays), list(np.argsort(np.argsort(delays)))
    occurs = np.zeros(1 + max(int(np.max(each)) for each in delays), bool)
    for each in delays:
        occurs[each] = True
    columns = np.cumsum(occurs) - 1
    return np.flatnonzero(occurs), [columns if np.ndim(each) else columns[each] for each in delays]


def _take_places(cursors: Ints, keys: Ints) -> Ints:
    """Replace each key by the value of its cursor, and move that on by one."""

    def write(k: Kernel) -> None:
        cursor, key = k.array(cursors), k.array(keys)
        for n in k.range(0, k.row):
            cursor[key[n]], key[n] = (place := cursor[key[n]]) + 1, place

    reused_stage(write, (), [cursors, keys]).run(0, len(keys))
    return keys


def _weight_type(projections: Sequence[Pushed]) -> DTypeLike:
    """The shortest that holds the weights, since a sparse network waits for memory."""
    form = projections[0].form
    if form.sum_type.kind == "f":
        return form.sum_type
    largest = max(each.largest * each.factor for each in projections)
    short = largest < 2**15 and not form.alike
    return np.int16 if short else np.int32 if largest < 2**31 else np.int64


def _offset(part: NDArray[np.number], whole: NDArray[np.number]) -> int:
    return (part.ctypes.data - whole.ctypes.data) // whole.itemsize
