from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options

from . import _array

if TYPE_CHECKING:
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


@click.command("synth")
@_array.board
@click.option("--clock", type=float, metavar="MHZ", help="Instead of the board's usual clock.")
@click.option("--baud", type=int, metavar="N", help="Instead of 3,000,000.")
@click.option("--seed", type=click.IntRange(0, 2**31 - 1), default=1, help="For the placer.")
@options.out
@options.as_json
def command(
    board: "Board",
    core: "CoreConfig | None",
    clock: float | None,
    baud: int | None,
    seed: int,
    out: Path,
    overwrite: bool,
) -> None:
    """Build a bitstream of a core behind its UART, with a report.

    It takes minutes. If timing is missed, it writes the report but no bitstream, and exits with 1.

    \b
    Examples:
      pulsefab synth --board ulx3s-85f --out build/ulx3s
      pulsefab synth --board icebreaker --fit gradient --out build/small
      pulsefab synth --core events --fit my-network.toml --out build/mine
      pulsefab synth --board ulx3s-85f --core stdp --out build/stdp
    """
    from dataclasses import replace

    from pulsefab_hdl.build.cores import build_core
    from pulsefab_hdl.build.report import describe
    from pulsefab_hdl.build.synthesis import synthesise

    board = replace(
        board,
        clock_mhz=board.clock_mhz if clock is None else clock,
        baud=board.baud if baud is None else baud,
    )
    built = core and build_core(core)
    report = synthesise(board, out, core=built, seed=seed, overwrite=overwrite, progress=True)
    if report["timing_met"]:
        ending = f"The bitstream is {out / report['bitstream']}"
    else:
        ending = f"No bitstream; try a lower --clock or another --seed. The logs are in {out}"
    options.report(
        report | {"out": str(out)}, f"{describe(report)}\n{ending}", passed=report["timing_met"]
    )
