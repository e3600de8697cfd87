"""What a run gave, in the engine's own numbers. `Recording` shows it to users."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pulsefab.compiler.sources import Train
from pulsefab.engines.base import State
from pulsefab.errors import InputError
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
    state: State
    scales: Scales
    traces: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of each trace
    signatures: NDArray[np.uint32] | None = None

    def kept_pulses(self) -> tuple[Ints, Ints]:
        if self.pulses is None:
            raise InputError("this run kept only counts; run it with pulses=True")
        return self.pulses


def opening_pulses(trains: Iterable[Train], first: int, ticks: int) -> Ints:
    """The neurons with a pulse at time 0, which no tick fires. The first stretch reports them."""
    parts = [np.empty(0, np.int32)]
    for train in trains if ticks and not first else ():
        _, when, neurons = train.window(0)
        parts.append((neurons[when == 0] + train.population.start).astype(np.int32))
    return np.concatenate(parts)


def since(before: State | None, now: State, opening: Ints) -> State:
    """`now`, but counting only what happened after `before`."""
    counts = now.counts - (before.counts if before else 0)
    counts[opening] += 1
    earlier = before.saturations if before else {}
    saturations = {name: count - earlier.get(name, 0) for name, count in now.saturations.items()}
    return replace(now, counts=counts, saturations=saturations)
