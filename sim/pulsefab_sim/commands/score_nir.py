from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pulsefab.commands import _nir
from pulsefab.commands import _options as options

from . import _scoring

if TYPE_CHECKING:
    from pulsefab.trained.imported_scoring import Scores
    from pulsefab.trained.scoring import Score


@click.command("score-nir")
@_nir.graph
@click.option(
    "--samples", type=options.PATH, required=True, help="A .npy file: samples x steps x channels."
)
@_scoring.labels
@click.option("--steps", type=int, help="Hold each sample for so many; then a table will do too.")
@click.option(
    "--weight-bits",
    type=int,
    multiple=True,
    default=(4, 6, 8, 12),
    show_default=True,
    help="Another length to try. May be repeated.",
)
@click.option(
    "--reading",
    type=click.Choice(["sum", "max", "last"]),
    default="sum",
    show_default=True,
    help="How the outputs of all steps become one.",
)
@_scoring.rtl
@options.as_json
def command(
    graph: Path, samples: Path, labels: Path, header: bool | None, rtl: int, sim: str, **given: Any
) -> None:
    """Report a NIR classifier's accuracy on a data set, and whether it fits each board.

    It is measured in float, in fixed point, and against the bits of a weight. The exit code is 1
    if the RTL differs from the model.

    \b
    Example:
      pulsefab score-nir net.nir --tick-ms 1 --exporter norse --samples x.npy --labels y.npy --rtl 3
    """
    from pulsefab.trained.imported_scoring import score_nir
    from pulsefab.trained.samples import read_array, read_labels
    from pulsefab_hdl.build.fit import room_for

    data = read_array(samples, header=header), read_labels(labels)
    scores = score_nir(graph, *data, progress=True, **given)
    network, count = scores.network(0), len(scores.labels)
    result, about = _nir.about(network)
    result |= {"samples": count, "boards": room_for(network)}
    named = {"float": scores.floats, "fixed": scores.fixed}
    result |= {name: _summary(score, scores) for name, score in named.items()}
    result["weight_bits"] = {n: _summary(each, scores) for n, each in scores.by_weight_bits.items()}
    result["fixed"]["boards"] = result["boards"]
    for bits, each in result["weight_bits"].items():
        each["boards"] = room_for(scores.network(0, bits))
    rows = {"float": result["float"], "fixed point": result["fixed"]}
    rows |= {f"{n}-bit weights": each for n, each in reversed(result["weight_bits"].items())}
    lines = [about, f"{count:,} samples of {scores.steps:,} steps"]
    lines += [f"  {'':16}{'accuracy':>9}{'as in float':>13}{'saturations':>13}  fits"]
    lines += [
        "  {:16}{accuracy:9.1%}{as_in_float:13.1%}{saturations:13,}".format(name, **each)
        + _fitting(each.get("boards"))
        for name, each in rows.items()
    ]
    lines += [_room(name, each) for name, each in result["boards"].items()]
    ticks = scores.steps + max(network.lags.values())
    right = scores.fixed.classes == scores.labels
    _scoring.report(result, lines, scores.network, ticks, right[:rtl], sim=sim, core="array")


def _summary(score: "Score", scores: "Scores") -> dict[str, Any]:
    return {
        "accuracy": score.accuracy,
        "as_in_float": float((score.classes == scores.floats.classes).mean()),
        "saturations": score.saturations,
        "seconds": round(score.seconds, 3),
        "classes": score.classes.tolist(),
    }


def _fitting(boards: dict[str, dict[str, Any]] | None) -> str:
    """The boards and cores that hold one word length."""
    fits = (f"{name} ({', '.join(e['cores'])})" for name, e in (boards or {}).items() if e["cores"])
    return f"  {', '.join(fits) or 'no board'}" if boards else ""


def _room(board: str, room: dict[str, Any]) -> str:
    if not room["fits"]:
        other = ". The event core holds it" * ("events" in room["cores"])
        return f"{board} is too small for the array: {room['why']}{other}"
    words = {"ram_blocks": "block RAMs", "multipliers": "multipliers"}
    uses = ("{needed:,} of {available:,} {0}".format(word, **room[k]) for k, word in words.items())
    return f"{board} has room: {', '.join(uses)}; `synth --fit` counts the logic"
