from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options
from pulsefab_hdl.commands import _array

from . import _process

if TYPE_CHECKING:
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


@click.command("asic")
@_process.cells_and_macros
@_array.board
@_array.surroundings
@click.option(
    "--vector",
    "vectors",
    type=options.PATH,
    metavar="DIR",
    multiple=True,
    help="Replay this, and give its energy. May be repeated.  [default: replay a shipped one]",
)
@click.option(
    "--clock", type=float, metavar="MHZ", help="For the leakage.  [default: the fastest allowed]"
)
@click.option("--replay/--no-replay", default=True, help="Simulate the netlist.  [default: replay]")
@click.option(
    "--cell-models",
    type=options.PATH,
    metavar="FILE",
    multiple=True,
    help="The cells' Verilog. May be repeated.  [default: made from the Liberty file]",
)
@click.option(
    "--sim",
    type=click.Choice(["icarus", "verilator"]),
    help="[default: icarus for short vectors or with --cell-models, else verilator]",
)
@options.out
@options.as_json
def command(
    liberty: tuple[Path, ...],
    dont_use: tuple[str, ...],
    ram_macros: Path | None,
    ram_pins: dict[str, str],
    board: "Board",
    core: "CoreConfig | None",
    top: str | None,
    bus: str | None,
    events: bool,
    vectors: tuple[Path, ...],
    clock: float | None,
    replay: bool,
    cell_models: tuple[Path, ...],
    sim: str | None,
    out: Path,
    overwrite: bool,
) -> None:
    """Estimate a core's area, clock and energy on your cells and macros, before layout.

    Yosys maps it, OpenSTA times it, and vectors are replayed on the netlist. The exit code is 1
    if one fails.

    \b
    Examples:
      pulsefab asic --liberty cells.lib --lanes 1 --neurons 64 --synapses 256 --out out/asic
      pulsefab asic --liberty cells.lib --ram-macros sram --fit gradient --vector v --out out/cost
    """
    from pulsefab.array.event_core.config import EventConfig
    from pulsefab.errors import InputError
    from pulsefab.golden.contents import needs_in
    from pulsefab.golden.cores import core_of
    from pulsefab.golden.fitting import vectors_for
    from pulsefab.golden.vector import find_vectors
    from pulsefab_hdl.asic.process import Process
    from pulsefab_hdl.build.cores import top_name
    from pulsefab_hdl.build.export import Export
    from pulsefab_sim.benches.chip_estimate import estimate

    if not core_of(config := core or board.array).runs_networks:
        raise click.UsageError(
            "only the array and the event core can be estimated; `verilog` exports the STDP core"
        )
    if not replay and (vectors or cell_models):
        raise click.UsageError("--vector and --cell-models do nothing with --no-replay")
    if not liberty:
        raise click.UsageError("Missing option '--liberty'.")
    if clock is not None and not (vectors and 1e-6 <= clock <= 1e6):
        raise click.UsageError(
            "--clock needs a --vector, and a rate from 0.000001 to 1,000,000 MHz"
        )
    process = Process.read(liberty, dont_use, ram_macros, ram_pins)
    sized = any(click.get_current_context().params[n] for n in ("fit", "lanes", "lane_width"))
    if isinstance(config, EventConfig) and vectors and not sized:  # a vector records its core
        first = find_vectors(vectors, core="events")[0]
        config = first.core.config_for(first, 1)
    export = Export(config, top_name(config) if top is None else top, bus, events)
    found = vectors_for(config, vectors) if replay else []
    if replay and not found:
        raise InputError(
            "no shipped vector fits this core; make one with `pulsefab golden make` and give it "
            "with --vector, or use --no-replay"
        )
    if found and not vectors:  # gates are slow: the shortest of those that use most features
        found = [max(found, key=lambda each: len(needs_in(each).features))]
    lanes = core_of(config).summary(config)["lanes"]
    click.echo(f"Mapping {lanes} lane(s); the time grows with --lanes", err=True)
    content, text = estimate(
        export,
        process,
        found,
        out,
        metered=bool(vectors),
        clock_mhz=clock,
        models=cell_models,
        sim=sim,
        overwrite=overwrite,
    )
    options.report(content, f"{text}\nResults are in {out}", passed=content["passed"] is not False)
