"""Mapping a core to a user's standard cells and macros, with Yosys."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pulsefab.errors import InputError, ToolError, warn
from pulsefab.io.files import read_text
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.toolchain import run_tool

from .liberty import Cell
from .macros import Macro
from .netlist import RTL, Netlist
from .process import Process
from .tiling import Size, Tiling, macro_heading, tile

NETLIST, TIMED = "netlist.v", "timed.v"

# ABC maps without restructuring, after which unknown bits pass gates that should stop them.
# The memories that are left without macros lose their pins to the top, where paths to them end.
_SCRIPT = """
{reads}
read_verilog -lib macros.v
read_verilog {rtl} tilings.v
blackbox {top}_ram
{tilings}
synth -flatten -noabc -top {top}
dfflibmap {cells}
abc {cells} -constr abc.constr -script +strash;&get,-n;&nf;&put;buffer,-p,-N,8;topo;upsize;dnsize
setundef -zero
splitnets
opt_clean -purge
rename -enumerate
write_json -selected netlist.json
write_verilog -noattr -noexpr {netlist}
expose -evert t:{top}_ram
opt_clean -purge
splitnets -ports
write_verilog -noattr -noexpr -simple-lhs {timed}
design -reset
{models}
write_verilog -noattr cells.v
"""
_TILING = """
select -set tiled t:{top}_ram r:WIDTH={each.width} %i r:DEPTH={each.depth} %i
setparam -type {name} -unset WIDTH -unset DEPTH -unset ADDRESS_BITS @tiled
"""
_AS_MODELS = "-ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch"


@dataclass(frozen=True, eq=False)
class Mapped:
    """A core on a process, with the tools' files in `folder`.

    The tools see the `libraries` under those names, so that no path of a user's enters a script.
    """

    export: Export
    process: Process
    tilings: dict[Size, Tiling]
    folder: Path
    libraries: list[str]

    @cached_property
    def macros(self) -> dict[str, Macro]:
        """The macros in use, by name."""
        return {each.macro.cell.name: each.macro for each in self.tilings.values()}

    @cached_property
    def netlist(self) -> Netlist:
        cells = self.process.cells | {name: each.cell for name, each in self.macros.items()}
        module = json.loads((self.folder / "netlist.json").read_bytes())["modules"][self.export.top]
        return Netlist(module, self.export, cells, self.macros)

    @cached_property
    def cells_by_type(self) -> dict[str, int]:
        """How many standard cells of each type the netlist has."""
        return dict(sorted((each.cell.name, len(each.names)) for each in self.netlist.logic))

    @property
    def area(self) -> float:
        """The area of the standard cells, in square micrometres."""
        cells = self.process.cells
        return sum(n * (cells[name].area or 0) for name, n in self.cells_by_type.items())

    def cell_models(self) -> str:
        """Verilog for the standard cells in use; a simulator may not compile the others."""
        models = read_text(self.folder / "cells.v")
        found = re.finditer(
            r"^module \\?([^\s(]+).*?^endmodule\n", models, re.MULTILINE | re.DOTALL
        )
        return "".join(each[0] for each in found if each[1] in self.cells_by_type)


def map_to_cells(export: Export, process: Process, folder: Path) -> Mapped:
    """Write NETLIST into `folder`, and TIMED, which is the same for OpenSTA."""
    top, tilings = export.top, tile(export.rams, process.macros)
    macros = [*dict.fromkeys(each.macro for each in tilings.values())]
    for each in macros:
        if each.unknown:
            pins = ", ".join(each.unknown)
            warn(f"{each.cell.where}: tied to 0, unless --ram-pin says what they are for: {pins}")
    cells = {f"cells{n}.lib": each.text for n, each in enumerate(process.libraries)}
    theirs = dict.fromkeys(each.cell.library.text for each in macros)
    libraries = cells | {f"macros{n}.lib": text for n, text in enumerate(theirs)}
    options = [f"-liberty {each}" for each in cells] + [f"-dont_use {c}" for c in process.banned]
    script = _SCRIPT.format(
        top=top,
        rtl=RTL,
        netlist=NETLIST,
        timed=TIMED,
        reads="\n".join(f"read_liberty -lib -ignore_miss_dir {each}" for each in cells),
        models="\n".join(f"read_liberty {_AS_MODELS} {each}" for each in cells),
        tilings="".join(
            _TILING.format(top=top, each=t, name=t.name(top)) for t in tilings.values()
        ),
        cells=" ".join(options),
    )
    files = libraries | {
        RTL: export.text,
        "tilings.v": "".join(each.verilog(top) for each in tilings.values()),
        "macros.v": "".join(macro_heading(each, each.cell.name) + "endmodule\n" for each in macros),
        "abc.constr": _surroundings(process),
        "map.ys": script,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    mapped = Mapped(export, process, tilings, folder, list(libraries))
    try:
        run_tool(["yosys", "-q", "map.ys"], folder)
        unmapped = mapped.netlist.unmapped
    except (ToolError, OSError, ValueError, KeyError) as error:
        raise ToolError(f"{process.files}: Yosys could not map the core to it: {error}") from None
    if unmapped:
        raise InputError(f"{process.files}: has no cells for {', '.join(unmapped)}")
    for name in mapped.cells_by_type:
        if process.cells[name].area is None:
            raise InputError(f"{process.cells[name].where}: has no area")
    if mapped.area <= 0:
        raise InputError(f"{process.files}: the cells that the core needs have no area")
    return mapped


def _surroundings(process: Process) -> str:
    """What ABC is to take for the flip-flops around the logic: a small buffer, and a small load.

    Without them it lets one flip-flop drive any number of gates.
    """

    def is_buffer(cell: Cell) -> bool:
        pins = {each.name: each.text("function").strip("() ") for each in cell.group.all("pin")}
        return len(pins) == 2 and bool(pins.keys() & pins.values())

    buffers = [each for each in process.usable if is_buffer(each)]
    if not buffers:
        raise InputError(f"{process.files}: has no buffer that may be used")
    smallest = min(buffers, key=lambda each: (each.area or 0, each.name))
    return f"set_driving_cell {smallest.name}\nset_load 0.02\n"
