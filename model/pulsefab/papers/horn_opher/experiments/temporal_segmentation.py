"""Four objects of one shade that fire in turn: figure 11.7."""

from functools import partial
from pathlib import Path

import numpy as np

from pulsefab import simulation
from pulsefab.papers.claims import Findings
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

from ..grouping import object_lattice
from ..oscillators import CELLS
from ..temporal_segmentation import MS, READ_MS, read_segments
from ._engines import FIXED, in_both, paired_claim
from .clustering import accuracy

SEEDS = range(6)  # the strengths were chosen on seed 100
SHOWN_MS = 60


def four_objects() -> Ints:
    """An angle, a triangle, a cross and a slanted oval, numbered from 1 on a ground of 0."""
    y, x = np.mgrid[:40, :40]
    shapes = [
        (abs(y - 9.5) < 7) & (abs(x - 9.5) < 7) & ((y >= 10) | (x < 10)),
        (y < 18) & (abs(x - 29) <= 0.6 * (y - 3)),
        (np.minimum(abs(y - 29), abs(x - 10)) <= 2) & (np.maximum(abs(y - 29), abs(x - 10)) <= 8),
        ((y - 29) / 5) ** 2 + ((x - 29 + (y - 29) / 2) / 8.5) ** 2 <= 1,
    ]
    return np.select(shapes, [1, 2, 3, 4])


def _record(truth: Ints, constants: dict[str, float], engine: str) -> list[Recording]:
    networks = (object_lattice(truth > 0, seed=seed, **constants) for seed in SEEDS)
    return [simulation.run(network, MS, engine=engine) for network in networks]


def run(folder: Path, data: Path | None) -> Findings:
    truth = four_objects()
    runs = in_both(partial(_record, truth, {}))
    control = "no global inhibition", _record(truth, {"inhibition": 0}, "fast")
    _draw(folder / "objects.png", truth, runs[FIXED][0])

    def right(recordings: list[Recording]) -> list[float]:
        return [accuracy(read_segments(each)[truth > 0], truth[truth > 0]) for each in recordings]

    def alone(recordings: list[Recording]) -> float:
        return float(np.mean([_leading_share(each, truth) for each in recordings]))

    claims = [
        paired_claim(
            "segments beside the ground, for each seed: 4",
            4,
            runs,
            lambda recordings: [read_segments(each).max() for each in recordings],
            lambda counts: set(counts) == {4},
            control,
            papers_bound=True,
        ),
        paired_claim(
            "share of the objects' pixels in the right segment, lowest of the seeds, 0.9 or more",
            "each peak is one object",
            runs,
            lambda recordings: min(right(recordings)),
            lambda lowest: lowest >= 0.9,
            control,
        ),
        paired_claim(
            "share of pulses from the leading object of each 2 ms, above 0.9",
            "global inhibition parts them",
            runs,
            alone,
            lambda share: share > 0.9,
            control,
        ),
    ]
    shares = {name: right(each) for name, each in runs.items()}
    without = {FIXED: right(control[1])}
    return Findings(claims, {"right": shares, "right_without_global_inhibition": without})


def _activity(recording: Recording, truth: Ints, bins: Floats) -> Floats:
    """Count pulses, as bins x objects."""
    times, neurons = recording.pulses(CELLS)
    return np.histogram2d(times, truth.ravel()[neurons], [bins, np.arange(1, 6)])[0]


def _leading_share(recording: Recording, truth: Ints) -> float:
    counts = _activity(recording, truth, np.arange(MS - READ_MS, MS, 2))
    return counts.max(axis=1).sum() / counts.sum()


def _draw(path: Path, truth: Ints, recording: Recording) -> None:
    bins = np.arange(MS - SHOWN_MS, MS, 0.5)
    counts = _activity(recording, truth, bins)
    times, neurons = recording.pulses(CELLS)
    views = {"picture": truth > 0}
    for peak in np.sort(bins[counts[-50:].argmax(axis=0) + len(counts) - 50]):
        near = neurons[abs(times - peak) < 2]
        views[f"pulses near {peak:g} ms"] = np.isin(np.arange(truth.size), near).reshape(40, 40)
    with figure(path, 9, 3.6) as made:
        panels = made.subplot_mosaic([[*views, "segments"], ["activity"] * (len(views) + 1)])
        for title, view in (views | {"segments": read_segments(recording)}).items():
            panels[title].imshow(view, cmap="turbo" if title == "segments" else "gray")
            panels[title].set(xticks=[], yticks=[])
            panels[title].set_title(title, size=9)
        panels["activity"].stackplot(bins[:-1], counts.T)
        panels["activity"].set(xlabel="time (ms)", ylabel="pulses, by object")
