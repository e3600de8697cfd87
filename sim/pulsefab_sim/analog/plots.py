"""Cell and model on the same axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pulsefab.simulation.plots import figure
from pulsefab.values import Floats

from .cell import NEURON, Cell
from .judging import Verdict
from .waves import Waves

_COLUMNS = 4
_MOST_LINES = 10
_LEAST_SPAN = 0.1  # in thresholds, so that a trifle does not fill a panel


def draw_cell(path: Path, cell: Cell, verdicts: Sequence[Verdict]) -> None:
    """A panel for each judged stimulus, with a colour for each condition, over the errors."""
    shown = sorted(verdicts, key=lambda each: not each.findings)[:_MOST_LINES]
    labels = [trace.label for trace in shown[0].comparison.traces]
    rows, what = -(-len(labels) // _COLUMNS), "rate" if cell.kind == NEURON else "charge"
    with figure(path, 11, 3.6 + 1.7 * rows) as made:
        grid = made.add_gridspec(2, 1, height_ratios=[0.6 + 1.7 * rows, 3])
        above, below = (made.add_subfigure(grid[row]) for row in (0, 1))
        panels, errors = above.subplots(rows, _COLUMNS, squeeze=False).ravel(), below.subplots()
        for number, verdict in enumerate(shown):
            colour = f"C{number}"
            for axes, trace in zip(panels, verdict.comparison.traces, strict=False):
                axes.plot(trace.ms, trace.cell, colour, lw=1)
                axes.plot(trace.ms, trace.model, colour, lw=1, ls=(0, (3, 2)))
            label = verdict.condition[-30:] + ": fails" * bool(verdict.findings)
            found = [100 * row["error"] for row in verdict.comparison.rows]
            errors.plot(found, "o-", color=colour, ms=3, lw=0.6, label=f" {label}")
        for axes, label in zip(panels, labels, strict=False):
            axes.set_title(label, size=8)
            axes.tick_params(labelsize=7)
            low, high = axes.get_ylim()
            room = max(0, _LEAST_SPAN - (high - low)) / 2
            axes.set_ylim(low - room, high + room)
        for axes in panels[len(labels) :]:
            axes.remove()
        above.suptitle(f"{cell.name[:60]}: the cell (solid) and the fitted model (dashed)")
        above.supxlabel("ms of the model", size=9)
        above.supylabel("potential, in thresholds", size=9)
        bound = 100 * cell.tolerances[what]
        errors.axhspan(-bound, bound, color="0.92", zorder=0, label="tolerance")
        errors.set_xticks(np.arange(len(labels)), labels, rotation=25, ha="right", size=7)
        errors.set_ylabel(
            "rate error (%)" if what == "rate" else "charge error\n(% of a threshold)"
        )
        errors.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def draw_neurons(
    path: Path, title: str, cells: Mapping[str, Waves], model: Mapping[str, tuple[Floats, Floats]]
) -> None:
    """Plot each neuron's potential in transistors beside the model's (ms, potential)."""
    with figure(path, 10, 1 + 1.3 * len(cells)) as made:
        panels = made.subplots(len(cells), sharex=True)
        for axes, (name, waves) in zip(panels, cells.items(), strict=True):
            axes.plot(waves.ms, waves.potential, lw=1.2, label="transistors")
            axes.plot(*model[name], "k", lw=0.8, ls=(0, (3, 2)), label="model")
            starts = waves.pulse_starts()
            axes.plot(starts, np.full(len(starts), 1.12), "C0v", ms=4, label="pulse")
            axes.set(ylabel=name, ylim=(-0.1, 1.25))
        panels[0].set_title(title, size=10, loc="left")
        panels[-1].set_xlabel("ms of the model")
        made.supylabel("potential, in thresholds", size=10)
        made.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
