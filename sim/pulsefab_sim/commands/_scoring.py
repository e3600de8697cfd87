"""What the commands that score share: playing the first samples on the RTL."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options

from . import _options

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from pulsefab.network import Network

labels = click.option(
    "--labels", type=options.PATH, required=True, help="Each sample's class, from 0."
)
rtl = options.together(
    click.option(
        "--rtl",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Run N samples on the RTL too.",
    ),
    _options.sim,
)


def report(
    result: Mapping[str, object],
    lines: Sequence[str],
    network_of: Callable[[int], "Network"],
    ticks: int,
    right: "NDArray[np.bool_]",
    *,
    sim: str,
    core: str,
) -> None:
    """Print a score, after playing as many samples on the RTL as `right` has entries.

    Args:
        network_of: Gives the network with a sample as its input.
        right: Whether the model gave each of those samples its label.
    """
    failures = []
    if count := len(right):
        failures = _failures(network_of, count, ticks, sim, core)
        accuracy = None if failures else float(right.mean())
        result = {**result, "rtl": {"samples": count, "failures": failures, "accuracy": accuracy}}
        passed = f"The simulated RTL gives every bit of the model on {count} samples"
        lines = [*lines, *(failures or [f"{passed}: accuracy {accuracy:.1%}"])]
    options.report(result, "\n".join(lines), passed=not failures)


def _failures(
    network_of: Callable[[int], "Network"], count: int, ticks: int, sim: str, core: str
) -> list[str]:
    """A line for each sample that fails."""
    from tempfile import TemporaryDirectory

    from pulsefab.errors import unwarned
    from pulsefab.golden import make_vector, read_vector
    from pulsefab.io.progress import with_progress
    from pulsefab_sim.benches.verification import verify

    with TemporaryDirectory(prefix="pulsefab-") as folder, unwarned():
        paths = [Path(folder, f"sample-{n}") for n in range(count)]
        for number in with_progress(range(count), "making vectors", "samples"):
            network = network_of(number)
            make_vector(network, ticks * network.tick_ms, paths[number], core=core)
        outcomes = verify(list(map(read_vector, paths)), sim=sim, progress=True)
    return [f"sample {n}: {each.failure}" for n, each in enumerate(outcomes) if not each.passed]
