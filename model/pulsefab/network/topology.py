"""Who is connected to whom, without any constant: what every engine and the array share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pulsefab.errors import unknown
from pulsefab.values import Ints, Scalar

from .connections import Connection, Lattice, Shape


@dataclass(frozen=True)
class PlacedPopulation:
    """A population's place among all neurons, which are numbered in order of declaration."""

    name: str
    shape: Shape
    start: int

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True)
class PlacedProjection:
    """A projection's place among all synapses, which are numbered in order of declaration."""

    name: str
    source: PlacedPopulation
    target: PlacedPopulation
    connection: Connection
    branch: int  # counted on the target, in order of first use
    start: int
    size: int

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    def pairs(self) -> tuple[Ints, Ints]:
        """Source and target of each synapse, as indices within their populations."""
        return self.connection.pairs(self.source.shape, self.target.shape)

    def spread(self, weights: NDArray[Scalar]) -> NDArray[Scalar]:
        """Expand weights that synapses share to one for each synapse. Others stay as they are."""
        if self.connection.values is None:
            return weights
        weights = np.broadcast_to(weights, self.connection.values.shape)
        return weights[self.connection.sharing(self.source.shape, self.target.shape)]

    def positions(self, targets: Ints) -> tuple[Ints, Ints | int]:
        """Each synapse's place in its stretch of the dendrite, and the length of that stretch."""
        if isinstance(self.connection, Lattice):
            present = self.connection.present(self.target.shape)
            return np.nonzero(present)[1], present.shape[1]
        fan_in = np.bincount(targets, minlength=self.target.size)
        within = np.empty(len(targets), np.int64)
        firsts = np.repeat(np.cumsum(fan_in) - fan_in, fan_in)
        within[np.argsort(targets, kind="stable")] = np.arange(len(targets)) - firsts
        return within, fan_in


Part: TypeAlias = PlacedPopulation | PlacedProjection


@dataclass(frozen=True)
class Dendrites:
    """All synapses in the order of a tick: neuron by neuron, branch by branch, far end first."""

    bounds: Ints  # neuron n owns entries bounds[n] to bounds[n + 1]
    synapse: Ints  # each entry's number among all synapses
    source: Ints
    target: Ints
    opens_branch: NDArray[np.bool_]
    position: Ints  # along the dendrite, counting neighbours beyond a lattice's border


@dataclass(frozen=True)
class Topology:
    populations: tuple[PlacedPopulation, ...]
    projections: tuple[PlacedProjection, ...]

    @property
    def parts(self) -> tuple[Part, ...]:
        return *self.populations, *self.projections

    @property
    def neurons(self) -> int:
        return sum(population.size for population in self.populations)

    @property
    def synapses(self) -> int:
        return sum(projection.size for projection in self.projections)

    def population(self, name: str) -> PlacedPopulation:
        for population in self.populations:
            if population.name == name:
                return population
        raise unknown("population", name, (population.name for population in self.populations))

    def projection(self, name: str) -> PlacedProjection:
        for projection in self.projections:
            if projection.name == name:
                return projection
        raise unknown("projection", name, (projection.name for projection in self.projections))

    # The names of the first release.
    groups = property(lambda self: self.populations)
    bundles = property(lambda self: self.projections)
    group, bundle = population, projection

    def neuron_name(self, neuron: int) -> str:
        for population in self.populations:
            if neuron < population.span.stop:
                return f"neuron {population.name}[{neuron - population.start}]"
        return f"neuron {neuron} (not in the network)"

    def synapse_name(self, synapse: int) -> str:
        projection = next(each for each in self.projections if synapse < each.span.stop)
        index = synapse - projection.start
        source, target = (side[index] for side in projection.pairs())
        return (
            f"synapse {projection.name}[{index}] "
            f"({projection.source.name}[{source}] onto {projection.target.name}[{target}])"
        )

    def per_neuron(self, values: Sequence[ArrayLike], dtype: DTypeLike = np.int64) -> NDArray[Any]:
        """One array over all neurons, from one number or array for each population."""
        return _spread(values, self.populations, dtype)

    def per_synapse(self, values: Sequence[ArrayLike], dtype: DTypeLike = np.int64) -> NDArray[Any]:
        """One array over all synapses, from one number or array for each projection."""
        return _spread(values, self.projections, dtype)

    def per_weight(
        self, weights: Sequence[NDArray[np.number]], dtype: DTypeLike = np.int64
    ) -> NDArray[Any]:
        """One array over all synapses, from each projection's weights, which a kernel shares."""
        pairs = zip(self.projections, weights, strict=True)
        return self.per_synapse([each.spread(weight) for each, weight in pairs], dtype)

    @cached_property
    def dendrites(self) -> Dendrites:
        """All synapses as flat arrays, in dendrite order. This costs memory for every synapse."""
        source, target, position = np.zeros((3, self.synapses), np.int32)
        length = np.zeros(self.neurons, np.int32)
        for projection in sorted(self.projections, key=lambda projection: projection.branch):
            sources, targets = projection.pairs()
            source[projection.span] = sources + projection.source.start
            target[projection.span] = targets + projection.target.start
            within, used = projection.positions(targets)
            position[projection.span] = length[target[projection.span]] + within
            length[projection.target.span] += used
        order = np.lexsort((position, target))
        target = target[order]
        branch = self.per_synapse([each.branch for each in self.projections], np.int32)[order]
        return Dendrites(
            bounds=np.searchsorted(target, np.arange(self.neurons + 1)),
            synapse=order,
            source=source[order],
            target=target,
            opens_branch=(np.diff(target, prepend=-1) != 0) | (np.diff(branch, prepend=-1) != 0),
            position=position[order],
        )


def _spread(
    values: Sequence[ArrayLike],
    parts: Sequence[Part],
    dtype: DTypeLike,
) -> NDArray[Any]:
    joined = np.empty(sum(part.size for part in parts), dtype)
    for part, value in zip(parts, values, strict=True):
        joined[part.span] = value
    return joined
