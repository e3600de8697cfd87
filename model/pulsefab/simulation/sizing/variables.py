"""Ranges for the variables of a rule, from a trial run and from what its lines do at their ends."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pulsefab.network.network import Network, rules_of
from pulsefab.network.populations import rule_values
from pulsefab.network.ranges import WIDEST, Range, rule_with
from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.rules.equations.declarations import SMALLEST
from pulsefab.rules.equations.definition import INITIAL, Equations, RuleUse
from pulsefab.rules.equations.parser import Line, names_in
from pulsefab.rules.equations.ranges import Setting, never_holds
from pulsefab.values import Floats

from .trial import Trial

# How many times too wide a range may be and stay. A library rule must be redefined to change one.
_SPARE, _SPARE_IN_LIBRARY = 16, 4096
_DOUBLINGS = 40
_NO_SLOPE = 1e-12


@dataclass(frozen=True)
class UsedRule:
    """A rule in physical units, with its `declared` ranges and each part's constants."""

    rule: Equations
    declared: Mapping[str, Range]
    uses: Mapping[str, Mapping[str, Floats]]
    tick_ms: float

    @property
    def from_library(self) -> bool:
        if self.rule.name not in LIBRARY:
            return False
        ours, theirs = self.rule.table(), load_rule(self.rule.name).table()
        for name, ends in self.declared.items():
            ours["state"][name]["range"] = list(ends)
        return ours == theirs

    def starts(self, name: str) -> Range:
        """The lowest and highest initial value. The rule's own must fit even if no part uses it."""
        own = self.rule.state[name].initial
        return _around((own, own), *(values[INITIAL + name] for values in self.uses.values()))

    def reach(self, name: str, trial: Trial) -> Range:
        """The lowest and highest value in any part."""
        seen = [np.array(trial.extremes.get((part, name), ())) for part in self.uses]
        seen += [values[INITIAL + name] for values in self.uses.values()]
        low, high = _around((math.inf, -math.inf), *seen)
        return (low, high) if low <= high else self.starts(name)

    def is_limit(self, name: str) -> bool:
        """Whether a range is part of the model: a learning weight has no other bound."""
        ends, lines = self.declared[name], self._lines(name)
        if ends == WIDEST or _around(ends, np.array(self.starts(name))) != ends or not lines:
            return False
        if self.rule.kind == "neuron" and (
            name == next(iter(self.rule.state)) or name in names_in(self.rule.result.tree)
        ):
            return False  # firing may bound it
        return all(self._only_adds(line) for line in lines)

    def suggested(
        self, trial: Trial, kept: Mapping[str, Range], room: float, *, active: bool
    ) -> dict[str, Range]:
        """A range for each variable. If a part was not `active`, none is narrowed."""
        reach = {name: self.reach(name, trial) for name in self.declared}
        spare = _SPARE_IN_LIBRARY if self.from_library else _SPARE
        ranges = {}
        for name, declared in self.declared.items():
            if name in kept:
                ranges[name] = kept[name]
            elif self._is_gate(name, reach):
                ranges[name] = declared
            else:
                wasteful = spare if active or declared == WIDEST else math.inf
                needed = _around(reach[name], np.array(self.starts(name)), *self._aims(name))
                ranges[name] = _with_room(needed, declared, room, wasteful)
        return self._able_to_fire(ranges, names_in(self.rule.result.tree) - kept.keys())

    def _lines(self, name: str) -> list[Line]:
        return [line for line in self.rule.lines if line.target == name]

    def _settings(self, rule: Equations, **starts: float) -> Iterator[Setting]:
        for values in self.uses.values():
            if all(each.size for each in values.values()):
                yield Setting(rule, {**values, **starts}, self.tick_ms)

    def _only_adds(self, line: Line) -> bool:
        """Whether what a line adds to its variable does not depend on that variable."""
        if line.how != "=":
            return line.target not in names_in(line.tree)
        return all(
            np.all(np.abs(each.drift(line.target, [line]).slope) < _NO_SLOPE)
            for each in self._settings(rule_with(self.rule, {line.target: WIDEST}))
        )

    def _is_gate(self, name: str, reach: Mapping[str, Range]) -> bool:
        """Whether it stays from 0 to 1, as declared, because no line leads out of that range."""
        if not self.declared[name] == _around((0, 1), np.array(reach[name])) == (0, 1):
            return False
        lines, currents = self._lines(name), {"current", "branch_current", *self.rule.inputs}
        corners = ({INITIAL + n: ends[side] for n, ends in reach.items()} for side in (0, 1))
        return reach[name][1] > 1 / _SPARE and all(
            currents.isdisjoint(names_in(line.tree)) and np.all(each.change(name, 1.0, [line]) <= 0)
            for starts in corners
            for each in self._settings(self.rule, **starts)
            for line in lines
        )

    def _aims(self, name: str) -> Iterator[Floats]:
        """Where the lines would take a variable in a longer run: to rest, or to a constant."""
        lines = self._lines(name)
        for each in self._settings(rule_with(self.rule, {name: WIDEST})):
            for line in lines:
                if line.how in ("=", "+=", "-=") and not each.varies(line.tree):
                    value = np.asarray(each.span(line.tree)[0])
                    if line.how == "=":
                        yield value
                    elif line not in self.rule.step:
                        yield np.mean(self.starts(name)) + (value if line.how == "+=" else -value)
                elif line.how == "d/dt" and names_in(line.tree) <= {name, *each.constants}:
                    drift = each.drift(name, [line])
                    if drift.linear and np.all(drift.slope < 0):
                        yield np.asarray(-each.change(name, 0.0, [line]) / drift.slope)

    def _able_to_fire(self, ranges: dict[str, Range], free: frozenset[str]) -> dict[str, Range]:
        """Widen the `free` variables until they can reach a threshold that the trial did not."""
        wider = ranges
        for _ in range(_DOUBLINGS if self.rule.kind == "neuron" else 0):
            rule = rule_with(self.rule, wider)
            stuck = any(never_holds(each, rule.result) for each in self._settings(rule))
            if not stuck and wider is ranges:
                break
            wider = {n: _doubled(ends) if n in free else ends for n, ends in wider.items()}
            if not stuck:
                return wider
        return ranges


