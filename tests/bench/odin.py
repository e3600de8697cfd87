"""The library's `tinyodin`, or `odin` with `odin-sdsp`, against that chip's whole RTL.

    python tests/bench/odin.py tinyODIN|ODIN RTL_FOLDER [EVENTS]

It then plants a fault in a copy of the RTL, which the scoreboard must name. docs/results/chips.md
says where the RTL comes from. Exits with 1 on a miss.
"""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pulsefab as pf
from pulsefab.golden import make_vector
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

sys.path.append(str(Path(__file__).resolve().parents[2] / "docs" / "examples"))
from odin_chips import INPUTS, NEURONS

EVENTS = 10_000
TICKS_PER_EVENT = {"tinyODIN": 16, "ODIN": 1}  # enough for tinyODIN's queue to run empty
# A file, and a comparison in it that will miss its tie.
FAULTS = {
    "tinyODIN": ("lif_neuron.v", r">=(?=\s*param_thr\b)"),
    "ODIN": ("lif_calcium.v", r">=(?=\s*param_thetamem\b)"),
}
# With only these signals visible to cocotb, Verilator can optimise the rest.
VISIBLE = """`verilator_config
public_flat_rw -module "{top}" -var "*"
public_flat_rd -module "SRAM_*" -var "SRAM"
"""


def driven(neuron: object, times: np.ndarray, rng: np.random.Generator) -> pf.Network:
    """A network with its neurons, and at each of `times` an input or a time reference."""
    inputs = rng.integers(0, INPUTS + 1, len(times))
    network, spike = pf.Network(tick_ms=1), inputs < INPUTS
    network.add_population("cells", NEURONS, neuron=neuron)
    network.add_population("in", INPUTS, pulses=(times[spike], inputs[spike]))
    network.add_population("clock", 1, pulses=(times[~spike], 0))
    return network


def tinyodin_network(times: np.ndarray, rng: np.random.Generator) -> pf.Network:
    threshold, leak = rng.integers(12, 60, NEURONS), rng.integers(0, 8, NEURONS)
    weights = rng.integers(-8, 8, (NEURONS, NEURONS + INPUTS))
    weights[:, NEURONS:] = rng.integers(-4, 8, (NEURONS, INPUTS))
    # Neuron 0 stays near the top, 1 fires only there, 2 stays near the bottom, and 3 leaks most.
    threshold[:2], leak[:4] = (4095, 2047), (1, 1, 1, 127)
    weights[:2], weights[2] = rng.integers(-2, 8, (2, NEURONS + INPUTS)), -1 - weights[1] % 8
    network = driven(pf.load_rule("tinyodin")(threshold=threshold, leak=leak), times, rng)
    for source, part in zip(("cells", "in"), np.hsplit(weights, [NEURONS]), strict=True):
        network.connect(source, "cells", pf.AllToAll(), pf.DeltaSynapse(part))
    return network


def odin_network(times: np.ndarray, rng: np.random.Generator) -> pf.Network:
    def by_target(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[:, None], INPUTS, axis=1)

    threshold, leak = rng.integers(8, 40, NEURONS), rng.integers(0, 5, NEURONS)
    period = rng.integers(1, 4, NEURONS)
    threshold[0], leak[:2], period[:3] = 255, (0, 127), (31, 31, 0)
    neuron = pf.load_rule("odin")(threshold=threshold, leak=leak, calcium_period=period)
    network = driven(neuron, times, rng)
    synapse = pf.load_rule("odin-sdsp")(
        initial_weight=rng.integers(0, 8, (NEURONS, INPUTS)),
        inhibitory=np.tile(np.arange(INPUTS) % 4 == 3, (NEURONS, 1)).astype(int),
        theta_v=by_target(threshold // 3),
        theta_1=by_target(rng.integers(0, 3, NEURONS)),
        theta_2=by_target(rng.integers(3, 8, NEURONS)),
        theta_3=by_target(rng.integers(4, 8, NEURONS)),
    )
    network.connect("in", "cells", pf.AllToAll(), synapse)
    return network


def corners(top: str, network: pf.Network, ticks: int) -> dict[str, int]:
    """How often the run reaches each case that the comparison is meant to cover."""
    variables = ["cells.calcium", "cells.waited", "in->cells"] * (top == "ODIN")
    run = pf.run(network, ticks, probes=["cells.v", *variables])
    v, *rest = (run.traces[name] for name in ("cells.v", *variables))
    times = run.pulses("cells")[0]
    found = {"spikes": len(times), "time references": run.counts("clock").sum()}
    if top == "tinyODIN":
        return found | {
            "spikes that spikes caused": np.sum((times - 1) % TICKS_PER_EVENT[top] > 0),
            "arrivals at 2047": np.sum((v[1:] == 2047) & (v[:-1] < 2047)),
            "arrivals at -2048": np.sum((v[1:] == -2048) & (v[:-1] > -2048)),
        }
    calcium, waited, weight = (np.diff(each, axis=0) for each in rest)
    return found | {
        "calcium arrivals at 7": np.sum((calcium > 0) & (rest[0][1:] == 7)),
        "calcium falls": np.sum(calcium < 0),
        "counter restarts": np.sum(waited < 0),
        "weight steps up": np.sum(weight > 0),
        "weight steps down": np.sum(weight < 0),
    }


def simulate(top: str, files: dict[str, str], vector: Path) -> tuple[bool, str]:
    """Whether the RTL passed, and the simulator's log."""
    files = {"visible.vlt": VISIBLE.format(top=top), **files}
    # ODIN has a signal called priority, which SystemVerilog reserves.
    simulator = Simulator.build(Design(files, top, ("--default-language", "1364-2005")))
    passed = simulator.run("odin_chips", {"top": top, "vector": str(vector)}, vector.parent)
    return passed, (vector.parent / LOG).read_text()


def main(top: str, rtl: Path, events: int) -> bool:
    files = {path.name: path.read_text(errors="replace") for path in sorted(rtl.rglob("*.v"))}
    if f"{top}.v" not in files:
        sys.exit(f"{rtl}: has no {top}.v")
    ticks = events * TICKS_PER_EVENT[top]
    build = tinyodin_network if top == "tinyODIN" else odin_network
    network = build(np.arange(0, ticks, TICKS_PER_EVENT[top]), np.random.default_rng(0))
    network.connect("clock", "cells", pf.AllToAll(), pf.DeltaSynapse(1), branch="time_reference")
    reached = corners(top, network, ticks)
    print(f"{top}, {events:,} events:", ", ".join(f"{n:,} {name}" for name, n in reached.items()))
    with TemporaryDirectory() as folder:
        vector = Path(folder, "vector")
        make_vector(network, ticks, vector, core="none")
        passed, log = simulate(top, files, vector)
        print(re.search(r"[\d,]+ spikes and words agree", log)[0] if passed else log, flush=True)
        name, comparison = FAULTS[top]
        faulty, planted = re.subn(comparison, ">", files[name])
        missed, log = simulate(top, files | {name: faulty}, vector)
    named = re.search(r"AssertionError: (tick \d+, .*cells\[\d+\].*)", log)
    print(f"with > for >= in {name}:", named[1] if named else "not named")
    return passed and all(reached.values()) and planted == 1 and not missed and bool(named)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[1] not in FAULTS:
        sys.exit(__doc__)
    sys.exit(not main(sys.argv[1], Path(sys.argv[2]), int([*sys.argv, EVENTS][3])))
