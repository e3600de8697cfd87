"""`analog check`: every cell at every condition, and the folder of results."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.progress import progress_bar
from pulsefab.studies.tables import aligned
from pulsefab.workers import Mapper

from .cell import NEURON, Cell
from .judging import Verdict, judge, returned, simulated, stimuli_for
from .ngspice import check_tools
from .plots import draw_cell
from .process import Condition
from .stimuli import rounded

VERSION = 1
REPORT = "report.json"


def check(
    cells: Sequence[Cell],
    out: Path,
    spread: Mapper,
    *,
    seed: int,
    nominal: bool,
    timeout: float,
    overwrite: bool,
) -> dict[str, Any]:
    """Simulate a cell under ngspice and compare it with the model. Returns the report."""
    jobs = []
    for cell in cells:
        process = cell.own_circuit().process
        check_tools(process)
        jobs += [(cell, each) for each in process.conditions[: 1 if nominal else None]]
    with staged_directory(out, REPORT, overwrite=overwrite) as folder:
        verdicts = {}
        with progress_bar("check", len(jobs), "runs") as bar:
            for place, verdict in spread(partial(_job, seed, timeout), enumerate(jobs)):
                verdicts[place] = verdict
                bar.update()
        by_cell = [[verdicts[n] for n, job in enumerate(jobs) if job[0] is cell] for cell in cells]
        return _write(cells, by_cell, seed, folder)


def _job(seed: int, timeout: float, job: tuple[int, tuple[Cell, Condition]]) -> tuple[int, Verdict]:
    place, (cell, condition) = job
    stimuli = stimuli_for(cell, seed)
    return place, judge(cell, stimuli, simulated(cell, stimuli, condition, timeout), str(condition))


def check_waves(
    cell: Cell, paths: Sequence[Path], out: Path, *, seed: int, overwrite: bool
) -> dict[str, Any]:
    """Judge a cell by another simulator's files, one for each condition. Returns the report."""
    stimuli = stimuli_for(cell, seed)
    with staged_directory(out, REPORT, overwrite=overwrite) as folder:
        verdicts = [judge(cell, stimuli, returned(cell, stimuli, p), str(p)) for p in paths]
        return _write([cell], [verdicts], seed, folder)


def _write(
    cells: Sequence[Cell], verdicts: Sequence[list[Verdict]], seed: int, folder: Path
) -> dict[str, Any]:
    entries = []
    for cell, own in zip(cells, verdicts, strict=True):
        draw_cell(folder / f"{cell.name}.png", cell, own)
        entries.append(
            {
                "cell": cell.name,
                "kind": cell.kind,
                "passed": not any(each.findings for each in own),
                "worst_error": max(each.comparison.worst for each in own),
                "designed": cell.constants,
                "tolerances": cell.tolerances,
                "conditions": [each.content() for each in own],
            }
        )
    passed = all(each["passed"] for each in entries)
    report = rounded({"format": VERSION, "passed": passed, "seed": seed, "cells": entries})
    write_json(folder / REPORT, report)
    return dict(report)


def describe(report: dict[str, Any]) -> str:
    parts = []
    for cell in report["cells"]:
        what, unit = ("rate", "") if cell["kind"] == NEURON else ("charge", " of a threshold")
        rows = [{"condition": "designed", **cell["designed"]}]
        rows += [
            {"condition": each["condition"], **(each["fitted"] or {})}
            | {"error": f"{each['worst_error']:.2%}", "passed": each["passed"]}
            | {"unfitted": f"{each['worst_error_unfitted']:.2%}"}
            for each in cell["conditions"]
        ]
        failed = [each for each in cell["conditions"] if each["findings"]]
        verdict = f"PASS {cell['cell']}:"
        if failed:
            first = failed[0]
            verdict = f"FAIL {cell['cell']}: at {first['condition']}, {first['findings'][0]};"
        unfitted = max(each["worst_error_unfitted"] for each in cell["conditions"])
        lines = [
            f"{verdict} the {what} is off by at most {cell['worst_error']:.2%}{unit} against the "
            f"fitted model, where {cell['tolerances'][what]:.2%} is allowed, and by {unfitted:.2%} "
            "against the design",
            aligned(rows, ["condition", *cell["designed"], "error", "unfitted", "passed"]),
        ]
        lines += [
            f"  {each['condition']}: {text}" for each in failed[:2] for text in each["findings"]
        ]
        if failed[2:]:
            lines.append(f"  {REPORT} has the findings at {len(failed) - 2} more")
        parts.append("\n".join(lines))
    return "\n\n".join(parts)
