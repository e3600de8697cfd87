"""Running the parts of a network on several threads.

Coupled parts meet after every tick, which is far too often to sleep, so they spin. A thread that
spins for long gives up, since its partner has evidently lost its core; one thread then runs all
the parts for a while. The division into parts, and who runs them, never changes a result.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from pulsefab.machine import cores

LINE = 16  # int64 words from one part's counters to the next's, so that they share no cache line
PATIENCE = 2_000_000  # looks at a partner's clock: about a millisecond

# Each second that threads lose against one thread is followed by ten on one thread.
_ALONE_PER_LOST, _LEAST_LOSS, _LONGEST_ALONE = 10, 0.0005, 5.0


def count_parts(work: int, least_each: int, most: int) -> int:
    """How many threads `work` can keep busy. NUMBA_NUM_THREADS sets the limit."""
    wanted = min(work // least_each, most)
    if wanted < 2:
        return 1
    allowed = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    return max(1, min(wanted, int(allowed) if allowed.isdecimal() else cores()))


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
        self.end = np.zeros(1, np.int64)  # where they stop; a part may bring that forward
        self._alone_until = 0.0
        self._pace = 0.0  # ticks a second on one thread, once known

    def advance(self, run: Callable[[int, int, int], object], end: int) -> None:
        """Bring all parts to tick `end`, where `run(first, last, end)` tries to for some."""
        self.end[0] = end
        if self.parts == 1 or self._now() == end:
            run(0, self.parts, end)
        while (now := self._now()) < self.end[0]:
            started = perf_counter()
            if started < self._alone_until:
                ticks = min(end - now, 16 + int(self._pace * (self._alone_until - started)))
                run(0, self.parts, now + ticks)
                self._pace = (self._now() - now) / (perf_counter() - started)
                continue
            side_by_side(lambda part: run(part, part + 1, end), self.parts)
            seconds, done = perf_counter() - started, self._now() - now
            lost = seconds - done / self._pace if self._pace else 0.0
            if now + done < self.end[0]:
                lost = max(lost, _LEAST_LOSS)
            self._alone_until = perf_counter() + min(_ALONE_PER_LOST * lost, _LONGEST_ALONE)

    def _now(self) -> int:
        return int(self.clocks[::LINE].min())
