from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pulsefab.commands import _options as options
from pulsefab_hdl.commands import _array

if TYPE_CHECKING:
    from pulsefab.golden import Vector
    from pulsefab.golden.cores import CoreConfig
    from pulsefab_hdl.boards import Board


def _port(*, required: bool = True, baud: int | None = 3_000_000) -> Any:
    return options.together(
        click.option("--port", required=required, help="Such as /dev/ttyUSB0 or COM3."),
        click.option(
            "--baud",
            type=int,
            default=baud,
            show_default=baud is not None or "the build's",
            help="As in the bitstream.",
        ),
        click.option(
            "--timeout",
            type=float,
            default=5,
            show_default=True,
            metavar="S",
            help="Give up after so many seconds without an answer.",
        ),
    )


@click.group("board")
def command() -> None:
    """Program and use an FPGA board, or an emulated one."""


@command.command()
@click.argument("build", type=options.PATH)
@click.option("--board", metavar="NAME", help="For a bitstream without its report.json.")
@click.option("--flash", is_flag=True, help="Keep the design through power cycles.")
@_port(required=False, baud=None)
@options.as_json
def program(
    build: Path, board: str | None, flash: bool, port: str | None, baud: int | None, timeout: float
) -> None:
    """Load a bitstream with openFPGALoader.

    BUILD is a folder from `pulsefab synth`, or a bitstream. With --port, it programs the board
    that has this port, and waits for the array to answer.

    \b
    Example:
      pulsefab board program build/ulx3s --port /dev/ttyUSB0
    """
    from pulsefab.array.frames import BAUD
    from pulsefab.array.serial_port import connect
    from pulsefab.golden.cores import identify
    from pulsefab_hdl.build import programming
    from pulsefab_hdl.build.report import core_summary, describe_core

    baud = programming.baud_of(build, board, baud)
    bitstream = programming.program(build, board=board, flash=flash, port=port)
    result: dict[str, Any] = {"bitstream": str(bitstream), "baud": baud}
    text = f"Loaded {bitstream}"
    if baud != BAUD:
        text += f"; give the other commands --baud {baud}"
    if port is not None:
        with connect(port, baud=baud, timeout=timeout, wait_for_port=True) as device:
            result |= core_summary(identify(device))
        text += f"\n{describe_core(result)}"
    options.report(result, text)


@command.command()
@_port()
@options.as_json
def info(port: str, baud: int, timeout: float) -> None:
    """Show the capacity and word lengths of a board's array.

    \b
    Example:
      pulsefab board info --port /dev/ttyUSB0
    """
    from pulsefab.array.serial_port import connect
    from pulsefab.golden.cores import identify
    from pulsefab_hdl.build.report import core_summary, describe_core

    with connect(port, baud=baud, timeout=timeout) as device:
        summary = core_summary(identify(device))
    options.report(summary["array"] or summary, describe_core(summary))


@command.command()
@options.network
@options.frame_ms
@options.ms
@click.option(
    "--counts-only", is_flag=True, help="Count pulses on the chip, so the link sets no limit."
)
@click.option(
    "--animation", is_flag=True, help="Of a video, also write rates.gif and frame-counts.npy."
)
@_port()
@options.out
@options.as_json
def run(
    network: str,
    image: Path | None,
    size: tuple[int, int] | None,
    frame_ms: float | None,
    ms: float,
    counts_only: bool,
    animation: bool,
    port: str,
    baud: int,
    timeout: float,
    out: Path,
    overwrite: bool,
) -> None:
    """Run a network on a board; write what `pulsefab run` does, and counts.csv.

    \b
    Examples:
      pulsefab board run gradient --ms 500 --port /dev/ttyUSB0 --out out/detector
      pulsefab board run spots --image photo.jpg --size 64x64 --ms 10000 --counts-only \\
          --port /dev/ttyUSB0 --out out/spots
      pulsefab board run spots --image film.gif --frame-ms 66.7 --size 64x64 --ms 4000 \\
          --counts-only --animation --port /dev/ttyUSB0 --out out/film
    """
    from pulsefab.array.results import board_run_to_folder
    from pulsefab.array.serial_port import connect
    from pulsefab.papers.catalogue import find_network
    from pulsefab.simulation.results import describe

    found = find_network(network, image, size, frame_ms)
    with connect(port, baud=baud, timeout=timeout) as device:
        summary = board_run_to_folder(
            device, found, ms, out, pulses=not counts_only, overwrite=overwrite, animation=animation
        )
    lines = [describe(summary)]
    if summary["full_counters"]:
        lines.append(f"{summary['full_counters']:,} counters are full, so those counts are too low")
    factor = summary["ms"] / 1000 / summary["simulate_seconds"]
    lines += [f"It ran at {factor:.3g} times real time", f"Results are in {out}"]
    options.report(summary, "\n".join(lines))


