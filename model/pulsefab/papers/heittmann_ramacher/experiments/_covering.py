"""The spot lattice beside other ways to segment: each tuned on half the pictures, then tested."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d

from pulsefab.errors import ToolError
from pulsefab.io.progress import progress_bar
from pulsefab.papers.claims import Claim, Findings
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

from ..regions import joined, links, steps
from ..segmentation import ReadOut, SpotConstants
from ._bsds import Example, covering, load_examples

Setting = dict[str, Any]
Labeller = Callable[[float], Ints]


@dataclass(frozen=True)
class Segmenter:
    """`prepare(picture, settings)` gives, for each setting, the labels as a function of level."""

    settings: list[Setting]
    levels: Floats
    prepare: Callable[[Floats, list[Setting]], Iterator[Labeller]]


def _lattice(picture: Floats, settings: list[Setting]) -> Iterator[Labeller]:
    last = None
    for setting in settings:
        lattice = SpotConstants(setting["mu"], setting["inputs"])
        if lattice != last:
            last, recording = lattice, lattice.record(picture)
        yield ReadOut(setting["area_power"], setting["length_power"]).hierarchy(recording).at_level


def _linking(picture: Floats, settings: list[Setting]) -> Iterator[Labeller]:
    def link(differences: Floats, level: float) -> Ints:
        return joined(picture.shape, links(picture.shape)[differences <= level])

    for setting in settings:
        yield partial(link, steps(gaussian_filter(picture, setting["sigma"])))


def _felzenszwalb(picture: Floats, settings: list[Setting]) -> Iterator[Labeller]:
    from skimage.segmentation import felzenszwalb

    for setting in settings:
        yield partial(felzenszwalb, picture, channel_axis=None, **setting)


def _grid(**choices: Any) -> list[Setting]:
    return [dict(zip(choices, each, strict=True)) for each in product(*choices.values())]


def _levels(low: float, high: float) -> Floats:
    """Steps of 15%, to two digits."""
    ladder = low * 1.15 ** np.arange(np.log(high / low) / np.log(1.15))
    return np.array([float(f"{level:.2g}") for level in ladder])


_SHARED = {
    "inputs": [(0.1, 0.3), (0.1, 0.9)],
    "area_power": [0.25, 0.4],
    "length_power": [0.2, 0.4],
}
OURS = "spot lattice"
METHODS = {
    OURS: Segmenter(_grid(mu=[2.0, 4.0], **_SHARED), _levels(0.01, 0.6), _lattice),
    "uncoupled lattice": Segmenter(_grid(mu=[0.0], **_SHARED), _levels(0.01, 0.6), _lattice),
    "pixel-difference linking": Segmenter(
        _grid(sigma=[0, 0.5, 0.8, 1.2, 1.8, 2.5]), _levels(0.004, 0.12), _linking
    ),
    "felzenszwalb": Segmenter(
        _grid(sigma=[0, 0.5, 0.8], min_size=[5, 20, 80, 240]), _levels(100, 1200), _felzenszwalb
    ),
}


def scores(method: Segmenter, examples: list[Example], name: str) -> Floats:
    """Covering by picture, setting and level."""
    table = []
    with progress_bar(name, len(examples), "pictures") as bar:
        for example in examples:
            labellers = method.prepare(example.picture, method.settings)
            table.append(
                [[covering(at(x), example.truths) for x in method.levels] for at in labellers]
            )
            bar.update()
    return np.array(table)


def tuned(method: Segmenter, examples: list[Example], name: str) -> tuple[Segmenter, float]:
    """`method` narrowed to its best setting and level, and the covering that it has there."""
    means = scores(method, examples, name).mean(axis=0)
    # A level is judged with its two neighbours, since a lone peak is luck.
    steady = uniform_filter1d(means, 3, mode="nearest")
    setting, level = np.unravel_index(steady.argmax(), steady.shape)
    best = Segmenter([method.settings[setting]], method.levels[[level]], method.prepare)
    return best, means[setting, level]


def compare(data: Path, path: Path) -> Findings:
    if not find_spec("skimage"):
        raise ToolError("the comparison with felzenszwalb needs: pip install scikit-image")
    examples = load_examples(data)
    tuning, test = examples[::2], examples[1::2]
    rows: dict[str, dict[str, Any]] = {}
    for name, method in METHODS.items():
        best, score = tuned(method, tuning, name)
        each = scores(best, test, name).ravel()
        setting = best.settings[0] | {"level": best.levels[0]}
        rows[name] = {"setting": setting, "tuning": score, "test": each.mean(), "pictures": each}
    for row in rows.values():
        lead = rows[OURS]["pictures"] - row["pictures"]
        row["lead"] = lead.mean()
        row["lead_standard_error"] = lead.std() / np.sqrt(max(1, len(lead) - 1))
    whole = np.mean([covering(np.zeros(e.picture.shape, int), e.truths) for e in test])
    _draw(path, rows, float(whole))

    claim = Claim(
        f"covering of {len(test)} held-out pictures is above that of the uncoupled lattice and "
        "of pixel-difference linking",
        None,
        {name: row["test"] for name, row in rows.items()},
        min(rows["uncoupled lattice"]["lead"], rows["pixel-difference linking"]["lead"]) > 0,
    )
    return Findings([claim], {"covering": rows, "covering_of_one_segment": whole})


def _draw(path: Path, rows: dict[str, dict[str, Any]], whole: float) -> None:
    with figure(path, 7, 2.8) as made:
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
