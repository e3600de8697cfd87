"""The spot lattice beside other ways to segment: each half is scored with the other's settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d

from pulsefab.io.progress import with_progress
from pulsefab.papers.bsds import (
    DESIGN,
    KEPT_BACK,
    Example,
    covering,
    load_examples,
    require_skimage,
)
from pulsefab.papers.claims import Claim, Control, Findings
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

from ..regions import joined, links, steps
from ..segmentation import Setting

SHRINK, COLOUR_LEAD = 4, 0.02

Choice = dict[str, Any]
Labeller = Callable[[float], Ints]


@dataclass(frozen=True)
class Segmenter:
    """A method to score. `prepare` gives, for each setting, labels as a function of level."""

    settings: list[Choice]
    levels: Floats
    prepare: Callable[[Floats, list[Choice]], Iterator[Labeller]]
    colour: bool = False


def _lattice(picture: Floats, settings: list[Choice]) -> Iterator[Labeller]:
    last = None
    for setting in (Setting(**each) for each in settings):
        if (setting.mu, setting.inputs) != last:
            last, maps = (setting.mu, setting.inputs), setting.listen(picture)
        yield setting.hierarchy(maps).at_level


def _linking(picture: Floats, settings: list[Choice]) -> Iterator[Labeller]:
    def link(differences: Floats, level: float) -> Ints:
        return joined(picture.shape, links(picture.shape)[differences <= level])

    for setting in settings:
        yield partial(link, steps(gaussian_filter(picture, setting["sigma"])))


def _felzenszwalb(picture: Floats, settings: list[Choice]) -> Iterator[Labeller]:
    from skimage.color import rgb2lab
    from skimage.segmentation import felzenszwalb

    for each in settings:
        seen = rgb2lab(picture) / 100 if each.get("space") == "Lab" else picture
        yield partial(felzenszwalb, seen, sigma=each["sigma"], min_size=each["min_size"])


def _grid(**choices: Sequence[object]) -> list[Choice]:
    return [dict(zip(choices, each, strict=True)) for each in product(*choices.values())]


def _levels(low: float, high: float) -> Floats:
    """List levels from `low` towards `high`, in steps of 15% and to two digits."""
    ladder = low * 1.15 ** np.arange(np.log(high / low) / np.log(1.15))
    return np.array([float(f"{level:.2g}") for level in ladder])


_SHARED: dict[str, Sequence[object]] = {
    "inputs": [(0.1, 0.3), (0.1, 0.9)],
    "area_power": [0.25, 0.4],
    "length_power": [0.2, 0.4],
}
_COLOUR: dict[str, Sequence[object]] = {
    "inputs": [(0.1, 0.3)],
    "area_power": [0.15, 0.25],
    "length_power": [0.2],
    "rate_share": [0.3],
}
GREY, COLOUR = "spot lattice", "spot lattices in colour"
METHODS = {
    GREY: Segmenter(_grid(mu=[2.0, 4.0], **_SHARED), _levels(0.01, 0.6), _lattice),
    "uncoupled lattice": Segmenter(_grid(mu=[0.0], **_SHARED), _levels(0.01, 0.6), _lattice),
    "pixel-difference linking": Segmenter(
        _grid(sigma=[0, 0.5, 0.8, 1.2, 1.8, 2.5]), _levels(0.004, 0.12), _linking
    ),
    "felzenszwalb": Segmenter(
        _grid(sigma=[0, 0.5, 0.8], min_size=[5, 20, 80, 240]), _levels(100, 1200), _felzenszwalb
    ),
    COLOUR: Segmenter(_grid(mu=[1.0, 2.0], **_COLOUR), _levels(0.05, 0.4), _lattice, colour=True),
    "uncoupled lattices in colour": Segmenter(
        _grid(mu=[0.0], **_COLOUR), _levels(0.05, 0.4), _lattice, colour=True
    ),
    "felzenszwalb in colour": Segmenter(
        _grid(space=["RGB", "Lab"], sigma=[0.5, 0.8], min_size=[20, 80, 240]),
        _levels(150, 1200),
        _felzenszwalb,
        colour=True,
    ),
}


def scores(method: Segmenter, examples: list[Example], name: str) -> Floats:
    """Covering by picture, setting and level."""
    table = []
    for example in with_progress(examples, name, "pictures"):
        picture = example.colour if method.colour else example.grey
        labellers = method.prepare(picture, method.settings)
        table.append([[covering(at(x), example.truths) for x in method.levels] for at in labellers])
    return np.array(table)


def _best(table: Floats) -> tuple[np.intp, ...]:
    """Find the best setting and level, each level with its two neighbours: a lone peak is luck."""
    steady = uniform_filter1d(table.mean(axis=0), 3, mode="nearest")
    return np.unravel_index(steady.argmax(), steady.shape)


def _cross_validated(method: Segmenter, table: Floats) -> dict[str, Any]:
    """Each picture's covering at the best setting of the half that it is not in."""
    each = np.empty(len(table))
    for tuning, scored in (KEPT_BACK, DESIGN), (DESIGN, KEPT_BACK):
        setting, level = _best(table[tuning])
        each[scored] = table[scored, setting, level]
    return {
        "setting": method.settings[setting] | {"level": method.levels[level]},
        "tuning": table[DESIGN, setting, level].mean(),
        "test": each[KEPT_BACK].mean(),
        "all": each,
    }


