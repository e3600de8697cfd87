"""The array's Verilog for somebody else's flow, under a header that says how to use it."""

import re
from dataclasses import asdict, dataclass
from functools import cached_property
from textwrap import indent
from typing import Any

from pulsefab.array.protocol import version_in
from pulsefab.errors import InputError, unknown
from pulsefab.golden.cores import CoreConfig, core_of
from pulsefab.golden.verilog_names import check_module_name
from pulsefab_hdl.bus import BUSES
from pulsefab_hdl.writer.modules import Ram, Verilog, write_verilog

from .cores import build_core
from .report import core_summary, describe_core
from .verilog import core_rtlil

_HEADER = """\
{top}: a pulsefab {kind}, protocol version {version}. Generated; do not edit.

{core}

{ports}

No register needs a first value and no memory first contents. What is read from an address while
it is written is never used. pulsefab's docs/reference/{page}.md describes the bytes.

The instances of {top}_ram, as depth x width:
{rams}
"""
_PORTS = """\
clk            in   1  everything happens on its rising edge
rst            in   1  synchronous, active high; one cycle is enough
command_data   in   8  bytes from the host; one moves when valid and ready are high
command_valid  in   1
command_ready  out  1
reply_data     out  8  bytes to the host; holding them back stalls the array
reply_valid    out  1
reply_ready    in   1
running        out  1  high during {run}
fault          out  1  high from a refused command until CLEAR"""
# A timescale of our own would instead draw the warning in every design that has none.
_ANY_TIMESCALE = """\
// There are no delays here, so any timescale will do, or none.
/* verilator lint_save */
/* verilator lint_off TIMESCALEMOD */
{}/* verilator lint_restore */
"""
_BUS_PORTS = "Its bus is {bus}. pulsefab's docs/reference/buses.md has the ports and registers."


@dataclass(frozen=True)
class Export:
    """A core whose modules' names all start with `top`, bare or behind one of `BUSES`."""

    config: CoreConfig
    top: str
    bus: str | None = None
    events: bool = False

    def __post_init__(self) -> None:
        check_module_name(self.top)
        if not re.fullmatch(r"[A-Za-z]\w{0,99}", self.top):  # it also names files and a macro
            raise InputError(
                f"the top module's name must be a letter and up to 99 more letters, digits and "
                f"underscores, not {self.top!r}"
            )
        if self.bus is not None and self.bus not in BUSES:
            raise unknown("bus", self.bus, BUSES)
        if self.bus and not (core := core_of(self.config)).runs_networks:
            raise InputError(
                f"--bus is for cores that run networks; the {core.title} has only its byte streams"
            )
        if self.events and not self.bus:
            raise InputError("--events needs --bus, whose registers switch the ports on")

    @cached_property
    def _verilog(self) -> Verilog:
        config: Any = self.config
        core = build_core(config)
        if self.bus:
            core = BUSES[self.bus](config, events=self.events, core=core)
        return write_verilog(core_rtlil(core, self.top))

    @property
    def ports(self) -> dict[str, tuple[str, int]]:
        """The top module's ports by name, each with its direction and width."""
        return self._verilog.ports

    @property
    def rams(self) -> tuple[Ram, ...]:
        return self._verilog.rams

    @property
    def clock(self) -> str:
        return "aclk" if "aclk" in self.ports else "clk"

    @property
    def text(self) -> str:
        config, core, rams = self.config, core_of(self.config), self.rams
        ports = _BUS_PORTS if self.bus else _PORTS
        header = _HEADER.format(
            top=self.top,
            kind=core.title,
            version=version_in(config.identity()),
            core=describe_core(core_summary(config)),
            ports=ports.format(bus=self.bus, run=core.busy_during),
            page=core.page,
            rams="\n".join(f"{ram.depth:8} x {ram.width:<4} {ram.instance}" for ram in rams),
        )
        comment = indent(header, "// ", lambda line: True).replace(" \n", "\n")
        return comment + _ANY_TIMESCALE.format(self._verilog.text)

    def summary(self) -> dict[str, Any]:
        rams = self.rams
        content = {"top": self.top, "bus": self.bus, "events": self.events}
        bits = sum(ram.width * ram.depth for ram in rams)
        return content | {"ram_bits": bits, "rams": list(map(asdict, rams))}