@command.command()
@options.vectors
@_port(required=False)
@click.option(
    "--simulate",
    type=click.Choice(["rtl", "netlist"]),
    help="Instead of a port, drive the UART pins of --board's design under cocotb.",
)
@_array.board_name
@_array.core_choice
@click.option(
    "--baud-error",
    type=click.FloatRange(-20, 20),
    default=0,
    metavar="PERCENT",
    help="With --simulate: how much faster the host's UART is.",
)
@options.as_json
def verify(
    vectors: tuple[Path, ...],
    port: str | None,
    baud: int,
    timeout: float,
    simulate: str | None,
    board: str,
    core: str,
    stdp: dict[str, int],
    baud_error: float,
) -> None:
    """Check a board against golden vectors.

    Each DIR is a vector or holds some; without one, uses those that pulsefab ships. Of the
    vectors in a folder, any that do not fit the board's array are skipped and listed.

    \b
    Examples:
      pulsefab board verify --port /dev/ttyUSB0
      pulsefab board verify --simulate rtl --board ulx3s-85f --baud-error -2
      pulsefab board verify --simulate netlist --board icebreaker
    """
    from dataclasses import replace

    from pulsefab.array.serial_port import connect
    from pulsefab.golden import replay
    from pulsefab.golden.on_device import outcomes_where_fitting, summary_with_skips
    from pulsefab.golden.outcome import Outcome
    from pulsefab.golden.vector import find_vectors
    from pulsefab.io.progress import progress_bar

    if (port is None) == (simulate is None):
        raise click.UsageError("give either --port or --simulate")
    found = find_vectors(vectors)
    if port is None:
        from pulsefab_hdl.boards import find_board
        from pulsefab_sim.board.pins import verify_pins

        outcomes, skipped = verify_pins(
            found,
            replace(find_board(board), baud=baud),
            core=_array.stdp_core(core, stdp) or _event_core_of(found, core),
            netlist=simulate == "netlist",
            baud_error=baud_error / 100,
            progress=True,
        )
    else:
        with (
            connect(port, baud=baud, timeout=timeout) as device,
            progress_bar("checking", len(found), "vectors") as bar,
        ):

            def attempt(vector: "Vector") -> Outcome:
                bar.update()
                return Outcome.of(vector, replay(vector, device))

            outcomes, skipped = outcomes_where_fitting(found, attempt)
    result, text = summary_with_skips(outcomes, skipped, vectors)
    options.report(result, text, passed=result["passed"])


def _event_core_of(vectors: list["Vector"], core: str) -> "CoreConfig | None":
    """With --core events, the core that the first such vector was made for."""
    if core != "events":
        return None
    for vector in vectors:
        if vector.core.name == core:
            return vector.core.config_for(vector, 1)
    raise click.UsageError("--core events needs a vector of `golden make --core events`")


@command.command()
@_array.board
@options.as_json
def emulate(board: "Board", core: "CoreConfig | None") -> None:
    """Serve a simulated board on a pseudo-terminal, until Ctrl-C.

    It prints the port, which the other commands take as --port. Its options are those of synth.

    \b
    Example:
      pulsefab board emulate --board icebreaker
    """
    import signal
    from contextlib import suppress

    from pulsefab_sim.board import emulator

    for stop in (signal.SIGINT, signal.SIGTERM):  # a shell ignores SIGINT in a background job
        signal.signal(stop, signal.default_int_handler)
    click.echo(f"Preparing {board.name}; the first time, this compiles it", err=True)
    with emulator.emulate(board, core=core) as served, suppress(KeyboardInterrupt):
        options.report(
            {"port": served.port, "board": board.name},
            f"Serving {board.name} on {served.port}\n"
            f"Try `pulsefab board info --port {served.port}`. Ctrl-C stops it.",
        )
        served.wait()
