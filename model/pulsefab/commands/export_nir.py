from pathlib import Path

import click

from . import _options as options


@click.command("export-nir")
@options.network
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The NIR file.")
@options.overwrite
@options.as_json
def command(
    network: str, image: Path | None, size: tuple[int, int] | None, out: Path, overwrite: bool
) -> None:
    """Write a network of linear neurons and fixed weights as a NIR graph.

    It names what the graph's nodes leave out, and refuses a part that NIR has no node for.

    \b
    Example:
      pulsefab export-nir net.toml --out net.nir
    """
    from pulsefab.trained.exporting import save_nir

    chosen = options.chosen_network(network, image, size)
    lost = save_nir(chosen, out, overwrite=overwrite)
    lines = [
        f"The graph is in {out}; take Euler steps of {chosen.tick_ms:g} ms",
        "NIR cannot express these, which import-nir finds in the file's metadata:",
        *(f"  {each}" for each in ("word lengths, and what overflows them", *lost)),
    ]
    options.report({"out": str(out), "tick_ms": chosen.tick_ms, "lost": lost}, "\n".join(lines))
