"""An array on a user's standard cells: its area, its clock, and vectors on its netlist."""

import random
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pulsefab.golden import Vector
from pulsefab.golden.outcome import summary
from pulsefab.io.files import read_text, staged_directory, write_json
from pulsefab_hdl.build import liberty as cells
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.package import adapter
from pulsefab_hdl.build.report import core_summary
from pulsefab_hdl.writer.modules import ram_module
from pulsefab_sim.simulators.simulator import Design, Simulator

from .verification import on_bench, verify

VERSION = 1
REPORT = "report.json"
CAVEAT = (
    "This is an estimate before layout. It has no wires, clock tree, pads or test logic. The "
    "memories are not in the area, and their access and setup times are not in the period."
)


def estimate(
    export: Export,
    liberty: Path,
    vectors: Sequence[Vector],
    out: Path,
    *,
    models: Sequence[Path],
    sim: str,
    overwrite: bool,
) -> tuple[dict[str, Any], str]:
    """Fill the folder `out`. Returns the content of its report, and the vectors' verdict."""
    cells.read_liberty(liberty)
    cells.opensta()
    given = {f"cells{n}.v": read_text(path) for n, path in enumerate(models)}
    if vectors:
        Simulator.require(sim)
    with (
        staged_directory(out, REPORT, overwrite=overwrite) as folder,
        TemporaryDirectory(prefix="pulsefab-") as name,
    ):
        scratch = Path(name)
        size = cells.map_to_cells(export, liberty, scratch, whole=True)
        content = {"format": VERSION, "estimate": CAVEAT, "liberty": liberty.name, **size}
        content |= cells.fastest_clock(export, scratch)
        content |= export.summary() | core_summary(export.config)
        files = {cells.NETLIST: read_text(scratch / cells.NETLIST), "ram.v": ram_module(export.top)}
        for file, text in {**files, cells.TIMING: read_text(scratch / cells.TIMING)}.items():
            (folder / file).write_text(text, encoding="utf-8", newline="\n")
        verdict: dict[str, Any] = {"passed": None, "vectors": []}
        text = "No vector was replayed on the netlist"
        if vectors:
            wires = cells.flip_flop_outputs(scratch)
            files[cells.NETLIST] = _powered_up(files[cells.NETLIST], wires, export.clock)
            files["ram.v"] = noisy_ram(export.top)
            files |= given or {cells.MODELS: _used(read_text(scratch / cells.MODELS), size)}
            outcomes = verify(vectors, sim=sim, design=_on_bench(export, files), progress=True)
            verdict, text = summary(outcomes)
            text += " on the simulated netlist"
        content |= verdict
        write_json(folder / REPORT, content)
    return content, text


def noisy_ram(top: str) -> str:
    """A memory module that returns noise for X, which would spread through closed gates."""
    return Path(__file__).with_name("noisy_ram.v").read_text(encoding="utf-8").replace("@TOP@", top)


def _powered_up(netlist: str, wires: list[str], clock: str) -> str:
    """Make each flip-flop show a random bit until the first edge, as on a chip, and not an X."""
    dice = random.Random(0)
    lines = ["initial begin", *(f"force \\{each} = {dice.getrandbits(1)};" for each in wires)]
    lines += [f"@(posedge {clock}); @(negedge {clock});", *(f"release \\{e} ;" for e in wires)]
    return "\n".join([netlist.rpartition("endmodule")[0], *lines, "end", "endmodule\n"])


def _on_bench(export: Export, files: dict[str, str]) -> Design:
    if export.bus:
        return on_bench({"adapter.v": adapter(export), **files}, f"{export.top}_adapter")
    return on_bench(files, export.top)


def _used(models: str, size: dict[str, Any]) -> str:
    """The models of the cells in use; a simulator may not compile a library's others."""
    found = re.finditer(r"^module \\?([^\s(]+).*?^endmodule\n", models, re.MULTILINE | re.DOTALL)
    return "".join(each[0] for each in found if each[1] in size["cells_by_type"])
