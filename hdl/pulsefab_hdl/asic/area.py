"""The size of an array in gates, for comparing word lengths."""

import json
from pathlib import Path

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.errors import ToolError
from pulsefab.io.cache import cached
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.build.cache import core_key
from pulsefab_hdl.build.toolchain import run_tool, tool_version
from pulsefab_hdl.build.verilog import TOP, core_rtlil

# Memories stay whole, as a chip's would be macros; multipliers become gates like all the rest.
_SCRIPT = f"""
read_rtlil array.il
synth -flatten -no-rw-check -top {TOP} -run begin:fine
opt -fast -full
techmap
opt -fast
dffunmap
abc -g cmos2
opt_clean
memory_unpack
tee -q -o area.json stat -json
"""
_GATES = ("$_NAND_", "$_NOR_", "$_NOT_")


def exact_array(needs: Needs) -> ArrayConfig:
    """The array of one lane that meets `needs`, with no room and no feature to spare."""
    sizes = {name: max(2, needed) for name, needed in needs.sizes(1).items()}
    for name in sizes.keys() & {"history", "window"}:
        sizes[name] = max(4, 1 << (sizes[name] - 1).bit_length())
    return ArrayConfig(formats=needs.formats, features=needs.features, rules=needs.rules, **sizes)  # type: ignore[arg-type]


def area(config: ArrayConfig) -> dict[str, int]:
    """Yosys's count of `gates` (two-input NAND and NOR, inverters), `flip_flops` and `ram_bits`."""

    def synthesise(folder: Path) -> None:
        (folder / "array.il").write_text(core_rtlil(NeuronArray(config), TOP), encoding="utf-8")
        (folder / "area.ys").write_text(_SCRIPT, encoding="utf-8")
        run_tool(["yosys", "-q", "area.ys"], folder)
        (folder / "array.il").unlink()
        _counts(folder)  # so that a run without a result is not cached

    key = core_key(config), tool_version("yosys")
    return _counts(cached("area", key, synthesise))


def _counts(folder: Path) -> dict[str, int]:
    try:
        (module,) = json.loads((folder / "area.json").read_bytes())["modules"].values()
        cells = module["num_cells_by_type"]
        counts = {
            "gates": sum(cells.get(name, 0) for name in _GATES),
            "flip_flops": sum(count for name, count in cells.items() if "DFF" in name),
            "ram_bits": module["num_memory_bits"],
        }
    except (OSError, ValueError, KeyError):
        counts = {}
    if not counts.get("gates"):
        raise ToolError("Yosys reported no error, but counted no gates")
    return counts
