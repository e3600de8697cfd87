"""Every point of a study, and the folder of results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError
from pulsefab.io.files import PathLike, staged_directory
from pulsefab.io.progress import progress_bar
from pulsefab.values import Floats
from pulsefab.workers import mapper

from .journal import RESULTS, Journal, journal_in, write_toml
from .settings import Settings
from .study import Study
from .tables import aligned, statistics, write_csv
from .trials import BlockResult, measure_block, refusal

VERSION = 1

_STATISTICS = ("trials", "refused", "mean", "rms", "min", "max")
_VERDICTS = ("yield", "yield_low", "yield_high", "met")
_SHOWN_ROWS = 80


@dataclass(frozen=True, eq=False)
class Results:
    """A sweep's two tables. Both suit ``pandas.DataFrame``.

    Attributes:
        table: By column, with a row for each point and trial.
        summary: A row for each point and measure.
        resumed_jobs: How many jobs an earlier run had finished.
    """

    table: dict[str, NDArray[Any]]
    summary: list[dict[str, Any]]
    resumed_jobs: int


def sweep(
    study: Study,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Run every trial at every point.

    Args:
        out: A folder for tables and plots. Called again after being cut short, the sweep
            resumes from what it finds there.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
    """
    check_runnable(study)
    with (
        mapper(workers, scheduler) as spread,
        journal_in(out, f"sweep {study.fingerprint}", spread, overwrite=overwrite) as journal,
    ):
        results = _results(study, *_measure(study, journal, progress), journal.resumed)
        if out is not None:
            with staged_directory(out, RESULTS, overwrite=overwrite) as folder:
                _write(study, results, folder)
    return results


def check_runnable(study: Study) -> None:
    if all(refusal(study, study.settings(point)) for point in study.points):
        raise InputError(f"no point can run: {refusal(study, study.settings(study.points[0]))}")


def _job(study: Study, job: tuple[int, Settings, range]) -> BlockResult:
    return measure_block(study, study.measures, *job[1:])


def _measure(
    study: Study, journal: Journal, progress: bool
) -> tuple[dict[str, Floats], NDArray[np.object_]]:
    """Run every job. Return each measure's values, and the refusals, as points x trials."""
    shape = len(study.points), study.trials
    values: dict[str, Floats] = {name: np.empty(shape) for name in study.measures}
    refusals = np.empty(shape, object)
    # Block by block, since the points of one block share their ideal runs.
    blocks = study.blocks(range(study.trials))
    settings = list(enumerate(map(study.settings, study.points)))
    jobs = [(point, each, block) for block in blocks for point, each in settings]
    with progress_bar("sweep", refusals.size, "trials", show=progress) as bar:
        for place, result in journal.map(partial(_job, study), jobs):
            point, _, block = jobs[place]
            refusals[point, block.start : block.stop] = result["refusals"]
            for name in values:
                values[name][point, block.start : block.stop] = result["values"][name]
            bar.update(len(block))
    return values, refusals


def _results(
    study: Study, values: Mapping[str, Floats], refusals: NDArray[np.object_], resumed: int
) -> Results:
    points, trials = refusals.shape
    table: dict[str, NDArray[Any]] = {"point": np.arange(points).repeat(trials)}
    for axis in study.points[0]:
        column = [point.get(axis) for point in study.points]
        table[axis] = np.array(column, object if None in column else None).repeat(trials)
    table["trial"] = np.tile(np.arange(trials), points)
    # Which draws a point uses follows from the names that it sets.
    settings = list(map(study.settings, study.points))
    drawn = {names: study._draws(each) for names, each in {tuple(s): s for s in settings}.items()}
    for name in dict.fromkeys(name for each in drawn.values() for name in each):
        unused = np.full(trials, np.nan)
        draws = [drawn[tuple(each)].get(name, unused) for each in settings]
        table.setdefault(name, np.concatenate(draws))
    table |= {name: each.ravel() for name, each in values.items()}
    if bounded := [name for name, each in study.measures.items() if each.bounds_trials]:
        table["passed"] = np.all([study.measures[n].passes(table[n]) for n in bounded], axis=0)
    table["refusal"] = refusals.ravel()
    summary = [
        {"point": number, **point, "measure": name, "trials": trials}
        | {"refused": int(np.count_nonzero(refusals[number]))}
        | statistics(measure, values[name][number])
        for number, point in enumerate(study.points)
        for name, measure in study.measures.items()
    ]
    return Results(table, summary, resumed)


def _write(study: Study, results: Results, folder: Path) -> None:
    from .figures import draw_sweep

    columns = [column.tolist() for column in results.table.values()]
    write_csv(folder / "table.csv", results.table, zip(*columns, strict=True))
    header = ["point", *study.points[0], "measure", *_STATISTICS, *_VERDICTS]
    write_csv(folder / "summary.csv", header, (map(row.get, header) for row in results.summary))
    draw_sweep(study, results.summary, folder)
    content = {"format": VERSION, "fingerprint": study.fingerprint}
    content |= {"ms": study.ms, "trials": study.trials, "seed": study.seed}
    content |= {"files": sorted(path.name for path in folder.iterdir())}
    write_toml(folder / RESULTS, content | {"summary": results.summary})


def describe(study: Study, results: Results) -> str:
    columns = ["point", *study.points[0], "measure", *_STATISTICS[1:], *_VERDICTS]
    lines = [aligned(results.summary[:_SHOWN_ROWS], columns)]
    if len(results.summary) > _SHOWN_ROWS:
        lines.append(f"and {len(results.summary) - _SHOWN_ROWS:,} more rows in summary.csv")
    if len(refused := np.flatnonzero(results.table["refusal"])):
        point, trial = divmod(int(refused[0]), study.trials)
        lines.append(
            f"{len(refused):,} trials were refused, and count as failures. The first, trial "
            f"{trial} of point {point}: {results.table['refusal'][refused[0]]}"
        )
    if results.resumed_jobs:
        lines.append(f"Resumed: {results.resumed_jobs:,} jobs were already finished")
    return "\n".join(lines)
