"""Seeded random integer rules, which use all that the language can say."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from pulsefab.errors import InputError
from pulsefab.values import Ints

from ..formats import Formats, signed_range, unsigned_range
from .declarations import OVERFLOWS, WIDEST_WORD
from .definition import INITIAL, Equations, NeuronRule, RuleUse, SynapseRule
from .integer_lowering import lowered_integers
from .parser import TARGET

T = TypeVar("T")
Table = dict[str, object]

_MOST_STEPS = 300  # of a graph: room for one long division, and quick to compile
_NUMBERS = (0, 1, 2, 3, 5, 7, 100, 255, 4096, 2**31 - 1, 2**32 + 5, -1, -6, -(2**31))
_DIVISORS = (1, 2, 3, 7, 10, 64, 1000, 65537, -1, -2, -3, -16, -100)
_CHANGES = ("=", "=", "+=", "+=", "-=", "*=", "&=", "|=", "^=", "//=", "%=", "<<=", ">>=")


def random_integer_neuron(seed: int, *, for_cores: bool = False) -> Equations:
    """Draw a neuron whose inputs are "a" and "b". One `for_cores` has no events and no counts."""
    rng = np.random.default_rng([seed, 2])
    events, counts = (rng.random(2) < 0.4 * (not for_cores)).tolist()
    while True:
        with suppress(InputError):
            rule = _Writer(rng).neuron(f"integer-neuron{seed}", events=events, counts=counts)
            if _is_small(rule):
                return rule


def random_integer_synapse(seed: int, target: Equations) -> Equations:
    """Draw a synapse that may read the variables of the neuron `target`."""
    rng = np.random.default_rng([seed, 3])
    while True:
        with suppress(InputError):
            if _is_small(rule := _Writer(rng).synapse(f"integer-synapse{seed}", target)):
                return rule


def random_integer_use(rng: Generator, rule: Equations, count: int) -> RuleUse:
    """Draw loaded constants and starts for such a rule, some of them for each device."""
    words = {name: rule.words[name] for name in rule.constants}
    words |= {INITIAL + name: each for name, each in rule.state.items()}
    return rule(
        **{
            name: _legal(name, random_words(rng, word.span, (count,) * (rng.random() < 0.5)))
            for name, word in words.items()
            if rng.random() < 0.6
        }
    )


def random_words(rng: Generator, span: tuple[int, int], shape: tuple[int, ...] = ()) -> Ints:
    """Draw whole numbers of every size within `span`, and often its ends."""
    low, high = span
    shifts = rng.integers((high - low).bit_length(), size=shape) * (rng.random(shape) < 0.6)
    values, corner = rng.integers(low, high + 1, shape) >> shifts, rng.random(shape)
    return np.where(corner < 0.1, low, np.where(corner > 0.9, high, values))


def _legal(name: str, values: Ints) -> Ints:
    """Keep the divisor d from 0, and the shift s from being negative."""
    if name == "d":
        return np.where(values == 0, 1, values)
    return np.maximum(values, ~values) if name == "s" else values


def _is_small(rule: Equations) -> bool:
    fixed = lowered_integers(rule, Formats())
    return all(len(each.nodes) <= _MOST_STEPS for each in (fixed.graph, fixed.event) if each)


class _Writer:
    """Writes one rule. `reads` has the names that change, and that the next line may read."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.reads: list[str] = []
        self.variables: list[str] = []
        self.constants = {
            "k": self.word("value"),
            "d": self.word("value", self.pick((2, 4, 9, 32)), "d"),
            "s": self.word("value", int(rng.integers(1, 6)), "s"),
        }
        self.plain = self.pick(_DIVISORS)
        self.entries: list[int] = random_words(
            rng, signed_range(self.pick((3, 12, 40))), (int(rng.integers(1, 10)),)
        ).tolist()

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def some(self, options: Sequence[T], chance: float = 0.5) -> list[T]:
        return [each for each in options if self.rng.random() < chance]

    def word(self, start: str = "", bits: int = 0, name: str = "") -> Table:
        """Declare a word. `start` is the key of its first value, if it has one."""
        bits = bits or self.pick((1, 32, *self.rng.integers(2, 32, 6).tolist()))
        signed = bool(self.rng.random() < 0.6)
        table: Table = {"bits": bits, "signed": signed}
        if start:
            span = (signed_range if signed else unsigned_range)(bits)
            table[start] = int(_legal(name, random_words(self.rng, span)))
        return table if start == "value" else table | {"overflow": self.pick(OVERFLOWS)}

    def state(self, least: int) -> dict[str, Table]:
        self.variables = ["x", "y", "z"][: self.rng.integers(least, 4)]
        return {name: self.word("initial") for name in self.variables}

    def neuron(self, name: str, *, events: bool, counts: bool) -> Equations:
        state, branches = self.state(1), self.some(("a", "b"))
        sums = ["current", *branches]
        inputs = {each: self.word() for each in (*branches, *self.some(("current",)))}
        common = [*2 * self.variables, *sums, "sending", "refractory"]

        def lines(arriving: list[str]) -> list[str]:
            self.reads = [*common, *arriving]
            gain = f"x {self.pick(('+=', '+=', '^='))} {' + '.join(arriving)} - (x >> s)"
            return [*self.assignments(2), gain, f"t = {self.value(2)}"]

        step, on_event = lines(sums), lines(["weight", *branches]) if events else []
        self.reads = [*common, "t"]
        fires = self.pick(("x > k", "x & 3 == 1", "t % 3 == 1", f"not not {self.condition(1)}"))
        if counts:
            fires = self.pick(("x % 5 - 1", "t & 3" if events else "t", f"({fires}) * 2"))
        self.reads += ["pulses"] * 3
        on_fire = [self.pick(("x = 0", "x -= k * pulses", "x >>= 1")), *self.assignments(1)]
        if events:  # a budget for each tick, or a recurrent network would explode
            inputs |= {each: self.word() for each in self.some(("weight",))}
            state["spent"] = {"bits": 2, "signed": False}
            fires = f"where(spent < 3, {fires}, 0)"
            step, on_fire = [*step, "spent = 0"], [*on_fire, "spent += pulses"]
        return NeuronRule(
            name,
            arithmetic="integer",
            constants={**self.constants, "p": self.plain},
            tables={"table": self.entries},
            state=state,
            inputs=inputs,
            on_event="\n".join(on_event),
            step="\n".join(step),
            fires=fires,
            on_fire="\n".join(on_fire),
        )

    def synapse(self, name: str, target: Equations) -> Equations:
        state, seen = self.state(0), self.some(list(target.state), 0.7)
        wide = [key for key, each in target.state.items() if each.high > WIDEST_WORD.high]
        sensed = self.some(("branch_current", *["potential"] * ("x" not in wide)), 0.4)
        sensed += [TARGET + each for each in seen]
        self.reads = [*2 * self.variables, *sensed, "pulse"]
        step = self.assignments(2)
        delivers = " + ".join([self.value(2), *sensed])
        delivers = self.pick(("{}", "pulse * ({})", "wrap({}, 7)")).format(delivers)
        sure = self.reads
        on_pulse = self.assignments(2)
        self.reads = sure
        return SynapseRule(
            name,
            arithmetic="integer",
            constants={**self.constants, "p": self.plain},
            tables={"table": self.entries},
            state=state,
            target={
                key: {"bits": target.state[key].bits, "signed": target.state[key].low < 0}
                for key in seen
                if key in wide or self.rng.random() < 0.6
            },
            step="\n".join(step),
            delivers=delivers,
            on_pulse="\n".join(on_pulse),
            on_target_pulse="\n".join(self.assignments(2)),
        )

    def assignments(self, most: int) -> list[str]:
        lines = []
        for _ in range(self.rng.integers(most + 1)):
            name = self.pick([*2 * self.variables, "u"])
            how = self.pick(_CHANGES) if name in self.reads else "="
            right = {"//=": self.divisor, "%=": self.divisor, "<<=": self.shift, ">>=": self.shift}
            lines.append(f"{name} {how} {right[how]() if how in right else self.value(2)}")
            self.reads = [*self.reads, name]
        return lines

    def divisor(self) -> str:
        return self.pick(("d", "d", "p", "-d", "(abs(k) + 1)", str(self.pick(_DIVISORS))))

    def shift(self) -> str:
        name = self.pick(self.reads)
        return self.pick(("s", "s", f"({name} & 7)", f"clip({name}, 0, 40)", "1", "4", "33"))

    def value(self, depth: int) -> str:
        if not depth or self.rng.random() < 0.1:
            fixed = ("k", "k", "d", "p", str(self.pick(_NUMBERS)), str(self.pick(_NUMBERS)))
            return self.pick(self.reads if self.rng.random() < 0.75 else fixed)
        a, b, c = self.value(depth - 1), self.value(depth - 1), self.value(0)
        bits, test = self.pick((1, 3, 8, 16, 32, 33, 64)), self.condition(depth - 1)
        forms = [f"({a} {op} {b})" for op in ("+", "-", "*", "&", "|", "^", "and", "or")]
        forms += [f"({a} {op} {self.divisor()})" for op in ("//", "%", "//")]
        forms += [f"({a} {op} {self.shift()})" for op in ("<<", ">>", ">>")]
        forms += [f"-{a}", f"+{a}", f"~{a}", f"(not {a})", f"({a})**2", f"({test})"]
        forms += [f"min({a}, {b})", f"max({a}, {b}, {c})", f"abs({a})", f"sign({a})"]
        forms += [f"clip({a}, {c}, {b})", f"wrap({a}, {bits})", f"saturate({a}, {bits})"]
        forms += [f"where({c}, {a}, {b})", f"({a} if {test} else {b})"]
        return self.pick([*forms, f"table[{a}]", f"table[{a} % 11 - 1]"])

    def condition(self, depth: int) -> str:
        text = self.value(depth)
        for _ in range(self.pick((1, 1, 1, 2))):
            text += f" {self.pick(('<', '<=', '>', '>=', '==', '!='))} {self.value(0)}"
        return text
