from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pulsefab.commands import _options as options

if TYPE_CHECKING:
    from pulsefab_hdl.build.fit import Choice


@click.command("fit")
@options.network
@click.option(
    "--ms",
    type=float,
    default=100,
    show_default=True,
    help="How long the model runs, to find the network's activity.",
)
@options.as_json
def command(network: str, image: Path | None, size: tuple[int, int] | None, ms: float) -> None:
    """Say which core on which board holds a network, and how fast it would run.

    It takes seconds, and needs no synthesis. The figures are estimates; `synth` has the last word.

    \b
    Example:
      pulsefab fit my-network.toml
    """
    from pulsefab.network.network import ticks_in
    from pulsefab_hdl.build.fit import Fitting

    fitting = Fitting(options.chosen_network(network, image, size))
    ticks, topology = ticks_in(ms, fitting.program.tick_ms), fitting.program.topology
    boards = [
        _figures(each, fitting.cycles(each, ticks), fitting.program.tick_ms)
        for each in fitting.choices()
    ]
    lines = [
        f"{topology.neurons:,} neurons and {topology.synapses:,} synapses, over {ms:g} ms",
        f"{'board':18}{'core':8}{'fits':5}{'lanes':>6}{'block RAMs':>12}{'multipliers':>13}"
        f"{'cycles a tick':>15}{'real time':>11}",
        *map(_row, boards),
        *("{board}, {core}: {why}".format(**each) for each in boards if not each["fits"]),
    ]
    counts = {"neurons": topology.neurons, "synapses": topology.synapses}
    options.report(counts | {"ms": ms, "boards": boards}, "\n".join(lines))


def _figures(choice: "Choice", cycles: float | None, tick_ms: float) -> dict[str, Any]:
    from pulsefab.array.fpgas import Use

    footprint, clock = choice.footprint, choice.board.clock_mhz
    return {
        "board": choice.board.name,
        "core": choice.core,
        "fits": choice.fits,
        "why": choice.why or None,
        "lanes": choice.config and choice.config.lanes,
        **(footprint.use._asdict() if footprint else dict.fromkeys(Use._fields)),
        "available": footprint and footprint.fpga.supply._asdict(),
        "clock_mhz": clock,
        "cycles_per_tick": cycles and round(cycles, 1),
        "real_time_factor": cycles and float(f"{tick_ms * clock * 1000 / cycles:.4g}"),
    }


def _row(each: dict[str, Any]) -> str:
    head = f"{each['board']:18}{each['core']:8}{'yes' if each['fits'] else 'no':5}"
    if not each["available"]:
        return head.rstrip()
    blocks, multipliers = (
        f"{each[name]:,} of {each['available'][name]}" for name in ("ram_blocks", "multipliers")
    )
    return (
        f"{head}{each['lanes']:6}{blocks:>12}{multipliers:>13}{each['cycles_per_tick']:15,.0f}"
        f"{each['real_time_factor']:10.3g}x"
    )
