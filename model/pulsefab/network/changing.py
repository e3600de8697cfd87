"""Copies of a network with other constants, and the digest by which a saved state knows its own."""

import hashlib
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.series import Frames
from pulsefab.rules.equations.definition import INITIAL, RuleUse
from pulsefab.rules.static import DeltaSynapse
from pulsefab.rules.synapses import Synapse, checked, with_constants
from pulsefab.rules.timing import TimingSynapse
from pulsefab.values import Floats

from .network import Network, Projection
from .populations import (
    CONSTANTS,
    Population,
    Source,
    checked_population,
    checked_source,
    neuron_constants,
)
from .pulses import Pulses
from .toml_writer import tables_of

# The constants that may change during a run. The others shape the state, or what is in transit.
_LIVE = "threshold", "leak", "noise", "noise_ms"


def copied(network: Network, *, pin_formats: bool = False) -> Network:
    """Return an independent copy of `network`. The arrays are shared, as they never change.

    With `pin_formats`, word lengths that follow from the network stay as they are now.
    """
    other = copy(network)
    if pin_formats:
        other.formats = network.formats
    other.populations, other.projections = dict(network.populations), dict(network.projections)
    other.changes, other.frames = list(network.changes), list(network.frames)
    return other


def changed(network: Network, name: str, given: Mapping[str, ArrayLike]) -> Network:
    """Return a copy with new constants for one part, if they may change during a run."""
    other = copied(network)
    if name in network.populations:
        with located(f"population {name!r}"):
            old = network.populations[name]
            other.populations[name] = _changed_population(old, given, network.tick_ms)
    elif name in network.projections:
        with located(f"projection {name!r}"):
            other.projections[name] = _changed_projection(network, network.projections[name], given)
    else:
        parts = [*network.populations, *network.projections]
        raise unknown("population or projection", name, parts)
    return other


def _changed_population(
    old: Population, given: Mapping[str, ArrayLike], tick_ms: float
) -> Population:
    plain = {key: getattr(old, key) for key in CONSTANTS}
    own: dict[str, ArrayLike] = {**neuron_constants(old)}
    if isinstance(old, Source):
        _check_live(given, ["poisson_rate"] * (old.pulses is None), [*plain, "poisson_rate"])
        silent = checked_population(old.name, old.shape, None, plain, tick_ms)
        return checked_source(silent, None, given["poisson_rate"], tick_ms)
    _check_live(given, [*own, *_LIVE[2 * bool(old.rule) :]], [*plain, *own])
    own |= {key: value for key, value in given.items() if key in own}
    plain |= {key: value for key, value in given.items() if key not in own}
    kind: Callable[..., object] = old.rule or type(old.neuron)
    neuron = old.neuron and kind(**own)
    return checked_population(old.name, old.shape, neuron, plain, tick_ms)


def _changed_projection(
    network: Network, old: Projection, given: Mapping[str, ArrayLike]
) -> Projection:
    known = [*(old.synapse.values if isinstance(old.synapse, RuleUse) else vars(old.synapse))]
    _check_live(given, known, [*known, "delay_ms"])
    shapes = (network.populations[end].shape for end in (old.source, old.target))
    synapse = checked(with_constants(old.synapse, given), old.size, old.connection.layouts(*shapes))
    network._check_rule(new := replace(old, synapse=synapse))
    return new


def _check_live(given: Mapping[str, ArrayLike], live: list[str], known: list[str]) -> None:
    live = [key for key in live if not key.startswith(INITIAL)]
    for key, value in given.items():
        if key == "input":
            raise InputError("input is changed by set_input")
        if key not in known:
            raise unknown("constant", key, live)
        if key not in live:
            raise InputError(f"{key} cannot change during a run; {', '.join(live) or 'none'} can")
        if value is None:
            raise InputError(f"{key} must be a number or a list of numbers, not None")


def without_learning(network: Network) -> Network:
    """Return a copy whose timing rule changes no weight. Its timers run on, so states fit."""
    other = copied(network)
    if rule := network.timing_rule:
        other.timing_rule = replace(rule, changes=0)
    return other


def with_learnt(
    network: Network, learnt: Mapping[str, Mapping[str, Floats]], *, frozen: bool
) -> Network:
    """A copy whose projections start from these variables; a built-in synapse's is "weight".

    With `frozen`, timing synapses become delta synapses.
    """
    other = copied(network)
    for name, values in learnt.items():
        old = network.projections[name]
        if isinstance(old.synapse, TimingSynapse):
            synapse: Synapse = (DeltaSynapse if frozen else TimingSynapse)(**values)
        else:
            synapse = with_constants(old.synapse, {INITIAL + k: v for k, v in values.items()})
        other.projections[name] = replace(old, synapse=checked(synapse, old.size, {}))
    if frozen:
        other.timing_rule = None
    return other


def digest_of(network: Network) -> str:
    """Hash a network's file, pulses and frames, so that a saved state can recognise it.

    The writer must leave out a new key that has its default, or old states would not match.
    """
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if isinstance(value, dict | list | Pulses | Frames):
            digest.update(b"[")
            for each in map(list, value.items()) if isinstance(value, dict) else value:
                add(each)
            digest.update(b"]")
        elif isinstance(value, str):
            digest.update(repr(value).encode())
        else:
            digest.update(repr(np.shape(value)).encode())
            digest.update(np.ascontiguousarray(value, "<f8").data)

    add(tables_of(network))
    return digest.hexdigest()
