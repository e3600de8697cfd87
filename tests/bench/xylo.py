"""The library's `xylo` against SynSense's xylosim, in every word of 20 random networks.

It needs `pip install -r tests/bench/xylo-requirements.txt`, and exits with 1 on a miss.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
from xylosim.v1 import XyloLayer, XyloSynapse

import pulsefab as pf

NETWORKS, STEPS = 20, 200
INPUTS, HIDDEN, OUTPUTS = 8, 24, 4
MOST_INPUT_PULSES = 15
BRANCHES = (None, "second")
# A source sends one pulse a tick at most, so this neuron turns its input into a count.
RELAY = pf.NeuronRule("relay", arithmetic="integer", state={"v": {"bits": 2}}, fires="current")


@dataclass
class Layer:
    threshold: np.ndarray
    dash_mem: np.ndarray
    dash_syn: np.ndarray  # [neuron][current]


@dataclass
class Weights:
    mantissas: np.ndarray  # [current][target][source]
    shift: int

    def synapses(self) -> list[list[XyloSynapse]]:
        return [
            [XyloSynapse(*place, int(weight)) for place, weight in np.ndenumerate(row) if weight]
            for row in self.mantissas.T
        ]


@dataclass
class Case:
    counts: np.ndarray  # [step][input]
    layers: dict[str, Layer]
    weights: dict[tuple[str, str], Weights]


def random_case(seed: int) -> Case:
    """Later seeds shift their weights further, until currents and potentials saturate."""
    rng, sizes = np.random.default_rng(seed), {"in": INPUTS, "hidden": HIDDEN, "out": OUTPUTS}
    layers = {
        name: Layer(
            (2 ** rng.uniform(6, 15, size)).astype(int),
            rng.integers(0, 9, size),
            rng.integers(0, 7, (size, 2)),
        )
        for name, size in list(sizes.items())[1:]
    }
    weights = {}
    for source, target in ("in", "hidden"), ("hidden", "hidden"), ("hidden", "out"):
        shape = 2, sizes[target], sizes[source]
        mantissas = rng.integers(-128, 128, shape) * (rng.random(shape) < 0.4)
        weights[source, target] = Weights(mantissas, int(rng.integers(0, 1 + 8 * seed // NETWORKS)))
    counts = rng.integers(1, MOST_INPUT_PULSES + 1, (STEPS, INPUTS))
    return Case(counts * (rng.random(counts.shape) < 0.2), layers, weights)


def theirs(case: Case) -> dict[str, np.ndarray]:
    """Every word that xylosim records, as [step][neuron]."""
    hidden, out = case.layers.values()
    synapses = [each.synapses() for each in case.weights.values()]  # the layer does not own them
    layer = XyloLayer(
        *synapses,
        [[] for _ in range(HIDDEN)],
        hidden.threshold.tolist(),
        out.threshold.tolist(),
        *(each.shift for each in case.weights.values()),
        *(each.tolist() for each in (hidden.dash_mem, out.dash_mem, hidden.dash_syn, out.dash_syn)),
        "random",
    )
    layer.evolve(case.counts.tolist())
    words = {"hidden": np.array(layer.rec_recurrent_spikes), "out": np.array(layer.rec_out_spikes)}
    for name, suffix in ("hidden", ""), ("out", "_out"):
        for variable, record in ("v", "v_mem"), ("i", "i_syn"), ("i2", "i_syn2"):
            words[f"{name}.{variable}"] = np.array(getattr(layer, f"rec_{record}{suffix}")).T
    return words


def ours(case: Case) -> dict[str, np.ndarray]:
    network, xylo = pf.Network(tick_ms=1), pf.load_rule("xylo")
    network.add_population("in", INPUTS, neuron=RELAY)
    network.set_frames("in", case.counts, frame_ms=1)
    for (name, layer), most in zip(case.layers.items(), (31, 1), strict=True):
        neuron = xylo(
            threshold=layer.threshold,
            dash_mem=layer.dash_mem,
            dash_syn=layer.dash_syn[:, 0],
            dash_syn2=layer.dash_syn[:, 1],
            most_pulses=most,
        )
        network.add_population(name, len(layer.threshold), neuron=neuron)
    for (source, target), weights in case.weights.items():
        for branch, mantissas in zip(BRANCHES, weights.mantissas, strict=True):
            synapse = pf.DeltaSynapse(mantissas << weights.shift)
            network.connect(source, target, pf.AllToAll(), synapse, branch=branch)
    probes = [f"{name}.{variable}" for name in case.layers for variable in ("v", "i", "i2")]
    run = pf.run(network, STEPS + 1, probes=probes)
    words = dict(run.traces)
    for name, layer in case.layers.items():
        times, neurons = run.pulses(name)
        words[name] = np.zeros((STEPS + 1, len(layer.threshold)), int)
        np.add.at(words[name], (times.astype(int) - 1, neurons), 1)
    return {name: each[1:] for name, each in words.items()}  # the relay takes the first tick


def corners(case: Case, words: dict[str, np.ndarray]) -> dict[str, int]:
    """How often xylosim's hidden layer reached each corner of its arithmetic."""
    spikes, layer = words["hidden"], case.layers["hidden"]
    before_reset = words["hidden.v"] + spikes * layer.threshold
    found = {
        "2 to 30 spikes in a step": (spikes > 1) & (spikes < 31),
        "31 spikes in a step": spikes == 31,
        "v at its top": before_reset == 2**15 - 1,
        "v at its bottom": before_reset == -(2**15),
    }
    for name, dash in zip(("i", "i2"), layer.dash_syn.T, strict=True):
        for end, limit in ("top", 2**15 - 1), ("bottom", -(2**15)):
            # A current is recorded after its decay, of which a dash of 0 leaves nothing.
            decayed = limit - (limit >> dash)
            found[f"{name} at its {end}"] = (words[f"hidden.{name}"] == decayed) & (dash > 0)
    return {name: int(each.sum()) for name, each in found.items()}


def main() -> bool:
    equal, compared, reached = 0, 0, Counter[str]()
    for seed in range(NETWORKS):
        case = random_case(seed)
        wanted, got = theirs(case), ours(case)
        wrong = [(*at, n) for n in wanted for at in np.argwhere(wanted[n] != got[n])[:1].tolist()]
        if wrong:
            print("network {}: step {}, neuron {} of {} differs".format(seed, *min(wrong)))
        equal += not wrong
        compared += sum(each.size for each in wanted.values())
        reached.update(corners(case, wanted))
    print(f"xylo: {equal} of {NETWORKS} networks equal xylosim, over {compared:,} words")
    for name, count in reached.items():
        print(f"  {name}: {count:,} times")
    return equal == NETWORKS and all(reached.values())


if __name__ == "__main__":
    sys.exit(not main())
