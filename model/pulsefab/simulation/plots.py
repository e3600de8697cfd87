"""Plots of a run. They go straight to files, so no display is needed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 8
_MOST_LINES = 16


@contextmanager
def figure(path: Path | None, width: float, height: float) -> Iterator["Figure"]:
    """A figure of that size in inches, saved at the end of the block if there is a `path`."""
    # Imported here, so that bad input is refused without waiting for it.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Users' names are text: a dollar sign starts no formula, and a missing glyph is no fault.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        made = Figure(figsize=(width, height), layout="constrained")
        yield made
        if path is not None:
            made.savefig(path, dpi=100)


def raster(path: Path, topology: Topology, times: Floats, neurons: Ints, until_ms: float) -> None:
    with figure(path, 9, 4.5) as made:
        _draw_raster(made.subplots(), topology, times, neurons, until_ms)


def _draw_raster(
    axes: "Axes", topology: Topology, times: Floats, neurons: Ints, until_ms: float
) -> None:
    few = topology.neurons <= 64
    for population in topology.populations:
        own = (neurons >= population.start) & (neurons < population.span.stop)
        size = min(20, 200 / topology.neurons) if few else 1
        axes.plot(times[own], neurons[own], "|" if few else ".", ms=size, mew=1 if few else 0.3)
    axes.set(xlabel="time (ms)", xlim=(0, until_ms), ylim=(topology.neurons - 0.5, -0.5))
    if 1 < len(topology.populations) <= 2 * _MOST_PANELS:
        middles = [
            population.start + (population.size - 1) / 2 for population in topology.populations
        ]
        axes.set_yticks(middles, [population.name[:24] for population in topology.populations])
    else:
        axes.set_ylabel("neuron")
        axes.locator_params("y", integer=True)


def rate_maps(path: Path, topology: Topology, rates: Floats) -> None:
    """A map of each population that has rows and columns. Writes nothing if none has."""
    populations = [population for population in topology.populations if len(population.shape) == 2][
        :_MOST_PANELS
    ]
    if not populations:
        return
    with figure(path, 4.2 * len(populations), 3.6) as made:
        panels = made.subplots(1, len(populations), squeeze=False)[0]
        for axes, population in zip(panels, populations, strict=True):
            image = axes.imshow(
                rates[population.span].reshape(population.shape), cmap="gray", vmin=0
            )
            axes.set(title=population.name[:40], xticks=[], yticks=[])
            made.colorbar(image, ax=axes, label="pulses/s")


def traces(path: Path, parts: list[tuple[Floats, dict[str, Floats]]]) -> None:
    """One panel a probe, from consecutive parts of (times, traces)."""
    times = np.concatenate([part[0] for part in parts])
    names = list(parts[0][1])[:_MOST_PANELS]
    with figure(path, 9, 1 + 1.6 * len(names)) as made:
        panels = made.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            lines = np.concatenate([part[1][name][:, :_MOST_LINES] for part in parts])
            _draw_trace(axes, name, times, lines)
        panels[-1].set_xlabel("time (ms)")


def _draw_trace(axes: "Axes", name: str, times: Floats, lines: Floats) -> None:
    if lines.size:
        axes.plot(times, lines[:, :_MOST_LINES], lw=1)
    axes.set_ylabel(name[:20])


def overview(
    topology: Topology, pulses: tuple[Floats, Ints, float], times: Floats, probes: dict[str, Floats]
) -> "Figure":
    """A raster of `pulses` (times, neurons, end) above one panel a probe."""
    names = list(probes)[:_MOST_PANELS]
    with figure(None, 9, 3.5 + 1.5 * len(names)) as made:
        heights = [2] + [1] * len(names)
        panels = made.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        _draw_raster(panels[0], topology, *pulses)
        panels[0].set_xlabel("")
        for axes, name in zip(panels[1:], names, strict=True):
            _draw_trace(axes, name, times, probes[name])
        panels[-1].set_xlabel("time (ms)")
    return made
