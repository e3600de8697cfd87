"""The rows of a sweep: one for each trial, and one for each point and measure."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.special import betaincinv

from pulsefab.values import Floats

from .measures import Measure

CONFIDENCE = 0.95


def yield_interval(passed: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which never covers less than it says."""
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(passed, trials - passed + 1, tail) if passed else 0
    high = betaincinv(passed + 1, trials - passed, 1 - tail) if passed < trials else 1
    return float(low), float(high)


def statistics(measure: Measure, values: Floats) -> dict[str, float]:
    """Summarise one measure at one point. A refused trial counts only against the yield."""
    known, trials = values[~np.isnan(values)], len(values)
    row: dict[str, float] = {"trials": trials}
    if len(known):
        with np.errstate(all="ignore"):
            rms = np.sqrt(np.mean(known**2))
            row |= {"mean": known.mean(), "rms": rms, "min": known.min(), "max": known.max()}
    if measure.bounds_trials:
        passed = int(measure.passes(values).sum())
        low, high = yield_interval(passed, trials)
        row |= {"yield": passed / trials, "yield_low": low, "yield_high": high}
    if measure.bounded:
        row["met"] = measure.can_be_met(values, trials)
    # Eight digits keep the files the same on every processor.
    return {
        key: float(f"{value:.8g}") if isinstance(value, float) else value
        for key, value in row.items()
        if math.isfinite(value)
    }


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value != value else value


def aligned(rows: Sequence[Mapping[str, object]], columns: Iterable[str]) -> str:
    """Format rows as a table for a terminal, without the columns that no row has."""

    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:.5g}" if isinstance(value, float) else str(value)

    used = [name for name in columns if any(name in row for row in rows)]
    cells = [used, *([shown(row.get(name, "-")) for name in used] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)
