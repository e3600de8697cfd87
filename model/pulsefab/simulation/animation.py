"""A run's pulse rates, frame by frame, as an animated GIF."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from pulsefab.errors import InputError
from pulsefab.network.topology import PlacedPopulation, Topology
from pulsefab.values import Ints

_MOST_MAPS, _SIDE, _MARGIN, _LINE = 3, 256, 8, 18  # the last three in pixels
_SHADES, _INK, _PAPER = 254, 254, 255  # places in the palette
_SHORTEST_MS = 20  # viewers slow down any frame that is shorter


def sheets_to_animate(topology: Topology) -> list[PlacedPopulation]:
    """The first populations with rows and columns. Raises InputError if there is none."""
    sheets = [each for each in topology.populations if len(each.shape) == 2][:_MOST_MAPS]
    if not sheets:
        raise InputError("an animation needs a population with rows and columns")
    return sheets


def write_animation(path: Path, topology: Topology, counts: Ints, lengths: Sequence[float]) -> None:
    """Write a GIF of rates. `counts` is frames x neurons, and frames last `lengths` ms."""
    from matplotlib import colormaps

    sheets = sheets_to_animate(topology)
    # A last frame that is cut short would have the highest rates by chance alone.
    whole = [n for n, ms in enumerate(lengths) if ms > 0.9 * max(lengths)]
    top = max(counts[n, each.span].max() * 1000 / lengths[n] for each in sheets for n in whole) or 1
    shades = colormaps["viridis"](np.linspace(0, 1, _SHADES), bytes=True)[:, :3]
    size = len(sheets) * (_SIDE + _MARGIN) + _MARGIN, _SIDE + 2 * _LINE + 2 * _MARGIN

    def pictures() -> Iterator[Image.Image]:
        for row, ms, end in zip(counts, lengths, np.cumsum(lengths), strict=True):
            picture = Image.new("P", size, _PAPER)
            picture.putpalette([*shades.ravel().tolist(), 0, 0, 0, 255, 255, 255])
            draw = ImageDraw.Draw(picture)
            for place, sheet in enumerate(sheets):
                left, zoom = _MARGIN + place * (_SIDE + _MARGIN), _SIDE / max(sheet.shape)
                rates = row[sheet.span].reshape(sheet.shape) * (1000 / ms)
                height, width = (max(1, round(side * zoom)) for side in sheet.shape)
                _paste(picture, rates / top, (left, _LINE + _MARGIN // 2), width, height)
                draw.text((left, 4), f"{sheet.name[:20]}, {end - ms:,.0f} to {end:,.0f} ms", _INK)
            low = size[1] - _LINE
            draw.text((_MARGIN, low), "0", _INK)
            _paste(picture, np.linspace([0], [1], 128, axis=1), (2 * _MARGIN + 4, low + 2), 128, 10)
            draw.text((2 * _MARGIN + 138, low), f"{top:,.0f} pulses/s", _INK)
            yield picture

    # A GIF counts in steps of 10 ms, so the ends are rounded and not the lengths.
    ends = np.round(np.cumsum(np.maximum(lengths, _SHORTEST_MS)), -1)
    durations, rest = np.diff(ends, prepend=0).astype(int).tolist(), pictures()
    next(rest).save(
        path,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=durations if durations[1:] else durations[0],
        loop=0,
        optimize=False,
    )


def _paste(
    picture: Image.Image, shares: np.ndarray, at: tuple[int, int], width: int, height: int
) -> None:
    shades = np.round(np.minimum(shares, 1) * (_SHADES - 1)).astype(np.uint8)
    picture.paste(Image.fromarray(shades).resize((width, height), Image.Resampling.NEAREST), at)
