"""What a run gave, in the engine's own numbers. `Recording` shows it to users."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pulsefab.engines.base import State
from pulsefab.errors import InputError
from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

from .scales import Scales


@dataclass(frozen=True, eq=False, kw_only=True)
class RunData:
    tick_ms: float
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
