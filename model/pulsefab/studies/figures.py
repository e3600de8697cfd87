"""A sweep's plots: each measure against each axis, and its sensitivity to each constant."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from pulsefab.simulation.plots import figure

from .measures import Measure
from .search import AXES, Search
from .settings import EACH, WORDS
from .study import Study
from .tables import CONFIDENCE

Rows: TypeAlias = list[dict[str, Any]]

_MOST_LINES = 10
_MOST_CELLS = 400  # of a map that still has room for their numbers
_LOGARITHMIC = 30  # a scale is logarithmic if its ends have this ratio or more


def draw_sweep(study: Study, summary: Rows, folder: Path) -> None:
    varying = [axis for axis, values in study.axes.items() if len(values) > 1]
    for name, measure in study.measures.items():
        rows = [row for row in summary if row["measure"] == name]
        for axis in varying:
            if isinstance(study.axes[axis][0], str):
                continue
            others = [each for each in varying if each != axis]
            if axis == f"scale.{EACH}" and others in ([EACH], []):
                _draw_sensitivity(folder / f"{name}-sensitivity.png", name, measure, rows, axis)
            else:
                slug = re.sub(r"[^\w.]+", "-", axis)[:80]
                _draw_against(folder / f"{name}-{slug}.png", name, measure, rows, axis, others)


def _draw_against(
    path: Path, name: str, measure: Measure, rows: Rows, axis: str, others: list[str]
) -> None:
    lines: dict[str, Rows] = defaultdict(list)
    for row in rows:
        labels = [_label(key, row[key]) for key in others if key in row]
        if "engine" not in others and row.get("engine") == "float":
            labels.append("float engine")
        lines[", ".join(labels) or ("fixed point" if axis in WORDS else "")].append(row)
    shown = list(lines.items())[:_MOST_LINES]
    xs = sorted({row[axis] for row in rows if axis in row})
    level = _statistic(measure)
    with figure(path, 9.6 if measure.bounds_trials else 5.6, 3.8) as made:
        panels = made.subplots(1, 1 + measure.bounds_trials, squeeze=False)[0]
        for number, (label, own) in enumerate(shown):
            style: dict[str, Any] = {"color": f"C{number}", "marker": "o", "ms": 3, "lw": 1.2}
            if axis not in own[0]:  # the float engine has no word lengths
                own = [own[0] | {axis: x} for x in (xs[0], xs[-1])]
                style |= {"marker": "", "ls": "--"}
            own.sort(key=lambda row: row[axis])
            x, value, share, low, high = (
                np.array([row.get(key, np.nan) for row in own], float)
                for key in (axis, level, "yield", "yield_low", "yield_high")
            )
            panels[0].plot(x, value, label=label[:60], **style)
            if measure.bounds_trials:
                panels[1].plot(x, 100 * share, **style)
                panels[1].fill_between(
                    x, 100 * low, 100 * high, color=f"C{number}", alpha=0.2, lw=0
                )
        _mark_refused(panels[0], [r[axis] for r in rows if axis in r and level not in r])
        values = [row[level] for _, own in shown for row in own if level in row]
        _scale_values(panels[0], values)
        panels[0].set_ylabel(f"{name}, {level} of the trials")
        if measure.bounds_trials:
            panels[1].set_ylabel(f"yield (%), with {CONFIDENCE:.0%} interval")
            panels[1].set_title(_bounds(name, measure), size=10)
        for axes in panels:
            _scale_axis(axes, axis, xs)
        if panels[0].get_legend_handles_labels()[1]:
            more = f"{len(shown)} of {len(lines)} lines" if len(lines) > len(shown) else None
            panels[0].legend(fontsize=8, title=more)


def _draw_sensitivity(path: Path, name: str, measure: Measure, rows: Rows, axis: str) -> None:
    constants = list(dict.fromkeys(row[EACH] for row in rows))
    factors = sorted({row[axis] for row in rows})
    key = "yield" if measure.bounds_trials else _statistic(measure)
    cells = np.full((len(constants), len(factors)), np.nan)
    for row in rows:
        if key in row and row["refused"] < row["trials"]:
            cells[constants.index(row[EACH]), factors.index(row[axis])] = row[key]
    cells *= 100 if measure.bounds_trials else 1
    with figure(path, min(4 + 0.5 * len(factors), 16), min(1.6 + 0.3 * len(constants), 16)) as made:
        axes = made.subplots()
        span = {"vmin": 0, "vmax": 100} if measure.bounds_trials else {}
        image = axes.imshow(cells, cmap="viridis", aspect="auto", **span)  # type: ignore[arg-type]
        for (y, x), value in np.ndenumerate(cells if cells.size <= _MOST_CELLS else []):
            dark = not np.isnan(value) and np.less(image.norm(value), 0.6)
            text = "refused" if np.isnan(value) else f"{value:.3g}"
            axes.text(x, y, text, ha="center", va="center", size=7, color="w" if dark else "k")
        axes.set_xticks(range(len(factors)), [f"{factor:.3g}" for factor in factors])
        axes.set_yticks(range(len(constants)), [each[:40] for each in constants])
        axes.set_xlabel("factor on that constant alone")
        axes.set_title(_bounds(name, measure) if measure.bounds_trials else name, size=10)
        made.colorbar(image, ax=axes, label="yield (%)" if measure.bounds_trials else key)


def draw_scans(study: Study, found: Search, folder: Path) -> None:
    """Plot each bounded measure along each word length, with the others at their narrowest."""
    for name, measure in study.measures.items():
        if not measure.bounded:
            continue
        level = _statistic(measure)
        floats = [r for r in found.checks if (r["formats"], r["measure"]) == ("float", name)]
        with figure(folder / f"{name}-scans.png", 9.6, 5) as made:
            panels = made.subplots(2, 3, sharey=True).ravel()
            values = [row[level] for row in floats if level in row]
            for axes, (axis, word) in zip(panels, AXES.items(), strict=True):
                scan = [row for row in found.scans[axis] if row["measure"] == name]
                rows = [row for row in scan if level in row]
                _mark_refused(axes, [row["bits"] for row in scan if level not in row])
                values += [row[level] for row in rows]
                axes.axvline(getattr(found.formats, word), color="0.8", lw=6, label="narrowest")
                for point in range(len(study.points)):
                    own = [(row["bits"], row[level]) for row in rows if row["point"] == point]
                    axes.plot(*np.transpose(own), "0.4", lw=1)
                for met, mark, label in ((True, "C0o", "within bounds"), (False, "C3x", "outside")):
                    own = [(row["bits"], row[level]) for row in rows if row["met"] == met]
                    axes.plot(*np.reshape(own, (-1, 2)).T, mark, ms=5, label=label)
                for n, row in enumerate(row for row in floats if level in row):
                    axes.axhline(row[level], c="C1", ls="--", lw=1, label=n * "_" + "float engine")
                _scale_axis(axes, word, [])
            _scale_values(panels[0], values)
            made.supylabel(f"{name}, {level} of the trials", size=10)
            panels[-1].legend(fontsize=8)


def _mark_refused(axes: Axes, xs: list[float]) -> None:
    if xs:
        where = axes.get_xaxis_transform()
        axes.plot(xs, [0.97] * len(xs), "k^", ms=4, mfc="none", transform=where, label="refused")


def _statistic(measure: Measure) -> str:
    """Choose the statistic to plot: the rms of an error (bounded only above), else the mean."""
    is_error = measure.at_least == -np.inf and measure.bounded
    return "rms" if is_error else "mean"


def _label(axis: str, value: float | str) -> str:
    return value if isinstance(value, str) else f"{axis} = {value:.4g}"


def _bounds(name: str, measure: Measure) -> str:
    low = f"{measure.at_least:g} \u2264 " if np.isfinite(measure.at_least) else ""
    high = f" \u2264 {measure.at_most:g}" if np.isfinite(measure.at_most) else ""
    return f"{low}{name}{high}"


def _scale_values(axes: Axes, values: list[float]) -> None:
    positive = [value for value in values if value > 0]
    if not positive or min(values) < 0 or max(positive) < _LOGARITHMIC * min(positive):
        return
    least = 10 ** np.floor(np.log10(min(positive)))
    if min(values) > 0:
        axes.set_yscale("log")
    else:
        axes.set_yscale("symlog", linthresh=least, linscale=0.4)
        axes.set_ylim(bottom=-0.3 * least)
    if max(positive) < 1000 * least:
        steps = least * np.outer([1, 10, 100, 1000], [1, 2, 5]).ravel()
        axes.yaxis.set_major_locator(FixedLocator([0] * (min(values) == 0) + steps.tolist()))
    _plain_numbers(axes.yaxis)


def _plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, since `figure` turns formulas off."""
    axis.set_major_formatter("{x:.3g}")
    axis.set_minor_locator(NullLocator())


def _scale_axis(axes: Axes, axis: str, xs: list[float]) -> None:
    axes.set_xlabel(axis[:60])
    axes.grid(alpha=0.3)
    if axis in WORDS or axis.startswith("trim."):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif xs[0] > 0 and (axis == "tick_ms" or xs[-1] >= _LOGARITHMIC * xs[0]):
        axes.set_xscale("log")
        _plain_numbers(axes.xaxis)
        if len(xs) <= 8:
            axes.set_xticks(xs)
