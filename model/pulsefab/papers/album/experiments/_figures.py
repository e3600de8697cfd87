"""The figures of the album experiment. `rows` are its summaries, by currents and weights."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pulsefab.simulation import run
from pulsefab.simulation.plots import figure

from ..layers import CALIBRATED, PRINTED, THRESHOLD_MV, TICK_MS, Layer, timing_rule
from ..trials import TRIAL_MS, Condition

Rows: TypeAlias = dict[tuple[str, str], dict[str, Any]]

_COLOURS = {"fixed": "C0", "learning": "C1"}


def draw_errors(path: Path, points: Sequence[float], rows: Rows) -> None:
    with figure(path, 9, 3.8) as made:
        panels = made.subplot_mosaic([[*dict.fromkeys(name for name, _ in rows)]], sharey=True)
        for (currents, weights), row in rows.items():
            axes, colour = panels[currents], _COLOURS[weights]
            axes.plot(points, row["mean_ms"], "o-", color=colour, label=weights)
            axes.fill_between(points, *row["mean_95_ms"].T, color=colour, alpha=0.2, lw=0)
            axes.plot(
                points, row["common_mean_ms"], ".--", color=colour, label="with a common weight"
            )
        for currents, axes in panels.items():
            axes.scatter([400, 400], [50, 26], 90, list(_COLOURS.values()), marker="*", zorder=3)
            axes.set(title=f"{currents} currents", xlabel="coincidence point (ms)", ylim=(0, None))
        first = next(iter(panels.values()))
        first.set_ylabel("mean error (ms), with 95% interval")
        first.plot([], [], "k*", ms=9, label="in the paper")
        made.legend(
            *first.get_legend_handles_labels(), loc="outside upper center", ncols=5, fontsize=9
        )


def draw_windows(path: Path, points: Sequence[float], rows: Rows) -> None:
    with figure(path, 7, 2.2) as made:
        axes = made.subplots()
        keys = list(rows)
        for place, key in enumerate(keys):
            spans = [(start, end - start) for start, end in rows[key]["windows_ms"]]
            axes.broken_barh(spans, (place - 0.35, 0.7), fc=_COLOURS[key[1]], ec="w", lw=2)
        axes.set_yticks(range(len(keys)), ["{} currents, {}".format(*k) for k in keys])
        axes.set(xlim=(points[0], points[-1]), ylim=(len(keys) - 0.5, -0.5))
        axes.set_xlabel("a window for each face (ms)")


def draw_trial(path: Path, seed: int, point_ms: float, conditions: dict[str, Condition]) -> None:
    """Draw one trial's currents, the rule, and the pulses without and with learning."""
    level, fan = conditions["learning"].currents
    layer, end = Layer.draw(seed, fan), TRIAL_MS
    ranks = np.argsort(np.argsort(layer.decays))
    with figure(path, 9, 5.6) as made:
        (currents, table), rasters = made.subplots(2, 2)
        lines = zip(layer.onsets_ms, layer.starts(point_ms, level), layer.decays, strict=True)
        for onset, start, decay in list(lines)[::3]:
            currents.plot([onset, end], [start, start - decay * (end - onset)], "k", lw=0.4)
        currents.set(xlabel="time (ms)", ylabel="A-layer (mV/ms)", xlim=(0, end), ylim=(0, None))
        rules = ("as printed", PRINTED, "k:"), ("calibrated", CALIBRATED, "C1")
        for name, learning, style in rules:
            rule = timing_rule(TICK_MS, learning)
            table.plot(rule.lags_ms, np.multiply(rule.changes, THRESHOLD_MV), style, label=name)
        table.legend()
        table.set(xlabel="source's pulse to target's (ms)", ylabel="change of weight (mV)")
        table.grid()
        for axes, (weights, condition) in zip(rasters, conditions.items(), strict=True):
            recording = run(condition.network(seed, point_ms, 1), end)
            times, neurons = recording.pulses("W")
            axes.plot(times, ranks[neurons], ".", ms=1, color=_COLOURS[weights])
            axes.plot(point_ms + condition.trials([seed], point_ms).late_ms, [136], "kv")
            axes.axvline(point_ms, color="k", lw=0.6, ls=":")
            axes.set_yticks([0, 60, 136], ["slow decay", "W-layer", "detector"])
            axes.set(title=weights, xlabel="time (ms)", xlim=(0, end))
