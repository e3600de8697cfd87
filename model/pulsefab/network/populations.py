"""Populations of neurons, in physical units. Each array is 0-d if shared, else one per neuron."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located
from pulsefab.rules.equations.declarations import WIDEST_WORD
from pulsefab.rules.equations.definition import INITIAL, Equations, RuleUse
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.formats import Formats
from pulsefab.rules.two_variable import TwoVariableNeuron, gate_constants
from pulsefab.values import Floats, Ints, frozen, reals, refuse

from .connections import Shape
from .pulses import Pulses, checked_pulses, nearest_tick


def _zero() -> Floats:
    return frozen(np.zeros(()))


@dataclass(frozen=True, eq=False)
class Population:
    name: str
    shape: Shape
    input: Floats
    input_weight: Floats
    initial_potential: Floats
    threshold: Floats
    pulse_ms: Floats
    leak: Floats = field(default_factory=_zero)
    input_decay: Floats = field(default_factory=_zero)
    noise: Floats = field(default_factory=_zero)
    global_inhibition: Floats = field(default_factory=_zero)
    refractory_ms: Floats | None = None
    noise_ms: Floats | None = None
    neuron: TwoVariableNeuron | RuleUse | None = None

    @property
    def rule(self) -> Equations | None:
        return self.neuron.rule if isinstance(self.neuron, RuleUse) else None

    @property
    def integer(self) -> bool:
        return bool(self.rule and self.rule.integer)

    @property
    def has_events(self) -> bool:
        return bool(self.rule and self.rule.on_event)

    @property
    def counts(self) -> bool:
        """Whether its rule's `fires` is a count."""
        rule = self.rule
        return bool(rule and rule.integer and "pulses" in lowered(rule, Formats()).graph.outputs)

    @property
    def graded(self) -> bool:
        return isinstance(self.neuron, TwoVariableNeuron)


@dataclass(frozen=True, eq=False)
class Source(Population):
    """A population that fires at listed or random times, and takes no input."""

    pulses: Pulses | None = None
    poisson_rate: Floats | None = None


class _Bounds(TypedDict, total=False):
    above: float
    at_least: float


# The bounds on each constant that a population takes.
CONSTANTS: dict[str, _Bounds] = {
    "input": {},
    "input_weight": {},
    "initial_potential": {},
    "threshold": {"above": 0},
    "pulse_ms": {"above": 0},
    "leak": {"at_least": 0},
    "input_decay": {"at_least": 0},
    "noise": {"at_least": 0},
    "global_inhibition": {"at_least": 0},
    "refractory_ms": {"at_least": 0},
    "noise_ms": {"above": 0},
}
# The constants that an integer neuron does not take, with the values that do nothing.
NOT_FOR_INTEGERS = {"input_weight": 1, "noise": 0, "input_decay": 0, "global_inhibition": 0}


def checked_population(
    name: str, shape: Shape, neuron: object, given: Mapping[str, ArrayLike | None], tick_ms: float
) -> Population:
    """Build a population from validated constants. A constant of None takes its default."""
    values = {key: value for key, value in given.items() if value is not None}
    defaults: dict[str, ArrayLike] = {"initial_potential": 0, "pulse_ms": 1, "input_weight": 0.08}
    if isinstance(neuron, Equations):
        neuron = neuron()
    if isinstance(neuron, RuleUse):
        neuron, potential = _checked_rule(neuron, shape, values)
        defaults |= {"initial_potential": potential, "pulse_ms": tick_ms, "refractory_ms": 0}
        defaults |= {"input_weight": 1} if neuron.rule.integer else {}
    values = defaults | values
    arrays = {
        k: reals(k, values[k], shape, **bounds) for k, bounds in CONSTANTS.items() if k in values
    }
    if isinstance(neuron, TwoVariableNeuron):
        if arrays["leak"].any() or "refractory_ms" in arrays:
            raise InputError(
                "a two-variable neuron takes no leak or refractory_ms: k and m do that"
            )
        neuron = _checked_gate(neuron, shape)
    elif isinstance(neuron, RuleUse):
        if arrays["leak"].any() or (arrays["threshold"] != 1).any():
            raise InputError(
                f"leak and threshold are the built-in neuron's; give the rule {neuron.name!r} its "
                "constants inside neuron"
            )
    elif neuron is not None:
        raise InputError(
            f"neuron must be a NeuronRule, a TwoVariableNeuron or None, not {neuron!r}"
        )
    population = Population(name, shape, neuron=neuron, **arrays)
    if population.integer:
        _check_integer(population, tick_ms)
    return population


