from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import _options as options

if TYPE_CHECKING:
    from pulsefab.stdp import Model

_folder = click.argument("folder", type=options.PATH)
_features = click.option(
    "--model",
    "features",
    type=options.PATH,
    required=True,
    help="A features.json, or the folder that holds one.",
)


def _number(name: str, default: int, text: str) -> Callable[[options.F], options.F]:
    return click.option(name, default=default, show_default=True, metavar="N", help=text)


_untrained = options.together(
    _number("--count", 10, "Features to learn."),
    _number("--weight-bits", 8, "From 4 to 16."),
    _number("--field", 16, "The side of a feature in C1 places of 6 pixels: 4, 8 or 16."),
    _number("--height", 300, "Pictures are brought to this many pixels."),
    _number("--seed", 1, "Draws the first weights and the order of the pictures."),
)


def _untrained_model(count: int, weight_bits: int, field: int, height: int, seed: int) -> "Model":
    from pulsefab.stdp import Features, Model, Rule

    rule = Rule(weight_bits=weight_bits, field=field)
    return Model(Features.random(count, rule, seed=seed), height, seed=seed)


@click.group("stdp")
def command() -> None:
    """Learn visual features by STDP, and classify pictures with them."""


@command.command()
@_folder
@_number("--presentations", 10_000, "Pictures to show, one at a time.")
@_untrained
@_number("--checkpoint-every", 500, "Presentations between checkpoints.")
@click.option("--resume", is_flag=True, help="Go on from the latest checkpoint in --out.")
@options.out
@options.as_json
def learn(
    folder: Path,
    presentations: int,
    checkpoint_every: int,
    resume: bool,
    out: Path,
    overwrite: bool,
    **settings: int,
) -> None:
    """Learn features from the pictures in and below FOLDER, without labels.

    \b
    Examples:
      pulsefab stdp learn train/faces --out out/faces
      pulsefab stdp learn train --count 20 --presentations 20000 --out out/mixed --resume
    """
    from pulsefab.papers.stdp.training import learn_folder

    model, pictures = learn_folder(
        folder,
        _untrained_model(**settings),
        presentations,
        out,
        checkpoint_every=checkpoint_every,
        resume=resume,
        overwrite=overwrite,
        progress=True,
    )
    firings = model.features.firings.tolist()
    lines = [
        f"{len(firings)} features after {presentations:,} presentations of {pictures:,} pictures",
        f"Each learned from {min(firings):,} to {max(firings):,} of them",
    ]
    if presentations and not min(firings):
        lines.append("A feature that never fired needs more edges: try a larger --height")
    result = {"pictures": pictures, "presentations": presentations, "firings": firings}
    options.report(result | {"out": str(out)}, "\n".join([*lines, f"Results are in {out}"]))


@command.command()
@_features
@click.option("--train", type=options.PATH, metavar="DIR", required=True, help="Fits the read-out.")
@click.option("--test", type=options.PATH, metavar="DIR", required=True, help="Is scored.")
@click.option("--class", "only", multiple=True, metavar="NAME", help="Use only these. Repeat it.")
@click.option(
    "--more-scales",
    is_flag=True,
    help="Recognise at 12 scales for 5, with a broader read-out. Slower, but finds small objects.",
)
@options.out
@options.as_json
def evaluate(
    features: Path,
    train: Path,
    test: Path,
    only: tuple[str, ...],
    more_scales: bool,
    out: Path,
    overwrite: bool,
) -> None:
    """Fit an RBF read-out to features, and measure how well they tell classes apart.

    Both folders have a subfolder of pictures for each class. The features are saved again with
    the read-out, for `stdp classify`.

    \b
    Example:
      pulsefab stdp evaluate --model out/faces --train train --test test --out out/detector
    """
    from pulsefab.papers.stdp import evaluation
    from pulsefab.stdp import load_model

    model = load_model(features)
    model = replace(model, more_scales=more_scales or model.more_scales)
    results = evaluation.evaluate(
        model, train, test, out, only=only, overwrite=overwrite, progress=True
    )
    width = max(map(len, ["class", *results["classes"]]))
    lines = [f"{'class':{width}}  tested  correct  equilibrium/ROC area: RBF        count"]
    for name, own in results["classes"].items():
        rbf, count = ("{equilibrium:.1f}/{roc_area:.1f}".format(**own[k]) for k in ("rbf", "count"))
        correct = own["taken_for"][name]
        lines.append(f"{name:{width}}  {own['tested']:6}  {correct:6.1f}%  {rbf:>25}  {count:>11}")
    if doubted := sum(own["unknown"] for own in results["classes"].values()):
        lines.append(
            f"Each counts for its best class here; `classify` would call {doubted} unknown"
        )
    lines += [f"Mean correct: {results['accuracy']:.1f}%", f"Results are in {out}"]
    options.report(results | {"out": str(out)}, "\n".join(lines))


@command.command()
@click.argument("picture", type=options.PATH)
@_features
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Folder for a picture of where features fired."
)
@options.overwrite
@options.as_json
def classify(picture: Path, features: Path, out: Path | None, overwrite: bool) -> None:
    """Say which features fire on PICTURE and, if they have a read-out, its class.

    The answer is "unknown" if the picture gives no evidence for any class.

    \b
    Example:
      pulsefab stdp classify photo.jpg --model out/detector --out out/photo
    """
    from pulsefab.io.files import staged_file
    from pulsefab.io.pictures import load_for_reducing
    from pulsefab.papers.stdp import evaluation
    from pulsefab.stdp import load_model

    model, (grey, size) = load_model(features), load_for_reducing(picture)
    result = evaluation.classify_reduced(model, grey, size)
    fired = ", ".join(str(each["feature"]) for each in result["firings"]) or "none"
    lines = [f"{result['count']} of {len(model.features)} features fired: {fired}"]
    if result["scores"]:
        scores = ", ".join(f"{name} {score:.2f}" for name, score in result["scores"].items())
        lines.insert(0, f"{result['class']} (scores: {scores})")
    else:
        lines.append("To name a class, give the features a read-out with `pulsefab stdp evaluate`")
    if out:
        from pulsefab.papers.stdp.drawing import draw_firings

        with staged_file(out / "firings.png", overwrite=overwrite) as file:
            draw_firings(file, grey, result, size)
        result["out"] = str(out)
        lines.append(f"The picture is in {out}")
    options.report(result, "\n".join(lines))


@command.command()
@_folder
@_number("--presentations", 100, "Pictures to learn from; one more is then only recognised.")
@_untrained
@options.description
@options.out
@options.as_json
def vector(
    folder: Path, presentations: int, description: str, out: Path, overwrite: bool, **settings: int
) -> None:
    """Write a golden vector in which the STDP core learns from the pictures in FOLDER.

    It shows them as `stdp learn` does, so the same options end in the same weights.

    \b
    Example:
      pulsefab stdp vector train/faces --out vectors/faces && pulsefab verify vectors/faces
    """
    from pulsefab.papers.stdp.training import folder_presentations
    from pulsefab.stdp import make_vector

    model = _untrained_model(**settings)
    shown = folder_presentations(folder, model, presentations, progress=True)
    manifest = make_vector(
        model.features, shown, out, description=description, overwrite=overwrite
    ).model_dump()
    counts = "{ticks:,} presentations, {synapses:,} weights, {pulses:,} firings"
    options.report(manifest, f"{counts.format(**manifest)}\nThe vector is in {out}")
