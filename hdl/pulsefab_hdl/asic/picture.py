"""A picture of where a core's area and energy go."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import fill

import numpy as np

from pulsefab.simulation.plots import figure

from .costs import Areas, Energy

_COLOURS = {"logic": "#4477aa", "clock": "#66ccee", "memory": "#ee7733", "leakage": "#999999"}


def draw_costs(path: Path, areas: Areas, energy: Energy | None) -> None:
    """Draw a bar for each block's area, and one for its energy, if that is known."""
    area = {name: each / 1e6 for name, each in areas["area_by_block"].items()}
    memories = {name: each for name, each in area.items() if name.endswith(" memory")}
    by_kind = {"logic": {n: a for n, a in area.items() if n not in memories}, "memory": memories}
    note = "" if areas["ram_area_um2"] else ", without memories that have no macros"
    panels = [(f"Area: {sum(area.values()):.3g} mm²{note}", "mm²", by_kind)]
    if energy and energy["pj_per_tick"] is not None:
        title = f"Energy: {energy['pj_per_tick']:,.0f} pJ a tick"
        unknown = " and ".join(name for name, each in energy["parts"].items() if each is None)
        panels.append(
            (title + f", without {unknown}" * bool(unknown), "pJ a tick", energy["by_block"])
        )
    blocks = sorted(area, key=lambda name: _totals(panels[-1][2], [name])[0])
    with figure(path, 3 + 4.5 * len(panels), 1.8 + 0.27 * len(blocks)) as made:
        row = made.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, unit, parts) in zip(row, panels, strict=True):
            left, totals = np.zeros(len(blocks)), _totals(parts, blocks)
            for part, own in parts.items():
                widths = _totals({part: own}, blocks)
                bars = axes.barh(blocks, widths, left=left, color=_COLOURS[part], label=part)
                left = left + widths
            axes.bar_label(
                bars, [f"{each:.1%}" for each in totals / totals.sum()], padding=3, size=8
            )
            axes.set(xlabel=unit, xlim=(0, 1.14 * totals.max()), ylim=(-0.7, len(blocks) - 0.3))
            axes.set_title(fill(title, 44), loc="left", size=11)
            axes.legend(loc="lower right", frameon=False)
            axes.spines[["top", "right"]].set_visible(False)
        made.suptitle("Estimated before layout, without wires or a clock tree", size=9)


def _totals(parts: Mapping[str, Mapping[str, float]], blocks: list[str]) -> np.ndarray:
    return np.array([sum(each.get(name, 0) for each in parts.values()) for name in blocks])
