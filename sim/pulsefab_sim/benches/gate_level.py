"""Replaying vectors on a core's netlist, and metering its nets while they run."""

import random
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import mkdtemp

from pulsefab.errors import InputError, unwarned
from pulsefab.golden import Vector, make_vector, read_vector
from pulsefab.golden.fitting import effort
from pulsefab.golden.outcome import Outcome
from pulsefab.golden.timing import events_in, run_part
from pulsefab.io.files import read_text
from pulsefab.io.progress import waiting
from pulsefab.network import Network
from pulsefab_hdl.asic.costs import Energy, Workload, energy, no_energy
from pulsefab_hdl.asic.energy import Meter, stretches
from pulsefab_hdl.asic.mapping import NETLIST, Mapped
from pulsefab_hdl.asic.timing import fastest_clock
from pulsefab_hdl.build.package import adapter
from pulsefab_sim.simulators.simulator import Design

from .macro_models import KNOWN, macro_models
from .verification import on_bench, verify

# Just before an edge all nets have settled, so no glitch is seen. %u writes whole words of 32 bits.
_PROBE = """
integer pulsefab_probe;
initial pulsefab_probe = $fopen("dump.nets", "wb");
always @(negedge {clock}) begin
  #4;
  if (bench.in_span) begin
{writes}
    $fflush(pulsefab_probe);
  end
end
"""
_PROBE_BITS = 1024  # of one write; Verilator takes only so many
_ICARUS_CELLS, _ICARUS_CYCLES = 30_000, 15_000
_MOST_CYCLES = 200_000  # of a run for the word-length search


def replay_on_netlist(
    mapped: Mapped,
    vectors: Sequence[Vector],
    *,
    sim: str,
    models: Mapping[str, str] = {},
    metered: bool = False,
    progress: bool = False,
) -> tuple[list[Outcome], list[Path]]:
    """Returns how the vectors fared, and if `metered`, files of the nets during their ticks.

    Args:
        models: The cells' Verilog by file name. By default it is made from the Liberty files.
    """
    export, folder = mapped.export, Path(mkdtemp(dir=mapped.folder))
    body = read_text(mapped.folder / NETLIST).rpartition("endmodule")[0]
    for name in mapped.macros:
        body = re.sub(rf"^  {name} ", f"  {KNOWN}{name} ", body, flags=re.MULTILINE)
    if sim == "icarus" or not metered:  # the forces slow Verilator, and metered runs are long
        body += _powered_up(mapped)
    if metered:
        body += _probe(mapped)
    files = {NETLIST: f"{body}endmodule\n", "ram.v": noisy_ram(export.top)}
    files |= models or {"cells.v": mapped.cell_models()}
    files |= macro_models(mapped, models)
    if export.bus:
        files = {"adapter.v": adapter(export), **files}
    bench = on_bench(files, export.top + "_adapter" * bool(export.bus))
    # Makers' models leave out their timing checks, which neither simulator runs, for this macro.
    design = Design(
        bench.files, bench.top, (*bench.options, *["-DFUNCTIONAL"] * bool(mapped.macros))
    )
    outcomes = verify(
        vectors, sim=sim, design=design, keep=folder, timed=metered, progress=progress
    )
    return outcomes, [each for each in sorted(folder.glob("*.nets")) if each.stat().st_size]


def replay_for_energy(
    mapped: Mapped,
    vectors: Sequence[Vector],
    clock_mhz: float,
    *,
    sim: str,
    models: Mapping[str, str] = {},
    progress: bool = False,
) -> tuple[list[Outcome], Energy]:
    """Returns how the vectors fared on the netlist, and the energy of their ticks together."""
    unfit = [each for each in vectors if not (run_part(each) and each.manifest.ticks)]
    outcomes, files = replay_on_netlist(
        mapped, vectors, sim=sim, models=models, metered=not unfit, progress=progress
    )
    if unfit:
        return outcomes, no_energy(f"{unfit[0].path} is not one run of a network")
    if not all(each.passed for each in outcomes):
        return outcomes, no_energy("a vector failed on the netlist")
    events = [*map(events_in, vectors)]
    known = None if None in events else sum(filter(None, events))
    workload = Workload(sum(each.manifest.ticks for each in vectors), known)
    with waiting("counting edges", show=progress):
        meter = Meter(mapped.netlist, stretches(mapped.netlist, files))
        return outcomes, energy(mapped, meter, workload, clock_mhz)


def energy_of_run(mapped: Mapped, network: Network, ms: float) -> float:
    """The pJ a tick, at the fastest clock, over `ms` or as many of them as are soon simulated."""
    topology, folder = network.topology(), mapped.folder / "vector"
    affordable = max(1, _MOST_CYCLES // (topology.neurons + topology.synapses))
    with unwarned():
        make_vector(network, min(ms, affordable * network.tick_ms), folder)
    vectors, clock_mhz = [read_vector(folder)], 1000 / fastest_clock(mapped)[0]
    _, found = replay_for_energy(mapped, vectors, clock_mhz, sim=faster_simulator(mapped, vectors))
    if found["pj_per_tick"] is None:
        raise InputError(f"the energy is not known: {found['why']['logic']}")
    return found["pj_per_tick"]


def faster_simulator(mapped: Mapped, vectors: Sequence[Vector]) -> str:
    """The simulator that ends sooner: Verilator builds for a minute, but then runs far faster."""
    cells = sum(mapped.cells_by_type.values())
    is_short = cells <= _ICARUS_CELLS and sum(map(effort, vectors)) <= _ICARUS_CYCLES
    return "icarus" if is_short else "verilator"


def noisy_ram(top: str) -> str:
    """A memory module that returns noise for X, which would spread through closed gates."""
    return Path(__file__).with_name("noisy_ram.v").read_text(encoding="utf-8").replace("@TOP@", top)


def _powered_up(mapped: Mapped) -> str:
    """Make each flip-flop show a random bit until the first edge, as on a chip, and not an X."""
    dice, clock = random.Random(0), mapped.export.clock
    wires = [*map(mapped.netlist.wire, mapped.netlist.flip_flops)]
    lines = ["initial begin", *(f"force {each} = {dice.getrandbits(1)};" for each in wires)]
    lines += [f"@(posedge {clock}); @(negedge {clock});", *(f"release {each};" for each in wires)]
    return "\n".join([*lines, "end\n"])


def _probe(mapped: Mapped) -> str:
    """Write the netlist's sources in each cycle of a run, in the form that `stretches` reads."""
    wires = [*map(mapped.netlist.wire, mapped.netlist.sources)]
    wires += ["1'b0"] * (-len(wires) % 32)
    parts = (wires[first : first + _PROBE_BITS] for first in range(0, len(wires), _PROBE_BITS))
    writes = (",\n".join(reversed(each)) for each in parts)
    lines = (f'$fwrite(pulsefab_probe, "%u", {{{each}}});' for each in writes)
    return _PROBE.format(clock=mapped.export.clock, writes="\n".join(lines))
