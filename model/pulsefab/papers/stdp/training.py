"""Learning from waves, and from a folder of pictures with checkpoints."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.array.device import Device
from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike, staged_directory
from pulsefab.io.folders import find_pictures
from pulsefab.io.pictures import load_for_reducing
from pulsefab.io.progress import progress_bar, with_progress
from pulsefab.s2.engines import start
from pulsefab.s2.features import COUNT_BITS, Features
from pulsefab.s2.protocol import Presentation
from pulsefab.s2.waves import Wave
from pulsefab.values import whole

from .front import c1_wave
from .storage import FEATURES, Model, load_model, save_model

MOST_PICTURES = 100_000
MOST_SPIKES = 500_000_000  # of all the waves held at once, at four bytes each
CHECKPOINTS = "checkpoints"
_STAGES_DRAWN = 8
_LONGEST_VECTOR = 100_000


def presentation_order(count: int, seed: int, end: int, first: int = 0) -> Iterator[int]:
    """Which picture each presentation shows: all `count` of them, in a new order on each lap."""
    for lap in range(first // count, -(-end // count)):
        order = np.random.default_rng([seed, lap + 1]).permutation(count).tolist()
        yield from order[max(0, first - lap * count) : end - lap * count]


def learn(
    features: Features,
    waves: Sequence[Wave],
    presentations: int,
    *,
    seed: int = 1,
    engine: str | Device = "fast",
) -> Features:
    """Return `features` after so many presentations of `waves`, in an order drawn by `seed`."""
    whole("presentations", presentations, 0, 2**COUNT_BITS - 1)
    if not waves:
        raise InputError("there is no wave to learn from")
    layer = start(features, engine)
    for index in presentation_order(len(waves), whole("seed", seed, 0), presentations):
        layer.present(waves[index], learn=True)
    return layer.features()


def read_waves(paths: Sequence[Path], model: Model, *, progress: bool = False) -> Iterator[Wave]:
    for path in with_progress(paths, "S1 and C1", "pictures", show=progress):
        picture, _ = load_for_reducing(path)
        wave = c1_wave(picture, height=model.height, field=model.features.rule.field)
        yield replace(wave, latencies=None)


def folder_presentations(
    folder: PathLike, model: Model, learned: int, *, progress: bool = False
) -> list[Presentation]:
    """List what `learn_folder` would show first, and then one picture without learning."""
    paths = find_pictures(folder)
    whole("presentations", learned, 0, _LONGEST_VECTOR)
    order = list(presentation_order(len(paths), model.seed, learned + 1))
    used = sorted(set(order))
    waves, _ = _collect(folder, read_waves([paths[n] for n in used], model, progress=progress))
    by_index = dict(zip(used, waves, strict=True))
    return [(by_index[index], done < learned) for done, index in enumerate(order)]


def learn_folder(
    folder: PathLike,
    untrained: Model,
    presentations: int,
    out: Path,
    *,
    checkpoint_every: int = 500,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> tuple[Model, int]:
    """Learn from every picture in `folder`, and fill `out`. Also returns the number of pictures.

    Checkpoints are written as they fall due, so they outlast an interruption. With `resume` the
    latest is taken up, and the result is the same as if nothing had happened.
    """
    from .drawing import draw_evolution, draw_features

    whole("presentations", presentations, 0, 2**COUNT_BITS - 1)
    whole("the interval between checkpoints", checkpoint_every, 1)
    paths, earlier = find_pictures(folder), _checkpoints(out)
    with located(folder):
        limits.enforce(len(paths), MOST_PICTURES, "pictures")
    if resume and overwrite:
        raise InputError("--resume keeps the checkpoints and --overwrite drops them; choose one")
    if earlier and not (resume or overwrite):
        raise InputError(
            f"{out}: holds an earlier run; continue it with --resume or drop it with --overwrite"
        )
    resuming = resume and bool(earlier)
    model = _resumed(earlier[-1], untrained, presentations) if resuming else untrained
    if (out / FEATURES).exists() and not (resuming or overwrite):
        raise InputError(f"{out / FEATURES}: already exists; replace it with --overwrite")
    if out.is_file():
        raise InputError(f"{out}: is a file; give a folder")
    waves, digest = _collect(folder, read_waves(paths, model, progress=progress))
    if resuming and digest != model.pictures:
        raise InputError(f"{earlier[-1]}: was learned from other pictures than those in {folder}")
    if not resuming:
        for file in earlier:
            file.unlink()
        model = replace(model, pictures=digest)
        _save_checkpoint(model, out)

    layer = start(model.features)
    order = presentation_order(len(waves), model.seed, presentations, model.presentations)
    with progress_bar("learning", presentations, "pictures", show=progress) as bar:
        bar.update(model.presentations)
        for done, index in enumerate(order, model.presentations + 1):
            layer.present(waves[index], learn=True)
            if done % checkpoint_every == 0 or done == presentations:
                model = replace(model, features=layer.features(), presentations=done)
                _save_checkpoint(model, out)
            bar.update()

    stages = _checkpoints(out)
    # Features change fastest at first.
    drawn = np.unique(np.rint(np.linspace(0, 1, _STAGES_DRAWN) ** 2 * (len(stages) - 1)))
    with staged_directory(out, FEATURES, overwrite=overwrite or resuming) as staging:
        draw_features(staging / "features.png", model.features.weights)
        draw_evolution(staging / "evolution.png", [load_model(stages[int(n)]) for n in drawn])
        save_model(model, staging / FEATURES)
    return model, len(paths)


def _collect(folder: PathLike, waves: Iterator[Wave]) -> tuple[list[Wave], str]:
    held, spikes, digest = [], 0, hashlib.sha256()
    for wave in waves:
        held.append(wave)
        spikes += len(wave.spikes)
        with located(folder):
            limits.enforce(spikes, MOST_SPIKES, "C1 spikes")
        digest.update(wave.shapes.astype("<u2").tobytes() + wave.spikes.tobytes())
    return held, digest.hexdigest()[:16]


def _checkpoints(out: Path) -> list[Path]:
    return sorted((out / CHECKPOINTS).glob("[0-9]" * 8 + ".json"))


def _save_checkpoint(model: Model, out: Path) -> None:
    save_model(model, out / CHECKPOINTS / f"{model.presentations:08}.json")


def _resumed(file: Path, wanted: Model, presentations: int) -> Model:
    def settings(model: Model) -> dict[str, int]:
        own = {"count": len(model.features), "height": model.height, "seed": model.seed}
        return own | asdict(model.features.rule)

    model = load_model(file)
    for (name, had), now in zip(settings(model).items(), settings(wanted).values(), strict=True):
        if had != now:
            raise InputError(f"{file}: has {name} = {had}, not {now}; resume with the same options")
    if model.presentations > presentations:
        raise InputError(f"{file}: is already past {presentations:,} presentations")
    return model
