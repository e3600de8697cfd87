"""The pulses of a run of any size and length, gathered in bounded memory and drawn."""

from typing import TYPE_CHECKING

import numpy as np

from pulsefab.network.topology import Topology
from pulsefab.values import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS, _COLUMNS = 240, 480  # about as many as a plot has pixels for
_MARKS = 40_000
_MARKS_A_ROW, _CLOSE_MARKS_A_ROW = 120, 25
_PULSES_A_CELL = 12  # with fewer, a steady rate would look striped
_COLOURS = 10
_LABELS = 18


class Raster:
    """A raster panel: a mark for each pulse, or if too many, rates and the run's last marks.

    In a large population, consecutive neurons share a row. When marks run short, only the
    row's first neuron keeps them.
    """

    height = 2.0

    def __init__(self, topology: Topology, ticks: range, tick_ms: float) -> None:
        self._populations, self._ticks, self._tick_ms = topology.populations, ticks, tick_ms
        sizes = np.array([population.size for population in self._populations])
        most = max(n for n in range(1, _ROWS + 1) if n == 1 or np.minimum(sizes, n).sum() <= _ROWS)
        firsts = [
            np.arange(each.start, each.span.stop, -(-each.size // most))
            for each in self._populations
        ]
        self._firsts = np.concatenate(firsts)
        self._bands = np.cumsum([0, *map(len, firsts)])
        self._shares = np.diff(self._firsts, append=topology.neurons)
        self._counts = np.zeros((len(self._firsts), min(_COLUMNS, len(ticks))), np.int64)
        self._marks = np.empty((2, 0), np.int64)  # tick and neuron
        self._thinned = False

    def add(self, ticks: Ints, neurons: Ints) -> None:
        """Take the next pulses, in order of time."""
        width = self._counts.shape[1]
        columns = (ticks.astype(np.int64) - self._ticks.start) * width // len(self._ticks)
        cells = self._rows(neurons) * width + columns.clip(0, width - 1)
        self._counts += np.bincount(cells, minlength=self._counts.size).reshape(-1, width)
        marks = np.hstack([self._marks, [ticks, neurons]])
        self._thinned |= marks.shape[1] > _MARKS
        if self._thinned:
            marks = marks[:, np.isin(marks[1], self._firsts)]
        self._marks = marks[:, -_MARKS:]

    def _rows(self, neurons: Ints) -> Ints:
        return np.searchsorted(self._firsts, neurons, side="right") - 1

    def _busiest(self) -> Ints:
        """The ticks of the neuron with the most marks."""
        ticks, neurons = self._marks
        return ticks[neurons == np.bincount(neurons, minlength=1).argmax()]

    def crowded(self) -> bool:
        return self._thinned or len(self._busiest()) > _MARKS_A_ROW

    def legible_ticks(self) -> int:
        own = self._busiest()
        if len(own) > _CLOSE_MARKS_A_ROW:
            return int(self._ticks.stop - own[-_CLOSE_MARKS_A_ROW])
        return len(self._ticks)

    def draw_whole(self, axes: "Axes") -> None:
        width = self._counts.shape[1]
        totals = self._counts.sum(axis=1)
        usual = np.median(totals[totals > 0]) if totals.any() else 0
        columns = int(np.clip(usual // _PULSES_A_CELL, min(8, width), width))
        edges = np.arange(columns + 1) * width // columns
        ticks = -(-edges * len(self._ticks) // width)
        seconds = np.diff(ticks) * self._tick_ms / 1000
        rates = np.add.reduceat(self._counts, edges[:-1], axis=1) / seconds / self._shares[:, None]
        times = (self._ticks.start - 1 + ticks) * self._tick_ms
        rows = np.arange(len(rates) + 1) - 0.5
        mesh = axes.pcolormesh(times, rows, rates, vmin=0, vmax=1.1 * rates.max() or 1)
        axes.figure.colorbar(mesh, ax=axes, label="rate (pulses/s)", pad=0.02)
        self._label(axes)

    def draw_end(self, axes: "Axes", ticks: int) -> None:
        times, neurons = self._marks[:, self._marks[0] >= self._ticks.stop - ticks]
        rows = self._rows(neurons)
        heights = rows + (neurons - self._firsts[rows]) / self._shares[rows] / 2
        size = np.clip(200 / len(self._firsts), 2, 20)
        for index, each in enumerate(self._populations):
            own = (rows >= self._bands[index]) & (rows < self._bands[index + 1])
            step = self._shares[self._bands[index]] if self._thinned else 1
            label = each.name[:24] + (f" (1 neuron in {step:,})" if step > 1 else "")
            axes.plot(times[own] * self._tick_ms, heights[own], "|", ms=size, mew=1.2, label=label)
        if not len(times):
            axes.text(0.5, 0.5, "no pulses", ha="center", transform=axes.transAxes)
        if len(self._populations) <= _COLOURS:
            lines = list(axes.lines)
            names = [str(line.get_label()) for line in lines]
            axes.legend(
                lines, names, loc="upper left", bbox_to_anchor=(1, 1), markerscale=10 / size
            )
        self._label(axes)

    def _label(self, axes: "Axes") -> None:
        """Label rows as probes are named, each population's first row before any other."""
        total = len(self._firsts)
        rows: list[int] = []
        for row in [*self._bands[:-1], *range(total)]:
            if all(abs(row - other) >= total / _LABELS for other in rows):
                rows.append(row)
        owners = [self._populations[n - 1] for n in np.searchsorted(self._bands, rows, "right")]
        labels = [
            f"{owner.name[:24]}[{self._firsts[row] - owner.start}]"
            for row, owner in zip(rows, owners, strict=True)
        ]
        axes.set_yticks(rows, labels, size=8)
        axes.set(ylabel="neuron", ylim=(total - 0.5, -0.5))
