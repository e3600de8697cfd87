"""How many of the faults that Yosys plants in the exported arithmetic some vectors catch.

    python tests/bench/corner_faults.py [CASE]...

The faults are drawn in the neuron and synapse modules of all the array's lanes, apart from those
that `golden coverage` plants in the graph. Corner vectors must catch 98% of those that are not
proved equivalent. On an ordinary vector, `golden coverage` must be within 15 points.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from pulsefab.faults.solver import ask
from pulsefab.golden.vector import find_vectors
from pulsefab_sim.benches.player import Exchange, Scenario, build_bench, run_bench
from pulsefab_sim.signoff.liveness import live_pins
from pulsefab_sim.signoff.yosys import yosys

FAULTS, CORNERS, POINTS = 300, 98, 15
NETWORKS = Path(__file__).with_name("networks")
# The network, the milliseconds of its ordinary vector, and its array's options.
CASES = {
    "detector": ("gradient", 60, []),
    "one-lane": ("gradient", 60, ["--lanes", "1"]),
    "short-words": (NETWORKS / "short-words.toml", 60, ["--lanes", "1"]),
    "long-words": (NETWORKS / "long-words.toml", 60, ["--lanes", "2"]),
    "izhikevich": (NETWORKS / "izhikevich.toml", 100, []),
    "trace-stdp": (NETWORKS / "trace-stdp.toml", 100, []),
    "integer": (NETWORKS / "integer.toml", 200, []),
}
TOP = "pulsefab_array"
VERDICT = re.compile(r"^verdict +(\w+)", re.MULTILINE)


def pulsefab(*args):
    started = perf_counter()
    command = [Path(sys.executable).with_name("pulsefab"), *map(str, args), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout), perf_counter() - started


def draw(verilog, count, seed):
    """The optimised design, and Yosys's commands for faults on live pins of its arithmetic."""
    unit = rf"^module ({TOP}_datapath_lane\d+_(?:neuron|dendrite_(?:synapse0|rule_synapse)))\("
    units = " ".join(re.findall(unit, verilog, re.MULTILINE))
    commands = ["read_verilog design.v", f"hierarchy -top {TOP}", "proc -norom", "memory_collect"]
    commands += [f"flatten {units}", "delete t:$scopeinfo", "setattr -unset src"]
    commands += [f"{each} {units}" for each in ["opt -nosdff -nodffe -full", "wreduce"] * 3]
    commands += ["opt_clean", "write_rtlil design.il", "write_json design.json"]
    commands += [f"mutate -list {3 * count} -seed {seed} -o list.txt {units}"]
    rtlil, design, listed = yosys(
        commands, {"design.v": verilog}, "design.il", "design.json", "list.txt"
    )
    modules = json.loads(design)["modules"]
    live = {name: live_pins(modules[name]) for name in units.split()}
    faults = []
    for command in listed.splitlines():
        given = dict(zip(command.split()[1::2], command.split()[2::2], strict=True))
        cell, port, bit = pin = given["-cell"], given["-port"], int(given["-portbit"])
        net = modules[given["-module"]]["cells"][cell]["connections"][port][bit]
        if pin in live[given["-module"]] and port != "CLK" and given["-mode"] != f"const{net}":
            faults.append(command)
    return rtlil, faults[:count]


def survivors(rtlil, faults, folders, scratch):
    """For each folder of vectors, the faults with which the design passes them all."""
    commands = ["read_rtlil design.il"]
    commands += [f"{each} -ctrl mutant 16 {n}" for n, each in enumerate(faults, 1)]
    (verilog,) = yosys([*commands, "write_verilog -noattr out.v"], {"design.il": rtlil}, "out.v")
    macros = "`define COUNTERS {no_counter}\n"
    bench = build_bench("player.v", macros, TOP, verilog, "verilator", ["-DMUTANTS", "--no-assert"])

    def passes(number):
        arguments = "+patience=20000", f"+mutant={number}"
        return run_bench(bench, 1, arguments, scratch, VERDICT) == ("passed",)

    for folder in folders:
        exchanges = (Exchange(each.stimulus, each.expected) for each in find_vectors([folder]))
        Scenario("vectors", 1, tuple(exchanges)).write(scratch)
        assert passes(0), "the vectors fail without a fault"
        yield [each for n, each in enumerate(faults, 1) if passes(n)]


def equivalent(rtlil, faults):
    """Those of `faults` with which a unit, its registers removed, is the same circuit."""
    wires = "module \\$dff (CLK, D, Q); parameter WIDTH = 1, CLK_POLARITY = 1;"
    wires += " input CLK; input [WIDTH-1:0] D; output [WIDTH-1:0] Q; assign Q = D; endmodule"
    commands = ["read_rtlil design.il", "design -save whole"]
    for n, fault in enumerate(faults):
        unit = re.search(r"-module (\S+)", fault)[1]
        commands += ["design -load whole", f"hierarchy -top {unit}", fault]
        commands += [f"design -copy-from whole -as sound {unit}", "setattr -unset init"]
        commands += ["techmap -map wires.v t:$dff", f"miter -equiv -flatten sound {unit} miter"]
        commands += ["hierarchy -top miter", "opt -full", f"write_smt2 -stbv {n}.smt2"]
    names = [f"{n}.smt2" for n in range(len(faults))]
    scripts = yosys(commands, {"design.il": rtlil, "wires.v": wires}, *names)
    differs = ["(declare-fun state () |miter_s|)", "(assert (|miter_n trigger| state))"]
    return {
        each for each, text in zip(faults, scripts, strict=True) if ask([text, *differs], [], 3)[1]
    }


def measure(network, ms, options, count=FAULTS, seed=2):
    """The shares in percent, and the seconds that the corners took."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        folders = corners, ordinary = scratch / "corners", scratch / "ordinary"
        pulsefab("verilog", "--fit", network, *options, "--out", scratch / "array.v")
        made, seconds = pulsefab("golden", "corners", network, *options, "--out", corners)
        pulsefab("golden", "make", network, "--ms", ms, "--out", ordinary)
        verilog = (scratch / "array.v").read_text()
        lanes = len(set(re.findall(r"_lane\d+\(", verilog)))
        told, _ = pulsefab("golden", "coverage", ordinary, "--lanes", lanes)
        rtlil, faults = draw(verilog, count, seed)
        left = list(survivors(rtlil, faults, folders, scratch))
    same = equivalent(rtlil, [each for each in left[0] if each in left[1]])
    real = len(faults) - len(same)
    by_corners, by_ordinary = (100 * (len(faults) - len(each)) / real for each in left)
    return {
        "faults": real,
        "corners": by_corners,
        "ordinary": by_ordinary,
        "coverage of corners": 100 * made["caught"] / made["faults"],
        "coverage of ordinary": 100 * told["caught"] / told["faults"],
        "seconds": seconds,
    }, [each for each in left[0] if each not in same]


def meets_bounds(found):
    near = abs(found["ordinary"] - found["coverage of ordinary"]) <= POINTS
    return found["corners"] >= CORNERS and near


if __name__ == "__main__":
    passed = True
    for case in sys.argv[1:] or CASES:
        found, missed = measure(*CASES[case])
        print(case, ", ".join(f"{name} {value:.1f}" for name, value in found.items()), flush=True)
        print(*(f"  missed: {each}" for each in missed), sep="\n", flush=True)
        passed &= meets_bounds(found)
    sys.exit(not passed)
