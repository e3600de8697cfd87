"""A population's neuron as linear equations with a threshold, which is all that NIR has."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.rules.equations.definition import INITIAL, Equations
from pulsefab.rules.equations.formulas import FORMULAS, written
from pulsefab.rules.equations.parser import Line, Tree, replaced
from pulsefab.rules.equations.ranges import Setting
from pulsefab.rules.equations.sequence import whole_value
from pulsefab.rules.equations.temporaries import earlier
from pulsefab.values import Floats

from ..populations import Population, rule_values

ONE = ""  # in a form, the key of its constant term
ZERO: Floats = np.zeros(())
# A sum of variables and inputs: for each name, its factor. None of those is 0 everywhere.
Form: TypeAlias = dict[str, Floats]


@dataclass
class LinearNeuron:
    """One tick of a neuron.

    Attributes:
        step: Each variable's new value, from the old ones and the inputs.
        start: Each variable's first value.
        potential: The variable that is tested and reset.
        threshold: Above which it fires, if it ever does.
        reset: One of the importer's `RESETS`; with "zero" the potential becomes `reset_to`.
        jumps: What a pulse adds to other variables.
        lost: What it does beyond these equations.
    """

    step: dict[str, Form]
    start: dict[str, Floats]
    potential: str
    threshold: Floats | None = None
    reset: str = "zero"
    reset_to: Floats = field(default_factory=lambda: ZERO)
    jumps: dict[str, Floats] = field(default_factory=dict)
    lost: list[str] = field(default_factory=list)


class _Test(NamedTuple):
    """Whether `excess` is above 0, or if `inclusive` at 0 too."""

    excess: Form
    inclusive: bool


def linear_neuron(population: Population, tick_ms: float) -> LinearNeuron:
    """Raises InputError with the part of the neuron that is not linear."""
    if population.graded:
        raise InputError("NIR has no node for a two-variable neuron")
    if not (rule := population.rule):
        new = _form({"v": 1 - population.leak * tick_ms, "current": np.array(tick_ms)})
        return LinearNeuron(
            {"v": new}, {"v": population.initial_potential}, "v", population.threshold
        )
    with located(f"rule {rule.name!r}"):
        if rule.on_event or population.counts or rule.refractory_while:
            key = "on_event" if rule.on_event else "a count in fires"
            raise InputError(
                f"NIR cannot express {'refractory_while' if rule.refractory_while else key}"
            )
        values = rule_values(population)
        constants = values if rule.integer else Setting(rule, values, tick_ms).constants
        algebra = _Algebra(rule, {name: np.asarray(each) for name, each in constants.items()})
        algebra.run(rule.step)
        step = {name: algebra.form(name) for name in rule.state}
        neuron = LinearNeuron(step, {n: values[INITIAL + n] for n in rule.state}, next(iter(step)))
        if rule.texts["fires"]:
            _add_firing(neuron, algebra, rule)
    neuron.lost += ["the rounding of its shifts and divisions"] * algebra.rounds
    return neuron


def _add_firing(neuron: LinearNeuron, algebra: "_Algebra", rule: Equations) -> None:
    with located(rule.result.place):
        test = algebra.value(rule.result.tree)
        tested = [
            name
            for name, new in neuron.step.items()
            if isinstance(test, _Test) and _is_constant(added(test.excess, new, -1))
        ]
        if not (tested and isinstance(test, _Test)):
            raise InputError("a neuron of NIR fires when one variable is above a constant")
    name = neuron.potential = tested[0]
    level = neuron.threshold = added(neuron.step[name], test.excess, -1).get(ONE, ZERO)
    algebra.start_anew()
    algebra.run(rule.events["on_fire"])
    for each in rule.state:
        new = algebra.form(each)
        change = added(new, {each: np.ones(())}, -1)
        if each != name and _is_constant(change):
            neuron.jumps |= {each: change[ONE]} if change else {}
        elif each == name and _is_constant(new):
            neuron.reset_to = new.get(ONE, ZERO)
        elif each == name and not (change and added(change, {ONE: level})):
            neuron.reset = "subtract-at-once" if change else "none"
            neuron.lost.append(f"its reset, {neuron.reset!r}, which only the node's metadata names")
        else:
            raise InputError(f"on_fire: NIR cannot express what it does to {each}")
    if rule.integer and neuron.reset != "subtract-at-once":
        # Between two whole numbers, no reader's rounding can decide a tie.
        neuron.threshold = level + (-0.5 if test.inclusive else 0.5)
    elif test.inclusive:
        neuron.lost.append("that it fires at its threshold, and not only above it")


class _Algebra:
    """Runs a rule's lines on forms, with exact arithmetic in place of any that rounds."""

    def __init__(self, rule: Equations, constants: dict[str, Floats]) -> None:
        self._rule, self._constants, self.rounds = rule, constants, False
        self.start_anew()

    def start_anew(self) -> None:
        names = *self._rule.state, "current", *self._rule.inputs
        self._values: dict[str, Form | _Test] = {name: {name: np.ones(())} for name in names}
        self._values |= {name: _form({ONE: each}) for name, each in self._constants.items()}
        self._values["refractory"] = {}

    def run(self, lines: tuple[Line, ...]) -> None:
        def new(line: Line) -> Form | _Test:
            if line.target in self._rule.state:
                self._values[earlier(line)] = self._values[line.target]
            with located(line.place):
                return self.value(whole_value(line))

        self._values |= {line.target: new(line) for line in lines if line.how == "d/dt"}
        for line in lines:
            if line.how != "d/dt":
                self._values[line.target] = new(line)

    def form(self, tree: Tree) -> Form:
        if isinstance(value := self.value(tree), _Test):
            raise _not_linear(tree)
        return value

    def value(self, tree: Tree) -> Form | _Test:
        if isinstance(tree, str):
            if tree not in self._values:
                raise _not_linear(tree)
            return self._values[tree]
        if not isinstance(tree, tuple):
            return _form({ONE: np.array(float(tree))})
        op, *args = tree
        for sign, size in (args, args[::-1]) if op == "*" else ():
            # A decay toward zero: sign(v) * (abs(v) * keep >> 12).
            if isinstance(sign, tuple) and sign[0] == "sign":
                odd = replaced(size, ("abs", sign[1]), sign[1])
                if not self.form(replaced(size, ("abs", sign[1]), 0)):
                    return self.form(odd)
        if op == "where" and isinstance(test := self.value(args[0]), dict) and _is_constant(test):
            chosen = (test.get(ONE, ZERO) != 0) * 1.0
            arms = [
                _scaled(self.form(arm), k)
                for arm, k in zip(args[1:], (chosen, 1 - chosen), strict=True)
                if k.any()
            ]
            return added(arms[0], arms[-1], len(arms) - 1)
        if (value := self._operation(op, *map(self.form, args))) is None:
            raise _not_linear(tree)
        return value

    def _operation(self, op: str, *forms: Form) -> Form | _Test | None:
        a, b = forms[0], forms[-1]
        if op in FORMULAS and all(map(_is_constant, forms)):
            with np.errstate(all="ignore"):
                return _form(
                    {ONE: np.asarray(FORMULAS[op](*(f.get(ONE, ZERO) for f in forms)), float)}
                )
        if op in ("+", "-"):
            return added(a, b, 1 if op == "+" else -1)
        if op in ("<", "<=", ">", ">="):
            return _Test(added(a, b, -1) if ">" in op else added(b, a, -1), "=" in op)
        a, b = (b, a) if op == "*" and _is_constant(a) else (a, b)
        if len(forms) != 2 or not _is_constant(b):
            return None
        number = b.get(ONE, ZERO)
        if op == ">>" and _is_constant(a):
            return _form({ONE: np.floor(a.get(ONE, ZERO) / 2**number)})
        self.rounds |= op in (">>", "//")
        if op in ("*", "<<"):
            return _scaled(a, number if op == "*" else 2**number)
        if op in ("/", "//", ">>"):
            return _scaled(a, 1 / (2**number if op == ">>" else number))
        return a if op in ("wrap", "saturate") else None


def added(a: Form, b: Form, factor: Floats | float = 1) -> Form:
    """Return ``a + factor * b``, without the terms that cancel."""
    pairs = {name: (a.get(name, ZERO), -factor * b.get(name, ZERO)) for name in {**a, **b}}
    return _form({n: np.where(np.isclose(x, y, 1e-12, 0), 0, x - y) for n, (x, y) in pairs.items()})


def _scaled(form: Form, factor: Floats) -> Form:
    return added({}, form, factor)


def _form(terms: Form) -> Form:
    return {name: each for name, each in terms.items() if each.any()}


def _is_constant(form: Form) -> bool:
    return form.keys() <= {ONE}


def _not_linear(tree: Tree) -> InputError:
    return InputError(f"NIR has only linear neurons, and cannot express {written(tree)[:60]}")