def used_rules(
    network: Network, declared: Mapping[str, Mapping[str, Range]]
) -> dict[str, UsedRule]:
    uses: dict[str, dict[str, Mapping[str, Floats]]] = {name: {} for name in rules_of(network)}
    for name, population in network.populations.items():
        if population.rule:
            uses[population.rule.name][name] = rule_values(population)
    for name, projection in network.projections.items():
        if isinstance(projection.synapse, RuleUse):
            uses[projection.synapse.name][name] = projection.synapse.values
    return {
        name: UsedRule(rule, declared[name], uses[name], network.tick_ms)
        for name, rule in rules_of(network).items()
        if declared.get(name)
    }


def _around(ends: Range, *values: Floats) -> Range:
    """The least range that holds `ends` and all finite `values`."""
    finite = [each[np.isfinite(each)] for each in map(np.asarray, values)]
    low = min([ends[0], *(each.min(initial=np.inf) for each in finite)])
    high = max([ends[1], *(each.max(initial=-np.inf) for each in finite)])
    return float(low), float(high)


def _with_room(needed: Range, declared: Range, room: float, spare: float) -> Range:
    """Round ends that are `room` times as far out, but keep declared ones that will do."""
    size = max(-needed[0], needed[1])
    if not size:
        return (-1.0, 1.0) if declared == WIDEST else declared
    ends = []
    for sign, reach, old in zip((-1, 1), needed, declared, strict=True):
        reach, old = sign * reach, sign * old
        if reach <= 0 and old == 0:  # it has no sign, and needs none
            ends.append(0.0)
            continue
        # The shorter side costs no bit, so it gets a share of the longer one.
        wanted = max(room * reach, room * size / 4)
        holds = old >= (0.75 * room * reach if reach > 0 else reach + (room - 1) * size / 4)
        fits = holds and abs(old) <= spare * room * size
        ends.append(sign * (old if fits else _round_up(wanted)))
    return ends[0], ends[1]


def _doubled(ends: Range) -> Range:
    size = _round_up(2 * max(-ends[0], ends[1]))
    return -size if ends[0] else 0.0, size


def _round_up(size: float) -> float:
    """The next of 1, 2 and 5 times a power of ten that a range may have."""
    size = min(max(size, SMALLEST), WIDEST[1])
    steps = (float(f"{digit}e{math.floor(math.log10(size))}") for digit in (1, 2, 5, 10))
    return next(each for each in steps if each >= size)
