"""What every way to run a projection starts from."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from types import EllipsisType

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.analysis import SIGNALS
from pulsefab.rules.graph import Graph
from pulsefab.values import Ints

from .cells import Columns, Place, Plan, Synapses
from .kernels import Array, Kernel, Stage, Value
from .neurons import Counters, Population


@dataclass
class Context:
    """A projection with all that its kernels work on: its two ends, and where its sums go."""

    placed: PlacedProjection
    cells: Synapses
    source: Population
    target: Population
    sink: NDArray[np.number]
    plan: Plan
    counters: Counters

    def weights(self) -> NDArray[np.number]:
        """The weight of each synapse."""
        return np.broadcast_to(self.placed.spread(self.cells.numbers["weight"]), self.placed.size)


def signal(k: Kernel, context: Context, name: str) -> Array:
    """The array of one of the signals that a synapse sees of its ends."""
    if name == "potential":
        return k.array(context.target.place("potential").array)
    if name == "target_onset":
        return context.target.dense(k, "fired", 0)
    if name not in SIGNALS["source"]:
        return k.array(context.target.place(name.removeprefix("target_")).array)
    # A synapse with a rule sees several pulses in a tick as one.
    plain = name == "output" and context.source.cells.most_pulses == 1
    return context.source.dense(k, "output" if plain else "fired", context.cells.delay)


def columns_of(
    context: Context, graph: Graph, names: Collection[str], size: int, order: Ints | EllipsisType
) -> Columns:
    columns = Columns(size)
    for name, values in context.cells.numbers.items():
        if name in names:
            values = values[order] if values.ndim else values
            node = context.cells.words.get(name, graph.inputs.get(name))
            columns.add(name, values, node, own=name in context.cells.state)
    return columns


class Projection:
    """A projection at run time. Its `stages` run in each tick, before any neuron steps."""

    kernel_name = "projection"  # what `run --json` calls this way to run one

    def __init__(self, context: Context) -> None:
        self.context, self.cells = context, context.cells
        self.stages: list[Stage] = []
        self.memories: dict[str, NDArray[np.number]] = {}  # state that belongs to no one synapse

    @property
    def makes_events(self) -> bool:
        return bool(self.context.target.cells.event and self.context.placed.size)

    def place(self, name: str) -> Place:
        """Where a word of each synapse lies. This class has only weights, which never change."""
        context = self.context
        weights = context.weights().astype(np.float64 if context.plan.real else np.int32)
        return Place(weights, np.arange(len(weights)))

    def weights(self) -> NDArray[np.number]:
        """The weight of each synapse now. Static ones are not copied."""
        changes = self.cells.graph or self.cells.learns
        return self.place("weight").values() if changes else self.context.weights()

    def settling(self, synapses: Ints | slice) -> list[Stage]:
        """The stages that bring these synapses up to date after a tick, if they may lag."""
        return []

    def resume_at(self, tick: int) -> None:
        """Take the words of all synapses to be those at the start of `tick`."""


class RowIndex:
    """A sparse row index: entries in the order of the neuron that they belong to.

    Attributes:
        order: For each entry, its place in `neurons`.
    """

    def __init__(self, neurons: Ints, size: int) -> None:
        if (neurons[1:] >= neurons[:-1]).all():
            self.order: Ints = np.arange(len(neurons), dtype=np.int32)
        else:
            self.order = np.argsort(narrow(neurons, size), kind="stable").astype(np.int32)
        self._bounds = np.concatenate([[0], np.cumsum(np.bincount(neurons, minlength=size))])
        self.longest = int(np.diff(self._bounds).max())

    def inverse(self) -> Ints:
        inverse = np.empty_like(self.order)
        inverse[self.order] = np.arange(len(inverse))
        return inverse

    def span(self, k: Kernel, neuron: Value) -> tuple[Value, Value]:
        """Where the entries of one neuron start and end."""
        bounds = k.array(self._bounds)
        return bounds[neuron], bounds[neuron + 1]

    def of(self, k: Kernel, neuron: Value) -> Iterator[Value]:
        """A loop over the entries of one neuron."""
        return k.range(*self.span(k, neuron))

    def prefetch(self, k: Kernel, neuron: Value, *arrays: Array) -> None:
        """Send for its entries. Done for all neurons before any is used, the waits overlap."""
        for array in arrays:
            array.prefetch(*self.span(k, neuron))


def narrow(indices: Ints, size: int) -> Ints:
    """Indices in the smallest type, since a sparse network waits for memory."""
    return indices.astype(narrow_type(size))


def narrow_type(size: int) -> DTypeLike:
    return np.uint16 if size <= 2**16 else np.uint32
