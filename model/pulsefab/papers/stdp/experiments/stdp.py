"""Masquelier and Thorpe's learned features on the Caltech pictures (--data): tables 1 and 2."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.errors import InputError, warn
from pulsefab.io.tables import write_table
from pulsefab.papers.claims import Claim, Control, Findings, combined
from pulsefab.s2.features import Rule
from pulsefab.simulation.plots import figure

from ..drawing import draw_evolution, draw_features
from ._pictures import CLASSES, OTHERS, read_pictures
from ._runs import MIXED, Scored, Setting, run_settings

TARGETS = CLASSES[:2]
WEIGHT_BITS = (4, 6, 8, 16)
SEEDS, SPLITS = (1, 2, 3), (1, 2, 3, 4, 5)  # the side checks take only the first seed
OTHER_NEGATIVES = 97  # the least equilibrium point against pictures of another kind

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
    "hebbian as printed": "Hebbian as printed + RBF",
    "more scales": "more scales",
}

_UNTRAINED = "untrained weights"

Trials = dict[Setting, list[Scored]]  # one for each seed


def _settings() -> dict[Setting, tuple[int, ...]]:
    """List the settings to run, with the seeds of each."""
    settings: dict[Setting, tuple[int, ...]] = {}
    for task in TARGETS:
        settings |= {Setting(task, weight_bits=bits): SEEDS[:1] for bits in WEIGHT_BITS}
        settings[Setting(task, reduced=True)] = SEEDS[:1]
        settings[Setting(task, shuffled=True)] = SPLITS
    for task in (MIXED, *TARGETS):
        for learning in ("stdp", "hebbian", "hebbian as printed")[: 2 if task == MIXED else 3]:
            settings[Setting(task, learning)] = SEEDS
            settings[Setting(task, learning, trained=False)] = SEEDS[:1]
    return settings


def run(folder: Path, data: Path | None) -> Findings:
    if data is None:
        raise InputError(
            f"this experiment needs --data DIR, with train/ and test/ folders that each hold "
            f"{', '.join(CLASSES)}; docs/papers/stdp.md says where to get the pictures"
        )
    pictures = read_pictures(data)
    trials = run_settings(pictures, _settings())
    for task in (*TARGETS, MIXED):
        for learning in ("stdp", "hebbian"):
            first = trials[Setting(task, learning)][0]
            draw_features(folder / f"{task}-{learning}.png", first.weights)
        draw_evolution(folder / f"{task}-evolution.png", trials[Setting(task)][0].stages)
    return combined(
        Findings([], {"pictures": pictures.described}),
        _table_1(trials, folder / "table-1.csv"),
        _table_2(trials, folder / "table-2.csv"),
        _more_scales(trials, OTHERS in pictures.waves),
        _resolution(trials),
        _weight_bits(trials, folder / "weight-bits.png"),
    )


def _column(trials: Trials, task: str, column: str, name: str, **change: bool) -> dict[str, Any]:
    """Summarise the figure `name` in one column of the paper's tables, over its seeds."""
    learning, readout = (column, "potential") if column.startswith("hebbian") else ("stdp", column)
    runs = trials[Setting(task, learning, **change)]
    values = np.array([each.figures[readout][name] for each in runs])
    spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan
    return {"mean": values.mean(axis=0), "sd": spread, "seeds": values}


def _reaching(
    trials: Trials,
    title: str,
    task: str,
    column: str,
    least: dict[str, float],
    *,
    paper: bool = True,
    beside: Mapping[str, object] | None = None,
    **change: bool,
) -> Claim:
    """Claim that the mean over the seeds, to the paper's one decimal, reaches `least`."""

    def shown(**setting: bool) -> dict[str, float]:
        each = {name: _column(trials, task, column, name, **setting) for name in least}
        first = next(iter(each.values()))["seeds"]
        means = {name: round(found["mean"], 1) for name, found in each.items()}
        return means | ({"worst_run": round(first.min(), 1)} if len(first) > 1 else {})

    bound = "at least the paper's" if paper else f"{min(least.values())} or more"
    return Claim(
        f"{title}, %, {bound}",
        least if paper else None,
        shown(**change),
        lambda found: all(found[name] >= value for name, value in least.items()),
        Control(_UNTRAINED, shown(trained=False)),
        papers_bound=paper,
        beside=beside,
    )


def _write(path: Path, rows: Sequence[Sequence[object]]) -> None:
    write_table(path, ([f"{x:.1f}" if isinstance(x, float) else x for x in row] for row in rows))


