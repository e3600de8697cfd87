"""Running the parts of a network on several threads.

Coupled parts meet after every tick, which is far too often to sleep, so they spin. A thread that
spins for long gives up, since its partner has evidently lost its core; one thread then runs all
the parts for a while. The division into parts, and who runs them, never changes a result.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numba
import numpy as np
from llvmlite import ir

from pulsefab.values import Ints

from .jit import inlined
from .simd import primitive

LINE = 16  # int64 words from one part's counters to the next's, so that they share no cache line

_PATIENCE = 2_000_000  # looks at a partner's clock: about a millisecond
# Each second that threads lose against one thread is followed by ten on one thread.
_ALONE_PER_LOST, _LEAST_LOSS, _LONGEST_ALONE = 10, 0.0005, 5.0


def count_parts(work: int, least_each: int, most: int) -> int:
    """How many threads `work` can keep busy. NUMBA_NUM_THREADS sets the limit."""
    return max(1, min(numba.config.NUMBA_NUM_THREADS, work // least_each, most))


def side_by_side(run: Callable[[int], object], parts: int) -> None:
    """Call `run` for each part, on a thread of its own."""
    if parts == 1:
        run(0)
        return
    # No thread outlives the call, so the process stays safe to fork.
    with ThreadPoolExecutor(parts - 1) as pool:
        others = [pool.submit(run, part) for part in range(1, parts)]
        run(0)
    for other in others:
        other.result()


class Lockstep:
    """Keeps coupled parts within one tick of each other."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        self.clocks = np.zeros(parts * LINE, np.int64)  # the next tick of each part
        self._alone_until = 0.0
        self._pace = 0.0  # ticks a second on one thread, once known

    def advance(self, run: Callable[[int, int, int], object], end: int) -> None:
        """Bring all parts to tick `end`, where `run(first, last, end)` tries to for some."""
        if self.parts == 1 or self._now() == end:
            run(0, self.parts, end)
        while (now := self._now()) < end:
            started = perf_counter()
            if started < self._alone_until:
                ticks = min(end - now, 16 + int(self._pace * (self._alone_until - started)))
                run(0, self.parts, now + ticks)
                self._pace = ticks / (perf_counter() - started)
                continue
            side_by_side(lambda part: run(part, part + 1, end), self.parts)
            seconds, done = perf_counter() - started, self._now() - now
            lost = seconds - done / self._pace if self._pace else 0.0
            if now + done < end:
                lost = max(lost, _LEAST_LOSS)
            self._alone_until = perf_counter() + min(_ALONE_PER_LOST * lost, _LONGEST_ALONE)

    def _now(self) -> int:
        return int(self.clocks[::LINE].min())


@primitive("ai", "i")
def _acquire(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load_atomic(builder.gep(array, [index]), "acquire", 8)


@primitive("aii", "-")
def _release(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    builder.store_atomic(value, builder.gep(array, [index]), "release", 8)


@inlined
def earliest(clocks: Ints, first: int, last: int) -> int:
    tick = clocks[first * LINE]
    for part in range(first, last):
        tick = min(tick, clocks[part * LINE])
    return tick


@inlined
def wait_for(clocks: Ints, tick: int) -> bool:
    """Wait until every part has finished the ticks before `tick`. False if that takes too long."""
    looks = 0
    for index in range(0, len(clocks), LINE):
        while _acquire(clocks, index) < tick:
            looks += 1
            if looks > _PATIENCE:
                return False
    return True


@inlined
def finish(clocks: Ints, part: int, tick: int) -> None:
    _release(clocks, part * LINE, tick + 1)
