"""`analog mismatch`: Monte Carlo on the process's own statistics, with a fit for each device."""

import hashlib
import zlib
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtri

from pulsefab.errors import InputError
from pulsefab.io.files import staged_directory
from pulsefab.io.progress import progress_bar
from pulsefab.io.tables import write_table
from pulsefab.studies.journal import RESULTS, journal_in, write_toml
from pulsefab.studies.tables import CONFIDENCE, aligned
from pulsefab.values import Floats
from pulsefab.workers import Mapper

from .cell import Cell
from .judging import simulated, stimuli_for
from .ngspice import check_tools
from .process import Condition
from .stimuli import rounded
from .study_files import BaseStudy, sigma_name

VERSION = 1

_LAST_SPICE_SEED = 2**31 - 2


def extract(
    cells: Sequence[Cell],
    studies: Sequence[BaseStudy],
    out: Path,
    spread: Mapper,
    *,
    runs: int,
    seed: int,
    timeout: float,
    overwrite: bool,
) -> dict[str, Any]:
    """Run Monte Carlo on cells. Returns the results file's content, and the runs `resumed`."""
    identity = hashlib.sha256(repr((version("pulsefab"), cells, seed)).encode())
    for cell in cells:
        process = cell.own_circuit().process
        if not process.mismatch:
            raise InputError(
                f"{cell.name}: process.mismatch: is missing; name the section of the library "
                "that turns mismatch on"
            )
        check_tools(process)
        if models := process.models():
            identity.update(models.read_bytes())
    jobs = [(place, run) for run in range(runs) for place in range(len(cells))]
    with journal_in(out, identity.hexdigest(), spread, overwrite=overwrite) as journal:
        fits: list[list[dict[str, float]]] = [[{}] * runs for _ in cells]
        with progress_bar("mismatch", len(jobs), "runs") as bar:
            for number, fitted in journal.map(partial(_job, cells, seed, timeout), jobs):
                place, run = jobs[number]
                fits[place][run] = fitted
                bar.update()
        entries = rounded([*map(_entry, cells, fits)])
        content: dict[str, Any] = {"format": VERSION, "runs": runs, "seed": seed}
        content |= {"confidence": CONFIDENCE}
        content |= {"passed": not any(each["broken_runs"] for each in entries), "cells": entries}
        with staged_directory(out, RESULTS, overwrite=overwrite) as folder:
            rows = [
                (cell.name, run, key, value)
                for cell, own in zip(cells, fits, strict=True)
                for run, fitted in enumerate(own)
                for key, value in fitted.items()
            ]
            write_table(folder / "runs.csv", [("cell", "run", "constant", "value"), *rows])
            # A sigma of the survivors would promise a yield that the dead devices deny.
            written = studies if content["passed"] else []
            for study in written:
                study.write(folder, out, cells, [each["constants"] for each in entries])
            content["studies"] = [study.name for study in written]
            write_toml(folder / RESULTS, content)
    return content | {"resumed": journal.resumed}


def _job(cells: Sequence[Cell], seed: int, timeout: float, job: tuple[int, int]) -> dict[str, Any]:
    """Simulate one mismatched cell, and fit its constants. A broken one has none."""
    cell, run = cells[job[0]], job[1]
    circuit = cell.own_circuit()
    condition = Condition(str(circuit.process.mismatch), circuit.process.conditions[0].celsius)
    # By subcircuit, so that a cell meets the same draws alone, or with other sizes.
    draw = zlib.crc32(f"{seed} {circuit.subcircuit} {run}".encode()) % _LAST_SPICE_SEED + 1
    stimuli = stimuli_for(cell, None)
    fitted = stimuli.fit(simulated(cell, stimuli, condition, timeout, draw)) or {}
    working = all(value / cell.constants[key] > 0 for key, value in fitted.items())
    return dict(rounded(fitted)) if working else {}


def _entry(cell: Cell, fits: list[dict[str, float]]) -> dict[str, Any]:
    entry: dict[str, Any] = {"cell": cell.name}
    entry["broken_runs"] = [run for run, fitted in enumerate(fits) if not fitted]
    values = np.array([[each[key] for key in cell.constants] for each in fits if each])
    if len(values) < 2:
        return entry | {"constants": []}
    if not np.ptp(values, axis=0).any():
        raise InputError(
            f"{cell.name}: every run gave the same constants, so the section "
            f"{cell.own_circuit().process.mismatch!r} has no mismatch for this cell's devices"
        )
    # A comparator's offset adds to the threshold. All else is a factor.
    added = [sigma_name(key) == "offset" for key in cell.constants]
    deviations = np.where(added, values, np.log(np.abs(values)))
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.atleast_2d(np.corrcoef(deviations.T)))
    entry["constants"] = [
        {"constant": key, "designed": designed, "mean": values[:, n].mean()}
        | sigma_interval(deviations[:, n])
        | {"correlations": correlations[n].round(2).tolist()}
        for n, (key, designed) in enumerate(cell.constants.items())
    ]
    return entry


def sigma_interval(samples: Floats) -> dict[str, float]:
    """The chi-square interval, which takes the samples to be normal."""
    sigma, freedom, tail = samples.std(ddof=1), len(samples) - 1, (1 - CONFIDENCE) / 2
    low, high = sigma * np.sqrt(freedom / chdtri(freedom, [tail, 1 - tail]))
    return {"sigma": float(sigma), "low": float(low), "high": float(high)}


def describe(content: dict[str, Any]) -> str:
    rows = [
        {"cell": cell["cell"], **row, "sigma": f"{row['sigma']:.2%}"}
        | {"interval": f"{row['low']:.2%} to {row['high']:.2%}"}
        for cell in content["cells"]
        for row in cell["constants"]
    ]
    lines = [aligned(rows, ["cell", "constant", "designed", "mean", "sigma", "interval"])]
    lines.append(f"{content['runs']} runs of each cell; the intervals are of {CONFIDENCE:.0%}")
    for cell in content["cells"]:
        if broken := cell["broken_runs"]:
            lines.append(
                f"FAIL {cell['cell']}: dead or reversed in {len(broken)} runs, the first being "
                f"run {broken[0]}. No sigma describes that, so no study is written"
            )
    if content["resumed"]:
        lines.append(f"Resumed: {content['resumed']:,} runs were already finished")
    return "\n".join(lines)
