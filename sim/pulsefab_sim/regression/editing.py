"""Changed copies of a network. They walk its dataclasses, and so know no rule by name."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import fields, is_dataclass, replace
from math import prod
from typing import Any

import numpy as np

from pulsefab.network import Network
from pulsefab.network.connections import Connection, Listed, Shape
from pulsefab.network.network import InputChange, Projection
from pulsefab.network.populations import Source
from pulsefab.network.pulses import Pulses, checked_pulses
from pulsefab.values import Ints

# Given a field's name and length, the indices of the elements to keep.
Picker = Callable[[str, int], Any]


def picked(part: Any, pick: Picker) -> Any:
    """Copy `part` with each per-element array, however deeply nested, indexed by `pick`."""

    def chosen(name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.ndim:
            source = value if len(value) else np.zeros(1)
            return np.asarray(source[pick(name, len(source))])
        if isinstance(value, dict):
            return {key: chosen(key, each) for key, each in value.items()}
        if is_dataclass(value) and not isinstance(value, Connection | Pulses):
            return picked(value, pick)
        return value

    return replace(
        part, **{each.name: chosen(each.name, getattr(part, each.name)) for each in fields(part)}
    )


def with_projections(network: Network, projections: Iterable[Projection]) -> Network:
    edited = copy(network)
    edited.projections = {each.name: each for each in projections}
    return edited


def with_populations(network: Network, names: Iterable[str]) -> Network:
    """Copy a network with only these populations, and what lies between them."""
    kept = {name: network.populations[name] for name in names}
    edited = with_projections(
        network, (p for p in network.projections.values() if {p.source, p.target} <= set(kept))
    )
    edited.populations = kept
    edited.changes = [each for each in network.changes if each.population in kept]
    return edited


def resized(network: Network, name: str, shape: Shape, pick: Picker) -> Network:
    """The population `name` in another shape. The caller must rewire its projections."""
    edited = copy(network)
    population = replace(picked(network.populations[name], pick), shape=shape)
    size = prod(network.populations[name].shape)
    if isinstance(population, Source) and population.pulses is not None:
        times, neurons = population.pulses
        which, heirs = np.nonzero(neurons[:, None] == pick("input", size))
        pulses = checked_pulses((times[which], heirs), prod(shape), network.tick_ms)
        population = replace(population, pulses=pulses)
    edited.populations = network.populations | {name: population}
    changes = (_resized(c, size, pick) if c.population == name else c for c in network.changes)
    edited.changes = [each for each in changes if each.neurons is None or len(each.neurons)]
    return edited


def _resized(change: InputChange, size: int, pick: Picker) -> InputChange:
    if change.neurons is None:
        return picked(change, pick)
    inputs = np.full(size, np.nan)
    inputs[change.neurons] = change.input
    inputs = inputs[pick("input", size)]
    neurons = np.flatnonzero(~np.isnan(inputs))
    return replace(change, input=inputs[neurons], neurons=neurons)


def rewired(projection: Projection, connection: Connection, size: int, pick: Picker) -> Projection:
    return replace(picked(projection, pick), connection=connection, size=size)


def pairs_of(network: Network, projection: Projection) -> Ints:
    """A row of (source, target) for each synapse."""
    shapes = (network.populations[end].shape for end in (projection.source, projection.target))
    return np.column_stack(projection.connection.pairs(*shapes))


def with_synapses(projection: Projection, pairs: Ints, keep: Ints) -> Projection:
    """The synapses numbered `keep`, of those whose ends are `pairs`."""
    return rewired(projection, Listed(pairs[keep]), len(keep), lambda name, length: keep)


def with_neurons(network: Network, name: str, keep: Ints) -> Network:
    """Copy a network with only the neurons `keep` of the population `name`."""
    numbers = np.full(prod(network.populations[name].shape), -1)
    numbers[keep] = np.arange(len(keep))
    projections = []
    for each in network.projections.values():
        if name in (each.source, each.target):
            pairs = pairs_of(network, each)
            for side, end in enumerate((each.source, each.target)):
                if end == name:
                    pairs[:, side] = numbers[pairs[:, side]]
            each = with_synapses(each, pairs, np.flatnonzero((pairs >= 0).all(axis=1)))
        projections.append(each)
    return with_projections(resized(network, name, (len(keep),), lambda *_: keep), projections)