def _table_1(trials: Trials, path: Path) -> Findings:
    claims = []
    rows: list[list[object]] = [["class", "method", "measure", "paper", "mean", "sd"]]
    table: dict[str, dict[str, dict[str, object]]] = {task: {} for task in TARGETS}
    for task, columns in TABLE_1.items():
        for column, papers in (columns | {"hebbian as printed": columns["hebbian"]}).items():
            least = dict(zip(_MEASURES, papers, strict=True))
            cell = table[task].setdefault(column.replace(" ", "_"), {})
            for name, paper in least.items():
                ours = cell[name] = _column(trials, task, column, name)
                rows.append([task, _NAMES[column], name, paper, ours["mean"], ours["sd"]])
            claims.append(
                _reaching(trials, f"table 1: {task}, {_NAMES[column]}", task, column, least)
            )
    _write(path, rows)
    return Findings(claims, {"table_1": table})


def _table_2(trials: Trials, path: Path) -> Findings:
    claims, table = [], {}
    rows = [["method", "class", *(f"taken for {name}" for name in CLASSES)]]
    for column, paper in TABLE_2.items():
        ours, matrix = (_column(trials, MIXED, column, name) for name in ("correct", "confusion"))
        table[column] = {"correct": ours, "confusion": matrix}
        rows += [[_NAMES[column], name, *matrix["mean"][n]] for n, name in enumerate(CLASSES)]
        title = f"table 2: three classes, {_NAMES[column]}"
        claims.append(_reaching(trials, title, MIXED, column, {"correct": paper}))
    _write(path, rows)
    return Findings(claims, {"table_2": table})


def _more_scales(trials: Trials, with_others: bool) -> Findings:
    if not with_others:
        warn("--data has no folder bsds, so the claims about other negatives are left out")
    claims = []
    for task in TARGETS:
        paper = {"equilibrium": TABLE_1[task]["potential"][0]}
        cases: list[tuple[str, dict[str, float], dict[str, bool]]] = [
            ("split by file name", paper, {}),
            (f"{len(SPLITS)} random splits", paper, {"shuffled": True}),
        ]
        if with_others:
            cases.append(
                ("against BSDS pictures kept back", {"against_others": OTHER_NEGATIVES}, {})
            )
        for title, least, change in cases:
            (name,) = least
            five, ours = (
                _column(trials, task, each, name, **change) for each in ("potential", "more scales")
            )
            beside = {
                "runs": ours["seeds"].round(1),
                "five_scales": round(five["mean"], 1),
                "its_runs": five["seeds"].round(1),
            }
            full = f"more scales: {task}, {title}"
            claim = partial(_reaching, trials, full, task, "more scales", least)
            claims.append(claim(paper=least is paper, beside=beside, **change))
    return Findings(claims)


def _first_run(trials: Trials, setting: Setting, readout: str = "potential") -> float:
    return trials[setting][0].figures[readout]["equilibrium"]


def _resolution(trials: Trials) -> Findings:
    losses = {
        task: _first_run(trials, Setting(task)) - _first_run(trials, Setting(task, reduced=True))
        for task in TARGETS
    }
    name = "points lost at the backgrounds' resolution, one seed, at most 2"
    why = "it is itself a control, for a fault of the data"
    return Findings([Claim(name, None, losses, lambda each: max(each.values()) <= 2, why)])


def _weight_bits(trials: Trials, path: Path) -> Findings:
    table = {
        task: {
            readout: {
                bits: _first_run(trials, Setting(task, weight_bits=bits), readout)
                for bits in WEIGHT_BITS
            }
            for readout in ("potential", "count")
        }
        for task in TARGETS
    }
    draw_weight_bits(path, table)
    losses = {
        task: own["potential"][WEIGHT_BITS[-1]] - own["potential"][Rule.weight_bits]
        for task, own in table.items()
    }
    name = f"points lost at {Rule.weight_bits} bits against {WEIGHT_BITS[-1]}, one seed, at most 1"
    why = "it checks our arithmetic, and not a mechanism"
    claim = Claim(name, None, losses, lambda each: max(each.values()) <= 1, why)
    return Findings([claim], {"weight_bits": table})


def draw_weight_bits(path: Path, table: dict[str, dict[str, dict[int, float]]]) -> None:
    with figure(path, 8, 3.4) as made:
        panels = made.subplots(1, len(table), sharey=True)
        for axes, (task, readouts) in zip(panels, table.items(), strict=True):
            for colour, (readout, points) in enumerate(readouts.items()):
                axes.plot(WEIGHT_BITS, list(points.values()), "o-", label=_NAMES[readout])
                axes.axhline(TABLE_1[task][readout][0], color=f"C{colour}", ls=":", lw=1)
            axes.set(title=task, xlabel="weight bits", xticks=WEIGHT_BITS)
        panels[0].set_ylabel("equilibrium point (%)")
        panels[0].legend(title="dotted: the paper", loc="lower right")
