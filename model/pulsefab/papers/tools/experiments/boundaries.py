"""`pulsefab edges` on photographs (--data: BSDS500), beside the Sobel and Canny filters."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_gradient_magnitude, sobel

from pulsefab.errors import InputError
from pulsefab.io.progress import with_progress
from pulsefab.papers.bsds import DESIGN, KEPT_BACK, Example, load_examples, require_skimage
from pulsefab.papers.claims import Claim, Findings
from pulsefab.papers.heittmann_ramacher.boundaries import SETTING, boundaries
from pulsefab.papers.heittmann_ramacher.segmentation import COLOUR_WEIGHT
from pulsefab.papers.receptors import opponent_channels
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

from ..edge_methods import edges
from ._boundary_score import Mask, crests, f_measure, outline, tally

SHRINK = 2.5  # to the size at which the command sees them
SHARES = np.geomspace(0.02, 0.2, 14)  # of all pixels, that the thresholds to choose from pass
RESAMPLES = 2000


def _sobel(picture: Floats) -> Floats:
    """Return Sobel's gradient magnitude; in colour, over our channels with their weights."""
    channels = opponent_channels(picture)
    weights = (1, COLOUR_WEIGHT, COLOUR_WEIGHT)[: len(channels)]
    slopes = [w * sobel(each, n) for w, each in zip(weights, channels, strict=True) for n in (0, 1)]
    return np.linalg.norm(slopes, axis=0)


def _canny(grey: Floats) -> Floats:
    """For each pixel, the highest threshold at which Canny's hysteresis keeps it."""
    from skimage.morphology import reconstruction

    crest = crests(gaussian_gradient_magnitude(grey, 1))
    return reconstruction(crest, 2 * crest)  # the low threshold is half the high one


_BARE = replace(SETTING, mu=0)
METHODS: dict[str, Callable[[Example], Floats]] = {
    "spots": lambda each: crests(edges(each.grey, method="spots")),
    "spots, uncoupled": lambda each: crests(boundaries(each.grey, _BARE)),
    "sheet": lambda each: crests(edges(each.grey)),
    "Sobel": lambda each: crests(_sobel(each.grey)),
    "Canny": lambda each: _canny(each.grey),
    "spots in colour": lambda each: crests(edges(each.colour, method="spots")),
    "Sobel in colour": lambda each: crests(_sobel(each.colour)),
}


def _tallies(maps: list[Floats], outlines: list[list[Mask]]) -> tuple[Ints, float]:
    """Tally the pictures kept back at the design half's best threshold; also return its F."""
    thresholds = np.quantile(np.concatenate(maps[DESIGN], axis=None), 1 - SHARES)
    pictures = list(zip(maps, outlines, strict=True))
    design = [[tally(each > t, drawn) for t in thresholds] for each, drawn in pictures[DESIGN]]
    scores = f_measure(np.sum(design, axis=0))
    best = thresholds[scores.argmax()]
    kept_back = [tally(each > best, drawn) for each, drawn in pictures[KEPT_BACK]]
    return np.array(kept_back), scores.max()


def run(folder: Path, data: Path | None) -> Findings:
    if data is None:
        raise InputError(
            "this experiment needs --data DIR, with BSDS500's images and groundTruth; "
            "docs/papers/spot-detector.md says where to get them"
        )
    require_skimage()
    examples = load_examples(data, SHRINK)
    outlines = [[*map(outline, each.truths)] for each in examples]
    tallies, design = {}, {}
    for name, method in with_progress(METHODS.items(), "edges", "methods"):
        tallies[name], design[name] = _tallies([*map(method, examples)], outlines)
    scores = {name: float(f_measure(each.sum(axis=0))) for name, each in tallies.items()}
    count = len(examples[KEPT_BACK])
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))

    def lead(ours: str, other: str) -> dict[str, object]:
        first, second = (f_measure(tallies[name][draws].sum(axis=1)) for name in (ours, other))
        behind = (f_measure(tallies[ours]) < f_measure(tallies[other])).sum()
        return {
            "lead": scores[ours] - scores[other],
            "standard_error": np.std(first - second),
            "pictures_behind": behind,
        }

    def ahead(title: str, ours: str, other: str, *shown: str) -> Claim:
        return Claim(
            f"{title}: lead in boundary F on {count} pictures kept back, above 0",
            None,
            lead(ours, other),
            lambda found: found["lead"] > 0,
            "it compares two tools; the lead comes from our read-out, and needs no coupling",
            beside={name: scores[name] for name in (ours, other, *shown)},
        )

    with figure(folder / "boundaries.png", 7, 2.8) as made:
        axes = made.subplots()
        axes.bar_label(axes.barh(list(scores), list(scores.values())), fmt="%.3f", padding=2)
        axes.set(xlabel="boundary F", xlim=(0, 1), ylim=(len(scores) - 0.4, -0.6))
    claims = [
        ahead("grey, spots over Sobel", "spots", "Sobel", "spots, uncoupled", "Canny", "sheet"),
        ahead("colour, spots over Sobel", "spots in colour", "Sobel in colour"),
    ]
    return Findings(claims, {"kept_back": scores, "design": design})
