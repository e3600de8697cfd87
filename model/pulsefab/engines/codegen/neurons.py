"""A population at run time, and the kernel that steps its neurons."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules.graph import Graph, constant
from pulsefab.rules.ports import sum_name

from .cells import Columns, Neurons, Place, Plan
from .evaluation import SaturationCounter
from .kernels import I32, LANES, Array, Kernel, Stage, Value, Variable, padded
from .reuse import reused_stage
from .shortcut import stepped

_SHORT_SUMS, _LONG_SUMS = 2**28, 2**61  # the first leaves room to add to it in 32 bits


class Counters(NamedTuple):
    """What all kernels write to."""

    saturations: NDArray[np.int64]
    pool: NDArray[np.number]  # this tick's, and the next one's so far
    counts: NDArray[np.int64]  # by neuron
    log: NDArray[np.int32]  # the neurons that fired in this stretch
    logged: NDArray[np.int64]  # how many; then, from place 1 on, how many by the end of each tick

    def note(self, k: Kernel, neuron: Value) -> None:
        """Emit the code that logs and counts a pulse."""
        logged = k.array(self.logged)
        k.array(self.log)[logged[0]] = neuron
        logged[0] += 1
        k.array(self.counts)[neuron] += 1


class Ring:
    """A row for each of the last ticks. Row t holds what synapses see in tick t."""

    def __init__(self, ticks: int, width: int, dtype: DTypeLike) -> None:
        self._ticks, self._width = ticks, width + LANES - width % LANES
        self.rows = padded(0, ticks * self._width, dtype)

    def at(self, k: Kernel, ticks_ago: int | Value) -> Array:
        ticks = k.number(self._ticks)
        ago = ticks_ago if isinstance(ticks_ago, Value) else k.number(ticks_ago)
        return k.array(self.rows) + (k.tick + ticks - ago) % ticks * k.number(self._width)

    def row(self, tick: int) -> NDArray[np.number]:
        return self.rows[tick % self._ticks * self._width :][: self._width]


class Population:
    """Builds a population's kernel: projections say what they need, then `stage` writes it."""

    def __init__(
        self, placed: PlacedPopulation, cells: Neurons, plan: Plan, *, sums: float, delay: int
    ) -> None:
        self.placed, self.cells, self.size = placed, cells, placed.size
        self.sums = _SHORT_SUMS if sums < _SHORT_SUMS else _LONG_SUMS
        self.sum_type = np.float64 if plan.real else np.int32 if sums < _SHORT_SUMS else np.int64
        self._graph, self._ticks = cells.graph(self.sums), delay + 1
        self._word_type = np.float64 if plan.real else np.int32
        self.columns = Columns()
        changing = {
            n for n, node in self._graph.outputs.items() if node.name != n and node.op != "constant"
        }
        for name, values in cells.numbers.items():
            own = name in cells.state or (name == cells.drive[0] and not cells.steady)
            if own or name in self._graph.inputs or cells.event:
                node = cells.words.get(name, self._graph.inputs.get(name))
                self.columns.add(name, values, self.size, node, own=own or name in changing)
        self._sinks: dict[tuple[int, int | None], tuple[str, NDArray[np.number]]] = {}
        self._lists: dict[str, Ring] = {}
        self._dense: dict[str, Ring] = {}

    def sink(self, input: int, branch: int | None) -> NDArray[np.number]:
        """The array in which synapses add up. A branch that is sensed has a sum of its own."""
        if (input, branch) not in self._sinks:
            self._sinks[input, branch] = (
                sum_name(input),
                padded(0, self.size + LANES, self.sum_type),
            )
        return self._sinks[input, branch][1]

    def caused(self) -> NDArray[np.number]:
        """The array that counts the pulses which events cause in a tick."""
        return self._sinks.setdefault((-1, None), ("caused", padded(0, self.size, np.int32)))[1]

    def event_graph(self, input: int) -> Graph:
        assert self.cells.event
        return self.cells.event(input)

    def dense(self, k: Kernel, output: str, ticks_ago: int | Value) -> Array:
        """An array of each neuron's `output` or `fired`, `ticks_ago`. It is 0 past the last."""
        if output not in self._dense:
            dtype = self._word_type if output == "output" else np.int32
            self._dense[output] = Ring(self._ticks, self.size, dtype)
        return self._dense[output].at(k, ticks_ago)

    def each(self, k: Kernel, output: str, ticks_ago: int | Value) -> Iterator[Value]:
        """A loop over the neurons whose `output` or `fired` was not 0."""
        output = "fired" if self.cells.brief else output
        if output not in self._lists:
            self._lists[output] = Ring(self._ticks, self.size + 1, np.int32)
        row = self._lists[output].at(k, ticks_ago)
        for n in k.range(1, row[0] + 1):
            yield row[n]

    def keep_past(self) -> None:
        """Keep the history of outputs, so that `past` can be asked for."""
        for name in ("output", "fired"):
            self.dense(Kernel(), name, 0)

    def past(self, tick: int) -> dict[str, NDArray[np.number]]:
        """The `output` and `fired` that synapses with each delay from 0 see in `tick`."""
        return {
            name: np.array([ring.row(tick - ago)[: self.size] for ago in range(self._ticks)])
            for name, ring in self._dense.items()
        }

    def set_past(self, tick: int, past: dict[str, NDArray[np.number]]) -> None:
        for name, rows in past.items():
            for ago, row in enumerate(rows[: self._ticks]):
                if name in self._dense:
                    self._dense[name].row(tick - ago)[: self.size] = row
                if name in self._lists:
                    (some,) = np.nonzero(row)
                    self._lists[name].row(tick - ago)[: len(some) + 1] = np.r_[len(some), some]

    def place(self, name: str) -> Place:
        """Where a word of state lies, or an output, which is then kept."""
        if name not in self.columns.arrays:
            self.columns.arrays[name] = padded(0, self.size, self._word_type)
        return Place(self.columns.arrays[name], np.arange(self.size))

    def stage(self, counters: Counters, keep: bool) -> Stage:
        """Return the kernel that steps these neurons. Nothing more may be asked of them."""
        sinks = self._sinks.values()
        key = tuple(self._graph.outputs.items()), self.cells.exact, tuple(name for name, _ in sinks)
        arrays = [*self._arrays(counters), *(array for _, array in sinks)]
        return reused_stage(
            lambda k: self._write(k, counters), (key, self._layout()), arrays, keep=keep
        )

    def _arrays(self, counters: Counters) -> list[NDArray[np.generic]]:
        rings = (*self._lists.values(), *self._dense.values())
        return [*counters, *self.columns.arrays.values(), *(ring.rows for ring in rings)]

    def _layout(self) -> Hashable:
        """The names of `_arrays`, and the numbers that a kernel is given with them."""
        spans = tuple(
            (name, each.dtype, each.ndim, each.min().tobytes(), each.max().tobytes())
            for name, each in self.cells.numbers.items()
        )
        tables = self.columns.arrays, self.columns.shared, self._lists, self._dense
        names = tuple(tuple(each) for each in tables)
        return self.size, self.placed.start, self._ticks, names, spans

    def _write(self, k: Kernel, counters: Counters) -> None:
        pooled = self._graph.outputs["pooled"].op != "constant"
        wanted = {*self.columns.arrays, *self._lists, *self._dense, "fired", "pulses", "pooled"}
        graph = self._graph.only(wanted | {port.name for port in self._graph.saturations})
        size, saturated, pool = (
            k.number(self.size),
            SaturationCounter(k, graph, LANES),
            k.array(counters.pool),
        )
        outside = {"tick": k.tick & graph.inputs.get("tick", constant(0)).high, "pool": pool[0]}
        outside = dict.fromkeys(graph.inputs, k.value(0, I32)) | outside
        share = Variable(k, k.value(0, pool.type).spread(LANES))
        rows = {name: ring.at(k, -1) for name, ring in self._lists.items()}
        dense = {name: ring.at(k, -1) for name, ring in self._dense.items()}
        ends = {name: Variable(k, k.value(0)) for name in rows}
        for first in k.range(0, size, LANES):
            given = outside | self._collected(k, first) | self.columns.read(k, graph, first, LANES)
            valid = k.below(first, size)
            new = stepped(k, graph, given, LANES, self.cells, partial(saturated.add, valid))
            self.columns.write(k, graph, new, first)
            if pooled:
                share.value += k.where(valid, new["pooled"], 0)
            for name, row in dense.items():
                row[first] = k.where(valid, new[name], 0)
            for name in {"fired": 0, **rows}:
                for lane in k.lanes_set(new[name].differs(0), size - first):
                    if name in rows:
                        ends[name].value += 1
                        rows[name][ends[name].value] = first + lane
                    if name == "fired":
                        self._log(k, counters, first + lane, new.get("pulses"), lane)
        for name, row in rows.items():
            row[0] = ends[name].value
        if pooled:
            pool[1] += k.summed(share.value)
        saturated.hand_in(counters.saturations)

    def _log(
        self, k: Kernel, counters: Counters, neuron: Value, pulses: Value | None, lane: Value
    ) -> None:
        """Log the pulses of a neuron that fired: one, unless its rule counts `pulses`."""
        for _ in k.range(0, pulses.to(I32).lane(lane)) if pulses else [0]:
            counters.note(k, k.number(self.placed.start) + neuron)

    def _collected(self, k: Kernel, first: Value) -> dict[str, Value]:
        """The sums of these neurons' synapses, which then start again from 0."""
        sums: dict[str, Value] = {}
        for name, array in self._sinks.values():
            sink = k.array(array)
            loaded = sink.load(first, LANES)
            sums[name] = sums[name] + loaded if name in sums else loaded
            sink[first] = k.value(0, sink.type).spread(LANES)
        return sums