def _mean(values: Floats) -> dict[str, float]:
    error = values.std(ddof=1) / np.sqrt(len(values))
    return {"mean": values.mean(), "standard_error": error, "worst": values.min()}


def compare(data: Path, path: Path) -> Findings:
    require_skimage()
    examples = load_examples(data, SHRINK)
    rows = {
        name: _cross_validated(each, scores(each, examples, name)) for name, each in METHODS.items()
    }
    whole = np.mean([covering(np.zeros(e.grey.shape, int), e.truths) for e in examples])
    _draw(path, rows, float(whole))

    def lead(ours: str, other: str) -> dict[str, float]:
        each = rows[ours]["all"] - rows[other]["all"]
        return _mean(each) | {"half_kept_back": each[KEPT_BACK].mean()}

    def clear(found: dict[str, float]) -> bool:
        return found["mean"] > 2 * found["standard_error"]

    def shown(*names: str) -> dict[str, dict[str, float]]:
        return {name: _mean(rows[name]["all"]) for name in names}

    pictures, peer = f"covering of {len(examples)} pictures", "felzenszwalb in colour"
    claims = [
        Claim(
            f"grey: lead in {pictures} over the uncoupled lattice, above 2 standard errors",
            None,
            lead(GREY, "uncoupled lattice"),
            clear,
            "it is itself the difference from the control",
            beside=shown(GREY, "uncoupled lattice"),
        ),
        Claim(
            f"grey: lead in {pictures} over pixel-difference linking, above 2 standard errors",
            None,
            lead(GREY, "pixel-difference linking"),
            clear,
            "it compares two tools; the row above tests the coupling",
            beside=shown("pixel-difference linking", "felzenszwalb")
            | {"lead over felzenszwalb": lead(GREY, "felzenszwalb")},
        ),
        Claim(
            f"colour: lead in {pictures} over felzenszwalb, {COLOUR_LEAD} or more, and as much on "
            "the half kept back",
            None,
            lead(COLOUR, peer),
            lambda found: min(found["mean"], found["half_kept_back"]) >= COLOUR_LEAD,
            Control("the grey lattice alone", lead(GREY, peer)),
            beside=shown(COLOUR, "uncoupled lattices in colour", peer),
        ),
    ]
    return Findings(claims, {"covering": rows, "covering_of_one_segment": whole})


def _draw(path: Path, rows: Mapping[str, Mapping[str, float]], whole: float) -> None:
    with figure(path, 7, 3.6) as made:
        axes = made.subplots()
        place = np.arange(len(rows))
        for half, shift in ("tuning", -0.2), ("test", 0.2):
            bars = axes.barh(place + shift, [row[half] for row in rows.values()], 0.4, label=half)
            axes.bar_label(bars, fmt="%.3f", padding=2)
        axes.axvline(whole, color="k", ls=":", label="one segment")
        axes.set_yticks(place, list(rows))
        axes.set(xlabel="segmentation covering", ylim=(len(rows) - 0.4, -0.6))
        axes.margins(x=0.12)
        made.legend(loc="outside upper center", ncols=3)
