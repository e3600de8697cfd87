from pathlib import Path

import click

from pulsefab.commands import _options as options

from . import _scoring


@click.command("score")
@click.argument("file", metavar="NETWORK", type=options.PATH)
@click.option(
    "--samples",
    type=options.PATH,
    required=True,
    help="A .npy file of pulses, 0 or 1: steps x samples x channels.",
)
@_scoring.labels
@click.option("--input", metavar="NAME", help="The source that sends them, if there are several.")
@click.option(
    "--output",
    metavar="NAME",
    help="A population, or a variable such as out.v. By default the one that feeds no other.",
)
@_scoring.rtl
@click.option(
    "--core",
    type=click.Choice(["events", "array"]),
    default="events",
    show_default=True,
    help="Whose RTL.",
)
@options.as_json
def command(
    file: Path,
    samples: Path,
    labels: Path,
    input: str | None,
    output: str | None,
    rtl: int,
    sim: str,
    core: str,
) -> None:
    """Report a network's accuracy on a data set.

    The class is the output with the most pulses, or with the highest last value of a variable. The
    exit code is 1 if the RTL differs from the model.

    \b
    Example:
      pulsefab score net.toml --samples x.npy --labels y.npy --output out.v --rtl 3
    """
    from pulsefab.errors import located
    from pulsefab.network import Network
    from pulsefab.network.toml import load_network
    from pulsefab.trained.ends import Ends
    from pulsefab.trained.samples import (
        checked_labels,
        checked_pulse_samples,
        read_labels,
        read_pulse_samples,
    )
    from pulsefab.trained.scoring import score

    network, pulses, wanted = load_network(file), read_pulse_samples(samples), read_labels(labels)
    with located(file):
        ends = Ends.of(network, input, output)
    with located(labels):
        classes = checked_labels(wanted, ends.outputs)
    with located(samples):
        given = checked_pulse_samples(pulses, len(classes), ends)
    found = score(network, pulses, classes, input=input, output=output, progress=True)
    right = found.classes == classes
    result = {
        "samples": len(classes),
        "accuracy": found.accuracy,
        "saturations": found.saturations,
        "seconds": round(found.seconds, 3),
        "classes": found.classes.tolist(),
        "counts": found.counts.tolist(),
    }
    lines = [
        f"{right.sum():,} of {len(right):,} samples of {len(pulses):,} steps are right: accuracy "
        f"{found.accuracy:.2%}, with {found.saturations:,} saturations"
    ]

    def network_of(number: int) -> Network:
        return ends.fed(network, given[number])

    _scoring.report(result, lines, network_of, len(pulses), right[:rtl], sim=sim, core=core)
