"""Edges of a picture, read from a sheet with difference-of-Gaussians coupling (11.5.2)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter
from scipy.signal import find_peaks

from pulsefab.network import Network
from pulsefab.papers.receptors import intensities
from pulsefab.simulation.plots import figure
from pulsefab.simulation.running import Runner
from pulsefab.values import Floats, Ints

from .oscillators import CELLS, TICK_MS
from .sheets import EDGE_KERNEL, edge_sheet

MS, SETTLING_MS = 100.0, 20.0

_MARGIN = len(EDGE_KERNEL) // 2  # of repeated pixels, so that the frame is no edge


@dataclass(frozen=True)
class EdgeReading:
    """An edge sheet's activity over a run, and the edge strength that follows from it."""

    activity: Floats  # the mean output at each tick
    firing: NDArray[np.uint8]  # by tick, a packed bit for each neuron whose output is above 0.5
    strength: Floats  # by neuron, the share of its output that its 3x3 neighbourhood lacked

    def minima(self, sign: int = 1) -> Ints:
        """The ticks of the activity's minima, or with a `sign` of -1 its maxima, once settled."""
        ticks, _ = find_peaks(-sign * self.activity, prominence=0.05 * np.ptp(self.activity))
        return ticks[ticks * TICK_MS > SETTLING_MS]

    def frames(self, ticks: Ints) -> NDArray[np.bool_]:
        bits = np.unpackbits(self.firing[ticks], axis=1, count=self.strength.size)
        return bits.reshape(-1, *self.strength.shape).astype(bool)

    def at_minima(self) -> Floats:
        """The chapter's reading: who fires at the minima. Each minimum has the same weight."""
        frames = self.frames(self.minima())
        return (frames / (1 + frames.sum(axis=(1, 2), keepdims=True))).sum(axis=0)


def framed_sheet(picture: ArrayLike, coupling: float = 1.0) -> Network:
    return edge_sheet(np.pad(intensities(picture), _MARGIN, "edge"), coupling=coupling)


def read_edges(network: Network, *, engine: str = "fast", progress: bool = False) -> EdgeReading:
    """Run a `framed_sheet`. The reading is given its outputs, and never sees the picture."""
    shape = network.populations[CELLS].shape
    inside = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    simulation = Runner(network, engine=engine, probes=[f"{CELLS}.output"], pulses=False)
    activity, firing = [], []
    alone, total = np.zeros((2, *shape))
    for _, stretch in simulation.stretches(round(MS / TICK_MS), progress=progress):
        for output in stretch.signals.reshape(-1, *shape):
            activity.append(output[inside].mean())
            firing.append(np.packbits(output[inside] > 0.5))
            alone += output * np.maximum(output - uniform_filter(output, 3), 0)
            total += output**2
    strength = (alone / np.maximum(total, 1e-9))[inside].round(6)
    return EdgeReading(np.array(activity), np.array(firing), strength)


def shades(values: Floats) -> NDArray[np.uint8]:
    """Scale to 8 bits, with the top hundredth white, unless so few pixels are lit at all."""
    white = np.quantile(values, 0.99) or values.max() or 1
    return (255 * np.minimum(values / white, 1)).round().astype(np.uint8)


def draw_reading(path: Path, picture: Floats, reading: EdgeReading) -> None:
    views = {
        "picture": 255 * picture,
        "firing at minima of total activity": shades(reading.at_minima()),
        "firing while neighbours are quiet": shades(reading.strength),
    }
    with figure(path, 8, 4.4) as made:
        panels = made.subplot_mosaic([[*views], ["activity"] * 3], height_ratios=[2, 1])
        for title, view in views.items():
            panels[title].imshow(view, cmap="gray", vmin=0, vmax=255)
            panels[title].set(xticks=[], yticks=[])
            panels[title].set_title(title, size=10)
        times, minima = (1 + np.arange(len(reading.activity))) * TICK_MS, reading.minima()
        panels["activity"].plot(times, reading.activity, lw=1)
        panels["activity"].plot(times[minima], reading.activity[minima], "v")
        panels["activity"].set(xlabel="time (ms)", ylabel="mean output")
