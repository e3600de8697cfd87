"""The part of a page that shows one run."""

from collections import deque
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

from pulsefab.network import Network
from pulsefab.network.network import all_integer
from pulsefab.simulation import plots
from pulsefab.simulation.raster import Raster
from pulsefab.simulation.results import summarise
from pulsefab.values import Floats, Ints

from .images import Picture, data_url

_KEPT_PULSES = 8_000_000
_MOST_SHEETS = 4


@dataclass(frozen=True)
class Section:
    summary: dict[str, object]
    sheets: dict[str, list[Picture]]  # by population
    plots: list[Picture]


class RunView:
    """Collects a run's pulses for the page, and offers the latest as `PulseTrains`."""

    def __init__(self, name: str, network: Network, ticks: int, image: Path | None = None) -> None:
        self.name, self._network, self._image = name, network, image
        self._topology, self._ticks = network.topology(), range(1, ticks + 1)
        self._raster = Raster(self._topology, self._ticks, network.tick_ms)
        self._totals = np.zeros(self._topology.neurons, np.int64)
        self._latest = deque([np.empty((2, 0), np.int32)])
        self._kept, self._since = 0, 0

    def add(self, ticks: Ints, neurons: Ints) -> None:
        if not len(ticks):
            return
        self._raster.add(ticks, neurons)
        self._totals += np.bincount(neurons, minlength=len(self._totals))
        self._latest.append(np.array([ticks, neurons], np.int32))
        self._kept += len(ticks)
        while self._kept - self._latest[0].shape[1] >= _KEPT_PULSES:
            dropped = self._latest.popleft()[0]
            self._kept -= len(dropped)
            self._since = int(dropped.max(initial=0))

    @property
    def ms(self) -> float:
        """The time that the kept pulses cover."""
        return (len(self._ticks) - self._since) * self._network.tick_ms

    def pulses(self, population: str) -> tuple[Floats, Ints]:
        placed = self._topology.population(population)
        ticks, neurons = np.hstack(self._latest)
        own = (neurons >= placed.start) & (neurons < placed.span.stop)
        return ticks[own] * self._network.tick_ms, neurons[own] - placed.start

    def counts(self, population: str) -> Ints:
        placed = self._topology.population(population)
        return np.bincount(self.pulses(population)[1], minlength=placed.size).reshape(placed.shape)

    def section(
        self,
        saturations: dict[str, int] | None = None,
        engine: str = "",
        traces: Path | None = None,
    ) -> Section:
        from .sheets import sheet_pictures  # late, so that `verify` alone does not wait for scipy

        tick_ms = self._network.tick_ms
        summary = summarise(
            self._topology, len(self._ticks), tick_ms, self._totals, saturations or {}
        )
        shapes = {each.name: each.shape for each in self._topology.populations}
        names = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
        sheets = {
            name: sheet_pictures(self._network, name, self, summary["ms"], self._image)
            for name in names[:_MOST_SHEETS]
        }
        raster, rates = BytesIO(), BytesIO()
        plots.timeline(raster, [self._raster], self._ticks, tick_ms)
        plots.rate_maps(rates, self._topology, self._totals * (1000 / summary["ms"]))
        drawn = [
            ("Pulses", "Which neurons fired, and when.", raster.getvalue()),
            ("Rates", "How often each neuron fired, over the whole run.", rates.getvalue()),
            ("Probes", "The values that --probe named.", traces.read_bytes() if traces else b""),
        ]
        return Section(
            summary | {"engine": engine, "tick_ms": tick_ms, "integer": all_integer(self._network)},
            {name: pictures for name, pictures in sheets.items() if pictures},
            [Picture(title, text, data_url(png, "png")) for title, text, png in drawn if png],
        )
