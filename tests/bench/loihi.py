"""The library's `loihi` against a Loihi chip's recording, and on a network trained for that chip.

    python tests/bench/loihi.py RECORDING_FOLDER NMNIST_FOLDER

The first folder has weights.csv, as [target][source], and under a header line each: input.csv and
spikes.csv (step, neuron), and voltage_24.csv (step, voltage of neuron 24). The second has N-MNIST's
own .bin files, labels.csv (file, label), and loihi_weights.npz with the matrices hidden and output.
docs/results/chips.md says where the data come from. Exits with 1 on a miss.
"""

import csv
import sys
import time
from pathlib import Path

import numpy as np

import pulsefab as pf

SPIKES, SAMPLES, HIDDEN_SPIKES, SECONDS = 639, 60, 63_381, 5
STEPS, SIDE = 300, 34  # of an N-MNIST sample


def layers(pulses: tuple[np.ndarray, np.ndarray], weights: dict[str, np.ndarray]) -> pf.Network:
    """A chain of dense layers, each with its weights as [target][source]."""
    network, neuron = pf.Network(tick_ms=1), pf.load_rule("loihi")
    source = network.add_population("in", next(iter(weights.values())).shape[1], pulses=pulses)
    for name, weight in weights.items():
        network.add_population(name, len(weight), neuron=neuron(du=1024, dv=128, threshold=80))
        network.connect(source, name, pf.AllToAll(), pf.DeltaSynapse(weight))
        source = name
    return network


def matches_recording(folder: Path) -> bool:
    def table(name: str, header: int = 1) -> np.ndarray:
        return np.loadtxt(folder / f"{name}.csv", int, delimiter=",", skiprows=header)

    steps, voltages = table("voltage_24").T
    network = layers(tuple(table("input").T), {"layer": table("weights", header=0)})
    run = pf.run(network, steps[-1] + 1, probes=["layer.v[24]"])
    times, neurons = run.pulses("layer")  # a pulse's time is the end of its step
    ours = set(zip((times - 1).tolist(), neurons.tolist(), strict=True))
    theirs = set(map(tuple, table("spikes").tolist()))
    # In the step of a spike, the chip's word does not hold the voltage.
    outside = np.array([(step, 24) not in theirs for step in steps])
    equal = (run.traces["layer.v[24]"].ravel()[steps] == voltages)[outside]
    print(
        f"recording: {len(ours & theirs)} of {len(theirs)} spikes and {len(ours - theirs)} others, "
        f"{equal.sum()} of {len(equal)} voltages outside a spike"
    )
    return ours == theirs and len(theirs) == SPIKES and bool(equal.all())


def sample_pulses(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The steps and channels of an N-MNIST file, with at most one pulse of a channel in a step."""
    x, y, high, middle, low = np.fromfile(path, np.uint8).reshape(-1, 5).T.astype(np.int64)
    steps = ((high & 127) << 16 | middle << 8 | low) // 1000
    channels = ((high >> 7) * SIDE + y) * SIDE + x
    return np.divmod(np.unique((steps * 2 * SIDE**2 + channels)[steps < STEPS]), 2 * SIDE**2)


def classifies(folder: Path) -> bool:
    started = time.perf_counter(), time.process_time()
    stored = np.load(folder / "loihi_weights.npz")
    weights = {name: stored[name] for name in ("hidden", "output")}
    rows = list(csv.DictReader((folder / "labels.csv").read_text().splitlines()))
    right = hidden = 0
    for row in rows:
        run = pf.run(layers(sample_pulses(folder / row["file"]), weights), STEPS)
        right += run.counts("output").argmax() == int(row["label"])
        hidden += run.counts("hidden").sum()
    seconds, busy = time.perf_counter() - started[0], time.process_time() - started[1]
    print(
        f"N-MNIST: {right} of {len(rows)} right, {hidden:,} hidden spikes, "
        f"{seconds:.1f} s ({busy:.1f} s of processor; the target is {SECONDS} s)"
    )
    return right == len(rows) == SAMPLES and hidden == HIDDEN_SPIKES and seconds < SECONDS


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(not all([matches_recording(Path(sys.argv[1])), classifies(Path(sys.argv[2]))]))
