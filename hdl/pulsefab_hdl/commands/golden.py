"""Adds `corners` to the model's `golden` command, since it takes the options of an array."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options
from pulsefab.commands.golden import command

from . import _array

if TYPE_CHECKING:
    from pulsefab.array.config import ArrayConfig
    from pulsefab.array.event_core.config import EventConfig
    from pulsefab.network import Network

__all__ = ["command"]


@command.command()
@_array.fitted
@click.option(
    "--seconds",
    type=click.FloatRange(1, 86_400),
    default=25,
    show_default=True,
    help="The longest that the search may take.",
)
@options.out
@options.as_json
def corners(
    network: "Network",
    config: "ArrayConfig | EventConfig",
    seconds: float,
    out: Path,
    overwrite: bool,
) -> None:
    """Write short vectors that catch the faults of a network's arithmetic.

    They load extreme states and constants for its rules, features and word lengths, and fit the
    core that `verilog --fit NETWORK` gives with the same options.

    \b
    Examples:
      pulsefab golden corners my-network.toml --out vectors/corners
      pulsefab golden corners gradient --lanes 1 --word weight_bits=14 --out vectors/corners
      pulsefab golden corners my-network.toml --core events --out vectors/corners
    """
    from pulsefab.golden.make_corners import make_corners

    names, coverage = make_corners(
        network, config, out, seconds, overwrite=overwrite, progress=True
    )
    lines = [f"They catch {coverage}", f"The vectors are in {out}: {', '.join(names)}"]
    options.report({"out": str(out), "vectors": names} | coverage.summary(), "\n".join(lines))
