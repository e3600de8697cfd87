"""Whether a rule's lines can keep its ranges, with the constants of one use, in any engine."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located
from pulsefab.values import Floats

from ..draws import MOST_EVENTS
from ..elementary import EXP_LIMIT
from .definition import INITIAL, Equations
from .formulas import FORMULAS, evaluate, written
from .functions import DOMAINS
from .parser import TIME, Line, Tree, names_in
from .sequence import whole_value
from .temporaries import earlier, variable_of

_SAMPLES = 4096
_SLACK = 1e-9
_INSIDE = (0.23, 0.5, 0.81)  # where in a range a line is tried, to see whether it is linear
_ANY = 1e100  # stands for no bound, and still has a product with 0
_DRAWN = {"random": (0, 1), "normal": (-6.4, 6.4), "poisson": (0, 0)}

Bounds = tuple[ArrayLike, ArrayLike]


class Drift(NamedTuple):
    """What one tick adds to a variable when there is no input."""

    first: Floats  # at the low end of its range
    last: Floats  # at the high end
    slope: Floats  # the share of its distance from rest, on average
    linear: bool


class Setting:
    """A rule with the values of its constants, which may differ by device.

    Args:
        signals: Bounds on what it reads, where more is known than that it is a number.

    Attributes:
        constants: All that its lines read, `dt` too, as every engine must take them.
    """

    def __init__(
        self,
        rule: Equations,
        values: Mapping[str, Any],
        tick_ms: float,
        signals: Mapping[str, Bounds] | None = None,
    ) -> None:
        self.rule = rule
        self.constants = {name: values[name] for name in rule.constants} | {"dt": tick_ms}
        read = (*rule.signals, *rule.inputs, *rule.targets)
        self._idle = dict.fromkeys(read, 0.0) | {n: values[INITIAL + n] for n in rule.state}
        self._spans: dict[str, Bounds] = {
            n: (0, 1) if n in rule.flags else (-_ANY, _ANY) for n in read
        }
        for name in rule.draws:
            self._spans[name] = span = _DRAWN[name.partition("(")[0]]
            self._idle[name] = sum(span) / 2
        if rule.reads_time:
            self._spans[TIME], self._idle[TIME] = (0, _ANY), 0.0
        self._spans |= {n: span for n, span in (signals or {}).items() if n in self._spans}
        self._spans |= {name: (each.low, each.high) for name, each in rule.state.items()}
        self._earlier = [earlier(line) for line in rule.lines if line.target in rule.state]
        self._spans |= {name: self._spans[variable_of(name)] for name in self._earlier}
        for name, value in self.constants.items():
            if not np.all(value) and self._is_time_constant(name):
                self.constants[name] = np.where(value == 0, tick_ms, value)

    def varies(self, tree: Tree) -> bool:
        return not names_in(tree).isdisjoint(self._spans)

    def change(self, name: str, start: ArrayLike, lines: Sequence[Line]) -> Floats:
        """What these lines of `step` add to a variable that is at `start`, with no input."""
        values = self.constants | self._idle | {name: start}
        values |= {each: values[variable_of(each)] for each in self._earlier}
        rates = (line for line in lines if line.how == "d/dt")
        values |= {line.target: evaluate(whole_value(line), values) for line in rates}
        for line in lines:
            if line.how != "d/dt":
                values[earlier(line)] = values[line.target]
                values[line.target] = evaluate(whole_value(line), values)
        return np.subtract(values[name], start)

    @np.errstate(all="ignore")  # a function may have no value at the end of a range
    def drift(self, name: str, lines: Sequence[Line]) -> Drift:
        low, high, *_ = self.rule.state[name]
        shares = np.array([0, 1, *_INSIDE])[:, None]  # against the devices
        changes = self.change(name, low + shares * (high - low), lines)
        first, last = changes[:2]
        line = first + shares[2:] * (last - first)
        linear = np.allclose(changes[2:], line, 1e-6, _SLACK * (high - low))
        return Drift(first, last, (last - first) / (high - low), linear)

    def sampled(self, tree: Tree) -> Floats:
        """Its values at corners of the ranges and between them, for the most extreme devices.

        Unlike `span`, it does not take a variable that occurs twice for two.
        """
        rng, columns = np.random.default_rng(0), np.broadcast_arrays(*self.constants.values())
        extremes = [find(each) for each in columns for find in (np.argmin, np.argmax)]
        devices = rng.choice(extremes, _SAMPLES)
        values = {n: each.flat[devices] for n, each in zip(self.constants, columns, strict=True)}
        for name, span in self._spans.items():  # a share beyond 0 or 1 gives an end
            values[name] = np.interp(rng.uniform(-0.2, 1.2, _SAMPLES), (0, 1), np.array(span))
        return evaluate(tree, values)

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
        if tree[0] == "*" and self.rule.extended:
            return self._span_of_product(tree)
        op, (a, *others) = tree[0], [self.span(arg) for arg in tree[1:]]
        if op == "abs":
            return np.maximum(0, np.maximum(a[0], -a[1])), np.maximum(-a[0], a[1])
        if op == "where":
            return np.minimum(others[0][0], others[1][0]), np.maximum(others[0][1], others[1][1])
        if op in ("and", "or", "==", "!="):
            return 0.0, 1.0
        if op in DOMAINS:
            return self._span_of_call(tree, a)
        if op == "/" and not self.varies(tree[2]) and not np.all(others[0][0]):
            raise InputError(f"divides by {written(tree[2])}, which is 0")
        return _span_of(op, a, others[0])

    def _span_of_call(self, tree: Tree, argument: Bounds) -> Bounds:
        name, domain = tree[0], DOMAINS[tree[0]]
        if name == "poisson":
            mean = argument[0]
            if not self.varies(tree[1]) and np.any(np.clip(mean, *domain[:2]) != mean):
                wrong = np.ravel(mean)[np.argmax(np.clip(mean, *domain[:2]) != mean)]
                raise InputError(f"poisson takes a mean {domain}, not {wrong:g}")
            return 0, MOST_EVENTS
        if name in ("sin", "cos"):
            return -1, 1
        # The others rise, and reach their least value where an argument is held.
        least = {"log": np.exp(-EXP_LIMIT), "exp": -EXP_LIMIT}.get(name, max(domain.low, -_ANY))
        low, high = (evaluate((name, "x"), {"x": np.clip(x, least, domain.high)}) for x in argument)
        return low, high

    def _span_of_product(self, tree: Tree) -> Bounds:
        """Bounds that know that a factor times itself is not negative."""
        factors = [tree]
        while products := [each for each in factors if isinstance(each, tuple) and each[0] == "*"]:
            factors.remove(products[0])
            factors += products[0][1:]
        powers = (_span_of("**", self.span(each), (n, n)) for each, n in Counter(factors).items())
        return reduce(lambda a, b: _span_of("*", a, b), powers)


@np.errstate(all="ignore")
def _span_of(op: str, a: Bounds, b: Bounds) -> Bounds:
    """Bounds on an operation that is extreme at the ends of its operands, or where one is 0."""
    if op == "/" and np.any(pole := np.multiply(*b) <= 0):
        low, high = _span_of(op, a, (np.where(pole, 1, b[0]), np.where(pole, 1, b[1])))
        return np.where(pole, -_ANY, low), np.where(pole, _ANY, high)
    first = (*a, np.clip(-0.0, *a), np.clip(0.0, *a)) if op == "**" else a
    corners = np.broadcast_arrays(*(FORMULAS[op](np.array(x, float), y) for x in first for y in b))
    ends = np.minimum(np.maximum(np.array(corners, float), -_ANY), _ANY)
    ends[np.isnan(ends)] = 0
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
