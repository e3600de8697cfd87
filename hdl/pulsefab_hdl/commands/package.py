from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options

from . import _array

if TYPE_CHECKING:
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


@click.command("package")
@_array.board
@_array.surroundings
@click.option(
    "--vector",
    type=options.PATH,
    metavar="DIR",
    help="For the testbench.  [default: the shortest shipped one that fits]",
)
@options.out
@options.as_json
def command(
    board: "Board",
    core: "CoreConfig | None",
    top: str | None,
    bus: str | None,
    events: bool,
    vector: Path | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Export the array with a FuseSoC core file, lint waivers, a testbench and a C driver.

    The options are those of `verilog`. The driver comes only with --bus.

    \b
    Example:
      pulsefab package --top spikes --bus axi --lanes 1 --neurons 64 --synapses 256 --out spikes
      fusesoc --cores-root spikes run --target sim pulsefab:array:spikes
    """
    from pulsefab.errors import warn
    from pulsefab.golden.cores import core_of
    from pulsefab.golden.fitting import vectors_for
    from pulsefab_hdl.build.cores import top_name
    from pulsefab_hdl.build.export import Export
    from pulsefab_hdl.build.package import write_package

    if not core_of(config := core or board.array).runs_networks:
        raise click.UsageError(
            "only the array and the event core can be packaged; `verilog` exports the STDP core"
        )
    export = Export(config, top_name(config) if top is None else top, bus, events)
    found = vectors_for(config, [vector] if vector else [])
    if not found:
        warn("no shipped vector fits this core, so there is no testbench; give one with --vector")
    content = write_package(export, next(iter(found), None), out, overwrite=overwrite)
    options.report({"out": str(out), **content}, "\n".join(str(out / n) for n in content["files"]))
