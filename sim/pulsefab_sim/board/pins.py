"""Golden vectors through a board's UART pins, under cocotb."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.errors import InputError, ToolError
from pulsefab.golden import Mismatch, Vector
from pulsefab.golden.cores import CoreConfig
from pulsefab.golden.on_device import outcomes_where_fitting
from pulsefab.golden.outcome import Outcome
from pulsefab.io.progress import progress_bar
from pulsefab_hdl.boards import Board
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

from .designs import netlist_verilog, serial_verilog


def pins_design(board: Board, core: CoreConfig, *, netlist: bool = False) -> Design:
    """The board's design inside pins.v, at its own clock and baud rate."""
    files = {"pins.v": Path(__file__).with_name("pins.v").read_text(encoding="utf-8")}
    options = [f"-DHALF_PERIOD_NS={500 / board.clock_mhz:.3f}"]
    if not netlist:
        files["serial.v"] = serial_verilog(core, board.cycles_per_bit, board.buffer_bytes)
        return Design(files, "pins", tuple(options))
    files["netlist.v"] = netlist_verilog(board, core)
    platform = board.platform()
    button = platform.resources.get(("button", 0))
    options += [
        "-DNETLIST",
        "-DNO_ICE40_DEFAULT_ASSIGNMENTS",
        f"-DOSCILLATOR={platform.default_clk}_0__io",
        f"-DBUTTON={',.button_0__io(button)' if button else ''}",
        f"-DBUTTON_RELEASED={int(bool(button and button.ios[0].invert))}",
    ]
    return Design(files, "pins", tuple(options))


def verify_pins(
    vectors: Sequence[Vector],
    board: Board,
    *,
    core: CoreConfig | None = None,
    netlist: bool = False,
    baud_error: float = 0,
    progress: bool = False,
) -> tuple[list[Outcome], dict[str, str]]:
    """Run `vectors` through the host driver, cocotbext-uart and the design of `board`.

    Returns the outcome of each vector that fits, and by its path why any other does not. The line
    is clean, so a vector also fails if a frame had to be repeated.

    Args:
        core: Instead of the board's array.
        netlist: Simulate the synthesised cells instead of the RTL.
        baud_error: 0.02 makes the host's UART 2% faster than the board's.
    """
    if find_spec("cocotbext") is None or find_spec("cocotbext.uart") is None:
        raise ToolError("cocotbext-uart is not installed; get it with `pip install cocotbext-uart`")
    simulator = Simulator.build(pins_design(board, core or board.array, netlist=netlist))
    job = {
        "vectors": [str(vector.path.absolute()) for vector in vectors],
        "buffer_bytes": board.buffer_bytes,
        "baud": board.baud * (1 + baud_error),
    }
    with TemporaryDirectory(prefix="pulsefab-") as scratch, ThreadPoolExecutor(1) as pool:
        folder = Path(scratch)
        running = pool.submit(simulator.run, "pulsefab_sim.board.pin_tests", job, folder)
        with progress_bar("through the pins", len(vectors), "vectors", show=progress) as bar:
            while wait([running], timeout=0.25).not_done:
                bar.update(len(list(folder.glob("*.result"))) - bar.n)
        running.result()

        def outcome(vector: Vector) -> Outcome:
            file = folder / f"{vectors.index(vector)}.result"
            if not file.exists():
                said = (folder / LOG).read_text(errors="replace").strip().splitlines()[-12:]
                return Outcome(str(vector.path), "\n".join(["the simulator ended:", *said]))
            result = json.loads(file.read_text(encoding="utf-8"))
            if "refused" in result:
                raise InputError(result["refused"].removeprefix(f"{vector.path.absolute()}: "))
            mismatch = result["mismatch"] and Mismatch(**result["mismatch"])
            return Outcome(str(vector.path), result["failure"], mismatch)

        return outcomes_where_fitting(vectors, outcome)
