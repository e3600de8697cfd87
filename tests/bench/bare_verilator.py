"""The RTL under `pulsefab verify`, beside the same Verilator model driven from C++."""

import json
from pathlib import Path

import workloads
from measuring import PULSEFAB, call

from pulsefab.golden import make_vector, read_vector
from pulsefab_sim.benches.verification import design_of
from pulsefab_sim.simulators import verilator
from pulsefab_sim.simulators.simulator import Simulator


def build(vector, scratch):
    """Links the very object file that `verify` runs to another main program."""
    model = Simulator.build(design_of(vector.core.config_for(vector, 1))).folder
    parts = [*sorted(model.glob("Vtop*Slow.cpp")), Path(__file__).with_suffix(".cpp")]
    parts += [each for each in model.glob("Vtop*Syms*.cpp") if each not in parts]
    (scratch / "bare.cpp").write_text("".join(f'#include "{part}"\n' for part in parts))
    main = verilator._compile(scratch, "bare.cpp", ["-O1", f"-I{model}", "-DVM_TIMING=1"])
    runtime = [verilator._runtime_object(name) for name in verilator._RUNTIME]
    call(verilator._compiler(), main, model / "hot.o", *runtime, "-pthread", "-o", scratch / "bare")
    return scratch / "bare"


def measure(report, scratch):
    rows = []
    for what, work, side, ms in (
        ("16x16 lattice, 100 ms", "lattice", 16, 100),
        ("one gradient detector, 1 s", "detectors", 1, 1000),
    ):
        folder = scratch / work
        make_vector(workloads.network(work, workloads.arrays(work, side)), ms, folder)
        vector = read_vector(folder)
        (scratch / "commands").write_bytes(vector.stimulus)
        (scratch / "replies").write_bytes(vector.expected)
        program, bare, driven = build(vector, scratch), 0, 0
        for _ in range(2):
            cycles, seconds = call(program, "commands", "replies", cwd=scratch)[0].split()
            bare = max(bare, int(cycles) / float(seconds))
            result = json.loads(call(PULSEFAB, "verify", folder, "--json")[0])["vectors"][0]
            driven = max(driven, result["cycles_per_second"])
        target = report.target(f"RTL speed of {what}", "2x", bare <= 2 * driven)
        speeds = f"{driven:,.0f}", f"{bare:,.0f}", f"{bare / driven:.2f}x"
        rows.append([what, f"{result['cycles']:,}", *speeds, target])
    columns = ["cycles", "cycles/s under `verify`", "without Python", "ratio", "target"]
    report.table(["vector", *columns], rows)
