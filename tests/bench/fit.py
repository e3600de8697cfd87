"""`pulsefab fit` against Yosys's block RAMs and the simulated cycles, on unlike networks.

usage: fit.py [NAME]... The targets are 5% of the blocks, 20% of the cycles, and 10 s.
"""

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from event_networks import NETWORKS

import pulsefab as pf
from pulsefab.array.event_core.config import EventConfig
from pulsefab.errors import unwarned
from pulsefab.golden import make_vector, read_vector
from pulsefab_hdl.build.cores import build_core
from pulsefab_hdl.build.fit import Fitting
from pulsefab_hdl.build.synthesis import TOP, prepare
from pulsefab_hdl.build.toolchain import run_tool
from pulsefab_sim import verify

BLOCKS, CYCLES, SECONDS = 0.05, 0.2, 10
# Each network, with its run in ms, and the board and the core that are measured.
CASES = {
    "cuba": (30, "ulx3s-85f", "events"),
    "784-768-10": (20, "ulx3s-85f", "events"),
    "196-96-10": (20, "icebreaker", "events"),
    "delays": (30, "ulx3s-85f", "events"),
    "trace-stdp": (100, "ulx3s-85f", "events"),
    "tsodyks-markram": (50, "ulx3s-85f", "events"),
    "wide-pulses": (60, "ulx3s-85f", "events"),
    "spots": (10, "ulx3s-85f", "array"),
    "gradient": (20, "icebreaker", "array"),
    "small-trace-stdp": (20, "ulx3s-85f", "array"),
    "small-delays": (20, "ulx3s-85f", "array"),
}


def yosys_blocks(choice, folder):
    """Synthesise only as far as the mapping of the memories."""
    command = prepare(build_core(choice.config), choice.board, folder)[0]
    script = (folder / f"{TOP}.ys").read_text()
    script = re.sub(r"(synth_\w+ .*)\n[\s\S]*", r"\1 -run :map_ffram\nstat\n", script)
    (folder / f"{TOP}.ys").write_text(script)
    run_tool(command, folder, progress=False)
    counts = re.findall(r"(\d+) +(?:DP16KD|SB_RAM40_4K)\n", (folder / f"{TOP}.rpt").read_text())
    return int(counts[-1])


def measure(name, ms, board, core, folder):
    network = NETWORKS[name]()
    pf.save_network(network, folder / "network.toml")
    command = [Path(sys.executable).with_name("pulsefab"), "fit", folder / "network.toml"]
    started = time.perf_counter()
    said = subprocess.run([*command, "--ms", str(ms), "--json"], capture_output=True, check=True)
    seconds = time.perf_counter() - started
    choices = zip(Fitting(network).choices(), json.loads(said.stdout)["boards"], strict=True)
    choice, found = next(e for e in choices if (e[1]["board"], e[1]["core"]) == (board, core))
    is_events = isinstance(choice.config, EventConfig)
    make_vector(
        network, ms, folder / "vector", core=core, config=choice.config if is_events else None
    )
    vector = read_vector(folder / "vector")
    (outcome,) = verify([vector], array=None if is_events else choice.config, timed=True)
    assert outcome.passed, outcome.failure
    cycles = outcome.figures["run_cycles"] / vector.manifest.ticks
    return (
        found["ram_blocks"],
        yosys_blocks(choice, folder),
        found["cycles_per_tick"],
        cycles,
        seconds,
    )


def main(names):
    missed = False
    print("network, board, core: blocks by fit and by Yosys; cycles by fit and simulated; seconds")
    for name in names or CASES:
        with TemporaryDirectory(dir=".") as folder, unwarned():
            ours, blocks, guessed, cycles, seconds = measure(
                name, *CASES[name], Path(folder).resolve()
            )
        met = abs(ours / blocks - 1) <= BLOCKS and abs(guessed / cycles - 1) <= CYCLES
        missed |= not (met := met and seconds < SECONDS)
        figures = f"{ours} {blocks}; {guessed:,.0f} {cycles:,.0f}; {seconds:.1f}"
        print(
            f"{name}, {', '.join(CASES[name][1:])}: {figures}{'' if met else '  MISSED'}",
            flush=True,
        )
    return missed


if __name__ == "__main__":
    sys.exit(int(main(sys.argv[1:])))
