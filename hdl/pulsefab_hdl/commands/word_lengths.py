from pathlib import Path

import click

from pulsefab.commands import _options as options
from pulsefab.commands import _studies as shared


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
@click.option(
    "--liberty",
    type=options.PATH,
    metavar="FILE",
    help="Also give the area in these standard cells.",
)
@click.option(
    "--bit-area",
    type=click.FloatRange(0, 1e6),
    metavar="UM2",
    help="That of one bit of memory. With --liberty, search for the least area, not memory.",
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
    liberty: Path | None,
    bit_area: float | None,
    workers: int | None,
    scheduler: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Find the narrowest formats that meet a study's bounds, with their memory and area.

    STUDY is a study file. The exit code is 1 if no formats meet its bounds. If a search is cut
    short, the same command resumes it.

    \b
    Example:
      pulsefab word-lengths docs/studies/gradient-search.toml --out out/narrow
    """
    from pulsefab.errors import located
    from pulsefab.studies import load_study
    from pulsefab.studies.search import check_searchable
    from pulsefab.workers import mapper
    from pulsefab_hdl.build.word_lengths import describe, search_to_folder

    if bit_area is not None and not (liberty and bit_area >= 0):
        raise click.UsageError("--bit-area needs a number, and --liberty for the area of the logic")
    loaded = load_study(study, image=image, size=size)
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
            liberty=liberty,
            bit_area=bit_area,
        )
    options.report(content, f"{describe(content)}\nResults are in {out}", passed=content["found"])
