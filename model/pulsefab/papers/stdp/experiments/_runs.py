"""The runs behind the STDP experiment: learn on the training half, then score the test half."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from threading import Event
from typing import Any, NamedTuple

import numba
import numpy as np

from pulsefab.io.progress import progress_bar
from pulsefab.s2.engines import start
from pulsefab.s2.features import Features, Rule
from pulsefab.s2.waves import Wave

from ..evaluation import final_potentials
from ..hebbian import HebbianLayer
from ..readout import Rbf, Roc, confusion
from ..storage import Model
from ..training import presentation_order
from ._pictures import CLASSES, OTHERS, Pictures

MIXED = "mixed"  # all three classes, with twice the features and presentations
FEATURES, PRESENTATIONS = 10, 10_000

_STAGES = (0.02, 0.05, 0.1, 0.2, 0.5, 1)  # shares of the presentations that are drawn


class Setting(NamedTuple):
    task: str  # a class against the backgrounds, or MIXED
    learning: str = "stdp"  # or "hebbian" or "hebbian as printed"
    trained: bool = True
    shuffled: bool = False  # each seed deals the pictures into halves anew
    reduced: bool = False  # to the resolution of the backgrounds
    weight_bits: int = Rule.weight_bits


@dataclass(frozen=True, eq=False)
class Scored:
    figures: dict[str, Mapping[str, Any]]  # by read-out
    weights: np.ndarray
    stages: list[Model]


def run_settings(
    pictures: Pictures, settings: dict[Setting, tuple[int, ...]]
) -> dict[Setting, list[Scored]]:
    jobs, stop = [(each, seed) for each, seeds in settings.items() for seed in seeds], Event()
    trials: dict[Setting, list[Scored]] = {setting: [] for setting in settings}
    with (
        ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool,
        progress_bar("learning", len(jobs), "runs") as bar,
    ):
        running = [pool.submit(_trial, pictures, each, seed, stop) for each, seed in jobs]
        try:
            for (setting, _), job in zip(jobs, running, strict=True):
                trials[setting].append(job.result())
                bar.update()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return trials


def _trial(pictures: Pictures, setting: Setting, seed: int, stop: Event) -> Scored:
    mixed = setting.task == MIXED
    classes = list(CLASSES) if mixed else [setting.task, "background"]
    train, test = zip(
        *(pictures.halves(name, seed if setting.shuffled else None) for name in classes),
        strict=True,
    )
    known, labels = (
        np.repeat(np.arange(len(classes)), [*map(len, half)]) for half in (train, test)
    )
    others = [] if mixed else pictures.waves.get(OTHERS, [])
    seen = [*chain(*train), *chain(*test), *others]
    waves = [each.reduced if setting.reduced else each.plain for each in seen]
    lessons = waves[: len(known) if mixed else len(train[0])]
    length = PRESENTATIONS * (1 + mixed) * setting.trained
    shown = (
        lessons[n] for n in presentation_order(len(lessons), seed, length) if not stop.is_set()
    )
    rule = Rule(weight_bits=setting.weight_bits)
    features = Features.random(FEATURES * (1 + mixed), rule, seed=seed)

    def scored(scores: np.ndarray) -> Mapping[str, object]:
        """Score a read-out, from a row per picture that was not fitted and a column per class."""
        tested, rest = np.split(scores, [len(labels)])
        if mixed:
            table = confusion(labels, tested)
            return {"correct": table.diagonal().mean(), "confusion": table}
        figures, targets = Roc.of(tested[:, 0], labels == 0).figures(), tested[labels == 0, 0]
        if len(rest):
            both = np.concatenate([targets, rest[:, 0]])
            is_target = np.arange(len(both)) < len(targets)
            figures["against_others"] = Roc.of(both, is_target).equilibrium
        return figures

    def by_rbf(responses: np.ndarray, *, broad: bool = False) -> Mapping[str, object]:
        fitted, rest = np.split(responses, [len(known)])
        return scored(Rbf.fit(fitted, known, classes, seed=seed, broad=broad).scores(rest))

    if setting.learning.startswith("hebbian"):
        layer = HebbianLayer(features, as_printed=setting.learning != "hebbian")
        for wave in shown:
            layer.learn(wave)
        return Scored(
            {"potential": by_rbf(np.array([*map(layer.peaks, waves)]))}, layer.weights, []
        )

    stages = _learn_in_stages(features, shown, length)
    features = stages[-1].features
    potentials = final_potentials(features, waves)
    figures, fired = {"potential": by_rbf(potentials)}, potentials >= rule.threshold
    if mixed:
        figures["binary"] = by_rbf(fired)
    else:
        figures["count"] = scored(fired[len(known) :].sum(axis=1, keepdims=True))
    if not (mixed or setting.reduced or stop.is_set()) and rule == Rule():
        larger = [final_potentials(features, each.larger).max(axis=0) for each in seen]
        figures["more scales"] = by_rbf(np.maximum(potentials, larger), broad=True)
    return Scored(figures, features.weights, stages)


def _learn_in_stages(features: Features, shown: Iterable[Wave], length: int) -> list[Model]:
    layer, stages = start(features), [Model(features)]
    marks = {round(share * length) for share in _STAGES}
    for done, wave in enumerate(shown, 1):
        layer.present(wave, learn=True)
        if done in marks:
            stages.append(Model(layer.features(), presentations=done))
    return stages
