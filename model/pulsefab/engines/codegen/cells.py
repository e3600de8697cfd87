"""What the engine is told of a population or a projection, and the arrays that hold its state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.graph import Graph, Node
from pulsefab.values import Ints

from .evaluation import dtype_of
from .kernels import Kernel, Value, padded

Numbers = NDArray[np.number]  # 0-d if all devices share it


@dataclass(frozen=True)
class Neurons:
    """What the code generator needs to know of a population.

    Attributes:
        graph: Given the bound on a sum of synapses, the graph, as `neuron_graph` has it.
        numbers: For each of its inputs but the sums, `pool` and `tick`.
        state: Which of those are state, even if the graph leaves them alone.
        drive: The one that an input sets, and the factor that the input gets.
        brief: Whether each pulse lasts one tick.
        source: Whether they fire when they are told to, and in no other way.
        words: The variables of its rule, which say how wide they are.
        exact: Whether that is an integer rule, whose graph leaves no room for a shortcut.
        most_pulses: That one neuron can send in a tick.
        event: With `on_event`, the graph of an event at one of its inputs, as `event_graph` has it.
        steady: Whether their drive is never set, so that one which they share needs no array.
        clock: The word of state that counts the ticks, if their rule has one. All have it alike.
    """

    graph: Callable[[int], Graph]
    numbers: Mapping[str, Numbers]
    state: tuple[str, ...]
    drive: tuple[str, float]
    graded: bool
    brief: bool
    source: bool = False
    steady: bool = False
    words: Mapping[str, Node] = field(default_factory=dict)
    exact: bool = False
    most_pulses: int = 1
    event: Callable[[int], Graph] | None = None
    clock: str = ""

    @property
    def pools(self) -> bool:
        """Whether they take part in the global inhibition."""
        return self.graph(1).outputs["pooled"].op != "constant"

    @property
    def scales(self) -> bool:
        """Whether its output is more than a flag, so that it multiplies weights."""
        return self.graded or self.most_pulses > 1


@dataclass(frozen=True)
class Synapses:
    """What the code generator needs to know of a projection. With no `graph` it is static.

    Attributes:
        largest: A bound on the size of what one delivers, with an output of 1.
        input: Which of its target's inputs it feeds.
        learns: By the timing rule.
        settles: For a built-in rule in integers, the silent ticks that bring any weight to rest.
        words, exact: As for `Neurons`.
    """

    numbers: Mapping[str, Numbers]
    state: tuple[str, ...]
    largest: float
    delay: Any  # in ticks: one number, or an array with one for each synapse
    input: int
    graph: Callable[[int], Graph] | None = None
    senses_branch: bool = False
    learns: bool = False
    settles: int = 0
    exact: bool = False
    words: Mapping[str, Node] = field(default_factory=dict)


class Timing(NamedTuple):
    changes: Numbers
    low: float
    high: float


@dataclass(frozen=True)
class Plan:
    """A whole network, in integers or in floats. `one` is the output of a full pulse."""

    neurons: list[Neurons]
    synapses: list[Synapses]
    timing: Timing | None
    one: Any
    keep: bool  # whether its kernels are worth keeping on disk

    @property
    def real(self) -> bool:
        return isinstance(self.one, float)


class Place(NamedTuple):
    """Where a word of each neuron or synapse lies: at `indices` in `array`."""

    array: NDArray[Any]
    indices: NDArray[np.integer]

    def values(self) -> NDArray[np.number]:
        return self.array[self.indices]


@dataclass
class Columns:
    """The words of some devices. One that all share and that never changes needs no array.

    Attributes:
        places: Where the devices lie in each array of that `length`.
    """

    length: int
    places: Ints | EllipsisType = ...
    arrays: dict[str, NDArray[np.number]] = field(default_factory=dict)
    shared: dict[str, Numbers] = field(default_factory=dict)

    def add(self, name: str, values: Numbers, node: Node | None, *, own: bool = False) -> None:
        """Add a column. `node` is the graph's input that reads it, if any does."""
        if own or values.ndim:
            dtype = (
                dtype_of(node)
                if node is not None
                else (np.float64 if values.dtype.kind == "f" else np.int32)
            )
            self.arrays[name] = padded(0, self.length, dtype)
            self.arrays[name][: self.length][self.places] = values
        else:
            self.shared[name] = np.array(values)

    def starting_at(self, offset: int) -> "Columns":
        """Views of the same words, indexed from `offset`."""
        arrays = {name: each[offset:] for name, each in self.arrays.items()}
        return Columns(self.length - offset, ..., arrays, self.shared)

    def constants(self, k: Kernel, graph: Graph) -> dict[str, Value]:
        """The shared words that are inputs of `graph`."""
        return {n: k.number(each) for n, each in self.shared.items() if n in graph.inputs}

    def read(self, k: Kernel, graph: Graph, index: Value, lanes: int) -> dict[str, Value]:
        """Load the columns that are inputs of `graph`."""
        return self.constants(k, graph) | {
            n: k.array(each).load(index, lanes)
            for n, each in self.arrays.items()
            if n in graph.inputs
        }

    def write(self, k: Kernel, graph: Graph, outputs: Mapping[str, Value], index: Value) -> None:
        for name, array in self.arrays.items():
            if graph.changes(name):
                k.array(array)[index] = outputs[name]
