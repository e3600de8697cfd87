"""Edges by either circuit: Horn and Opher's sheet, or Heittmann and Ramacher's spot lattice."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from pulsefab import limits
from pulsefab.errors import InputError, unknown
from pulsefab.io.files import staged_directory, write_json
from pulsefab.papers.heittmann_ramacher.boundaries import boundaries
from pulsefab.papers.horn_opher.edge_maps import draw_reading, framed_sheet, read_edges, shades
from pulsefab.papers.horn_opher.oscillators import TICK_MS
from pulsefab.papers.receptors import opponent_channels
from pulsefab.values import Floats

VERSION = 1
EDGES = "edges.png"
METHODS = "sheet", "spots"
MOST_PIXELS = 800 * 800


def edges(picture: ArrayLike, *, method: str = "sheet") -> Floats:
    """For each pixel, from 0 to 1: how strong an edge lies there.

    Args:
        picture: Intensities from 0 to 1. "spots" also takes a last axis of red, green and blue.
        method: "sheet" measures how much a neuron fires while its neighbours are quiet. "spots"
            reads the borders of a spot lattice's regions, and suits photographs better.
    """
    _check(picture, method)
    return boundaries(picture) if method == "spots" else read_edges(framed_sheet(picture)).strength


def _check(picture: ArrayLike, method: str) -> None:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    grey, *colours = opponent_channels(picture)
    if colours and method == "sheet":
        raise InputError("the sheet sees only grey; for colour, choose the method spots")
    limits.enforce(grey.size, MOST_PIXELS, "pixels")


def edges_to_folder(
    picture: Floats, out: Path, method: str, *, overwrite: bool = False
) -> dict[str, Any]:
    """Find a picture's edges, fill `out`, and return the content of its summary.json."""
    _check(picture, method)
    size = picture.shape[1], picture.shape[0]
    summary = {"format": VERSION, "size": size, "method": method, "colour": picture.ndim == 3}
    with staged_directory(out, EDGES, overwrite=overwrite) as folder:
        if method == "spots":
            strength = boundaries(picture, progress=True)
        else:
            reading = read_edges(framed_sheet(picture), progress=True)
            strength = reading.strength
            Image.fromarray(shades(reading.at_minima())).save(folder / "minima.png")
            draw_reading(folder / "overview.png", picture, reading)
            summary["minima_ms"] = np.multiply(reading.minima() + 1, TICK_MS).tolist()
        Image.fromarray(shades(strength)).save(folder / EDGES)
        write_json(folder / "summary.json", summary)
    return summary
