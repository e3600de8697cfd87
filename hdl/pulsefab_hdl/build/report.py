"""The report.json of a build; docs/reference/boards.md lists its fields."""

import json
from pathlib import Path
from typing import Any

from pulsefab.errors import ToolError
from pulsefab.golden.cores import CORES

VERSION = 1
REPORT = "report.json"

# What nextpnr calls each resource on the ECP5 and on the iCE40.
_CELLS = {
    "lut": ("TRELLIS_COMB", "ICESTORM_LC"),
    "ff": ("TRELLIS_FF", "ICESTORM_LC"),
    "ram": ("DP16KD", "ICESTORM_RAM"),
    "dsp": ("MULT18X18D", "ICESTORM_DSP"),
}


def resources(placed: dict[str, Any], netlist: Path) -> dict[str, dict[str, int]]:
    """How many of each resource are `used` and `available`, from nextpnr's report."""
    usage = placed["utilization"]
    found = {}
    for name, cells in _CELLS.items():
        counts: Any = next((usage[cell] for cell in cells if cell in usage), {})
        found[name] = {key: counts.get(key, 0) for key in ("used", "available")}
    if "ICESTORM_LC" in usage:
        # A logic cell is a LUT and a flip-flop, and only the netlist counts the flip-flops.
        modules = json.loads(netlist.read_text(encoding="utf-8"))["modules"].values()
        top = next(module for module in modules if module["attributes"].get("top"))
        found["ff"]["used"] = sum(cell["type"][:6] == "SB_DFF" for cell in top["cells"].values())
    return found


def fmax_mhz(placed: dict[str, Any]) -> float:
    """The highest clock that the routed design allows, rounded down."""
    if not placed["fmax"]:
        raise ToolError("nextpnr timed no clock")
    return int(min(clock["achieved"] for clock in placed["fmax"].values()) * 100) / 100


def core_summary(config: object) -> dict[str, Any]:
    """The summary of a configuration, under its core's name. `array` is always there."""
    own = {
        core.name: core.summary(config) for core in CORES if isinstance(config, core.config_type)
    }
    return {"array": None, **own}


def describe_core(summary: dict[str, Any]) -> str:
    return "".join(core.describe(summary[core.name]) for core in CORES if summary.get(core.name))


def describe(report: dict[str, Any]) -> str:
    lines = describe_core(report).splitlines()
    lines += [
        f"  {name.upper():4}{each['used']:>7,} of {each['available']:,}"
        for name, each in report["resources"].items()
    ]
    verdict = "met" if report["timing_met"] else "MISSED"
    lines.append(
        f"Timing {verdict}: the clock is {report['clock_mhz']:g} MHz, "
        f"and the routed design allows {report['fmax_mhz']:.1f} MHz"
    )
    return "\n".join(lines)
