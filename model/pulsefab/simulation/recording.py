"""What a run gave."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pulsefab.engines.base import State
from pulsefab.errors import InputError, unknown
from pulsefab.io.files import PathLike, staged_file
from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

from . import plots
from .exports import WRITERS
from .neo_trains import segment_of
from .run_data import RunData
from .scales import Scales

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from neo import Segment


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Pulses, traces and the final state of a run, in physical units.

    Attributes:
        tick_ms: The time step.
        ticks: The length of the run, or of this stretch of a `Simulation`.
        traces: For each probe, an array of ticks x probed values. Row i is at `times_ms[i]`.
        units: The unit of each trace.
        signatures: The state signature after each tick, if it was asked for.
        simulate_seconds: Wall time spent in the engine's ticks.
    """

    tick_ms: float
    ticks: int
    traces: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    signatures: NDArray[np.uint32] | None = None
    simulate_seconds: float
    _topology: Topology
    _pulses: tuple[Ints, Ints] | None  # first sending tick and neuron, in order of both
    _state: State
    _steps: Scales
    _first: int = 0
    _kept: tuple[str, ...] = ()  # the populations whose pulses it has

    @property
    def ms(self) -> float:
        return self.ticks * self.tick_ms

    @property
    def start_ms(self) -> float:
        """The time at which it began: 0, except for a later stretch of a `Simulation`."""
        return self._first * self.tick_ms

    @property
    def times_ms(self) -> Floats:
        """The end of each tick."""
        return (self._first + np.arange(1, self.ticks + 1)) * self.tick_ms

    @property
    def topology(self) -> Topology:
        """The populations and projections that ran, as `Network.topology` gives them."""
        return self._topology

    @property
    def saturations(self) -> dict[str, int]:
        """How often a weight, a sensed current or a potential hit the end of its word."""
        return self._state.saturations

    def pulses(self, population: str) -> tuple[Floats, Ints]:
        """The start time in ms and the neuron of each pulse of `population`, in order of time."""
        placed = self._topology.population(population)
        ticks, neurons = self._data().kept_pulses(population)
        own = (neurons >= placed.start) & (neurons < placed.span.stop)
        return ticks[own] * self.tick_ms, neurons[own] - placed.start

    def counts(self, population: str) -> Ints:
        """Each neuron's number of pulses, in the population's shape."""
        placed = self._topology.population(population)
        return self._state.counts[placed.span].reshape(placed.shape)

    def rates(self, population: str) -> Floats:
        """Each neuron's pulses per second, in the population's shape."""
        return self.counts(population) * (1000 / self.ms)

    def potentials(self, population: str) -> Floats:
        """The final potentials, in the population's shape."""
        placed = self._topology.population(population)
        return self._final(population, self._state.potentials[placed.span]).reshape(placed.shape)

    def weights(self, projection: str) -> Floats:
        """The final weights, in the order of the projection's synapses and in the unit given.

        For a synapse that follows a rule, they are its first variable.
        """
        stored = self._state.weights[self._topology.projection(projection).span]
        if projection not in self._steps:
            raise InputError(f"the rule of {projection!r} has no state, so no weights to read")
        return self._final(projection, stored)

    def variable(self, name: str) -> Floats:
        """The final values of a rule's variable, such as ``"cells.w"``, one for each device."""
        known = [key for key, scale in self._steps.items() if scale.variable]
        if name not in known:
            raise unknown("variable", name, known)
        return self._final(name, np.empty(0))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a file of the kind that the suffix names.

        ``.csv`` holds the pulses; ``.npz`` and ``.vcd`` hold the traces too.
        """
        suffix = Path(path).suffix.lower()
        if suffix not in WRITERS:
            raise InputError(f"{path}: {unknown('suffix', suffix, WRITERS)}")
        with staged_file(path, overwrite=overwrite) as staging:
            WRITERS[suffix](self._data(), staging)

    def plot(self) -> "Figure":
        """A matplotlib figure of the pulses, with each probe's trace below them."""
        return plots.overview(self._data())

    def to_neo(self, *populations: str) -> "Segment":
        """A `neo.Segment` with a spike train for each neuron of these populations, or all kept.

        Each is annotated with its `population` and `index`. It needs
        ``pip install 'pulsefab[neo]'``.
        """
        return segment_of(self._data(), list(populations or self._kept))

    def _final(self, name: str, built_in: Ints | Floats) -> Floats:
        scale = self._steps[name]
        if scale.variable is None:
            return scale(built_in)
        owner, number = scale.variable
        return scale(self._state.variables[owner][number])

    def _data(self) -> RunData:
        return RunData(
            tick_ms=self.tick_ms,
            first=self._first,
            ticks=self.ticks,
            seconds=self.simulate_seconds,
            topology=self._topology,
            pulses=self._pulses,
            kept=self._kept,
            state=self._state,
            scales=self._steps,
            units=self.units,
            traces=self.traces,
            signatures=self.signatures,
        )


def recording_of(data: RunData) -> Recording:
    return Recording(
        tick_ms=data.tick_ms,
        ticks=data.ticks,
        traces=data.traces,
        signatures=data.signatures,
        simulate_seconds=data.seconds,
        _topology=data.topology,
        _pulses=data.pulses,
        _kept=data.kept,
        _state=data.state,
        _steps=data.scales,
        _first=data.first,
        units=data.units,
    )
