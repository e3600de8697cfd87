"""A population at run time, and the kernel that steps its neurons."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules.graph import Graph, constant
from pulsefab.rules.ports import sum_name

from .cells import Columns, Neurons, Place, Plan
from .evaluation import SaturationCounter, evaluated
from .kernels import I32, LANES, MOST_LANES, Array, Kernel, Stage, Value, Variable, padded
from .reuse import reused_stage
from .rings import Ring
from .shortcut import Step

_SHORT_SUMS, _LONG_SUMS = 2**28, 2**61  # the first leaves room to add to it in 32 bits
_APART = 1024 + MOST_LANES  # words
_FEW_STEPS = 800  # of a graph; in a longer one the processor finds enough to do side by side

_Sinks: TypeAlias = list[tuple[str, NDArray[np.number]]]  # each with the input that it feeds


def lanes_of(cells: Neurons, size: int) -> int:
    """How many neurons step together. A draw is one long chain of steps, so several go abreast."""
    wide = cells.clock and size >= MOST_LANES
    return MOST_LANES if wide and _steps(cells.graph(_SHORT_SUMS)) < _FEW_STEPS else LANES


@lru_cache(maxsize=64)
def _steps(graph: Graph) -> int:
    return sum(bool(node.args) for node in graph.nodes)


def stride_of(length: int, threads: int) -> int:
    """From one thread's copy of an array to the next. Each uses only its own share of it.

    Side by side, a processor that reads ahead would take its neighbour's words away from it.
    """
    return length if threads == 1 else length + -length % MOST_LANES + _APART


class Counters(NamedTuple):
    """What all kernels of one thread write to."""

    saturations: NDArray[np.int64]
    pool: NDArray[np.number]  # this tick's, and the next one's so far
    counts: NDArray[np.int64]  # by neuron; all threads share it
    log: NDArray[np.int32]  # the neurons that fired in this stretch
    logged: NDArray[np.int64]  # how many; then, from place 1 on, how many by the end of each tick

    def note(self, k: Kernel, neuron: Value) -> None:
        """Emit the code that logs and counts a pulse."""
        logged = k.array(self.logged)
        k.array(self.log)[logged[0]] = neuron
        logged[0] += 1
        k.array(self.counts)[neuron] += 1


class Share(NamedTuple):
    """The neurons of a population that one thread steps, and its lists of those that send."""

    thread: int
    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    lists: dict[str, Ring]


class Population:
    """Builds a population's kernel: projections say what they need, then `stage` writes it.

    Args:
        sums: A bound on the sum of a neuron's synapses.
        delay: The longest of the synapses that it feeds.
        cuts: Thread n steps the neurons from `cuts[n]`, a multiple of `lanes_of`, to `cuts[n + 1]`.
    """

    def __init__(
        self,
        placed: PlacedPopulation,
        cells: Neurons,
        plan: Plan,
        *,
        sums: float,
        delay: int,
        cuts: Sequence[int],
    ) -> None:
        self.placed, self.cells, self.size = placed, cells, placed.size
        self.sums = _SHORT_SUMS if sums < _SHORT_SUMS else _LONG_SUMS
        self.sum_type = np.float64 if plan.real else np.int32 if sums < _SHORT_SUMS else np.int64
        self._graph, self._one, self.history = cells.graph(self.sums), plan.one, delay + 1
        # Another thread may still read the oldest row while the next is written.
        self._ticks = self.history + (len(cuts) > 2)
        self._word_type = np.float64 if plan.real else np.int32
        self._lanes = lanes_of(cells, self.size)
        self._start = np.array(placed.start)
        self.shares = [
            Share(thread, np.array(first), np.array(stop), {})
            for thread, (first, stop) in enumerate(pairwise(cuts))
            if first < stop
        ]
        self._threads, self._stride = len(cuts) - 1, stride_of(self.size, len(cuts) - 1)
        owners = np.repeat(np.arange(self._threads), np.diff(cuts))
        self._places = owners * self._stride + np.arange(self.size)
        self.columns = Columns(self._threads * self._stride, self._places)
        changing = {
            n for n, node in self._graph.outputs.items() if node.name != n and node.op != "constant"
        }
        for name, values in cells.numbers.items():
            own = name in cells.state or (name == cells.drive[0] and not cells.steady)
            if own or name in self._graph.inputs or cells.event:
                node = cells.words.get(name, self._graph.inputs.get(name))
                self.columns.add(name, values, node, own=own or name in changing)
        self._sinks: _Sinks = []
        self._caused: NDArray[np.number] | None = None
        self._dense: dict[str, Ring] = {}

    def add_sink(self, input: int, sums: NDArray[np.number]) -> None:
        """Take an array of sums, with a row for each thread, as a part of that input."""
        self._sinks.append((sum_name(input), sums))

    def caused(self) -> NDArray[np.number]:
        """The array that counts the pulses which events cause in a tick."""
        if self._caused is None:
            self._caused = padded(0, self.size, np.int32)
            self._sinks.append(("caused", self._caused[None]))
        return self._caused

    def event_graph(self, input: int) -> Graph:
        assert self.cells.event
        return self.cells.event(input)

    def dense_ring(self, output: str) -> Ring:
        """The rows of each neuron's `output` or `fired`. They are 0 past the last."""
        if output not in self._dense:
            dtype = self._word_type if output == "output" else np.int32
            self._dense[output] = Ring(self._ticks, self.size, dtype)
        return self._dense[output]

    def list_rings(self, output: str) -> list[Ring]:
        """For each share, the lists of the neurons whose `output` or `fired` was not 0."""
        output = "fired" if self.cells.brief else output
        for _, first, stop, lists in self.shares:
            if output not in lists:
                lists[output] = Ring(self._ticks, int(stop - first) + 1, np.int32)
        return [share.lists[output] for share in self.shares]

    def dense(self, k: Kernel, output: str, ticks_ago: int | Value) -> Array:
        """An array of each neuron's `output` or `fired`, `ticks_ago`."""
        return self.dense_ring(output).at(k, ticks_ago)

    def each(self, k: Kernel, output: str, ticks_ago: int | Value) -> Iterator[Value]:
        """A loop over the neurons whose `output` or `fired` was not 0. It needs a single share."""
        (ring,) = self.list_rings(output)
        row = ring.at(k, ticks_ago)
        for n in k.range(1, row[0] + 1):
            yield row[n]

    def keep_past(self) -> None:
        """Keep the history of outputs, so that `past` can be asked for."""
        if self._lists_tell_all:
            self.list_rings("fired")
        else:
            self.dense_ring("output"), self.dense_ring("fired")

    def past(self, tick: int) -> dict[str, NDArray[np.number]]:
        """The `output` and `fired` that synapses with each delay from 0 see in `tick`."""
        ticks = range(tick, tick - self.history, -1)
        if not self._lists_tell_all:
            return {
                n: np.array([r.row(t)[: self.size] for t in ticks]) for n, r in self._dense.items()
            }
        fired = np.zeros((self.history, self.size), np.int32)
        for ring in self.list_rings("fired"):
            for flags, row in zip(fired, map(ring.row, ticks), strict=True):
                flags[row[1 : 1 + row[0]].astype(np.intp)] = 1
        return {"output": (fired * self._one).astype(self._word_type), "fired": fired}

    def set_past(self, tick: int, past: dict[str, NDArray[np.number]]) -> None:
        for name, rows in past.items():
            for ago, row in enumerate(rows[: self.history]):
                if name in self._dense:
                    self._dense[name].row(tick - ago)[: self.size] = row
                for _, first, stop, lists in self.shares:
                    if name in lists:
                        some = first + np.flatnonzero(row[first:stop])
                        lists[name].row(tick - ago)[: len(some) + 1] = np.r_[len(some), some]

    def place(self, name: str) -> Place:
        """Where a word of state lies, or an output, which is then kept."""
        if name not in self.columns.arrays:
            self.columns.arrays[name] = padded(0, self.columns.length, self._word_type)
        indices = self._places.copy()
        for share in self.shares if name == self.cells.clock else ():
            indices[share.first : share.stop] = indices[share.first]  # it is kept once
        return Place(self.columns.arrays[name], indices)

    def stage(self, share: Share, counters: Counters, keep: bool) -> Stage:
        """Return the kernel that steps a share of the neurons. No more may be asked of them."""
        wanted = frozenset({*self.columns.arrays, *share.lists, *self._dense})
        step = Step(_reduced(self._graph, wanted), self.cells)
        columns = self._columns_of(share)
        sinks = [(name, sums[share.thread]) for name, sums in self._sinks]
        key = step.key, self._lanes, self.cells.clock, tuple(name for name, _ in sinks)
        arrays = [*self._arrays(share, columns, counters), step.limit, *(each for _, each in sinks)]
        return reused_stage(
            lambda k: self._write(k, step, share, columns, sinks, counters),
            (key, self._names(share)),
            arrays,
            keep=keep,
        )

    @property
    def _lists_tell_all(self) -> bool:
        return self.cells.brief and not self.cells.scales

    def _columns_of(self, share: Share) -> Columns:
        """The words of a share, indexed by neuron."""
        return self.columns.starting_at(share.thread * self._stride)

    def _arrays(
        self, share: Share, columns: Columns, counters: Counters
    ) -> list[NDArray[np.generic]]:
        rings = (*share.lists.values(), *self._dense.values())
        words = *columns.arrays.values(), *columns.shared.values()
        own = self._start, share.first, share.stop
        return [*counters, *own, *words, *(each for ring in rings for each in ring.arrays)]

    def _names(self, share: Share) -> Hashable:
        """The names of `_arrays`."""
        tables = self.columns.arrays, self.columns.shared, share.lists, self._dense
        return tuple(tuple(each) for each in tables)

    def _write(
        self,
        k: Kernel,
        step: Step,
        share: Share,
        columns: Columns,
        sinks: _Sinks,
        counters: Counters,
    ) -> None:
        graph, stop, pool = step.graph, k.number(share.stop), k.array(counters.pool)
        pooled = graph.outputs["pooled"].op != "constant"
        saturated = SaturationCounter(k, graph, self._lanes)
        outside = {"tick": k.tick & graph.inputs.get("tick", constant(0)).high, "pool": pool[0]}
        outside = dict.fromkeys(graph.inputs, k.value(0, I32)) | outside
        inhibiting = Variable(k, k.value(0, pool.type).spread(self._lanes))
        rows = {name: ring.coming(k) for name, ring in share.lists.items()}
        dense = {name: ring.coming(k) for name, ring in self._dense.items()}
        ends = {name: Variable(k, k.value(0)) for name in rows}
        start, clock = k.number(share.first), self.cells.clock
        if clock:  # all that follows from the time alone is then worked out once
            time = k.array(columns.arrays.pop(clock)) + start
            outside[clock] = time[0]
            time[0] = evaluated(k, graph.only({clock}), outside, 1)[clock]
        for first in k.range(start, stop, self._lanes):
            given = (
                outside
                | self._collected(k, sinks, first)
                | columns.read(k, graph, first, self._lanes)
            )
            valid = k.below(first, stop, self._lanes)
            new = step.emit(k, given, self._lanes, partial(saturated.add, valid))
            columns.write(k, graph, new, first)
            if pooled:
                inhibiting.value += k.where(valid, new["pooled"], 0)
            for name, row in dense.items():
                row[first] = k.where(valid, new[name], 0)
            for name in {"fired": 0, **rows}:
                for lane in k.lanes_set(new[name].differs(0), stop - first):
                    if name in rows:
                        ends[name].value += 1
                        rows[name][ends[name].value] = first + lane
                    if name == "fired":
                        self._log(k, counters, first + lane, new.get("pulses"), lane)
        for name, row in rows.items():
            row[0] = ends[name].value
        if pooled:
            pool[1] += k.summed(inhibiting.value)
        saturated.hand_in(counters.saturations)

    def _log(
        self, k: Kernel, counters: Counters, neuron: Value, pulses: Value | None, lane: Value
    ) -> None:
        """Log the pulses of a neuron that fired: one, unless its rule counts `pulses`."""
        for _ in k.range(0, pulses.to(I32).lane(lane)) if pulses else [0]:
            counters.note(k, k.number(self._start) + neuron)

    def _collected(self, k: Kernel, sinks: _Sinks, first: Value) -> dict[str, Value]:
        """The sums of these neurons' synapses, which then start again from 0."""
        sums: dict[str, Value] = {}
        for name, array in sinks:
            sink = k.array(array)
            loaded = sink.load(first, self._lanes)
            sums[name] = sums[name] + loaded if name in sums else loaded
            sink[first] = k.value(0, sink.type).spread(self._lanes)
        return sums


@lru_cache(maxsize=64)
def _reduced(graph: Graph, wanted: frozenset[str]) -> Graph:
    """A neuron's graph without the outputs that no one reads."""
    return graph.only({*wanted, "fired", "pulses", "pooled", *(p.name for p in graph.saturations)})
