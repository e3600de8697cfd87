"""What the board benches simulate: the RTL behind its UART, or the netlist that gets placed."""

from pathlib import Path

from amaranth.vendor import LatticeICE40Platform

from pulsefab.errors import InputError
from pulsefab.golden.cores import CoreConfig
from pulsefab.io.cache import cached
from pulsefab_hdl.boards import Board
from pulsefab_hdl.build.cache import core_key, gateware_version
from pulsefab_hdl.build.cores import build_core
from pulsefab_hdl.build.synthesis import NETLIST, TOP, prepare
from pulsefab_hdl.build.toolchain import run_tool, tool_version
from pulsefab_hdl.build.verilog import core_rtlil
from pulsefab_hdl.link import SerialCore
from pulsefab_hdl.writer.modules import write_verilog

# The PLL has no model, so the bench drives the oscillator's pad at the PLL's frequency.
_PLL_BYPASS = """
(* techmap_celltype = "SB_PLL40_PAD SB_PLL40_CORE" *)
module bypass (input PACKAGEPIN, REFERENCECLK, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK);
  parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0;
  assign PLLOUTGLOBAL = {source};
  assign LOCK = 1;
endmodule
"""


def serial_verilog(config: CoreConfig, cycles_per_bit: float, buffer_bytes: int) -> str:
    """A core behind the link, as the module `pulsefab_serial`."""

    def emit(folder: Path) -> None:
        core = build_core(config)
        serial = SerialCore(core, cycles_per_bit=cycles_per_bit, buffer_bytes=buffer_bytes)
        text = write_verilog(core_rtlil(serial, "pulsefab_serial"), first_values=True).text
        (folder / "serial.v").write_text(text, encoding="utf-8")

    key = core_key(config), "serial", cycles_per_bit, buffer_bytes
    return (cached("verilog", key, emit) / "serial.v").read_text(encoding="utf-8")


def netlist_verilog(board: Board, config: CoreConfig) -> str:
    """The cells that Yosys hands to nextpnr, pads included, with Yosys's models of them.

    The top module is `pulsefab`.
    """
    if not isinstance(board.platform(), LatticeICE40Platform):
        raise InputError(
            f"{board.name}: only an iCE40's netlist can be simulated, because Yosys has no "
            f"models of the ECP5's block RAM and multipliers"
        )

    def emit(folder: Path) -> None:
        run_tool(prepare(build_core(config), board, folder)[0], folder)
        source = "PACKAGEPIN" if board.pll_on_pad else "REFERENCECLK"
        (folder / "bypass.v").write_text(_PLL_BYPASS.replace("{source}", source), encoding="utf-8")
        script = [
            f"read_json {NETLIST}",
            "techmap -map bypass.v",
            # Wide nets that feed themselves bit by bit would look like loops to Verilator.
            "splitnets",
            "opt_clean -purge",
            "rename -hide w:* c:*",
            f"select {TOP}",
            "write_verilog -noattr -selected netlist.v",
            "write_file -a netlist.v +/ice40/cells_sim.v",
        ]
        run_tool(["yosys", "-q", "-p", "; ".join(script)], folder)
        (folder / NETLIST).unlink()

    key = gateware_version(), tool_version("yosys"), _PLL_BYPASS, board.name, board.clock_mhz
    key += board.baud, board.buffer_bytes, core_key(config)  # type: ignore[assignment]
    text = (cached("netlist", key, emit) / "netlist.v").read_text(encoding="utf-8")
    # Verilator cannot test a port for Z. No pad is registered, so this one does not matter.
    return text.replace("CLOCK_ENABLE === 1'bz", "1'b1")
