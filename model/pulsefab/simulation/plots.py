"""Plots of a run. They go straight to files, so no display is needed."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import numpy as np

from pulsefab.network.topology import Topology
from pulsefab.values import Floats

from .raster import Raster
from .run_data import RunData
from .trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Target: TypeAlias = Path | BinaryIO | None

_MOST_PANELS = 8
_MAPS_A_ROW = 3


@contextmanager
def figure(path: Target, width: float, height: float) -> Iterator["Figure"]:
    """Yield a figure of that size in inches, and save it afterwards if there is a `path`."""
    # Imported here, so that bad input is refused without waiting for it.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Users' names are text: a dollar sign starts no formula, and a missing glyph is no fault.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        made = Figure(figsize=(width, height), layout="constrained")
        # A notebook knows how to show a figure only once pyplot has been used.
        made._repr_png_ = partial(_png, made)  # type: ignore[attr-defined]
        yield made
        if path is not None:
            made.savefig(path, dpi=100)


def _png(made: "Figure") -> bytes:
    made.savefig(picture := BytesIO(), format="png", dpi=100)
    return picture.getvalue()


def timeline(
    path: Target, panels: Sequence[Raster | Trace], ticks: range, tick_ms: float
) -> "Figure":
    """Draw panels over one axis of time. A dense run is drawn whole, beside its end."""
    from matplotlib import rc_context

    shown = panels[:_MOST_PANELS]
    crowded = any(panel.crowded() for panel in shown)
    close = min(panel.legible_ticks() for panel in shown) if crowded else len(ticks)
    heights = [panel.height for panel in shown]
    size = 12 if crowded else 10, 0.8 + 1.8 * sum(heights)
    small = rc_context({"legend.fontsize": 8, "legend.title_fontsize": 8, "legend.frameon": False})
    with figure(path, *size) as made, small:
        grid = made.subplots(
            len(shown), 1 + crowded, sharex="col", squeeze=False, height_ratios=heights
        )
        for panel, row in zip(shown, grid, strict=True):
            panel.draw_end(row[-1], close)
            if crowded:
                panel.draw_whole(row[0])
        end = ticks[-1] * tick_ms
        for axes, length in (grid[-1, 0], len(ticks)), (grid[-1, -1], close):
            axes.set(xlabel="time (ms)", xlim=(end - length * tick_ms, end))
            axes.ticklabel_format(axis="x", style="plain", useOffset=False)
            axes.locator_params("x", nbins=5 if crowded else 9)
        if crowded:
            grid[0, 0].set_title("The whole run", loc="left", size=11)
            title = f"The last {close * tick_ms:,.5g} ms" if close < len(ticks) else "In detail"
            grid[0, 1].set_title(title, loc="left", size=11)
        if len(shown) < len(panels):
            made.suptitle(f"{len(panels) - len(shown)} more probes are not drawn", size=9)
    return made


def rate_maps(path: Target, topology: Topology, rates: Floats) -> "Figure | None":
    """Draw a rate map of each population that has rows and columns, if any has."""
    sheets = [each for each in topology.populations if len(each.shape) == 2][:_MOST_PANELS]
    if not sheets:
        return None
    rows, columns = -(-len(sheets) // _MAPS_A_ROW), min(len(sheets), _MAPS_A_ROW)
    with figure(path, 4.6 * columns, 4 * rows) as made:
        for place, sheet in enumerate(sheets, 1):
            axes, own = made.add_subplot(rows, columns, place), rates[sheet.span]
            low, high = own.min(), own.max()
            image = axes.imshow(
                own.reshape(sheet.shape),
                vmin=0,
                vmax=high if low < high else 2 * high or 1,
                aspect="equal" if max(sheet.shape) <= 4 * min(sheet.shape) else "auto",
            )
            spread = f"{low:.4g} to {high:.4g}" if low < high else f"every neuron at {high:.4g}"
            axes.set_title(f"{sheet.name[:40]}\n{spread} pulses/s", size=10)
            axes.set(xlabel="neuron's column", ylabel="neuron's row")
            axes.locator_params(integer=True, min_n_ticks=1)
            made.colorbar(image, ax=axes, label="rate (pulses/s)")
    return made


def overview(run: RunData) -> "Figure":
    """Draw the raster, above a panel for each probe."""
    ticks = range(run.first + 1, run.first + run.ticks + 1)
    starts, neurons = run.kept_pulses()
    # Rows for a population whose pulses were not kept would show it as silent.
    kept = [each for each in run.topology.populations if each.name in run.kept]
    firsts = accumulate((each.size for each in kept), initial=0)
    shown = tuple(replace(each, start=first) for each, first in zip(kept, firsts, strict=False))
    numbers = np.concatenate([np.arange(each.start, each.span.stop) for each in kept])
    raster = Raster(Topology(shown, ()), ticks, run.tick_ms)
    raster.add(starts, np.searchsorted(numbers, neurons))
    traces = []
    for name, values in run.traces.items():
        traces.append(Trace(name, run.units[name], values.shape[1], ticks, run.tick_ms))
        traces[-1].add(values)
    return timeline(None, [raster, *traces], ticks, run.tick_ms)
