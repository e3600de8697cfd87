"""Edges at the minima of a sheet's activity: figure 11.8."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, gaussian_gradient_magnitude, morphological_gradient

from pulsefab.papers.claims import Findings
from pulsefab.values import Floats

from ..edge_maps import EdgeReading, draw_reading, framed_sheet, read_edges
from ._engines import FIXED, UNCOUPLED, in_both, paired_claim, uncoupled

SEEDS, SIDE = range(6), 72  # the constants were chosen on seeds from 100 on
BLUR, NOISE = 0.6, 0.01
SHARP_COUPLING = 4.0  # times that of `pulsefab edges`, which the blurred pictures get

Mask = NDArray[np.bool_]


def scan(seed: int, blur: float = BLUR) -> tuple[Floats, Mask]:
    """Shaded ovals, blurred and noisy, and the pixels that touch another shade."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE - 0.5
    shades = rng.permutation([0.25, 0.45, 0.7, 1.0])
    clean = shades[0] * (np.hypot(y / 0.46, x / 0.42) <= 1)
    for shade, angle in zip(shades[1:], rng.uniform(0, 7) + 2.1 * np.arange(3), strict=True):
        high, wide = rng.uniform(0.11, 0.18, 2)
        down, across = y - 0.21 * np.sin(angle), x - 0.19 * np.cos(angle)
        clean[np.hypot(down / high, across / wide) <= 1] = shade
    picture = gaussian_filter(clean, blur) + rng.normal(0, NOISE, clean.shape)
    return picture.clip(0, 1).round(6), morphological_gradient(clean, 3) > 0


def hit_rate(strength: Floats, edge: Mask) -> float:
    """The share of the strongest pixels that lie on edges, taking as many as edges have."""
    return float(edge.ravel()[np.argsort(-strength.ravel(), kind="stable")[: edge.sum()]].mean())


def _on_edges(reading: EdgeReading, edge: Mask, sign: int) -> float:
    frames = reading.frames(reading.minima(sign))
    frames = frames[frames.any(axis=(1, 2))]
    return float(np.mean([edge[frame].mean() for frame in frames]))


def _measure(blur: float, engine: str, *, coupled: bool = True) -> dict[str, float]:
    rows = []
    for picture, edge in (scan(seed, blur) for seed in SEEDS):
        network = framed_sheet(picture, 1.0 if blur else SHARP_COUPLING)
        reading = read_edges(network if coupled else uncoupled(network), engine=engine)
        found = hit_rate(reading.at_minima(), edge), hit_rate(reading.strength, edge)
        rows.append([_on_edges(reading, edge, 1), _on_edges(reading, edge, -1), *found])
    names = "at_minima", "at_maxima", "minima_map", "local_map"
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


def run(folder: Path, data: Path | None) -> Findings:
    scans = [*map(scan, SEEDS)]
    draw_reading(folder / "edges.png", scans[0][0], read_edges(framed_sheet(scans[0][0])))
    chance = np.mean([edge for _, edge in scans])
    gradient = np.mean([hit_rate(gaussian_gradient_magnitude(p, 0.7), edge) for p, edge in scans])
    # A blurred edge has shades of its own, which fire apart without any coupling. A sharp one
    # has none, so only the coupling can mark it.
    sharp, blurred = (in_both(partial(_measure, blur)) for blur in (0, BLUR))
    bare_sharp, bare_blurred = (_measure(blur, "fast", coupled=False) for blur in (0, BLUR))
    claims = [
        paired_claim(
            "sharp pictures: share of the neurons firing at minima of the activity that lie on an "
            "edge, twice chance or more",
            "edges are read off at minima",
            sharp,
            lambda each: each["at_minima"],
            lambda share: share >= 2 * chance,
            (UNCOUPLED, bare_sharp),
            beside={"chance": chance, "at_maxima": sharp[FIXED]["at_maxima"]},
        ),
        paired_claim(
            "sharp pictures: hit rate of the map from all minima, twice chance or more",
            "the edges of most shaded areas",
            sharp,
            lambda each: each["minima_map"],
            lambda rate: rate >= 2 * chance,
            (UNCOUPLED, bare_sharp),
        ),
        paired_claim(
            "blurred pictures: hit rate of edges.png, 0.8 or more",
            None,
            blurred,
            lambda each: each["local_map"],
            lambda rate: rate >= 0.8,
            (UNCOUPLED, bare_blurred),
            beside={"gradient_filter": gradient},
        ),
    ]
    kept = {"coupled": blurred, "uncoupled": {FIXED: bare_blurred}, "gradient_filter": gradient}
    sharp_kept = {"coupled": sharp, "uncoupled": {FIXED: bare_sharp}}
    return Findings(claims, kept | {"chance": chance, "sharp": sharp_kept})
