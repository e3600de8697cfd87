"""The fastest clock of a mapped core, by OpenSTA."""

import re
import shutil

from pulsefab.errors import ToolError, repeat_warnings
from pulsefab.io.programs import run_program
from pulsefab_hdl.build.toolchain import named_by_environment

from .mapping import TIMED, Mapped

_PERIOD_NS = 1000
_SETUP = """
{reads}
set_cmd_units -time ns
read_verilog {timed}
link_design {top}
create_clock -name clock -period {period} [get_ports {clock}]
set_input_delay -clock clock 0 [delete_from_list [all_inputs] [get_ports {clock}]]
set_output_delay -clock clock 0 [delete_from_list [all_outputs] [get_ports -quiet *_ram*.clk]]
"""
_MOST_WARNINGS = 3


def opensta() -> str:
    found = named_by_environment("sta") or shutil.which("sta")
    if found is None:
        raise ToolError(
            "OpenSTA's `sta` was not found on PATH; install it (`apt-get install opensta`), "
            "or name it in the variable STA"
        )
    return found


def ask_opensta(mapped: Mapped, commands: str) -> str:
    """Load the netlist, with a clock of a microsecond, and return what `commands` print."""
    setup = _SETUP.format(
        reads="\n".join(f"read_liberty {each}" for each in mapped.libraries),
        timed=TIMED,
        top=mapped.export.top,
        period=_PERIOD_NS,
        clock=mapped.export.clock,
    )
    (mapped.folder / "sta.tcl").write_text(f"{setup}{commands}\n", encoding="utf-8")
    command = [opensta(), "-no_init", "-no_splash", "-exit", "sta.tcl"]
    code, output = run_program(command, mapped.folder)
    # It ends normally after an error, times around a cell that it does not know, and would take
    # the clock itself for data if that reached a timed port.
    complaints = re.findall(r"^Error.*|^.*(?:black box|clock source).*", output, re.MULTILINE)
    if code or complaints:
        raise _failure("\n".join(complaints[:5]) or output)
    return output


def fastest_clock(mapped: Mapped) -> tuple[float, str]:
    """The shortest period in ns, and OpenSTA's report of the path that sets it."""
    output = ask_opensta(mapped, "report_checks -path_delay max -digits 3")
    slack = re.search(r"(-?\d+\.\d+) +slack", output)
    if not slack or float(slack[1]) >= _PERIOD_NS:
        raise _failure(output)
    repeat_warnings("OpenSTA", re.findall(r"^Warning\W*(.*)", output, re.MULTILINE), _MOST_WARNINGS)
    return round(_PERIOD_NS - float(slack[1]), 3), output


def _failure(said: str) -> ToolError:
    return ToolError(
        f"OpenSTA could not time the netlist; it said: {said.strip()[-600:] or 'nothing'}"
    )
