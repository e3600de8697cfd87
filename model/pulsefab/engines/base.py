"""What `pulsefab.simulation` asks of an engine."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pulsefab import limits
from pulsefab.compiler.program import DriveChange
from pulsefab.network.topology import Part, PlacedPopulation
from pulsefab.rules.ports import Role, numbered, port_named
from pulsefab.values import Floats, Ints

TOO_MANY = (
    f"events caused more than the limit of {limits.EVENT_PULSES:,} pulses in one tick: each "
    "pulse sets off more than one other, so the activity explodes"
)


def _nothing() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Watch:
    """What to record at every tick."""

    pulses: bool = True
    signatures: bool = False
    neurons: Ints = field(default_factory=_nothing)  # numbers among all neurons
    synapses: Ints = field(default_factory=_nothing)  # numbers among all synapses
    outputs: Ints = field(default_factory=_nothing)  # neurons whose output is recorded
    gates: Ints = field(default_factory=_nothing)  # two-variable neurons whose m is recorded
    # Of users' rules: the population or projection, the variable's number, and the devices.
    variables: tuple[tuple[str, int, Ints], ...] = ()
    signs_weights: bool = True  # the event core signs its neurons alone

    @property
    def sees_state(self) -> bool:
        """Whether some of the state must be seen after each tick."""
        probed = self.neurons, self.synapses, self.outputs, self.gates
        return self.signatures or bool(self.variables) or any(each.size for each in probed)


@dataclass(frozen=True)
class Stretch:
    """What some consecutive ticks gave. Row i holds the values after the stretch's tick i."""

    fired: Ints  # how many pulses began in each tick; zeros if not watched
    neurons: Ints  # tick by tick, as they were sent: ascending, unless a rule has on_event
    signatures: NDArray[np.uint32]  # empty if not watched
    potentials: NDArray[Any]  # ticks x watched neurons
    weights: NDArray[Any]  # ticks x watched synapses
    # Ticks x watched outputs, then gates, from 0 to 1. Engines that cannot watch them give none.
    signals: Floats = field(default_factory=lambda: np.empty((0, 0)))
    variables: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def ticks(self) -> int:
        return len(self.fired)


class Deferred:
    """Weights that are worked out only when they are read, as those of most stretches never are.

    Args:
        read: Gives those of a span of synapses, as they were when this was made.
    """

    def __init__(self, read: Callable[[slice], Floats | Ints]) -> None:
        self._read = read

    def __array__(self, dtype: DTypeLike | None = None, copy: object = None) -> Floats | Ints:
        return np.asarray(self._read(slice(None)), dtype)

    def __getitem__(self, index: slice | Ints) -> Floats | Ints:
        return self._read(index) if isinstance(index, slice) else self.__array__()[index]

    def __reduce__(self) -> tuple[object, ...]:
        return np.asarray, (self.__array__(),)


@dataclass(frozen=True)
class State:
    """All that changes in a network, between two ticks, in the engine's own units.

    Attributes:
        weights: By number among all synapses, static ones too.
        counts: Each neuron's pulses since the start, unlimited.
        variables: For each part that has a user's rule, an array for each variable.
        internals: For each part, the other words that a run needs to go on: its drive, its noise
            generators and its pulses in transit. Only `Resumable.whole_state` gives them.
        pool: The global inhibition's sum, likewise.
        queue: Likewise, if a rule has `on_event`: the last tick's pulses, as they were sent.
    """

    potentials: NDArray[Any]
    timers: Ints
    weights: NDArray[Any] | Deferred
    counts: Ints
    saturations: dict[str, int]
    variables: dict[str, list[NDArray[Any]]] = field(default_factory=dict)
    internals: dict[str, dict[str, NDArray[np.number]]] = field(default_factory=dict)
    pool: NDArray[np.number] | None = None
    queue: Ints | None = None

    def words_of(self, part: Part) -> dict[str, NDArray[np.number]]:
        """A part's words, by the names that its graph has for them. They are views, not copies."""
        if isinstance(part, PlacedPopulation):
            words = {"potential": self.potentials[part.span], "timer": self.timers[part.span]}
        else:
            words = {"weight": self.weights[part.span]}
        variables = enumerate(self.variables.get(part.name, ()))
        words |= {numbered(Role.STATE, index): each for index, each in variables}
        return words | self.internals.get(part.name, {})


def is_internal(word: str) -> bool:
    """Whether a word of state belongs in `State.internals`, having no field of its own."""
    return word not in ("potential", "timer", "weight") and port_named(word).role is not Role.STATE


class Engine(Protocol):
    @property
    def kernels(self) -> dict[str, str]:
        """How each population and projection runs."""

    def set_drive(self, change: DriveChange) -> None: ...

    def advance(self, ticks: int) -> Stretch:
        """Run at least one tick and at most `ticks`; fewer if a buffer fills."""

    def state(self) -> State: ...


@runtime_checkable
class Resumable(Engine, Protocol):
    """An engine that can go on from the state of any that was made resumable."""

    def whole_state(self) -> State:
        """The state with its internals, in arrays that the caller may change."""

    def restore(self, tick: int, state: State) -> None:
        """Go on from `state` at `tick`. A word that it lacks keeps its value."""


class SourceEngine(Engine, Protocol):
    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        """The ticks in which neurons of sources are to fire, in place of any that still wait.

        They are in order of tick and then of neuron, and none lies in the past.
        """
