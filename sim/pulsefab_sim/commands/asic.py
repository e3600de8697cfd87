from pathlib import Path
from typing import TYPE_CHECKING

import click

from pulsefab.commands import _options as options
from pulsefab_hdl.commands import _array

if TYPE_CHECKING:
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


@click.command("asic")
@click.option(
    "--liberty", type=options.PATH, metavar="FILE", required=True, help="Your standard cells."
)
@_array.board
@_array.surroundings
@click.option(
    "--vector",
    "vectors",
    type=options.PATH,
    metavar="DIR",
    multiple=True,
    help="Replay this. May be repeated.  [default: a short shipped one]",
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
    "--sim", type=click.Choice(["icarus", "verilator"]), default="icarus", show_default=True
)
@options.out
@options.as_json
def command(
    liberty: Path,
    board: "Board",
    core: "CoreConfig | None",
    top: str | None,
    bus: str | None,
    events: bool,
    vectors: tuple[Path, ...],
    replay: bool,
    cell_models: tuple[Path, ...],
    sim: str,
    out: Path,
    overwrite: bool,
) -> None:
    """Estimate the array's area and clock on your standard cells, before layout.

    Yosys maps it, OpenSTA times it, and vectors are replayed on the netlist. The exit code is 1
    if one fails.

    \b
    Example:
      pulsefab asic --liberty cells.lib --lanes 1 --neurons 64 --synapses 256 --out out/asic
    """
    from pulsefab.errors import InputError
    from pulsefab.golden.contents import needs_in
    from pulsefab.golden.cores import core_of
    from pulsefab.golden.fitting import vectors_for
    from pulsefab_hdl.build.cores import top_name
    from pulsefab_hdl.build.export import Export
    from pulsefab_hdl.build.report import describe_core
    from pulsefab_sim.benches.gate_level import CAVEAT, estimate

    if not core_of(config := core or board.array).runs_networks:
        raise click.UsageError(
            "only the array and the event core can be estimated; `verilog` exports the STDP core"
        )
    if not replay and (vectors or cell_models):
        raise click.UsageError("--vector and --cell-models do nothing with --no-replay")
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
    content, verdict = estimate(
        export, liberty, found, out, models=cell_models, sim=sim, overwrite=overwrite
    )
    figures = (
        "logic   {area_um2:,.0f} um2 in {cells:,} cells\nmemory  {ram_bits:,} bits\n"
        "clock   {fmax_mhz} MHz ({period_ns} ns)"
    ).format(**content)
    text = "\n".join([describe_core(content), figures, CAVEAT, verdict, f"Results are in {out}"])
    options.report(content, text, passed=content["passed"] is not False)
