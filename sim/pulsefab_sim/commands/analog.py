from pathlib import Path

import click

from pulsefab.commands import _options as options
from pulsefab.commands import _studies as shared

_cells = click.argument("cells", metavar="[CELL]...", nargs=-1)
_SEEDS = click.IntRange(0, 2**32 - 1)
_seed = click.option(
    "--seed", type=_SEEDS, default=0, show_default=True, help="Draws the stimuli for judging."
)
_spice = options.together(
    click.option(
        "--timeout",
        type=click.IntRange(1, 1_000_000),
        default=300,
        show_default=True,
        help="Seconds allowed for each run of ngspice.",
    ),
    shared.workers,
)


@click.group("analog")
def command() -> None:
    """Check transistor cells against the model, and carry their mismatch into a yield.

    CELL is a cell file, or one of the reference cells in sky130: neuron, coupling, precharge,
    trigger, static and blocker.
    """


@command.command()
@_cells
@click.option(
    "--waves",
    type=options.PATH,
    metavar="FILE",
    multiple=True,
    help="Judge this CSV or raw file of another simulator instead. May be repeated.",
)
@click.option("--nominal", is_flag=True, help="Only the first corner and temperature.")
@_seed
@_spice
@options.out
@options.as_json
def check(
    cells: tuple[str, ...],
    waves: tuple[Path, ...],
    nominal: bool,
    seed: int,
    timeout: int,
    workers: int | None,
    scheduler: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Run cells under ngspice, over corners and temperature, and judge them by the model.

    The model's constants are fitted on some stimuli, and the cell is judged on others. Without
    CELL it checks all the reference cells. The exit code is 1 if one fails.

    \b
    Examples:
      pulsefab analog check --out out/cells
      pulsefab analog check mine.toml --nominal --out out/mine
      pulsefab analog check mine.toml --waves tt.csv --waves ss.raw --out out/mine
    """
    from pulsefab.workers import mapper
    from pulsefab_sim.analog import check as checking
    from pulsefab_sim.analog.cell import find_cells

    if waves and len(cells) != 1:
        raise click.UsageError("--waves needs the one CELL that they come from")
    if waves and (nominal or workers or scheduler):
        raise click.UsageError("--nominal, --workers and --scheduler do nothing with --waves")
    found = find_cells(cells)
    if waves:
        report = checking.check_waves(found[0], waves, out, seed=seed, overwrite=overwrite)
    else:
        with mapper(workers, scheduler) as spread:
            report = checking.check(
                found, out, spread, seed=seed, nominal=nominal, timeout=timeout, overwrite=overwrite
            )
    text = f"{checking.describe(report)}\n\nResults are in {out}"
    options.report(report, text, passed=report["passed"])


@command.command()
@click.argument("cell")
@_seed
@options.out
@options.as_json
def export(cell: str, seed: int, out: Path, overwrite: bool) -> None:
    """Write a cell's stimuli as PWL sources, with the expected waveforms.

    Run them in any simulator, and give its result to `analog check --waves`. A reference cell's
    own files come too, as a start for yours.

    \b
    Example:
      pulsefab analog export neuron --out out/bench
    """
    from pulsefab_sim.analog import export as exporting
    from pulsefab_sim.analog.cell import cell_file

    manifest = exporting.export(cell_file(cell), out, seed=seed, overwrite=overwrite)
    options.report(manifest, f"Wrote {', '.join(manifest['files'])} in {out}")


@command.command()
@_cells
@click.option(
    "--runs",
    type=click.IntRange(3, 100_000),
    default=40,
    show_default=True,
    help="Devices of each cell.",
)
@click.option("--seed", type=_SEEDS, default=0, show_default=True, help="For all draws.")
@click.option(
    "--study",
    type=options.PATH,
    metavar="FILE",
    help="Add the sigmas to this study.  [default: the detector's and the lattice's]",
)
@click.option("--image", type=options.PATH, help="The picture, for a study that needs one.")
@_spice
@options.out
@options.as_json
def mismatch(
    cells: tuple[str, ...],
    runs: int,
    seed: int,
    study: Path | None,
    image: Path | None,
    timeout: int,
    workers: int | None,
    scheduler: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Find each constant's sigma by Monte Carlo, and write studies that `sweep` takes.

    Without CELL it runs all the reference cells. If it is cut short, the same command resumes
    it. The exit code is 1 if mismatch kills a device outright.

    \b
    Examples:
      pulsefab analog mismatch --out out/sigmas
      pulsefab sweep out/sigmas/study.toml --out out/yield
      pulsefab analog mismatch mine.toml --study network-study.toml --runs 200 --out out/mine
    """
    from pulsefab.workers import mapper
    from pulsefab_sim.analog.cell import find_cells
    from pulsefab_sim.analog.mismatch import describe, extract
    from pulsefab_sim.analog.study_files import base_studies

    found = find_cells(cells)
    studies = base_studies(found, study, image)
    with mapper(workers, scheduler) as spread:
        content = extract(
            found, studies, out, spread, runs=runs, seed=seed, timeout=timeout, overwrite=overwrite
        )
    lines = [describe(content), f"Results are in {out}"]
    lines += [f"Give {out / name} to `pulsefab sweep` for a yield" for name in content["studies"]]
    options.report(content, "\n".join(lines), passed=content["passed"])


@command.command()
@click.option(
    "--corner", type=click.Choice(["tt", "ss", "ff", "sf", "fs"]), default="tt", show_default=True
)
@click.option("--celsius", type=click.IntRange(-55, 150), default=27, show_default=True)
@_spice
@options.out
@options.as_json
def circuits(
    corner: str,
    celsius: int,
    timeout: int,
    workers: int | None,
    scheduler: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Run a coupled pair and the gradient detector in the reference cells, beside the model.

    Nothing is fitted. The exit code is 1 if a circuit departs from the model.

    \b
    Example:
      pulsefab analog circuits --out out/circuits
    """
    from pulsefab.workers import mapper
    from pulsefab_sim.analog.circuits import compare_circuits, describe

    with mapper(workers, scheduler) as spread:
        report = compare_circuits(
            out, spread, corner=corner, celsius=celsius, timeout=timeout, overwrite=overwrite
        )
    options.report(report, f"{describe(report)}\nResults are in {out}", passed=report["passed"])
