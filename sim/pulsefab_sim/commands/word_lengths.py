from pathlib import Path

import click

from pulsefab.commands import _options as options
from pulsefab.commands import _studies as shared

from . import _process


@click.command("word-lengths")
@shared.study
@click.option(
    "--reach",
    type=click.IntRange(0, 32),
    default=1,
    show_default=True,
    help="Try every trade of up to so many bits among the words.",
)
@click.option("--area/--no-area", default=True, help="Count gates with Yosys.  [default: area]")
@_process.cells_and_macros
@click.option(
    "--bit-area",
    type=click.FloatRange(0, 1e6),
    metavar="UM2",
    help="That of one bit of memory. With --liberty, search for the least area, not memory.",
)
@click.option(
    "--energy",
    is_flag=True,
    help="With --liberty, search for the least energy. Without --ram-macros, that of the logic.",
)
@shared.workers
@options.out
@options.as_json
def command(
    study: Path,
    image: Path | None,
    size: tuple[int, int] | None,
    reach: int,
    area: bool,
    liberty: tuple[Path, ...],
    dont_use: tuple[str, ...],
    ram_macros: Path | None,
    ram_pins: dict[str, str],
    bit_area: float | None,
    energy: bool,
    workers: int | None,
    scheduler: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Find the narrowest formats that meet a study's bounds, with their memory, area and energy.

    STUDY is a study file. The exit code is 1 if no formats meet its bounds. If a search is cut
    short, the same command resumes it.

    \b
    Example:
      pulsefab word-lengths docs/studies/gradient-search.toml --out out/narrow
    """
    from functools import partial

    from pulsefab.errors import located
    from pulsefab.studies import load_study
    from pulsefab.studies.search import check_searchable
    from pulsefab.workers import mapper
    from pulsefab_hdl.asic.process import Process
    from pulsefab_hdl.asic.word_lengths import Costing, describe, search_to_folder
    from pulsefab_sim.benches.gate_level import energy_of_run

    if bit_area is not None and not (liberty and bit_area >= 0):
        raise click.UsageError("--bit-area needs a number, and --liberty for the area of the logic")
    if not liberty and (energy or dont_use or ram_macros):
        raise click.UsageError("--energy, --dont-use and --ram-macros need --liberty")
    if energy and bit_area is not None:
        raise click.UsageError("search by --energy or by --bit-area, not by both")
    loaded, costing = load_study(study, image=image, size=size), None
    if liberty:
        process = Process.read(liberty, dont_use, ram_macros, ram_pins)
        costing = Costing(
            process, bit_area, partial(energy_of_run, ms=loaded.ms) if energy else None
        )
    with located(study):
        check_searchable(loaded, reach)
    with mapper(workers, scheduler) as spread:
        content = search_to_folder(
            loaded,
            out,
            spread,
            reach=reach,
            synthesise=area,
            overwrite=overwrite,
            costing=costing,
        )
    options.report(content, f"{describe(content)}\nResults are in {out}", passed=content["found"])
