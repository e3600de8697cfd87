"""Whether a rule's lines can keep its ranges, with the constants of one use, in any engine."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located
from pulsefab.values import Floats

from .definition import INITIAL, Equations
from .formulas import FORMULAS, evaluate, written
from .parser import Line, Tree, names_in
from .sequence import whole_value

_SLACK = 1e-9
_INSIDE = (0.23, 0.5, 0.81)  # where in a range a line is tried, to see whether it is linear
_ANY = 1e100  # stands for no bound, and still has a product with 0


class Drift(NamedTuple):
    """What one tick adds to a variable when there is no input."""

    first: Floats  # at the low end of its range
    last: Floats  # at the high end
    slope: Floats  # the share of its distance from rest, on average
    linear: bool


class Setting:
    """A rule with the values of its constants, which may differ by device.

    Attributes:
        constants: All that its lines read, `dt` too, as every engine must take them.
    """

    def __init__(self, rule: Equations, values: Mapping[str, Any], tick_ms: float) -> None:
        self.rule = rule
        self.constants = {name: values[name] for name in rule.constants} | {"dt": tick_ms}
        signals = (*rule.signals, *rule.inputs, *rule.targets)
        self._idle = dict.fromkeys(signals, 0.0) | {n: values[INITIAL + n] for n in rule.state}
        self._spans = {name: (0, 1) if name in rule.flags else (-_ANY, _ANY) for name in signals}
        self._spans |= {name: (each.low, each.high) for name, each in rule.state.items()}
        for name, value in self.constants.items():
            if not np.all(value) and self._is_time_constant(name):
                self.constants[name] = np.where(value == 0, tick_ms, value)

    def varies(self, tree: Tree) -> bool:
        return not names_in(tree).isdisjoint(self._spans)

    def change(self, name: str, start: ArrayLike, lines: Sequence[Line]) -> Floats:
        """What these lines of `step` add to a variable that is at `start`, with no input."""
        values = self.constants | self._idle | {name: start}
        rates = (line for line in lines if line.how == "d/dt")
        values |= {line.target: evaluate(whole_value(line), values) for line in rates}
        for line in lines:
            if line.how != "d/dt":
                values[line.target] = evaluate(whole_value(line), values)
        return np.subtract(values[name], start)

    def drift(self, name: str, lines: Sequence[Line]) -> Drift:
        low, high = self._spans[name]
        first, last, *inside = (
            self.change(name, low + share * (high - low), lines) for share in (0, 1, *_INSIDE)
        )
        linear = all(
            np.allclose(change, first + share * (last - first), 1e-6, _SLACK * (high - low))
            for share, change in zip(_INSIDE, inside, strict=True)
        )
        return Drift(first, last, (last - first) / (high - low), linear)

    def own_lines(self, name: str) -> list[Line]:
        """The lines of `step` through which a variable acts on itself, but for its clamps."""
        lines, carriers = [], {name}
        for line in self.rule.step:
            clamp = isinstance(line.tree, tuple) and line.tree[0] in ("min", "max")
            if line.how == "=" and clamp and _operand(line.tree) == line.target:
                continue
            if line.target == name or (line.how != "d/dt" and names_in(line.tree) & carriers):
                lines.append(line)
                carriers.add(line.target)
        return lines

    def _is_time_constant(self, name: str) -> bool:
        """Whether its only use is as in ``dx/dt = (rest - x) / tau``.

        Then 0 has a limit, that x is at rest at once, which a time constant of one tick gives.
        """
        lines = [line for line in self.rule.lines if name in names_in(line.tree)]
        dt = self.constants["dt"]
        return all(
            line.how == "d/dt"
            and isinstance(line.tree, tuple)
            and line.tree[::2] == ("/", name)
            and name not in names_in(line.tree[1])
            and np.allclose(self.drift(line.target, [line._replace(tree=line.tree[1])]).slope, -dt)
            for line in lines
        )

    def span(self, tree: Tree) -> tuple[Any, Any]:
        """Bounds on its value."""
        if not self.varies(tree):
            value = evaluate(tree, self.constants)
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
    if rule.integer:
        return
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
    first, last, slope, _ = setting.drift(name, [line])
    if np.any(slope < -1 - _SLACK):
        raise InputError(
            f"{kept}: it is unstable, as one tick would overshoot; its time constant is "
            f"{setting.constants['dt'] / -np.min(slope):.3g} ms (shorten tick_ms)"
        )
    alone = names_in(line.tree) <= {name, *setting.constants}
    alone &= sum(each.target == name for each in rule.lines) == 1
    if alone and np.any((slope < 0) & ((first < slack * slope) | (last > -slack * slope))):
        raise InputError(f"{kept}: it comes to rest outside it")


def _operand(tree: Tree) -> Tree:
    """What nested min and max act on: x for ``clip(x, a, b)``."""
    return _operand(tree[1]) if isinstance(tree, tuple) and tree[0] in ("min", "max") else tree
