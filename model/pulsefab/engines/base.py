"""What `pulsefab.simulation` asks of an engine."""

from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.program import DriveChange
from pulsefab.values import Floats, Ints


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


@dataclass(frozen=True)
class Stretch:
    """What some consecutive ticks gave. Row i holds the values after the stretch's tick i."""

    fired: Ints  # how many neurons reached their threshold in each tick; zeros if not watched
    neurons: Ints  # those neurons, tick by tick, ascending within a tick
    signatures: NDArray[np.uint32]  # empty if not watched
    potentials: NDArray[Any]  # ticks x watched neurons
    weights: NDArray[Any]  # ticks x watched synapses
    # Ticks x watched outputs, then gates, from 0 to 1. Engines that cannot watch them give none.
    signals: Floats = field(default_factory=lambda: np.empty((0, 0)))
    variables: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def ticks(self) -> int:
        return len(self.fired)


@dataclass(frozen=True)
class State:
    """What results and vectors read of the network's state, in the engine's own units."""

    potentials: NDArray[Any]
    timers: Ints
    weights: NDArray[Any]  # by number among all synapses
    counts: Ints  # pulses since the start, unlimited
    saturations: dict[str, int]
    # Of each population and projection that has a user's rule: an array for each variable.
    variables: dict[str, list[NDArray[Any]]] = field(default_factory=dict)


# All that a run needs to go on. A key is a part's number, populations first, and a word's name.
Snapshot: TypeAlias = dict[str, NDArray[np.number]]


class Engine(Protocol):
    @property
    def kernels(self) -> dict[str, str]:
        """How each population and projection runs."""

    def set_drive(self, change: DriveChange) -> None: ...

    def advance(self, ticks: int) -> Stretch:
        """Run at least one tick and at most `ticks`; fewer if a buffer fills."""

    def state(self) -> State: ...


@runtime_checkable
class Resumable(Protocol):
    """An engine whose whole state can be taken out and put back. All give the same words."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, tick: int, words: Snapshot) -> None:
        """Go on from `words` at `tick`. A word that is not among them keeps its value."""


class SourceEngine(Engine, Protocol):
    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        """The ticks in which neurons of sources are to fire, in place of any that still wait.

        They are in order of tick and then of neuron, and none lies in the past.
        """
