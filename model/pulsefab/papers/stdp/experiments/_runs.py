"""The runs behind the STDP experiment: learn on the training half, then score the test half."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pulsefab.io.folders import find_pictures
from pulsefab.io.pictures import load_picture
from pulsefab.io.progress import progress_bar
from pulsefab.values import Floats

from ..engines import start
from ..evaluation import final_potentials
from ..features import Features, Rule
from ..front import HEIGHT, c1_wave
from ..hebbian import HebbianLayer
from ..readout import Rbf, Roc, confusion
from ..storage import Model
from ..training import presentation_order
from ..waves import Wave

CLASSES = ("faces", "motorbikes", "background")
HALVES = ("train", "test")
MIXED = "mixed"  # all three classes, with twice the features and presentations
SEEDS = (1, 2, 3)
FEATURES, PRESENTATIONS = 10, 10_000

_STAGES = (0.02, 0.05, 0.1, 0.2, 0.5, 1)  # shares of the presentations that are drawn

Waves = dict[tuple[str, str], list[Wave]]  # by half and class


class Setting(NamedTuple):
    task: str  # a class against the backgrounds, or MIXED
    learning: str = "stdp"  # or "hebbian", "hebbian as printed" or "none"
    reduced: bool = False  # to the resolution of the backgrounds
    weight_bits: int = Rule.weight_bits


@dataclass(frozen=True, eq=False)
class Scored:
    figures: dict[str, dict[str, Any]]  # by read-out
    weights: np.ndarray
    stages: list[Model]


def run_settings(
    data: Path, settings: list[Setting]
) -> tuple[dict[Setting, list[Scored]], dict[str, Any]]:
    """Each setting with each seed, and a description of the pictures."""
    paths = {key: find_pictures(data.joinpath(*key)) for key in product(HALVES, CLASSES)}
    low = int(np.median([len(load_picture(path)) for path in paths["train", "background"]]))
    waves = _read(paths, low)
    jobs, stop = list(product(settings, SEEDS)), Event()
    trials: dict[Setting, list[Scored]] = {setting: [] for setting in settings}
    with (
        ThreadPoolExecutor(os.cpu_count()) as pool,
        progress_bar("learning", len(jobs), "runs") as bar,
    ):
        running = [
            pool.submit(_trial, waves[each.reduced], each, seed, stop) for each, seed in jobs
        ]
        try:
            for (setting, _), job in zip(jobs, running, strict=True):
                trials[setting].append(job.result())
                bar.update()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    counts = {half: {name: len(paths[half, name]) for name in CLASSES} for half in HALVES}
    return trials, counts | {"reduced_height": low}


def _read(paths: dict[Any, list[Path]], low: int) -> tuple[Waves, Waves]:
    """The waves of the pictures as they are, and after a reduction to the height `low`."""
    plain: Waves = {key: [] for key in paths}
    reduced: Waves = {key: [] for key in paths}
    with progress_bar("S1 and C1", sum(map(len, paths.values())), "pictures") as bar:
        for key, files in paths.items():
            for picture in map(load_picture, files):
                wave = c1_wave(picture, height=HEIGHT)
                plain[key].append(wave)
                if len(picture) > low:
                    wave = c1_wave(_reduced(picture, low), height=HEIGHT)
                reduced[key].append(wave)
                bar.update()
    return plain, reduced


def _reduced(picture: Floats, height: int) -> Floats:
    width = max(1, round(picture.shape[1] * height / len(picture)))
    image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
    return np.asarray(image.resize((width, height), Image.Resampling.BICUBIC)) / 255


def _trial(waves: Waves, setting: Setting, seed: int, stop: Event) -> Scored:
    mixed = setting.task == MIXED
    classes = list(CLASSES) if mixed else [setting.task, "background"]
    train, test = ([wave for name in classes for wave in waves[half, name]] for half in HALVES)
    known, labels = (
        np.repeat(np.arange(len(classes)), [len(waves[half, name]) for name in classes])
        for half in HALVES
    )
    lessons = train if mixed else waves["train", setting.task]
    length = 0 if setting.learning == "none" else PRESENTATIONS * (1 + mixed)
    order = presentation_order(len(lessons), seed, length)
    shown = (lessons[index] for index in order if not stop.is_set())
    rule = Rule(weight_bits=setting.weight_bits)
    features = Features.random(FEATURES * (1 + mixed), rule, seed=seed)

    def by_rbf(fitted: np.ndarray, tested: np.ndarray) -> dict[str, Any]:
        scores = Rbf.fit(fitted, known, classes, seed=seed).scores(tested)
        if not mixed:
            return Roc.of(scores[:, 0], labels == 0).figures()
        table = confusion(labels, scores)
        return {"correct": table.diagonal().mean(), "confusion": table}

    if setting.learning.startswith("hebbian"):
        layer = HebbianLayer(features, as_printed=setting.learning != "hebbian")
        for wave in shown:
            layer.learn(wave)
        rates = (np.array([layer.peaks(wave) for wave in half]) for half in (train, test))
        return Scored({"potential": by_rbf(*rates)}, layer.weights, [])

    stages = _learn_in_stages(features, shown, length)
    features = stages[-1].features
    fitted, tested = (final_potentials(features, half) for half in (train, test))
    figures = {"potential": by_rbf(fitted, tested)}
    if mixed:
        figures["binary"] = by_rbf(fitted >= rule.threshold, tested >= rule.threshold)
    else:
        figures["count"] = Roc.of((tested >= rule.threshold).sum(axis=1), labels == 0).figures()
    return Scored(figures, features.weights, stages)


def _learn_in_stages(features: Features, shown: Iterable[Wave], length: int) -> list[Model]:
    layer, stages = start(features), [Model(features)]
    marks = {round(share * length) for share in _STAGES}
    for done, wave in enumerate(shown, 1):
        layer.present(wave, learn=True)
        if done in marks:
            stages.append(Model(layer.features(), presentations=done))
    return stages
