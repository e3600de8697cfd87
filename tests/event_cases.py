"""Small networks that put each part of the event core to work."""

import numpy as np

import pulsefab as pf

COUNTING = pf.NeuronRule(
    "counting",
    arithmetic="integer",
    constants={"threshold": {"bits": 8, "signed": False, "value": 12}},
    state={"v": {"bits": 10}},
    step="v += current",
    fires="v >= threshold",
    on_fire="v -= threshold",
)


def layers(sizes=(40, 9, 3), seed=0):
    """A source and dense layers of integer neurons, with 4-bit weights."""
    rng, network = np.random.default_rng(seed), pf.Network(tick_ms=1)
    ticks, channels = np.nonzero(rng.random((12, sizes[0])) < 0.3)
    network.add_population("layer0", sizes[0], pulses=(ticks * 1.0, channels))
    for n, size in enumerate(sizes[1:], 1):
        network.add_population(f"layer{n}", size, neuron=COUNTING(threshold=11 + n))
        weights = pf.DeltaSynapse(
            np.resize([-8, 7, *rng.integers(-5, 8, 997)], sizes[n - 1] * size)
        )
        network.connect(f"layer{n - 1}", f"layer{n}", pf.AllToAll(), weights)
    return network


def delayed(size=37, chance=0.1):
    """Leaky neurons with wide pulses, and a weight and a delay for each synapse."""
    rng, network = np.random.default_rng(1), pf.Network(tick_ms=0.5)
    network.add_population(
        "cells", size, input=rng.uniform(0.2, 0.6, size), input_weight=1, leak=0.1
    )
    pairs = np.argwhere(rng.random((size, size)) < chance)
    synapse = pf.StaticSynapse(rng.uniform(-0.2, 0.2, len(pairs)))
    delays = rng.integers(4, size=len(pairs)) * 0.5
    network.connect("cells", "cells", pf.Listed(pairs), synapse, delay_ms=delays)
    return network


def plastic():
    """`trace-stdp` on a dense projection, and `tsodyks-markram` on a sparse, delayed one."""
    network = pf.Network(tick_ms=1, seed=3)
    network.add_population("inputs", 7, poisson_rate=300)
    network.add_population("cells", 5, leak=0.05)
    network.connect("inputs", "cells", pf.AllToAll(), pf.load_rule("trace-stdp")(scale=0.5))
    depressing = pf.load_rule("tsodyks-markram")(weight=0.4)
    network.connect("cells", "cells", pf.RandomPairs(0.4), depressing, delay_ms=2)
    return network


def saved(network, folder):
    pf.save_network(network, folder / "network.toml")
    return folder / "network.toml"
