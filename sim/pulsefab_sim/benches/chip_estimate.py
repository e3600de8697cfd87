"""The folder that `pulsefab asic` leaves: a core's netlist, its costs, and the vectors' verdict."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.errors import warn
from pulsefab.golden import Vector
from pulsefab.golden.outcome import Outcome, summary
from pulsefab.io.files import read_text, staged_directory, write_json
from pulsefab_hdl.asic import costs
from pulsefab_hdl.asic.mapping import NETLIST, map_to_cells
from pulsefab_hdl.asic.picture import draw_costs
from pulsefab_hdl.asic.process import Process
from pulsefab_hdl.asic.tiling import ram_verilog
from pulsefab_hdl.asic.timing import fastest_clock, opensta
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.report import core_summary, describe_core
from pulsefab_hdl.writer.modules import ram_module
from pulsefab_sim.simulators.simulator import Simulator

from .gate_level import faster_simulator, replay_for_energy, replay_on_netlist

VERSION = 1
REPORT = "report.json"
_CAVEAT = "This is an estimate before layout. It has no wires, clock tree, pads or test logic."
_UNTILED = (
    " Memories without macros are not in the area, and their access and setup times are not in "
    "the period."
)


def estimate(
    export: Export,
    process: Process,
    vectors: Sequence[Vector],
    out: Path,
    *,
    metered: bool,
    clock_mhz: float | None,
    models: Sequence[Path],
    sim: str | None,
    overwrite: bool,
) -> tuple[dict[str, object], str]:
    """Fill the folder `out`. Returns the content of its report, and the same in words.

    Args:
        metered: Give the energy of the `vectors`.
        clock_mhz: For the leakage; by default the fastest.
        sim: By default the faster one, but Icarus for cell `models`, which may have primitives.
    """
    opensta()
    given = {f"cells{n}.v": read_text(path) for n, path in enumerate(models)}
    if vectors:
        Simulator.require(sim or "icarus")
    with (
        staged_directory(out, REPORT, overwrite=overwrite) as folder,
        TemporaryDirectory(prefix="pulsefab-") as scratch,
    ):
        mapped = map_to_cells(export, process, Path(scratch))
        areas, (period, slowest_path) = costs.areas(mapped), fastest_clock(mapped)
        fmax = round(1000 / period, 1)
        if clock_mhz and clock_mhz > fmax:
            warn(f"the design allows {fmax} MHz, which is less than the {clock_mhz:g} of --clock")
        ram = ram_verilog(export.top, mapped.tilings) if mapped.tilings else ram_module(export.top)
        files = {
            NETLIST: read_text(mapped.folder / NETLIST),
            "ram.v": ram,
            "timing.txt": slowest_path,
        }
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")

        sim = sim or ("icarus" if given else faster_simulator(mapped, vectors))
        outcomes, energy = list[Outcome](), None
        if metered:
            outcomes, energy = replay_for_energy(
                mapped, vectors, clock_mhz or fmax, sim=sim, models=given, progress=True
            )
        elif vectors:
            outcomes, _ = replay_on_netlist(mapped, vectors, sim=sim, models=given, progress=True)
        draw_costs(folder / "costs.png", areas, energy)

        caveat, core = _CAVEAT + _UNTILED * bool(areas["why"]), core_summary(export.config)
        content: dict[str, object] = {"format": VERSION, "estimate": caveat}
        content |= {"liberty": ", ".join(each.path.name for each in process.libraries)}
        content |= {**export.summary(), **areas, "period_ns": period, "fmax_mhz": fmax, **core}
        content |= {"energy": energy} if energy else {}
        verdict, said = summary(outcomes) if outcomes else ({"passed": None, "vectors": []}, "")
        write_json(folder / REPORT, content := content | verdict)
    lines = [
        describe_core(core),
        *costs.describe_areas(areas, sum(each.width * each.depth for each in export.rams)),
        *costs.describe_tilings(mapped),
        f"clock   {fmax} MHz ({period} ns)",
        *(costs.describe_energy(energy) if energy else []),
        caveat,
        f"{said} on the simulated netlist" if said else "No vector was replayed on the netlist",
    ]
    return content, "\n".join(lines)
