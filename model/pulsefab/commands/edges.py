from pathlib import Path

import click

from . import _options as options


@click.command("edges")
@click.argument("picture", type=options.PATH)
@options.size
@options.out
@options.as_json
def command(picture: Path, size: tuple[int, int] | None, out: Path, overwrite: bool) -> None:
    """Find a picture's edges: where neurons fire while activity is low.

    Without --size, a picture is reduced to at most 192 pixels a side.

    \b
    Examples:
      pulsefab edges photo.jpg --out out/edges
      pulsefab edges scan.png --size 320x240 --out out/scan
    """
    from pulsefab import limits
    from pulsefab.io.pictures import load_for_reducing
    from pulsefab.papers.horn_opher.edge_maps import MOST_PIXELS, edges_to_folder
    from pulsefab.papers.receptors import reduced

    if size:
        limits.enforce(size[0] * size[1], MOST_PIXELS, "pixels (--size)")
    grey, _ = load_for_reducing(picture, size)
    summary = edges_to_folder(grey if size else reduced(grey, 192), out, overwrite=overwrite)
    text = "Edges of {}x{} pixels; minima of total activity: {}\nResults are in {}"
    options.report(summary, text.format(*summary["size"], len(summary["minima_ms"]), out))
