"""Seeded random rules, which use all that the language can say."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pulsefab.errors import InputError
from pulsefab.rules.formats import Formats

from .comparisons import POTENTIAL_STEP
from .definition import Equations, NeuronRule, RuleUse, SynapseRule
from .fixed import StateFormat, number_of, step_of
from .hidden import STREAM
from .lowering import lowered
from .parser import TARGET
from .ranges import check_ranges

TICKS_MS = (1 / 32, 1 / 8, 0.1)
_RANGES = ((-2, 2), (0, 1), (-1, 3), (0, 5.5), (-0.3, 0.7), (-80, 40), (-4, 0))
_NUMBERS = ("1", "2", "0.5", "0.3", "1.7", "0.04", "3", "0")
# Calls, as templates for two operands. Some may take an argument out of its domain.
_CALLS = (
    *("exp(-abs({0}))", "exp({0})", "exprel(-{0})", "log(m + abs({0}))", "log({0})"),
    *("sqrt(abs({0}))", "sqrt({0})", "tanh({0})", "sin({0})", "cos(k * t + {0})"),
    *("{0} / (m + abs({1}))", "{0} / ({1})", "abs({0})**m", "({0})**5", "m**abs({0})"),
    *("random() * {0}", "({0} + m * normal())", "poisson(tau)", "poisson(abs({0}))"),
    "where({0} > 0, log({0}), t)",
)
_MOST_CALLS = 3  # in a rule, since each takes thousands of gates


def random_rule(
    seed: int, kind: str, target: Equations | None = None, *, extended: bool = False
) -> Equations:
    """Draw a rule that compiles at each of `TICKS_MS`. A neuron's inputs are "a" and "b".

    A synapse reads variables of the neuron `target`, if one is given. An `extended` rule has
    some of what format 3 adds to the language, such as functions and draws.
    """
    rng = np.random.default_rng([seed, kind == "neuron", *[1] * extended])
    writer = _ExtendedWriter if extended else _Writer
    while True:
        with suppress(InputError):
            rule = writer(rng, kind, target).rule(f"{'extended-' * extended}{kind}{seed}")
            if (target and not rule.targets) or extended != rule.extended:
                continue
            for tick_ms in TICKS_MS:
                check_ranges(rule, rule().checked(()).values, tick_ms)
            given: dict[str, ArrayLike] = {**rule.constants, "dt": TICKS_MS}
            given |= {POTENTIAL_STEP: 2.0**-17, STREAM: 0}
            for name, variable in target.state.items() if target else ():
                given[step_of(TARGET + name)] = StateFormat.of(name, variable).step
                given[number_of(TARGET + name)] = 0
            if not any(
                np.any(each.stored(given)[2]) for each in lowered(rule, Formats()).constants
            ):
                return rule


def random_use(rng: Generator, rule: Equations, count: int) -> RuleUse:
    """Draw constants and starts for a rule: some for each element, and some of them 0."""
    values: dict[str, Any] = {}
    for name, default in rule.constants.items():
        shape = (count,) * (rng.random() < 0.3)
        factors = rng.uniform(1, 2, shape)
        if rng.random() < 0.5:
            values[name] = default * factors * ((name == "tau") | (rng.random(shape) < 0.8))
    for name, variable in rule.state.items():
        if rng.random() < 0.5:
            shape = (count,) * (rng.random() < 0.5)
            values[f"initial_{name}"] = rng.uniform(variable.low, variable.high, shape)
    return rule(**values)


class _Writer:
    def __init__(self, rng: Generator, kind: str, target: Equations | None) -> None:
        self.rng, self.neuron = rng, kind == "neuron"
        self.state = ["x", "y", "z"][: rng.integers(self.neuron, 4)]
        self.inputs = ["a", "b"][: rng.integers(3) * self.neuron]
        self.flags = ["sending", "refractory"] if self.neuron else ["pulse"]
        sensed = [name for name in ("potential", "branch_current") if rng.random() < 0.3]
        self.signals = ["current", *self.inputs] if self.neuron else sensed
        self.signals += [TARGET + name for name in target.state] if target else []
        # Traces that only pulses touch, which engines may share among synapses.
        self.traces = not self.neuron and rng.random() < 0.4

    def pick(self, options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def rule(self, name: str) -> Equations:
        rng = self.rng
        constants = {"tau": rng.uniform(0.3, 4), "k": rng.normal(), "m": rng.uniform(0.05, 1)}
        state = {
            key: {
                "range": self.pick(_RANGES),
                "bits": self.pick((32, 32, int(rng.integers(8, 32)))),
            }
            for key in self.state
        }
        common: Any = {"constants": constants, "state": state, **self.step()}
        if self.neuron:
            top = state["x"]["range"][1]
            fires = self.pick((f"x >= {top * 0.4}", f"x > m * {top / 2}", self.condition(2)))
            on_fire = "\n".join(
                [f"x = {self.pick(('0', '0', 'x - m', '-m * m * x'))}", *self.assignments(2)]
            )
            return NeuronRule(name, fires=fires, on_fire=on_fire, inputs=self.inputs, **common)
        delivers = (
            f"{self.value(2)} * pulse" if self.traces or rng.random() < 0.5 else self.value(3)
        )
        events: Any = {
            key: "\n".join(self.assignments(2)) for key in ("on_pulse", "on_target_pulse")
        }
        return SynapseRule(name, delivers=delivers, **events, **common)

    def step(self) -> dict[str, str]:
        """The keys that say how a tick begins."""
        rng = self.rng
        lines = [self.rate(key) for key in self.state if rng.random() < 0.8 - 0.3 * self.traces]
        lines += [] if self.traces else self.assignments(1)
        return {"step": "\n".join(rng.permutation(lines))}

    def rate(self, key: str) -> str:
        drive = "" if self.traces else self.value(self.pick((1, 2, 3)))
        if self.neuron and key == "x":
            drive = " + ".join([*self.signals, drive])
        return f"d{key}/dt = {drive} - {key} / tau"

    def assignments(self, most: int) -> list[str]:
        count = self.rng.integers(most + 1) * bool(self.state)
        forms = ("{0} = {1}", "{0} += {1}", "{0} -= {1}", "{0} += m", "{0} = {0} * exp(-dt / tau)")
        return [self.pick(forms).format(self.pick(self.state), self.value(2)) for _ in range(count)]

    def value(self, depth: int) -> str:
        if not depth or self.rng.random() < 0.2:
            constants = (*_NUMBERS[: self.rng.integers(1, 9)], "k", "m", "log(tau)", "(k > 0)")
            varying = 3 * self.state + self.signals + self.flags
            return self.pick(varying if self.rng.random() < 0.65 else constants)
        a, b = self.value(depth - 1), self.value(depth - 1)
        forms = [f"({a} + {b})", f"({a} - {b})", f"{a} * {b}", f"k * {a}", f"{a} / tau", f"-{a}"]
        forms += [f"min({a}, {b})", f"max({a}, {b})", f"abs({a})", f"clip({a}, -m, 1)"]
        forms += [f"where({self.condition(depth - 1)}, {a}, {b})", f"({a})**2"]
        return self.pick(forms)

    def condition(self, depth: int) -> str:
        comparison = self.pick(("<", "<=", ">", ">=", "<", ">", "==", "!="))
        plain = f"{self.value(depth)} {comparison} {self.value(0)}"
        if not depth or self.rng.random() < 0.6:
            return plain
        other = self.pick((self.pick(self.flags), self.condition(depth - 1)))
        return f"({plain}) {self.pick(('and', 'or', 'and not'))} ({other})"


class _ExtendedWriter(_Writer):
    """Writes random rules that also have functions, draws, a temporary and the newer keys."""

    def __init__(self, rng: Generator, kind: str, target: Equations | None) -> None:
        super().__init__(rng, kind, target)
        self.calls_left = int(rng.integers(1, _MOST_CALLS + 1))
        self.temporaries: list[str] = []

    def step(self) -> dict[str, str]:
        keys, lines = {}, []
        if self.neuron and self.rng.random() < 0.4:
            keys["refractory_while"] = self.condition(1)
        if self.rng.random() < 0.5:
            lines.append(f"part = {self.value(2)}")
            self.temporaries.append("part")
        if self.rng.random() < 0.5:
            keys["method"] = "exponential"
        return keys | {"step": "\n".join([*lines, super().step()["step"]])}

    def value(self, depth: int) -> str:
        if self.temporaries and self.rng.random() < 0.15:
            return self.temporaries[0]
        if not depth or not self.calls_left or self.rng.random() < 0.6:
            return super().value(depth)
        self.calls_left -= 1
        call = _CALLS[self.rng.integers(len(_CALLS))]
        return call.format(self.value(depth - 1), self.value(depth - 1))
