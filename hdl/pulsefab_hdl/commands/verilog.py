from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options

from . import _array

if TYPE_CHECKING:
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


@click.command("verilog")
@_array.board
@_array.surroundings
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The file to write.")
@options.overwrite
@options.as_json
def command(
    board: "Board",
    core: "CoreConfig | None",
    top: str | None,
    bus: str | None,
    events: bool,
    out: Path,
    overwrite: bool,
) -> None:
    """Export the array as vendor-neutral Verilog.

    It is the core alone, with no UART, PLL or vendor cell; the file's header lists its memories.
    --board names the array to start from, and the other options change it. `package` adds a
    FuseSoC core file, lint waivers and a C driver.

    \b
    Examples:
      pulsefab verilog --out array.v
      pulsefab verilog --lanes 4 --neurons 1024 --synapses 4096 --word weight_bits=16 --out array.v
      pulsefab verilog --fit my-network.toml --lanes 1 --out array.v
      pulsefab verilog --top spikes --bus axi --out spikes.v
    """
    from pulsefab.io.files import staged_file
    from pulsefab_hdl.build.cores import top_name
    from pulsefab_hdl.build.export import Export
    from pulsefab_hdl.build.report import core_summary, describe_core

    config = core or board.array
    export = Export(config, top_name(config) if top is None else top, bus, events)
    with staged_file(out, overwrite=overwrite) as file:
        file.write_text(export.text, encoding="utf-8", newline="\n")
    summary = core_summary(config)
    options.report(
        {"out": str(out), **export.summary(), **summary},
        f"{describe_core(summary)}\nThe module {export.top} is in {out}",
    )
