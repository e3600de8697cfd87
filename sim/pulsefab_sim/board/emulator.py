"""A board's design under Verilator, behind a pseudo-terminal."""

import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.errors import ToolError
from pulsefab.golden.cores import CoreConfig
from pulsefab_hdl.boards import Board, find_board
from pulsefab_hdl.link.uart import FEWEST_CYCLES_PER_BIT
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

from .designs import serial_verilog

PORT_FILE, STOP_FILE = "port", "stop"
_LARGEST_BUFFER = 2048  # a longer frame would take a simulator longer than the host waits


@dataclass(frozen=True)
class Emulator:
    """A running emulator. `port` is the pseudo-terminal to connect to."""

    port: str
    _running: Future[bool]
    _folder: Path

    def wait(self) -> None:
        """Block until Ctrl-C. Raises ToolError if the simulator ends first."""
        while not self._running.done():
            time.sleep(0.2)
        time.sleep(0.2)  # a Ctrl-C may have reached the simulator first
        raise _ended(self._folder)


@contextmanager
def emulate(board: Board | str, *, core: CoreConfig | None = None) -> Iterator[Emulator]:
    """Serve the design of `board`, with its array or another `core`, until the block ends.

    The UART, the link and the core are the board's. There is no PLL, and a bit lasts four
    cycles, whatever baud rate the host sets. The link's buffers hold 2,048 bytes at most.
    """
    if sys.platform == "win32":
        raise ToolError("the emulator needs pseudo-terminals, which Windows lacks; use WSL")
    board = find_board(board)
    buffer_bytes = min(board.buffer_bytes, _LARGEST_BUFFER)
    files = {
        "emulator.v": Path(__file__).with_name("emulator.v").read_text(encoding="utf-8"),
        "serial.v": serial_verilog(core or board.array, FEWEST_CYCLES_PER_BIT, buffer_bytes),
    }
    design = Design(files, "emulator", (f"-DCYCLES_PER_BIT={FEWEST_CYCLES_PER_BIT}",))
    simulator = Simulator.build(design)
    with TemporaryDirectory(prefix="pulsefab-") as scratch, ThreadPoolExecutor(1) as pool:
        folder = Path(scratch)
        job = {"parent": os.getpid(), "cycles_per_bit": FEWEST_CYCLES_PER_BIT}
        try:
            running = pool.submit(simulator.run, "pulsefab_sim.board.emulator_server", job, folder)
            while not (folder / PORT_FILE).exists():
                if running.done():
                    raise _ended(folder)
                time.sleep(0.02)
            yield Emulator((folder / PORT_FILE).read_text(encoding="utf-8"), running, folder)
        finally:
            (folder / STOP_FILE).touch()


def _ended(folder: Path) -> ToolError:
    log = folder / LOG
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    return ToolError("the emulator's simulator ended; it said:\n" + "\n".join(lines[-10:]))
