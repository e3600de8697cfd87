"""Mapping an array to a user's standard cells with Yosys, and timing it with OpenSTA."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from pulsefab.errors import InputError, ToolError
from pulsefab.io.files import read_text
from pulsefab.io.programs import run_program

from .export import Export
from .toolchain import named_by_environment, run_tool

# The tools see the library under this name, so that the user's path enters no script.
LIBRARY, NETLIST, MODELS, TIMING = "cells.lib", "netlist.v", "cells.v", "timing.txt"

# ABC maps without restructuring, after which unknown bits pass gates that should stop them.
_MAP = """
read_liberty -lib -ignore_miss_dir {library}
read_verilog array.v
blackbox {top}_ram
synth -flatten -noabc -top {top}
dfflibmap -liberty {library}
abc -liberty {library} -script +strash;&get,-n;&nf;&put;buffer,-p,-N,8;topo;upsize;dnsize
setundef -zero
splitnets
opt_clean -purge
rename -enumerate
tee -q -o area.json stat -json -liberty {library}
write_verilog -noattr -noexpr netlist.v
"""
# A memory's pins become ports, so that the paths to and from it are timed.
_CUT = """
tee -q -o flip_flops.txt select -list {top}/w:{clock} %co1 t:{top}_ram %d c:* %i %co1 w:* %i
expose -evert t:{top}_ram
opt_clean -purge
splitnets -ports
write_verilog -noattr -noexpr -simple-lhs timed.v
design -reset
read_liberty -ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch {library}
write_verilog -noattr cells.v
"""
_PERIOD_NS = 1000
_TIME = """
read_liberty {library}
set_cmd_units -time ns
read_verilog timed.v
link_design {top}
create_clock -name clock -period {period} [get_ports {clock}]
set_input_delay -clock clock 0 [delete_from_list [all_inputs] [get_ports {clock}]]
set_output_delay -clock clock 0 [delete_from_list [all_outputs] [get_ports *_ram*.clk]]
report_checks -path_delay max -digits 3
"""


def read_liberty(path: Path) -> str:
    text = read_text(path)
    for wanted, missing in {
        r"\blibrary\s*\(": "is not a Liberty file: it has no `library` group",
        r"\bff\s*\(": "has no flip-flop (no cell with an `ff` group)",
        r"\barea\s*:": "gives no cell an `area`",
    }.items():
        if not re.search(wanted, text):
            raise InputError(f"{path}: {missing}")
    return text


def opensta() -> str:
    found = named_by_environment("sta") or shutil.which("sta")
    if found is None:
        raise ToolError(
            "OpenSTA's `sta` was not found on PATH; install it (`apt-get install opensta`), "
            "or name it in the variable STA"
        )
    return found


def map_to_cells(export: Export, liberty: Path, folder: Path, *, whole: bool) -> dict[str, Any]:
    """Write NETLIST into `folder`, and return `area_um2`, `cells` and `cells_by_type`.

    With `whole`, also what the other functions need, and the cells' MODELS.
    """
    script = (_MAP + _CUT * whole).format(top=export.top, library=LIBRARY, clock=export.clock)
    for name, text in {LIBRARY: read_liberty(liberty), "array.v": export.text}.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "map.ys").write_text(script, encoding="utf-8")
    try:
        run_tool(["yosys", "-q", "map.ys"], folder)
        (module,) = json.loads((folder / "area.json").read_bytes())["modules"].values()
        cells, area = module["num_cells_by_type"], module["area"]
    except (ToolError, OSError, ValueError, KeyError) as error:
        raise ToolError(f"{liberty}: Yosys could not map the array to it: {error}") from None
    cells.pop(f"{export.top}_ram", None)
    if unmapped := [name for name in cells if name.startswith("$") and name != "$scopeinfo"]:
        raise InputError(f"{liberty}: has no cells for {', '.join(unmapped)}")
    if area <= 0:
        raise InputError(f"{liberty}: the cells that the array needs have no area")
    cells.pop("$scopeinfo", None)
    return {"area_um2": round(area, 2), "cells": sum(cells.values()), "cells_by_type": cells}


def flip_flop_outputs(folder: Path) -> list[str]:
    """The wires of NETLIST that flip-flops drive."""
    return [line.partition("/")[2] for line in read_text(folder / "flip_flops.txt").split()]


def fastest_clock(export: Export, folder: Path) -> dict[str, float]:
    """Write TIMING, with the slowest path, and return `period_ns` and `fmax_mhz`."""
    script = _TIME.format(top=export.top, library=LIBRARY, period=_PERIOD_NS, clock=export.clock)
    (folder / "time.tcl").write_text(script, encoding="utf-8")
    code, output = run_program([opensta(), "-no_init", "-no_splash", "-exit", "time.tcl"], folder)
    (folder / TIMING).write_text(output, encoding="utf-8")
    # It ends normally after an error, times around a cell that it does not know, and would take
    # the clock itself for data if that reached a timed port.
    complaints = re.findall(
        r"^Error.*|^.*(?:black box|not found|clock source).*", output, re.MULTILINE
    )
    slack = re.search(r"(-?\d+\.\d+) +slack", output)
    if code or complaints or not slack or float(slack[1]) >= _PERIOD_NS:
        said = "\n".join(complaints[:5]) or output.strip()[-300:] or "nothing"
        raise ToolError(f"OpenSTA could not time the netlist; it said: {said}")
    period = round(_PERIOD_NS - float(slack[1]), 3)
    return {"period_ns": period, "fmax_mhz": round(1000 / period, 1)}
