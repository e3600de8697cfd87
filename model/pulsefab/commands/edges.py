from pathlib import Path

import click

from . import _options as options


@click.command("edges")
@options.picture
@click.option(
    "--method",
    type=click.Choice(["sheet", "spots"]),
    help="The circuit whose pulses are read; spots suits photographs.  "
    "[default: sheet, or spots with --colour]",
)
@options.colour
@options.out
@options.as_json
def command(
    picture: Path,
    size: tuple[int, int] | None,
    method: str | None,
    colour: bool,
    out: Path,
    overwrite: bool,
) -> None:
    """Find a picture's edges from its neurons' pulses.

    Without --size, a picture is reduced to at most 192 pixels a side.

    \b
    Examples:
      pulsefab edges photo.jpg --colour --out out/edges
      pulsefab edges scan.png --size 320x240 --out out/scan
    """
    from pulsefab import limits
    from pulsefab.io.pictures import load_for_reducing
    from pulsefab.papers.receptors import reduced
    from pulsefab.papers.tools.edge_methods import MOST_PIXELS, edges_to_folder

    if size:
        limits.enforce(size[0] * size[1], MOST_PIXELS, "pixels (--size)")
    seen, _ = load_for_reducing(picture, size, colour=colour)
    method = method or ("spots" if colour else "sheet")
    summary = edges_to_folder(
        seen if size else reduced(seen, 192), out, method, overwrite=overwrite
    )
    text = "Edges of {}x{} pixels".format(*summary["size"])
    if method == "sheet":
        text += f"; minima of total activity: {len(summary['minima_ms'])}"
    options.report(summary, f"{text}\nResults are in {out}")
