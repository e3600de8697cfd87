"""One probe's values over a run of any length, gathered in bounded memory and drawn."""

from typing import TYPE_CHECKING

import numpy as np

from pulsefab.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = 6
_COLUMNS = 120
_KEPT_TICKS = 50_000
_SWINGS, _CLOSE_SWINGS = 240, 24  # from the lowest value to the highest, or back
_FEWEST_TICKS = 100


class Trace:
    """A probe's panel: a line for each value, or if too dense, means, ranges and the end."""

    height = 1.0

    def __init__(self, name: str, unit: str, width: int, ticks: range, tick_ms: float) -> None:
        self._name, self._unit, self._width = name, unit, width
        self._ticks, self._tick_ms, self._seen = ticks, tick_ms, 0
        self._shown = np.linspace(0, width - 1, min(width, _LINES)).round().astype(int)
        shape = min(_COLUMNS, len(ticks)), len(self._shown)
        self._sums, self._lengths = np.zeros(shape), np.zeros(shape[0])
        self._lows, self._highs = np.full(shape, np.inf), np.full(shape, -np.inf)
        self._last: Floats = np.empty((0, len(self._shown)))

    def add(self, values: Floats) -> None:
        """Take the next ticks x probed values."""
        values = values[:, self._shown]
        columns = (self._seen + np.arange(len(values))) * len(self._sums) // len(self._ticks)
        hit, starts, lengths = np.unique(columns, return_index=True, return_counts=True)
        self._lengths[hit] += lengths
        for kept, how in (self._sums, np.add), (self._lows, np.minimum), (self._highs, np.maximum):
            kept[hit] = how(kept[hit], how.reduceat(values, starts))
        self._last = np.concatenate([self._last, values[-_KEPT_TICKS:]])[-_KEPT_TICKS:]
        self._seen += len(values)

    def _swings(self) -> Floats:
        """How far the busiest line has gone, counted back from the end."""
        if not self._last.size:
            return np.zeros(0)
        moves = np.abs(np.diff(self._last[::-1], axis=0)) / (np.ptp(self._last) or 1)
        return moves.cumsum(axis=0).max(axis=1)

    def crowded(self) -> bool:
        return self._seen > _KEPT_TICKS or bool((self._swings() > _SWINGS).any())

    def legible_ticks(self) -> int:
        ticks = 1 + int(np.searchsorted(self._swings(), _CLOSE_SWINGS))
        return min(max(ticks, _FEWEST_TICKS), self._seen) if self._width else self._seen

    def draw_whole(self, axes: "Axes") -> None:
        times = (self._ticks.start + self._lengths.cumsum() - self._lengths / 2) * self._tick_ms
        for sums, lows, highs in zip(self._sums.T, self._lows.T, self._highs.T, strict=True):
            (line,) = axes.plot(times, sums / self._lengths, lw=1)
            axes.fill_between(times, lows, highs, color=line.get_color(), alpha=0.08, lw=0)
        axes.set_title("mean, with the range shaded", loc="right", size=8)
        self._label(axes)

    def draw_end(self, axes: "Axes", ticks: int) -> None:
        values = self._last[-ticks:]
        times = np.arange(self._ticks.stop - len(values), self._ticks.stop) * self._tick_ms
        lines = [axes.plot(times, line, lw=1)[0] for line in values.T]
        if self._width > 1:
            axes.legend(
                lines,
                [f"{self._name[:24]}[{index}]" for index in self._shown],
                title=f"{len(lines)} of {self._width:,}" if len(lines) < self._width else None,
                loc="upper left",
                bbox_to_anchor=(1, 1),
            )
        self._label(axes)

    def _label(self, axes: "Axes") -> None:
        axes.set_ylabel(f"{self._name[:20]}\n({self._unit or '0 to 1'})")
