from pathlib import Path

import click

from . import _options as options


@click.command("run")
@options.network
@options.ms
@click.option(
    "--engine",
    type=click.Choice(["fast", "reference", "float"]),
    default="fast",
    show_default=True,
    help="fast and reference give the same bits; float does not quantise.",
)
@click.option(
    "--probe",
    "probes",
    multiple=True,
    metavar="NAME[INDEX]",
    help="Trace a population's potentials or a projection's weights. May be repeated.",
)
@options.out
@options.as_json
def command(
    network: str,
    image: Path | None,
    size: tuple[int, int] | None,
    ms: float,
    engine: str,
    probes: tuple[str, ...],
    out: Path,
    overwrite: bool,
) -> None:
    """Simulate a network; write its pulses and plots.

    NETWORK is a network file or a built-in name, such as gradient or spots.

    \b
    Examples:
      pulsefab run gradient --ms 500 --probe mark --probe w41 --out out/detector
      pulsefab run spots --image photo.jpg --size 64x64 --ms 200 --out out/spots
    """
    from pulsefab.papers.catalogue import find_network
    from pulsefab.simulation.results import describe, run_to_folder

    found = find_network(network, image, size)
    summary = run_to_folder(found, ms, out, engine=engine, probes=probes, overwrite=overwrite)
    options.report(summary, f"{describe(summary)}\nResults are in {out}")
