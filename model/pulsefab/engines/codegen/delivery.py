"""The kernel that delivers rows of static synapses. Its time follows the pulses, not the network.

A pulse waits in a calendar until the next segment of its row is due, so the sums stay small, and
near the processor.
"""

import numpy as np
from numpy.typing import NDArray

from .kernels import I32, I64, REAL, Array, Kernel, Stage, Value, Variable, padded
from .reuse import reused_stage
from .rows import END, Origin, Rows

EARLY = -1

_CACHED = 100_000  # synapses that stay near the processor
_AHEAD = 4  # segments that are sent for while one is delivered
_FETCHED = 512  # entries of each; the processor sees by itself that a longer one goes on
_ABREAST = 4  # entries in one pass of the inner loop
_NO_ONE = -1  # ends a chain of waiting pulses

# A feed is one list of sending neurons. These are its fields.
_LIST, _LIST_WIDTH, _OUTPUTS, _OUTPUT_WIDTH, _TICKS, _AGO, _HISTORY, _HEADS, _FEED = range(9)


class Delivery:
    """Delivers one thread's part of `rows`.

    Run with the row EARLY, its `stage` takes only the pulses in its calendar. That needs nothing
    of other threads, and what it has delivered is not delivered again.
    """

    def __init__(self, rows: Rows, thread: int, *, keep: bool) -> None:
        self._rows, self._heads, self._sums = rows, rows.heads[thread], rows.sums[thread]
        real = rows.sums.dtype.kind == "f"
        self._feeds = np.array([f for each in rows.origins for f in _feeds(each, rows.form.scales)])
        # Of the calendar: each slot's first pulse, and each pulse's segment and successor.
        self._slots = padded(0, slots := 1 << rows.longest.bit_length(), np.int32)
        self._waiting = padded(0, 2 * rows.waiting, np.int32)
        # The first of the chain of free places, how many were ever used, and the age of a replay.
        self._marks = padded(0, 3, np.int64)[:3]
        self._due = padded(0, len(rows.segments), np.int32)
        self._outputs = [  # of the pulses that wait, and of those that are due
            padded(0, size * rows.form.scales, np.float64 if real else np.int32)
            for size in (rows.waiting, len(rows.segments))
        ]
        self._mask, self._length = np.array(slots - 1), np.array(self._feeds.size)
        self._clear()
        self.has_calendar = rows.longest > 0
        long = rows.form.lanes == 1 and len(rows.targets) >= _ABREAST * len(rows.segments)
        self._abreast = _ABREAST if long else 1
        self._far = len(rows.targets) > _CACHED
        # With one segment a row, and nothing to send for, a list of those that are due is no use.
        self._at_once = not (self.has_calendar or self._far or (rows.segments[:, 1] != END).any())
        self.stage = self._stage(keep)

    def resume_at(self, tick: int) -> None:
        """Book the pulses that are under way at `tick`, from the past of their populations.

        The sums are then to be cleared.
        """
        self._clear()
        for age in range(min(self._rows.longest, tick), 0, -1):
            self._marks[2] = age
            self.stage.run(tick - age, 0)
        self._marks[2] = 0

    def _clear(self) -> None:
        self._slots[:], self._marks[:] = _NO_ONE, (_NO_ONE, 0, 0)

    def _stage(self, keep: bool) -> Stage:
        rows = self._rows
        arrays: list[NDArray[np.generic]] = [self._sums, rows.targets, rows.weights, rows.segments]
        arrays += [self._heads, self._feeds, self._slots, self._waiting, self._marks, self._due]
        arrays += [*self._outputs, self._mask, self._length]
        key = rows.form, self.has_calendar, self._abreast, self._far, self._at_once
        return reused_stage(self._write, key, arrays, keep=keep)

    def _write(self, k: Kernel) -> None:
        due, segments, count = k.array(self._due), k.array(self._rows.segments), k.value(0)
        self._count = Variable(k, count)
        if self.has_calendar:
            self._take_slot(k)
        with k.when(k.row.differs(EARLY)):
            self._take_pulses(k)
        for n in k.repeat(count, lambda n: n < self._count.value, lambda n: n + 1):
            segment = due[n].to(count.type)
            self._book(k, segment + 1, segments[2 * segment + 1], self._output(k, 1, n))
        for n in k.range(-_AHEAD * self._far, self._count.value):
            if self._far:
                with k.when(n + _AHEAD < self._count.value):
                    self._prefetch(k, due[n + _AHEAD].to(count.type))
            with k.when(n >= 0):
                self._deliver(k, due[n].to(count.type), self._output(k, 1, n))
        del self._count

    def _output(self, k: Kernel, which: int, place: Value) -> Value | None:
        return k.array(self._outputs[which])[place] if self._rows.form.scales else None

    def _calendar(self, k: Kernel) -> tuple[Array, Array, Array]:
        return k.array(self._slots), k.array(self._waiting), k.array(self._marks)

    def _take_slot(self, k: Kernel) -> None:
        """Make this tick's waiting pulses due, and free their places."""
        slots, waiting, marks = self._calendar(k)
        slot = k.tick & k.number(self._mask)
        following = Variable(k, slots[slot].to(slot.type))
        slots[slot] = _NO_ONE
        for pulse in k.repeat(following.value, lambda n: n >= 0, lambda _: following.value):
            following.value = waiting[2 * pulse + 1]
            self._make_due(k, waiting[2 * pulse], self._output(k, 0, pulse))
            waiting[2 * pulse + 1], marks[0] = marks[0], pulse

    def _take_pulses(self, k: Kernel) -> None:
        """Book the first segment of each neuron that sends."""
        age, word = k.array(self._marks)[2], REAL if self._outputs[0].dtype.kind == "f" else I32
        for n in k.range(0, k.number(self._length), _FEED):
            feed = k.array(self._feeds) + n
            row = (k.tick + feed[_TICKS] - feed[_AGO]) % feed[_TICKS]
            sending = k.at(feed[_LIST], I32) + row * feed[_LIST_WIDTH]
            outputs = k.at(feed[_OUTPUTS], word) + row * feed[_OUTPUT_WIDTH]
            heads = k.array(self._heads) + 2 * feed[_HEADS]
            known = age + feed[_AGO] < feed[_HISTORY]
            for place in k.range(1, k.where(known, sending[0] + 1, 0)):
                neuron = sending[place].to(n.type)
                output = outputs[neuron] if self._rows.form.scales else None
                self._book(k, heads[2 * neuron], heads[2 * neuron + 1], output)

    def _book(self, k: Kernel, segment: Value, wait: Value, output: Value | None) -> None:
        """Have a segment delivered in `wait` ticks, unless that is END."""
        with k.when(wait.equals(0)):
            self._make_due(k, segment, output)
        if not self.has_calendar:
            return
        with k.when(wait > 0):
            slots, waiting, marks = self._calendar(k)
            freed = marks[0] >= 0
            pulse, slot = k.where(freed, marks[0], marks[1]), k.tick + wait & k.number(self._mask)
            marks[0] = k.where(freed, waiting[2 * pulse + 1], _NO_ONE)
            marks[1] += k.where(freed, k.value(0), 1)
            waiting[2 * pulse], waiting[2 * pulse + 1], slots[slot] = segment, slots[slot], pulse
            k.array(self._rows.segments).prefetch(2 * (segment + _AHEAD))
            if output:
                k.array(self._outputs[0])[pulse] = output

    def _make_due(self, k: Kernel, segment: Value, output: Value | None) -> None:
        if self._at_once:
            self._deliver(k, segment.to(I64), output)
            return
        k.array(self._due)[self._count.value] = segment
        if output:
            k.array(self._outputs[1])[self._count.value] = output
        self._count.value += 1

    def _span(self, k: Kernel, segment: Value) -> tuple[Value, Value]:
        segments = k.array(self._rows.segments) + 2 * segment
        return segments[0].to(segment.type), segments[2].to(segment.type)

    def _prefetch(self, k: Kernel, segment: Value) -> None:
        (start, end), form = self._span(k, segment), self._rows.form
        end = k.where(end < start + _FETCHED, end, start + _FETCHED)
        k.array(self._rows.targets).prefetch(start, end)
        if form.lanes == 1 and not form.alike:
            k.array(self._rows.weights).prefetch(start, end)

    def _deliver(self, k: Kernel, segment: Value, output: Value | None) -> None:
        rows, lanes = self._rows, self._rows.form.lanes
        sums, targets, weights = map(k.array, (self._sums, rows.targets, rows.weights))
        shared = weights[segment] if rows.form.alike else None

        def add(entry: Value, wanted: Value | None = None) -> None:
            place, flow = (
                targets[entry],
                (shared or weights.load(entry * lanes, lanes)).to(sums.type),
            )
            flow = k.where(wanted, flow, 0) if wanted else flow
            sums[place] = sums.load(place, lanes) + (flow * output if output else flow)

        start, end = self._span(k, segment)
        abreast = self._abreast
        rest = end - (end - start & abreast - 1)
        for entry in k.range(start, rest, abreast):
            for n in range(abreast):
                add(entry + n)
        for n in range(abreast - 1):  # adding nothing costs less than a loop of unknown length
            add(k.where(wanted := rest + n < end, rest + n, start), wanted)


def _feeds(origin: Origin, scales: bool) -> list[list[int]]:
    source = origin.population
    outputs = source.dense_ring("output") if scales else None
    dense = (outputs.rows.ctypes.data, int(outputs.width)) if outputs else (0, 0)
    timing = origin.ago, source.history, origin.first
    return [
        [ring.rows.ctypes.data, int(ring.width), *dense, int(ring.ticks), *timing]
        for ring in source.list_rings("output")
    ]
