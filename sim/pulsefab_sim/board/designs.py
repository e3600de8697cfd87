"""What the board benches simulate: the RTL behind its UART, or the netlist that gets placed."""

import re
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
from pulsefab_hdl.build.verilog import cached_verilog
from pulsefab_hdl.link import SerialCore

# The PLLs have no models, so the bench drives the oscillator's pad at the PLL's frequency.
# An ECP5's pads become wires, since Verilator refuses their model; none is ever switched off.
_BYPASSES = """
(* techmap_celltype = "SB_PLL40_PAD SB_PLL40_CORE" *)
module ice40 (input PACKAGEPIN, REFERENCECLK, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK);
  parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0;
  assign PLLOUTGLOBAL = {source};
  assign LOCK = 1;
endmodule
(* techmap_celltype = "EHXPLLL" *)
module ecp5 (
  input CLKI, CLKFB, RST, STDBY, PLLWAKESYNC, ENCLKOP, ENCLKOS,
  input PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG, output CLKOP, CLKOS, LOCK);
  parameter CLKI_DIV = 0, CLKFB_DIV = 0, FEEDBK_PATH = "";
  parameter CLKOP_DIV = 0, CLKOP_CPHASE = 0, CLKOP_ENABLE = "";
  parameter CLKOS_DIV = 0, CLKOS_CPHASE = 0, CLKOS_ENABLE = "";
  assign {CLKOP, CLKOS, LOCK} = {CLKI, CLKI, 1'b1};
endmodule
module TRELLIS_IO (inout B, input I, T, output O);
  parameter DIR = "INPUT";
  if (DIR == "INPUT") assign O = B; else assign B = I;
endmodule
"""


def serial_verilog(config: CoreConfig, cycles_per_bit: float, buffer_bytes: int) -> str:
    """A core behind the link, as the module `pulsefab_serial`."""

    def serial() -> SerialCore:
        core = build_core(config)
        return SerialCore(core, cycles_per_bit=cycles_per_bit, buffer_bytes=buffer_bytes)

    key = core_key(config), cycles_per_bit, buffer_bytes
    return cached_verilog(key, "pulsefab_serial", serial, first_values=True)


def netlist_verilog(board: Board, config: CoreConfig) -> str:
    """The cells that Yosys hands to nextpnr, pads included, with models of them.

    The top module is `pulsefab`.
    """
    ice40 = isinstance(platform := board.platform(), LatticeICE40Platform)
    if not ice40 and getattr(platform, "family", "") != "ecp5":
        raise InputError(f"{board.name}: only the netlist of an iCE40 or an ECP5 can be simulated")
    models = ["ice40/cells_sim.v"] if ice40 else ["lattice/common_sim.vh", "lattice/ccu2c_sim.vh"]

    def emit(folder: Path) -> None:
        run_tool(prepare(build_core(config), board, folder)[0], folder)
        source = "PACKAGEPIN" if board.pll_on_pad else "REFERENCECLK"
        (folder / "bypass.v").write_text(_BYPASSES.replace("{source}", source), encoding="utf-8")
        script = [
            f"read_json {NETLIST}",
            "techmap -map bypass.v",
            # Wide nets that feed themselves bit by bit would look like loops to Verilator.
            "splitnets",
            "opt_clean -purge",
            "rename -hide w:* c:*",
            f"select {TOP}",
            "write_verilog -noattr -selected netlist.v",
            *(f"write_file -a netlist.v +/{each}" for each in models),
        ]
        run_tool(["yosys", "-q", "-p", "; ".join(script)], folder)
        (folder / NETLIST).unlink()

    key = gateware_version(), tool_version("yosys"), _BYPASSES, board.name, board.clock_mhz
    key += board.baud, board.buffer_bytes, core_key(config)  # type: ignore[assignment]
    text = (cached("netlist", key, emit) / "netlist.v").read_text(encoding="utf-8")
    # Verilator cannot test a port for Z. No pad is registered, so this one does not matter.
    text = text.replace("CLOCK_ENABLE === 1'bz", "1'b1")
    return text if ice40 else f"`define NO_INCLUDES\n{text}{ecp5_models()}"


def ecp5_models() -> str:
    """Verilog models of the ECP5's block RAM and multiplier, for which Yosys has none."""
    rows = [f"INITVAL_{n:02X}" for n in reversed(range(64))]
    text = Path(__file__).with_name("ecp5.v").read_text(encoding="utf-8")
    text = text.replace("@INITVAL=", ", ".join(f"{row} = 0" for row in rows))
    text = text.replace("@INITVAL", ", ".join(rows))
    return re.sub(
        r"@(\w+):(\d+)", lambda m: ", ".join(f"{m[1]}{n}" for n in reversed(range(int(m[2])))), text
    )
