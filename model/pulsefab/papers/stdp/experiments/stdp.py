"""Masquelier and Thorpe's learned features on the Caltech pictures (--data): tables 1 and 2."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.errors import InputError
from pulsefab.papers.claims import Claim, Findings
from pulsefab.simulation.plots import figure

from ..drawing import draw_evolution, draw_features
from ..features import Rule
from ._runs import CLASSES, MIXED, Scored, Setting, run_settings

TARGETS = CLASSES[:2]
WEIGHT_BITS = (4, 6, 8, 16)
MARGIN = 1  # points below the paper that still count as reproduced

# The equilibrium point and the ROC area, by how features were learned and read out.
TABLE_1 = {
    "faces": {"count": (96.5, 99.1), "potential": (99.1, 100.0), "hebbian": (96.9, 99.7)},
    "motorbikes": {"count": (95.4, 98.4), "potential": (97.8, 99.7), "hebbian": (96.5, 99.3)},
}
# The mean of each confusion matrix's diagonal.
TABLE_2 = {"binary": 95.0, "potential": 97.7, "hebbian": 95.2}
_MEASURES = ("equilibrium", "roc_area")
_NAMES = {
    "count": "count",
    "binary": "detections + RBF",
    "potential": "potential + RBF",
    "hebbian": "Hebbian + RBF",
}

Trials = dict[Setting, list[Scored]]  # one for each seed


def run(folder: Path, data: Path | None) -> Findings:
    if data is None:
        raise InputError(
            f"this experiment needs --data DIR, with train/ and test/ folders that each hold "
            f"{', '.join(CLASSES)}; docs/papers/stdp.md says where to get the pictures"
        )
    settings = [
        Setting(task, **change)
        for task in (MIXED, *TARGETS)
        for change in ({}, {"learning": "hebbian"}, {"learning": "none"}, {"reduced": True})
    ]
    settings += [Setting(task, weight_bits=bits) for task in TARGETS for bits in WEIGHT_BITS]
    settings += [Setting(task, "hebbian as printed") for task in TARGETS]
    trials, pictures = run_settings(data, list(dict.fromkeys(settings)))
    for task in (*TARGETS, MIXED):
        for learning in ("stdp", "hebbian"):
            first = trials[Setting(task, learning)][0]
            draw_features(folder / f"{task}-{learning}.png", first.weights)
        draw_evolution(folder / f"{task}-evolution.png", trials[Setting(task)][0].stages)
    parts = [
        _table_1(trials, folder / "table-1.csv"),
        _table_2(trials, folder / "table-2.csv"),
        _controls(trials),
        _weight_bits(trials, folder / "weight-bits.png"),
    ]
    return Findings(
        [claim for part in parts for claim in part.claims],
        {"pictures": pictures} | {k: v for part in parts for k, v in part.measurements.items()},
    )


def _over_seeds(trials: list[Scored], readout: str, name: str) -> dict[str, Any]:
    values = np.array([trial.figures[readout][name] for trial in trials])
    return {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1), "seeds": values}


def _column(trials: Trials, task: str, column: str, name: str) -> dict[str, Any]:
    if column == "hebbian":
        return _over_seeds(trials[Setting(task, "hebbian")], "potential", name)
    return _over_seeds(trials[Setting(task)], column, name)


def _near_paper(name: str, paper: float, ours: dict[str, Any]) -> Claim:
    name += f", %, at most {MARGIN} below the paper (whose split differs)"
    measured = {"mean": ours["mean"], "sd": ours["sd"]}
    return Claim(name, paper, measured, ours["mean"] >= paper - MARGIN)


def _write(path: Path, rows: list[list[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        shown = ([f"{x:.1f}" if isinstance(x, float) else x for x in row] for row in rows)
        csv.writer(file, lineterminator="\n").writerows(shown)


def _table_1(trials: Trials, path: Path) -> Findings:
    claims = []
    rows: list[list[Any]] = [["class", "method", "measure", "paper", "mean", "sd"]]
    table: dict[str, Any] = {task: {} for task in TARGETS}
    for task, columns in TABLE_1.items():
        for column, papers in columns.items():
            cell = table[task].setdefault(column, {})
            for name, paper in zip(_MEASURES, papers, strict=True):
                ours = cell[name] = _column(trials, task, column, name)
                rows.append([task, _NAMES[column], name, paper, ours["mean"], ours["sd"]])
                title = f"table 1: {task}, {_NAMES[column]}, {name.replace('roc_', 'ROC ')}"
                claims.append(_near_paper(title, paper, ours))
        cell = table[task].setdefault("hebbian_as_printed", {})
        for name, paper in zip(_MEASURES, columns["hebbian"], strict=True):
            ours = _over_seeds(trials[Setting(task, "hebbian as printed")], "potential", name)
            cell[name] = ours
            rows.append([task, "Hebbian as printed + RBF", name, paper, ours["mean"], ours["sd"]])
    _write(path, rows)
    return Findings(claims, {"table_1": table})


def _table_2(trials: Trials, path: Path) -> Findings:
    claims, table = [], {}
    rows = [["method", "class", *(f"taken for {name}" for name in CLASSES)]]
    for column, paper in TABLE_2.items():
        ours, matrix = (_column(trials, MIXED, column, name) for name in ("correct", "confusion"))
        table[column] = {"correct": ours, "confusion": matrix}
        rows += [[_NAMES[column], name, *matrix["mean"][n]] for n, name in enumerate(CLASSES)]
        claims.append(
            _near_paper(f"table 2: three classes, {_NAMES[column]}, correct", paper, ours)
        )
    _write(path, rows)
    return Findings(claims, {"table_2": table})


def _controls(trials: Trials) -> Findings:
    claims, table = [], {}
    for task in (*TARGETS, MIXED):
        name, simple = ("correct", "binary") if task == MIXED else ("equilibrium", "count")
        untrained, reduced = (
            {
                readout: _over_seeds(trials[setting], readout, name)
                for readout in (simple, "potential")
            }
            for setting in (Setting(task, "none"), Setting(task, reduced=True))
        )
        table[task] = {"untrained": untrained, "reduced": reduced}
        trained = _column(trials, task, "potential", name)["mean"]
        gain, loss = (trained - each["potential"]["mean"] for each in (untrained, reduced))
        claims += [
            Claim(
                f"control: {task}, points gained over untrained weights, at least 5",
                None,
                gain,
                gain >= 5,
            ),
            Claim(
                f"control: {task}, points lost at the backgrounds' resolution, at most 2",
                None,
                loss,
                loss <= 2,
            ),
        ]
    return Findings(claims, {"controls": table})


def _weight_bits(trials: Trials, path: Path) -> Findings:
    table = {
        task: {
            readout: {
                bits: _over_seeds(trials[Setting(task, weight_bits=bits)], readout, "equilibrium")
                for bits in WEIGHT_BITS
            }
            for readout in ("potential", "count")
        }
        for task in TARGETS
    }
    draw_weight_bits(path, table)
    losses = {
        task: own["potential"][WEIGHT_BITS[-1]]["mean"] - own["potential"][Rule.weight_bits]["mean"]
        for task, own in table.items()
    }
    name = f"points lost with {Rule.weight_bits}-bit weights against {WEIGHT_BITS[-1]}, at most 1"
    return Findings([Claim(name, None, losses, max(losses.values()) <= 1)], {"weight_bits": table})


def draw_weight_bits(path: Path, table: dict[str, Any]) -> None:
    with figure(path, 8, 3.4) as made:
        panels = made.subplots(1, len(table), sharey=True)
        for axes, (task, readouts) in zip(panels, table.items(), strict=True):
            for colour, (readout, points) in enumerate(readouts.items()):
                mean, sd = ([each[key] for each in points.values()] for key in ("mean", "sd"))
                axes.errorbar(WEIGHT_BITS, mean, sd, fmt="o-", capsize=3, label=_NAMES[readout])
                axes.axhline(TABLE_1[task][readout][0], color=f"C{colour}", ls=":", lw=1)
            axes.set(title=task, xlabel="weight bits", xticks=WEIGHT_BITS)
        panels[0].set_ylabel("equilibrium point (%)")
        panels[0].legend(title="dotted: the paper", loc="lower right")
