"""What a run gave, in the engine's own numbers. `Recording` shows it to users."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.sources import Train
from pulsefab.engines.base import State
from pulsefab.errors import InputError, located
from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

from .scales import Scales


@dataclass(frozen=True, eq=False, kw_only=True)
class RunData:
    tick_ms: float
    first: int = 0  # how many ticks had run before these
    ticks: int
    seconds: float
    topology: Topology
    pulses: tuple[Ints, Ints] | None  # first sending tick and neuron, in order of both
    kept: tuple[str, ...]  # the populations whose pulses those are
    state: State
    scales: Scales
    traces: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of each trace
    signatures: NDArray[np.uint32] | None = None

    def kept_pulses(self, *needed: str) -> tuple[Ints, Ints]:
        """The pulses, among which must be those of the `needed` populations."""
        if self.pulses is None:
            raise InputError("this run kept only counts; run it with pulses=True")
        for name in needed:
            if self.topology.population(name).name not in self.kept:
                raise InputError(f"this run kept only counts of {name!r}; name it in pulses")
        return self.pulses


def kept_populations(topology: Topology, pulses: bool | Iterable[str]) -> tuple[str, ...]:
    """The populations that the argument `pulses` of a run stands for."""
    if not isinstance(pulses, Iterable):
        return tuple(each.name for each in topology.populations) if pulses else ()
    with located("pulses"):
        names = [pulses] if isinstance(pulses, str) else pulses
        return tuple(topology.population(name).name for name in names)


def pulses_of(
    topology: Topology, kept: Collection[str], ticks: Ints, neurons: Ints
) -> tuple[Ints, Ints]:
    """Those of the pulses that the `kept` populations sent."""
    wanted = np.array([each.name in kept for each in topology.populations])
    if wanted.all():
        return ticks, neurons
    starts = [each.start for each in topology.populations]
    own = wanted[np.searchsorted(starts, neurons, side="right") - 1]
    return ticks[own], neurons[own]


def opening_pulses(trains: Iterable[Train], first: int, ticks: int) -> Ints:
    """The neurons with a pulse at time 0, which no tick fires. The first stretch reports them."""
    parts = [np.empty(0, np.int32)]
    for train in trains if ticks and not first else ():
        _, when, neurons = train.window(0)
        parts.append((neurons[when == 0] + train.population.start).astype(np.int32))
    return np.concatenate(parts)


class Totals(NamedTuple):
    """What a run has counted up to a tick."""

    tick: int
    counts: Ints
    saturations: Mapping[str, int]

    @classmethod
    def of(cls, tick: int, state: State) -> "Totals":
        return cls(tick, state.counts, state.saturations)


NO_TOTALS = Totals(0, np.zeros((), np.int64), {})


def since(before: Totals, now: State, opening: Ints) -> State:
    """`now`, but counting only what happened after `before`."""
    counts, earlier = now.counts - before.counts, before.saturations
    counts[opening] += 1
    saturations = {name: count - earlier.get(name, 0) for name, count in now.saturations.items()}
    return replace(now, counts=counts, saturations=saturations)
