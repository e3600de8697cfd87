"""Using features: fitting and testing a read-out, and classifying a picture."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike, staged_directory, write_json
from pulsefab.io.folders import find_classes
from pulsefab.s2.engines import start
from pulsefab.s2.features import Features, Firing
from pulsefab.s2.waves import Wave
from pulsefab.values import Floats, Ints

from .front import c1_wave, heights, padding, scale_sizes
from .front_constants import KERNEL, POOL, STRIDE
from .readout import Rbf, Roc, confusion
from .storage import FEATURES, Model, save_model
from .training import read_waves

VERSION = 1
EVALUATION = "evaluation.json"
UNKNOWN = "unknown"
_STRANGE = 2  # standard deviations; validation pictures lay within 0.9, and a blank one beyond 4


def final_potentials(features: Features, waves: Iterable[Wave]) -> Ints:
    """C2's potentials with no threshold, a row for each wave.

    No weight is negative, so a C2 cell fires exactly if this reaches the threshold.
    """
    layer = start(features)
    return np.array([layer.present(wave).peaks for wave in waves])


def _potentials(model: Model, paths: list[Path], progress: bool) -> Ints:
    sized = (replace(model, height=each) for each in heights(model.height, model.more_scales))
    waves = (read_waves(paths, each, progress=progress) for each in sized)
    return np.max([final_potentials(model.features, each) for each in waves], axis=0)


def _known(model: Model, readout: Rbf, potentials: Ints) -> NDArray[np.bool_]:
    """For each picture, whether there is evidence for the class that scores highest.

    There is none if it is blank or unlike all that were fitted, or if no feature fired and the
    class is one on which they mostly do.
    """
    threshold = model.features.rule.threshold
    of_centres, chosen = (
        readout.scores(each).argmax(axis=1) for each in (readout.centres, potentials)
    )
    votes = np.where(readout.centres.max(axis=1) < threshold, 1, -1)
    quiet = np.bincount(of_centres, votes, len(readout.classes)) > 0
    familiar = readout.strangeness(potentials, broad=model.more_scales) <= _STRANGE
    return (
        potentials.any(axis=1) & familiar & ((potentials.max(axis=1) >= threshold) | quiet[chosen])
    )


def evaluate(
    model: Model,
    train: PathLike,
    test: PathLike,
    out: Path,
    *,
    only: Sequence[str] = (),
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Fit a read-out on `train` and try it on `test`, which have a subfolder for each class.

    Fills `out`, and returns the content of its evaluation.json. `only` leaves other classes out.
    """
    from .drawing import draw_curves

    classes = list(dict.fromkeys(only)) or list(find_classes(train))
    if len(classes) < 2:
        raise InputError(f"{train}: a read-out needs two classes, and has only {classes[0]!r}")
    (fit_paths, fit_labels), (paths, labels) = (
        _labelled(each, classes, bool(only)) for each in (train, test)
    )
    with staged_directory(out, EVALUATION, overwrite=overwrite) as folder:
        fitted, potentials = (_potentials(model, each, progress) for each in (fit_paths, paths))
        readout = Rbf.fit(fitted, fit_labels, classes, seed=model.seed, broad=model.more_scales)
        known = _known(model, readout, potentials)
        scores, counts = readout.scores(potentials), potentials >= model.features.rule.threshold
        curves = {
            name: {
                "count": Roc.of(counts.sum(axis=1), labels == label),
                "rbf": Roc.of(scores[:, label], labels == label),
            }
            for label, name in enumerate(classes)
        }
        table = confusion(labels, scores)
        results = {
            "format": VERSION,
            "more_scales": model.more_scales,
            "accuracy": round(table.diagonal().mean(), 3),
            "classes": {
                name: {
                    "trained": int((fit_labels == label).sum()),
                    "tested": int((labels == label).sum()),
                    "unknown": int((~known[labels == label]).sum()),
                    "taken_for": dict(zip(classes, table[label].round(3).tolist(), strict=True)),
                    **{
                        kind: {key: round(value, 3) for key, value in curve.figures().items()}
                        for kind, curve in curves[name].items()
                    },
                }
                for label, name in enumerate(classes)
            },
            "mistakes": {
                path.relative_to(test).as_posix(): classes[chosen]
                for path, label, chosen in zip(paths, labels, scores.argmax(axis=1), strict=True)
                if chosen != label
            },
        }
        draw_curves(folder / "roc.png", {name: own["rbf"] for name, own in curves.items()})
        save_model(replace(model, readout=readout), folder / FEATURES)
        write_json(folder / EVALUATION, results)
    return results


def _labelled(folder: PathLike, classes: list[str], chosen: bool) -> tuple[list[Path], Ints]:
    found = find_classes(folder)
    with located(folder):
        for name in classes:
            if name not in found:
                raise unknown("class", name, found)
        for name in () if chosen else found:
            if name not in classes:
                raise InputError(f"has the class {name!r}, which has no pictures to train on")
    paths = [path for name in classes for path in found[name]]
    return paths, np.repeat(np.arange(len(classes)), [len(found[name]) for name in classes])


def classify(model: Model, picture: Floats) -> dict[str, Any]:
    """Classify a picture by C2 and the read-out. `class` is None if the model has no read-out.

    It is "unknown", and `known` is False, if the picture gives no evidence for any class.
    Each of `firings` has the `box` of its field: left, top, right, bottom in the picture's pixels.
    """
    return classify_reduced(model, picture, np.shape(picture)[::-1])


def classify_reduced(model: Model, picture: Floats, size: tuple[int, ...]) -> dict[str, Any]:
    """Classify a reduced picture, with boxes in the pixels of its original `size`."""
    rule, layer = model.features.rule, start(model.features)
    responses = {
        height: layer.present(c1_wave(picture, height=height, field=rule.field))
        for height in heights(model.height, model.more_scales)
    }
    potentials = np.array([each.peaks for each in responses.values()])
    peaks, strongest = potentials.max(axis=0), potentials.argmax(axis=0)
    firings = [
        {"feature": each.feature, "spike": each.spike, "box": _box(each, size, height, rule.field)}
        for number, (height, response) in enumerate(responses.items())
        for each in response.firings
        if strongest[each.feature] == number
    ]
    name, known, scores = None, False, {}
    if model.readout:
        values = model.readout.scores([peaks])[0].round(4).tolist()
        scores = dict(zip(model.readout.classes, values, strict=True))
        known = bool(_known(model, model.readout, peaks[None])[0])
        name = max(scores, key=scores.__getitem__) if known else UNKNOWN
    return {
        "class": name,
        "known": known,
        "scores": scores,
        "count": len(firings),
        "potentials": (peaks / rule.one).tolist(),
        "firings": firings,
    }


def _box(firing: Firing, size: tuple[int, ...], height: int, field: int) -> list[int]:
    scaled = np.array(scale_sizes(size, height)[firing.scale])
    first = STRIDE * (np.array([firing.column, firing.row]) - [padding(n, field) for n in scaled])
    corners = np.array([first, first + STRIDE * (field - 1) + POOL + KERNEL - 1])
    return np.rint(corners.clip(0, scaled) * size / scaled).astype(int).ravel().tolist()
