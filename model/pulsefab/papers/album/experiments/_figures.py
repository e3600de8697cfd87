"""The figures of the album experiment. `rows` are its summaries, by fan, detector and weights."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pulsefab.simulation import run
from pulsefab.simulation.plots import figure

from ..layers import THRESHOLD_MV, TICK_MS, Layer, timing_rule
from ..trials import DETECTORS, FANS, LEVEL, PATIENCE_MS, Condition

Rows: TypeAlias = dict[tuple[str, ...], dict[str, Any]]

_COLOURS = {"fixed": "C0", "learning": "C1"}


def draw_errors(path: Path, points: Sequence[float], rows: Rows) -> None:
    with figure(path, 9, 3.8) as made:
        panels = made.subplots(1, len(DETECTORS), sharey=True)
        for axes, (detector, rc_ms) in zip(panels, DETECTORS.items(), strict=True):
            for fan, weights in product(FANS, _COLOURS):
                row, colour = rows[fan, detector, weights], _COLOURS[weights]
                style, label = "o-" if fan == "wide" else ".--", f"{weights}, {fan} fan"
                axes.plot(points, row["mean_ms"], style, color=colour, label=label)
                axes.fill_between(points, *row["mean_95_ms"].T, color=colour, alpha=0.2, lw=0)
            axes.scatter([400, 400], [50, 26], 90, list(_COLOURS.values()), marker="*", zorder=3)
            axes.set(title=f"{detector} detector, RC {rc_ms:g} ms", xlabel="coincidence point (ms)")
        panels[0].set(ylabel="mean error (ms), with 95% interval", ylim=(0, None))
        panels[1].plot([], [], "k*", ms=9, label="in the paper")
        panels[1].legend(ncols=2, fontsize=9)


def draw_windows(path: Path, points: Sequence[float], rows: Rows) -> None:
    with figure(path, 7, 3.2) as made:
        axes = made.subplots()
        keys = [(fan, d, weights) for d, fan, weights in product(DETECTORS, FANS, _COLOURS)]
        for place, key in enumerate(keys):
            spans = [(start, end - start) for start, end in rows[key]["windows_ms"]]
            axes.broken_barh(spans, (place - 0.35, 0.7), fc=_COLOURS[key[2]], ec="w", lw=2)
        axes.set_yticks(range(len(keys)), ["{1} detector, {0} fan, {2}".format(*k) for k in keys])
        axes.set(xlim=(points[0], points[-1]), ylim=(len(keys) - 0.5, -0.5))
        axes.set_xlabel("a window for each face (ms)")


def draw_trial(path: Path, seed: int, point_ms: float, volleys: dict[str, list[float]]) -> None:
    """The currents of one trial, the rule, and the pulses without and with learning."""
    layer, end = Layer.draw(seed, FANS["wide"]), point_ms + PATIENCE_MS
    ranks = np.argsort(np.argsort(layer.decays))
    with figure(path, 9, 5.6) as made:
        (currents, table), rasters = made.subplots(2, 2)
        lines = zip(layer.onsets_ms, layer.starts(point_ms, LEVEL), layer.decays, strict=True)
        for onset, start, decay in list(lines)[::3]:
            currents.plot([onset, end], [start, start - decay * (end - onset)], "k", lw=0.4)
        currents.set(xlabel="time (ms)", ylabel="A-layer (mV/ms)", xlim=(0, end), ylim=(0, None))
        rule = timing_rule(TICK_MS)
        table.plot(rule.lags_ms, np.multiply(rule.changes, THRESHOLD_MV), _COLOURS["learning"])
        table.set(xlabel="source's pulse to target's (ms)", ylabel="change of weight (mV)")
        table.grid()
        for axes, (weights, chosen) in zip(rasters, volleys.items(), strict=True):
            condition = Condition(FANS["wide"], weights == "learning")
            recording = run(condition.network(seed, point_ms, chosen), end)
            times, neurons = recording.pulses("W")
            axes.plot(times, ranks[neurons], ".", ms=1, color=_COLOURS[weights])
            times, detectors = recording.pulses("G")
            axes.plot(times, 134 + 10 * detectors, "k|")
            axes.axvline(point_ms, color="k", lw=0.6, ls=":")
            axes.set_yticks([0, 60, 134, 144], ["slow decay", "W-layer", *DETECTORS])
            axes.set(title=weights, xlabel="time (ms)", xlim=(0, end))