def _check_integer(population: Population, tick_ms: float) -> None:
    for key, value in NOT_FOR_INTEGERS.items():
        if np.any(getattr(population, key) != value):
            raise InputError(f"an integer neuron's input arrives as it is, so it takes no {key}")
    check_whole("input", population.input)
    long = np.any(np.rint(population.pulse_ms / tick_ms) > 1)
    if (population.counts or population.has_events) and long:
        raise InputError("its rule may send several pulses in a tick, so pulse_ms must be one tick")
    if population.has_events and np.any(population.refractory_ms):
        raise InputError(
            "a rule with on_event takes no refractory_ms; count the time in a variable"
        )


def check_whole(name: str, values: Floats) -> None:
    """Refuse what cannot reach an integer neuron as it is."""
    with located("for an integer neuron"):
        WIDEST_WORD.check(name, values, integer=True)


def checked_source(
    plain: Population, pulses: object, poisson_rate: ArrayLike | None, tick_ms: float
) -> Source:
    if pulses is not None and poisson_rate is not None:
        raise InputError("give either pulses or poisson_rate")
    idle = {"threshold": 1, "input_weight": plain.input_weight, "pulse_ms": plain.pulse_ms}
    for key in ("neuron", *CONSTANTS):
        if (value := getattr(plain, key)) is not None and np.any(value != idle.get(key, 0)):
            raise InputError(f"a source only sends pulses, so takes no {key}")
    if poisson_rate is None:
        return Source(**vars(plain), pulses=checked_pulses(pulses, prod(plain.shape), tick_ms))
    rate = reals("poisson_rate", poisson_rate, plain.shape, at_least=0)
    cause = f"is more than one pulse in each tick, which is {1000 / tick_ms:g} pulses/s"
    refuse("poisson_rate", rate, rate * tick_ms > 1000 * (1 + 1e-12), cause)
    return Source(**vars(plain), poisson_rate=rate)


def opening_timers(source: Source, start: Ints, tick_ms: float) -> Ints:
    """Return a source's first timers: `start` where a pulse is listed at time 0, and else 0."""
    sending = np.zeros(prod(source.shape), np.int64)
    if source.pulses is not None:
        times, neurons = (each[: len(sending)] for each in source.pulses)
        sending[neurons[nearest_tick(times, tick_ms) == 0]] = 1
    return frozen(sending * start if sending.any() else np.zeros((), np.int64))


def _checked_gate(neuron: TwoVariableNeuron, shape: Shape) -> TwoVariableNeuron:
    given = gate_constants(neuron).items()
    arrays = {k: reals(k, v, shape, at_least=None if k == "alpha" else 0) for k, v in given}
    if np.any(arrays["initial_gate"] > 1):
        raise InputError("initial_gate must lie between 0 and 1")
    return TwoVariableNeuron(**arrays)


def _checked_rule(
    use: RuleUse, shape: Shape, given: Mapping[str, ArrayLike]
) -> tuple[RuleUse, Floats]:
    """Validate a rule's constants, and split off its first variable's start as the potential."""
    if use.rule.kind != "neuron":
        raise InputError(f"the rule {use.name!r} is for a synapse, not for a neuron")
    first, values = INITIAL + next(iter(use.rule.state)), dict(use.values)
    if "initial_potential" in given:
        if first in values:
            raise InputError(f"initial_potential and {first} are the same; give one of them")
        values[first] = reals("initial_potential", given["initial_potential"], shape)
    values = dict(RuleUse(use.rule, values).checked(shape).values)
    potential = values.pop(first)
    return RuleUse(use.rule, values), potential


def neuron_constants(population: Population) -> dict[str, Floats]:
    """Return the constants of a population's rule or two-variable neuron, if it has one."""
    neuron = population.neuron
    if isinstance(neuron, RuleUse):
        return dict(neuron.values)
    return gate_constants(neuron) if neuron else {}


def rule_values(population: Population) -> dict[str, Floats]:
    """Return all that a population's rule needs: its constants, and each variable's start."""
    assert population.rule
    first = INITIAL + next(iter(population.rule.state))
    return neuron_constants(population) | {first: population.initial_potential}


def input_current(population: Population, input: Floats, neurons: Ints | None = None) -> Floats:
    """Return ``input * input_weight``, for all of `population` or for those `neurons`."""
    weight = population.input_weight
    if population.integer:
        check_whole("input", input)
    with np.errstate(over="ignore"):
        return input * (weight[neurons] if weight.ndim and neurons is not None else weight)
