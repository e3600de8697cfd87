"""The kernel that calls all others, tick after tick, on one thread or on several in lockstep."""

from collections.abc import Sequence

import numpy as np

from pulsefab.values import Ints

from ..threads import LINE, PATIENCE, Lockstep
from .delivery import EARLY
from .kernels import I64, SIGNATURE, Kernel, Stage, Value, Variable
from .neurons import Counters
from .reuse import reused_stage

LOGGED_PULSES = 2**20  # of one thread, after which a stretch ends


class Driver:
    """Runs the stages of each thread. Those of two threads must share nothing within a tick.

    Args:
        early: For each thread, the stages that it may run, with the row EARLY, before it waits for
            the others. The wait then costs nothing.
    """

    def __init__(
        self,
        stages: Sequence[Sequence[Stage]],
        early: Sequence[Sequence[Stage]],
        counters: Sequence[Counters],
    ) -> None:
        self._stages, self._counters, self._lockstep = stages, counters, Lockstep(len(stages))
        lists = [*stages, *early]
        calls = [(each.address, each.arguments.ctypes.data) for own in lists for each in own]
        self._calls, self._bounds = np.array(calls, np.int64), np.cumsum([0, *map(len, lists)])
        self._logs = np.array([each.logged.ctypes.data for each in counters])
        self._log_limit, self._count = np.array(LOGGED_PULSES), np.array(len(stages))
        spans = {(0, len(stages)), *((n, n + 1) for n in range(len(stages)))}
        self._runs = {span: self._stage(*span) for span in spans}

    def advance(self, tick: int, ticks: int) -> int:
        """Run from `tick`, and return for how many ticks: fewer if a log of pulses fills."""
        for each in self._counters:
            each.logged[0] = 0
        self._lockstep.clocks[::LINE] = tick
        self._lockstep.advance(lambda *at: self._runs[at[:2]].run(tick, at[2]), tick + ticks)
        return int(self._lockstep.end[0]) - tick

    def pulses(self, ticks: int) -> tuple[Ints, Ints]:
        """How many pulses each tick of the last stretch had, and their neurons."""
        fired = [np.diff(each.logged[1 : 1 + ticks], prepend=0) for each in self._counters]
        logs = [each.log[: each.logged[0]] for each in self._counters]
        if len(logs) == 1:
            return fired[0], logs[0].copy()
        when = np.concatenate([np.repeat(np.arange(ticks), each) for each in fired])
        return np.sum(fired, axis=0), np.sort(when << 32 | np.concatenate(logs)).astype(np.int32)

    def _stage(self, first: int, last: int) -> Stage:
        """The stage that runs these threads' stages from `tick` until `row`, or a wait is long."""
        span, pool = np.array([first, last]), self._counters[0].pool
        clocks, end = self._lockstep.clocks, self._lockstep.end

        def write(k: Kernel) -> None:
            threads, clock, stop = k.array(span), k.array(clocks), k.array(end)
            going = Variable(k, k.value(1))
            for _ in k.until_zero(going):
                now = Variable(k, k.row)
                for thread in k.range(threads[0], threads[1]):
                    now.value = k.where(
                        clock[thread * LINE] < now.value, clock[thread * LINE], now.value
                    )
                tick = now.value
                with k.when((tick < k.row) & (threads[1] - threads[0] < k.number(self._count))):
                    self._call(k, k.number(self._count) + threads[0], tick, k.value(EARLY))
                going.value = self._all_reach(k, tick)
                going.value &= (tick < k.row) & (tick < stop.acquire(k.value(0)))
                for thread in k.range(threads[0], threads[1]):
                    with k.when(going.value.differs(0) & clock[thread * LINE].equals(tick)):
                        self._step(k, thread, tick)

        own = self._calls, self._bounds, self._logs, self._log_limit, self._count
        return reused_stage(write, (), [span, pool, clocks, end, *own])

    def _all_reach(self, k: Kernel, tick: Value) -> Value:
        """Wait until every thread has finished the ticks before `tick`, or patience runs out."""
        clocks, looks = k.array(self._lockstep.clocks), Variable(k, k.value(0))

        def is_waiting(thread: Value) -> Value:
            return (thread < k.number(self._count)) & (looks.value < PATIENCE)

        def following(thread: Value) -> Value:
            return thread + (clocks.acquire(thread * LINE) >= tick)

        for _ in k.repeat(k.value(0), is_waiting, following):
            looks.value += 1
        return looks.value < PATIENCE

    def _call(self, k: Kernel, which: Value, tick: Value, row: Value) -> None:
        """Call one of the lists of stages."""
        calls, bounds = k.array(self._calls), k.array(self._bounds)
        for n in k.range(bounds[which], bounds[which + 1]):
            function = k.code.inttoptr(calls[2 * n].ir, SIGNATURE.as_pointer())
            arguments = k.code.inttoptr(calls[2 * n + 1].ir, I64.as_pointer())
            k.code.call(function, [arguments, tick.ir, row.ir])

    def _step(self, k: Kernel, thread: Value, tick: Value) -> None:
        self._call(k, thread, tick, row := tick - k.tick)
        with k.when(k.number(self._count).equals(1)):  # only then is there a pool
            pool = k.array(self._counters[0].pool)
            pool[0], pool[1] = pool[1], 0
        logged = k.at(k.array(self._logs)[thread], I64)
        logged[row + 1] = logged[0]
        with k.when(logged[0] >= k.number(self._log_limit)):
            k.array(self._lockstep.end).release(k.value(0), tick + 1)
        k.array(self._lockstep.clocks).release(thread * LINE, tick + 1)
