from functools import partial
from importlib import import_module
from pathlib import Path

import click

from . import _options as options

# Each method's module defines segment(picture, *, segments, progress), which returns labels.
# The number is the longest side of its lattice, unless a size is given.
_METHODS = {
    "spots": ("pulsefab.papers.heittmann_ramacher.segmentation", 128),
    # On a larger lattice, wide objects break up into waves.
    "temporal": ("pulsefab.papers.horn_opher.temporal_segmentation", 48),
}


@click.command("segment")
@options.picture
@click.option(
    "--method",
    type=click.Choice(list(_METHODS)),
    default="spots",
    show_default=True,
    help="The circuit whose pulses are read; temporal suits a few objects on a plain ground.",
)
@click.option(
    "--segments",
    type=click.IntRange(1, 2**16),
    help="How many segments to make.  [default: the pulses decide]",
)
@options.colour
@options.out
@options.as_json
def command(
    picture: Path,
    size: tuple[int, int] | None,
    method: str,
    segments: int | None,
    colour: bool,
    out: Path,
    overwrite: bool,
) -> None:
    """Segment a picture by its neurons' pulses; write labels and an overlay.

    Without --size, the lattice has at most 128 neurons a side (48 for temporal), and the labels
    are enlarged to the picture's own size.

    \b
    Examples:
      pulsefab segment photo.jpg --colour --out out/segments
      pulsefab segment photo.jpg --size 240x160 --segments 12 --out out/twelve
      pulsefab segment shapes.png --method temporal --out out/shapes
    """
    from pulsefab.errors import InputError
    from pulsefab.papers.segment_files import segment_to_folder

    if colour and method != "spots":
        raise InputError(f"--method {method} sees only grey; leave out --colour")
    module, side = _METHODS[method]
    label = partial(import_module(module).segment, segments=segments, progress=True)
    summary = segment_to_folder(
        picture, size, out, label, longest_side=side, colour=colour, overwrite=overwrite
    )
    text = "Segments: {segments}, from a lattice of {lattice_size[0]}x{lattice_size[1]}"
    options.report(summary, f"{text.format(**summary)}\nResults are in {out}")
