"""Populations of neurons, in physical units. Each array is 0-d if shared, else one per neuron."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pulsefab.errors import InputError
from pulsefab.rules.two_variable import TwoVariableNeuron, gate_constants
from pulsefab.values import Floats, Ints, frozen, reals

from .connections import Shape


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
    neuron: TwoVariableNeuron | None = None


# The bounds on each constant that a population takes.
CONSTANTS: dict[str, dict[str, Any]] = {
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


def checked_population(
    name: str, shape: Shape, neuron: TwoVariableNeuron | None, given: dict[str, Any]
) -> Population:
    """A population whose constants are validated arrays."""
    arrays = {
        key: reals(key, given[key], shape, **bounds)
        for key, bounds in CONSTANTS.items()
        if given[key] is not None
    }
    if neuron is not None:
        if not isinstance(neuron, TwoVariableNeuron):
            raise InputError(f"neuron must be a TwoVariableNeuron or None, not {neuron!r}")
        if arrays["leak"].any() or "refractory_ms" in arrays:
            raise InputError(
                "a two-variable neuron takes no leak or refractory_ms: k and m do that"
            )
        neuron = TwoVariableNeuron(
            **{
                key: reals(key, value, shape, at_least=None if key == "alpha" else 0)
                for key, value in gate_constants(neuron).items()
            }
        )
        if np.any(np.greater(neuron.initial_gate, 1)):
            raise InputError("initial_gate must lie between 0 and 1")
    return Population(name, shape, neuron=neuron, **arrays)


def input_current(population: Population, input: Floats, neurons: Ints | None = None) -> Floats:
    """``input * input_weight``, for all of `population` or for those `neurons`."""
    weight = population.input_weight
    with np.errstate(over="ignore"):
        return input * (weight[neurons] if weight.ndim and neurons is not None else weight)
