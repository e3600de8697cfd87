"""A scoreboard for a core with ports of its own, fed by the user's monitor."""

import operator
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from pulsefab.errors import InputError, unknown

from .history import History
from .scoreboard import Mismatch
from .vector import Vector


class Scoreboard:
    """Compares what your monitor sees, tick by tick, with a vector of a network.

    It needs no simulator: call it from a cocotb test, or with the lines of a log. At the first
    difference it raises AssertionError, which fails a test, and keeps it in `mismatch`.

    Args:
        latency: Your core reports the vector's tick t as its tick t + `latency`.
        any_order: Accept the pulses of a tick in any order, and not only ascending or as sent.
        pulses: False if your monitor cannot see pulses. It must then give state in the last tick.

    Attributes:
        compared: How many pulses and state words have agreed.
    """

    def __init__(
        self, vector: Vector, *, latency: int = 0, any_order: bool = False, pulses: bool = True
    ) -> None:
        if not isinstance(latency, int) or latency < 0:
            raise InputError(f"latency must be a whole number of ticks from 0 on, not {latency!r}")
        self.compared = 0
        self.mismatch: Mismatch | None = None
        self._history = history = History(vector)
        self._latency, self._any_order = latency, any_order
        self._latest = self._pulses_until = -1 - latency
        self._needs_pulses, self._sees_pulses = pulses, False
        self._state_until = -1  # the last tick in which a word was compared
        self._sources = set(history.program.neuron_column("source").nonzero()[0].tolist())
        self._echoes: bool | None = None  # whether the core reports its sources' pulses
        # Each name's kind of device, column, rule and wording; causes come before their effects.
        self._fields = {"weight": ("synapse", "weight", 0, "weight")}
        for number, rule in enumerate(history.program.rules.values(), 1):
            for n, variable in enumerate(rule.state):
                wording = f"variable {variable.name} of the rule {rule.name}"
                field = rule.kind, f"variable{n}", number, wording
                self._fields[f"{rule.name}.{variable.name}"] = field
        self._fields |= {name: ("neuron", name, 0, name) for name in ("timer", "potential")}

    def observe(
        self,
        tick: int,
        pulses: Iterable[Any] | None = None,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        """Report one tick. Ticks must ascend, and one that you pass over has no pulses.

        Args:
            pulses: The neurons that reached their threshold, or None if you cannot see them.
                The pulses of sources are inputs: report all of them or none.
            state: Words at the tick's end, under "potential", "timer", "weight" or
                "RULE.VARIABLE". Each is a list for all neurons or synapses, or a dict for some
                by number. A word is an integer or a cocotb value.
        """
        self._still_failing()
        given, tick = tick, operator.index(tick) - self._latency
        if not self._latest < tick < self._history.ticks:
            first, last = self._latest + 1 + self._latency, self._history.ticks - 1 + self._latency
            raise InputError(f"tick {given} is out of turn: the next is {first}, the last {last}")
        for name in state or ():
            if name not in self._fields:
                raise unknown("state word", name, self._fields)
        self._latest = tick
        if pulses is not None:
            self._sees_pulses = True
            self._silent_before(tick)
        if state and tick >= 0:
            self._compare_state(tick, state)
        if pulses is not None:
            self._compare_pulses(tick, list(pulses))

    def finish(self) -> None:
        """Fail unless the last tick has been reported, and every pulse has been compared."""
        self._still_failing()
        ticks = self._history.ticks
        if self._sees_pulses:
            self._silent_before(min(ticks, self._latest + 1))
        if self._latest < ticks - 1:
            self._fail(max(0, self._latest + 1), "the monitor", "report", "this tick", "nothing")
        if not self.compared:
            self._fail(ticks - 1, "the monitor", "pulses and words compared", "at least 1", 0)
        if not self._sees_pulses:
            self._check_unwatched()

    def _check_unwatched(self) -> None:
        """Fail a run that showed no pulses, unless its last state shows that the core ran."""
        last = self._history.ticks - 1
        due = sum(n not in self._sources for fired in self._history.pulses for n in fired)
        if self._needs_pulses and due:
            advice = "none; if it cannot see them, use Scoreboard(vector, pulses=False)"
            self._fail(last, "the monitor", "pulses reported", due, advice)
        if self._state_until < last:
            self._fail(last, "the monitor", "state in place of pulses", "this tick's", "none")

    def _silent_before(self, tick: int) -> None:
        for passed in range(self._pulses_until + 1, tick):
            self._compare_pulses(passed, [])

    def _compare_pulses(self, tick: int, pulses: list[Any]) -> None:
        self._pulses_until = tick
        wanted = self._history.pulses[tick] if tick >= 0 else []
        got: list[Any] = [_number(each, signed=False) for each in pulses]
        for each in got:
            if isinstance(each, str) or each < 0:
                self._fail(tick, "a pulse", "address", "a neuron's number", each)
        if self._echoes is None and not self._sources.isdisjoint(wanted):
            self._echoes = not self._sources.isdisjoint(got)
        if not self._echoes:
            wanted = [n for n in wanted if n not in self._sources]
        ours, theirs = Counter(wanted), Counter(got)
        for n in sorted(ours | theirs):
            if ours[n] != theirs[n]:
                self._fail(tick, self._history.name("neuron", n), "pulse", ours[n], theirs[n])
        for place, n in enumerate(wanted):
            if not (self._any_order or got == sorted(wanted)) and got[place] != n:
                where = self._history.name("neuron", n)
                self._fail(tick, where, "place among the tick's pulses", place, got.index(n))
        self.compared += len(wanted)

    def _compare_state(self, tick: int, seen: Mapping[str, Any]) -> None:
        history = self._history
        state = history.state_after(tick)
        words = {kind: history.words(state, kind) for kind in history.rules}
        for name in filter(seen.__contains__, self._fields):
            kind, column, rule, wording = self._fields[name]
            wanted, values = words[kind][column].tolist(), seen[name]
            owned = [not rule or each == rule for each in history.rules[kind].tolist()]
            if not isinstance(values, Mapping):
                if len(values := list(values)) != len(wanted):
                    raise InputError(
                        f"{name}: {len(values)} words were given for {len(wanted)} {kind}s; "
                        "give a dict to compare only some"
                    )
                values = {n: value for n, value in enumerate(values) if owned[n]}
            for n, value in sorted(values.items()):
                if not (0 <= n < len(wanted) and owned[n]):
                    raise InputError(f"{name}: the network has no {kind} {n} with that word")
                if (got := _number(value, signed=wanted[n] < 0)) != wanted[n]:
                    self._fail(tick, history.name(kind, n), wording, wanted[n], got)
                self.compared, self._state_until = self.compared + 1, tick

    def _fail(
        self, tick: int, where: str, field: str, wanted: int | str, got: int | str
    ) -> NoReturn:
        note = f"your tick {tick + self._latency}" if self._latency else ""
        self.mismatch = Mismatch(tick, where, field, wanted, got, note)
        raise AssertionError(str(self.mismatch))

    def _still_failing(self) -> None:
        if self.mismatch:
            raise AssertionError(str(self.mismatch))


def _number(value: Any, *, signed: bool) -> int | str:
    """Read a number or a simulator's bits as the expected word is. Unknown bits stay text."""
    if not hasattr(value, "is_resolvable"):
        return operator.index(value)
    if not value.is_resolvable:
        return str(value)
    return value.to_signed() if signed and hasattr(value, "to_signed") else int(value)
