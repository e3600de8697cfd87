from pathlib import Path

import click

from . import _options as options
from . import _studies as shared


@click.command("sweep")
@shared.study
@shared.workers
@click.option(
    "--chip",
    type=(int, int),
    metavar="POINT TRIAL",
    help="Run nothing, and write that row's network as network.toml.",
)
@options.out
@options.as_json
def command(
    study: Path,
    image: Path | None,
    size: tuple[int, int] | None,
    workers: int | None,
    scheduler: str | None,
    chip: tuple[int, int] | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Vary constants, word lengths, tick and mismatch; write tables and plots.

    STUDY is a study file. If a sweep is cut short, the same command resumes it.

    \b
    Examples:
      pulsefab sweep docs/studies/gradient-yield.toml --out out/yield
      pulsefab sweep docs/studies/spots-bits.toml --image photo.jpg --out out/bits
      pulsefab sweep mine.toml --scheduler tcp://127.0.0.1:8786 --out out/mine
      pulsefab sweep mine.toml --chip 3 417 --out out/chip
    """
    from pulsefab.errors import located
    from pulsefab.network.toml_writer import save_network
    from pulsefab.studies import load_study, sweeping

    loaded = load_study(study, image=image, size=size)
    if chip is not None:
        path = out / "network.toml"
        save_network(loaded.chip(*chip), path, overwrite=overwrite)
        options.report({"network": str(path)}, f"The chip is in {path}")
        return
    with located(study):
        sweeping.check_runnable(loaded)
    results = sweeping.sweep(
        loaded, out, workers=workers, scheduler=scheduler, overwrite=overwrite, progress=True
    )
    options.report(
        {"summary": results.summary, "resumed_jobs": results.resumed_jobs},
        f"{sweeping.describe(loaded, results)}\nResults are in {out}",
    )
