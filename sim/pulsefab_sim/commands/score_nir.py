from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pulsefab.commands import _nir
from pulsefab.commands import _options as options

if TYPE_CHECKING:
    from pulsefab.trained.scoring import Score, Scores


@click.command("score-nir")
@_nir.graph
@click.option(
    "--samples", type=options.PATH, required=True, help="A .npy file: samples x steps x channels."
)
@click.option("--labels", type=options.PATH, required=True, help="Each sample's class, from 0.")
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
@click.option(
    "--rtl", type=click.IntRange(0), default=0, metavar="N", help="Run N samples on the RTL too."
)
@click.option("--sim", type=click.Choice(["verilator", "icarus"]), default="verilator")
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
    from pulsefab.trained.samples import read_array, read_labels
    from pulsefab.trained.scoring import score_nir
    from pulsefab_hdl.build.fit import room_for

    data = read_array(samples, header=header), read_labels(labels)
    scores = score_nir(graph, *data, progress=True, **given)
    network, count = scores.network(0), len(scores.labels)
    result, about = _nir.about(network)
    result |= {"samples": count, "boards": room_for(network)}
    named = {"float": scores.floats, "fixed": scores.fixed}
    result |= {name: _summary(score, scores) for name, score in named.items()}
    result["weight_bits"] = {n: _summary(each, scores) for n, each in scores.by_weight_bits.items()}
    rows = {"float": result["float"], "fixed point": result["fixed"]}
    rows |= {f"{n}-bit weights": each for n, each in reversed(result["weight_bits"].items())}
    lines = [about, f"{count:,} samples of {scores.steps:,} steps"]
    lines += [f"  {'':16}{'accuracy':>9}{'as in float':>13}{'saturations':>13}"]
    lines += [
        "  {:16}{accuracy:9.1%}{as_in_float:13.1%}{saturations:13,}".format(name, **each)
        for name, each in rows.items()
    ]
    lines += [_room(name, each) for name, each in result["boards"].items()]
    failures = []
    if rtl := min(rtl, count):
        failures = _on_the_rtl(scores, rtl, sim)
        right = None if failures else float((scores.fixed.classes == scores.labels)[:rtl].mean())
        result["rtl"] = {"samples": rtl, "failures": failures, "accuracy": right}
        lines += failures or [
            f"The simulated RTL gives every bit of the model on {rtl} samples: accuracy {right:.1%}"
        ]
    options.report(result, "\n".join(lines), passed=not failures)


def _summary(score: "Score", scores: "Scores") -> dict[str, Any]:
    return {
        "accuracy": score.accuracy,
        "as_in_float": float((score.classes == scores.floats.classes).mean()),
        "saturations": score.saturations,
        "seconds": round(score.seconds, 3),
        "classes": score.classes.tolist(),
    }


def _room(board: str, room: dict[str, Any]) -> str:
    words = {"ram_bits": "bits of memory", "multipliers": "multipliers"}
    uses = ", ".join(
        f"{room[key]['needed']:,} of {room[key]['available']:,} {word}"
        for key, word in words.items()
        if key in room
    )
    if room["fits"]:
        return f"{board} has room: {uses}; `synth --fit` counts the logic"
    return f"{board} is too small: {uses}"


def _on_the_rtl(scores: "Scores", count: int, sim: str) -> list[str]:
    """A line for each sample that fails."""
    from tempfile import TemporaryDirectory

    from pulsefab.errors import unwarned
    from pulsefab.golden import make_vector, read_vector
    from pulsefab_sim.benches.verification import verify

    with TemporaryDirectory(prefix="pulsefab-") as folder, unwarned():
        paths = [Path(folder, f"sample-{n}") for n in range(count)]
        for number, path in enumerate(paths):
            network = scores.network(number)
            ticks = scores.steps + max(network.lags.values())
            make_vector(network, ticks * network.tick_ms, path)
        outcomes = verify(list(map(read_vector, paths)), sim=sim, progress=True)
    return [f"sample {n}: {each.failure}" for n, each in enumerate(outcomes) if not each.passed]
