"""A population that fires when it is told to. Only its neurons whose timers run cost time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from .cells import Columns, Neurons, Plan
from .kernels import I64, Kernel, Stage, Value, Variable
from .neurons import Counters, Population, Share
from .reuse import reused_stage
from .rings import Ring


class Source(Population):
    def __init__(self, placed: PlacedPopulation, cells: Neurons, plan: Plan, **needs: Any) -> None:
        super().__init__(placed, cells, plan, **needs)
        (self._share,), self._height = self.shares, np.array(plan.one)
        # The neurons whose timers run, ascending, and then `size`: for even and for odd ticks.
        self._running = np.full((2, self.size + 1), self.size, np.int32)
        self._cursor = np.zeros(1, np.int64)  # the address of the next pulse
        names = "pulse_ticks", "pulse_end", "refractory_end"
        self._timing = {name: np.array(cells.numbers[name], np.int32) for name in names}
        for name in ("output", "fired"):
            self._share.lists[name] = Ring(self._ticks, self.size + 1, np.int32)
        self.set_pulses(*np.empty((2, 0), np.int64))

    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        """Replace the waiting pulses. `neurons` count from this population's first."""
        self._waiting = np.full((len(ticks) + 1, 2), -1, np.int64)
        self._waiting[:-1, 0], self._waiting[:-1, 1] = ticks, neurons
        self._cursor[0] = self._waiting.ctypes.data

    def begin(self) -> Ints:
        """Start the pulses at time 0, which are under way before the first tick. Return whose."""
        sending = (self.place("timer").values() > 0).astype(np.int32)
        self.set_past(0, {"output": sending[None] * self._one, "fired": sending[None]})
        return self.placed.start + np.flatnonzero(sending)

    def set_past(self, tick: int, past: dict[str, NDArray[np.number]]) -> None:
        super().set_past(tick, past)
        running = np.append(np.flatnonzero(self.place("timer").values()), self.size)
        self._running[tick % 2, : len(running)] = running
        if "gate" in self.columns.arrays:
            self.columns.arrays["gate"][:] = self._one

    def stage(self, share: Share, counters: Counters, keep: bool) -> Stage:
        arrays = self._arrays(share, columns := self._columns_of(share), counters)
        arrays += [self._running, self._cursor, self._height, *self._timing.values()]
        return reused_stage(
            lambda k: self._play(k, columns, counters), self._names(share), arrays, keep=keep
        )

    def _play(self, k: Kernel, columns: Columns, counters: Counters) -> None:
        timer, size = k.array(columns.arrays["timer"]), k.number(self._share.stop)
        old, new = (k.array(self._running) + (k.tick + n & 1) * (size + 1) for n in (0, 1))
        taken, kept = Variable(k, k.value(0)), Variable(k, k.value(0))
        lists = {name: ring.coming(k) for name, ring in self._share.lists.items()}
        dense = {name: ring.coming(k) for name, ring in self._dense.items()}
        values = {"fired": k.value(1), "output": k.number(self._height)}
        ends = {name: Variable(k, k.value(0)) for name in lists}
        for name, row in dense.items():
            for n in k.range(1, lists[name][0] + 1):
                row[lists[name][n]] = 0

        def show(name: str, neuron: Value) -> None:
            ends[name].value += 1
            lists[name][ends[name].value] = neuron
            if name in dense:
                dense[name][neuron] = values[name]

        def constant(name: str, neuron: Value) -> Value:
            values = self._timing[name]
            return k.array(values)[neuron] if values.ndim else k.number(values)

        def count_down(neuron: Value) -> None:
            timer[neuron] = left = timer[neuron] - 1
            new[kept.value] = neuron
            kept.value += left > 0
            with k.when(sending := left > constant("pulse_end", neuron)):
                show("output", neuron)
            rested = left < constant("refractory_end", neuron) + 1
            for name, high in (("output", sending), ("gate", rested)):
                if name in columns.arrays:
                    k.array(columns.arrays[name])[neuron] = k.where(high, values["output"], 0)

        def count_down_before(end: Value) -> None:
            for n in k.repeat(taken.value, lambda n: old[n] < end, lambda n: n + 1):
                count_down(old[n])
                taken.value = n + 1

        cursor = k.array(self._cursor)
        for at in k.repeat(cursor[0], lambda a: k.at(a, I64)[0].equals(k.tick), lambda a: a + 16):
            neuron, cursor[0] = k.at(at, I64)[1], at + 16
            count_down_before(neuron)
            taken.value += old[taken.value].equals(neuron)
            timer[neuron] = constant("pulse_ticks", neuron) + 1
            count_down(neuron)
            show("fired", neuron)
            counters.note(k, k.number(self._start) + neuron)
        count_down_before(size)
        new[kept.value] = size
        for name, row in lists.items():
            row[0] = ends[name].value
