"""Whether a rule's lines can keep its ranges, with the constants of one use, in any engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsefab.errors import InputError, located

from .definition import INITIAL, Equations
from .formulas import FORMULAS, worked_out, written
from .parser import Line, Tree, names_in
from .sequence import whole_value

_SLACK = 1e-9
_ANY = 1e100  # stands for no bound, and still has a product with 0
_FLAGS = ("sending", "refractory", "pulse")


class Setting:
    """A rule with the values of its constants, which may differ by device."""

    def __init__(self, rule: Equations, values: Mapping[str, Any], tick_ms: float) -> None:
        self.rule = rule
        self.constants = {name: values[name] for name in rule.constants} | {"dt": tick_ms}
        signals = (*rule.signals, *rule.inputs)
        self._idle = dict.fromkeys(signals, 0.0) | {n: values[INITIAL + n] for n in rule.state}
        self._spans = {name: (0, 1) if name in _FLAGS else (-_ANY, _ANY) for name in signals}
        self._spans |= {name: (each.low, each.high) for name, each in rule.state.items()}

    def varies(self, tree: Tree) -> bool:
        return not names_in(tree).isdisjoint(self._spans)

    def at_the_ends(self, line: Line) -> tuple[Any, Any]:
        """What the line adds to its target at each end of its range, with no input."""
        low, high = (
            worked_out(whole_value(line), self.constants | self._idle | {line.target: end}) - end
            for end in self._spans[line.target]
        )
        return low, high

    def slope(self, line: Line) -> Any:
        """The share of its distance from rest that the line adds to its target, on average."""
        (first, last), (low, high) = self.at_the_ends(line), self._spans[line.target]
        return (last - first) / (high - low)

    def span(self, tree: Tree) -> tuple[Any, Any]:
        """Bounds on its value."""
        if not self.varies(tree):
            value = worked_out(tree, self.constants)
            if not np.isfinite(value).all():
                raise InputError(f"{written(tree)} has no finite value")
            return value, value
        if isinstance(tree, str):
            return self._spans[tree]
        op, (a, *others) = tree[0], [self.span(arg) for arg in tree[1:]]
        if op == "abs":
            return np.maximum(0, np.maximum(a[0], -a[1])), np.maximum(-a[0], a[1])
        if op == "where":
            return np.minimum(others[0][0], others[1][0]), np.maximum(others[0][1], others[1][1])
        if op in ("and", "or", "==", "!="):
            return 0.0, 1.0
        if op == "/" and not np.all(others[0][0]):
            raise InputError(f"divides by {written(tree[2])}, which is 0")
        corners = np.broadcast_arrays(*(FORMULAS[op](x, y) for x in a for y in others[0]))
        ends = np.clip(np.array(corners, float), -_ANY, _ANY)
        return ends.min(axis=0), ends.max(axis=0)


def check_ranges(rule: Equations, values: Mapping[str, Any], tick_ms: float) -> None:
    setting = Setting(rule, values, tick_ms)
    for line in rule.lines:
        with located(f"rule {rule.name!r}: {line.place}"):
            low, high = setting.span(whole_value(line) if line.target else line.tree)
            tunable = names_in(line.tree) & rule.constants.keys()
            if line.target:
                _check_line(setting, line, low, high)
            elif rule.kind == "neuron" and never_holds(setting, line) and not tunable:
                raise InputError("can never hold within the ranges of the state")


def never_holds(setting: Setting, line: Line) -> bool:
    return setting.varies(line.tree) and not any(map(np.any, setting.span(line.tree)))


def _check_line(setting: Setting, line: Line, lowest: Any, highest: Any) -> None:
    rule, name = setting.rule, line.target
    low, high, *_ = rule.state[name]
    slack, kept = _SLACK * (high - low), f"cannot keep {name} in its range of {low:g} to {high:g}"
    if np.any(lowest > high + slack):
        raise InputError(f"{kept}: it gives {np.max(lowest):g} or more")
    if np.any(highest < low - slack):
        raise InputError(f"{kept}: it gives {np.min(highest):g} or less")
    if line.how != "d/dt":
        return
    slope = setting.slope(line)
    if np.any(slope < -1 - _SLACK):
        raise InputError(
            f"{kept}: it is unstable, as one tick would overshoot; its time constant is "
            f"{setting.constants['dt'] / -np.min(slope):.3g} ms (shorten tick_ms)"
        )
    alone = names_in(line.tree) <= {name, *setting.constants}
    if alone and sum(each.target == name for each in rule.lines) == 1:
        first, last = setting.at_the_ends(line)
        if np.any((slope < 0) & ((first < slack * slope) | (last > -slack * slope))):
            raise InputError(f"{kept}: it comes to rest outside it")
