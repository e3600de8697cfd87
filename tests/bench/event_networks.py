"""The networks on which the event core and `fit` are measured.

usage: event_networks.py DIR, which saves them as network files.
"""

import sys
from pathlib import Path

import matplotlib.cbook
import numpy as np

import pulsefab as pf
from pulsefab.papers.catalogue import find_network

PHOTO = Path(matplotlib.cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))

# Takes its input for a few ticks, and fires once for each time that it passes the threshold.
COUNTING = pf.NeuronRule(
    "counting",
    arithmetic="integer",
    constants={"threshold": {"bits": 12, "signed": False, "value": 32}},
    state={"v": {"bits": 14}},
    step="v += current",
    fires="v >= threshold",
    on_fire="v -= threshold",
)


def cuba(synapse=None):
    """Benchmark 2 of Brette et al. (2007), in thresholds of 10 mV above the reset."""
    rng = np.random.default_rng(5)
    network = pf.Network(tick_ms=0.1, formats=pf.Formats(weight_fraction=12))
    neuron = pf.load_rule("exponential-currents")(rest=1.1)
    for name, size in ("excitatory", 3200), ("inhibitory", 800):
        start = rng.random(size)
        network.add_population(
            name, size, neuron=neuron, initial_potential=start, refractory_ms=4.9
        )
    for source, weight in ("excitatory", 0.162), ("inhibitory", -0.9):
        for target in network.populations:
            own = synapse(weight) if synapse else pf.DeltaSynapse(weight)
            network.connect(source, target, pf.RandomPairs(0.02), own, branch=source)
    return network


def layers(sizes, weights=None, pulses=None):
    """A source and dense layers with 4-bit weights. The last layer only sums what it gets."""
    rng, network = np.random.default_rng(1), pf.Network(tick_ms=1)
    if pulses is None:
        ticks, channels = np.nonzero(rng.random((20, sizes[0])) < 0.13)
        pulses = ticks * 1.0, channels
    network.add_population("layer0", sizes[0], pulses=pulses)
    for n, size in enumerate(sizes[1:], 1):
        last = n == len(sizes) - 1
        network.add_population(f"layer{n}", size, neuron=COUNTING(threshold=4095 if last else 32))
        own = weights[n - 1] if weights else rng.integers(-8, 8, (sizes[n - 1], size))
        pairs = np.argwhere(np.ones(own.shape))
        network.connect(
            f"layer{n - 1}", f"layer{n}", pf.Listed(pairs), pf.DeltaSynapse(own.ravel())
        )
    return network


def leaky(size, fan_in, delays=None):
    """Built-in leaky neurons with noise, and a weight and perhaps a delay for each synapse."""
    rng, network = np.random.default_rng(2), pf.Network(tick_ms=0.1)
    options = {"input_weight": 1, "leak": 0.05, "pulse_ms": 0.1, "refractory_ms": 2, "noise": 0.02}
    drive, start = 0.055 + 0.01 * rng.random(size), rng.random(size)
    network.add_population("cells", size, input=drive, initial_potential=start, **options)
    pairs = np.c_[rng.integers(size, size=size * fan_in), np.repeat(np.arange(size), fan_in)]
    weights = np.where(pairs[:, 0] < 0.8 * size, 0.02, -0.1) * rng.uniform(0.5, 1.5, len(pairs))
    delay = rng.integers(1, delays + 1, len(pairs)) * 0.1 if delays else 0
    network.connect("cells", "cells", pf.Listed(pairs), pf.DeltaSynapse(weights), delay_ms=delay)
    return network


def plastic(inputs, cells, rule, **constants):
    """Poisson sources onto leaky neurons, through a dense projection of a library rule."""
    network = pf.Network(tick_ms=0.5)
    network.add_population("inputs", inputs, poisson_rate=20, pulse_ms=0.5)
    network.add_population("cells", cells, leak=0.05, pulse_ms=0.5, refractory_ms=2)
    network.connect("inputs", "cells", pf.AllToAll(), pf.load_rule(rule)(**constants))
    return network


def wide_pulses(size):
    """Random inhibition by pulses that last eight ticks."""
    network = pf.Network(tick_ms=0.125, seed=1)
    network.add_population("cells", size, input=0.06, input_weight=1, leak=0.05, noise=0.02)
    network.connect("cells", "cells", pf.RandomPairs(0.02), pf.StaticSynapse(-0.002))
    return network


NETWORKS = {
    "cuba": cuba,
    "784-256-10": lambda: layers((784, 256, 10)),
    "784-768-10": lambda: layers((784, 768, 10)),
    "196-96-10": lambda: layers((196, 96, 10)),
    "640-320-10": lambda: layers((640, 320, 10)),
    "leaky": lambda: leaky(2000, 40),
    "delays": lambda: leaky(500, 60, delays=20),
    "trace-stdp": lambda: plastic(200, 50, "trace-stdp", scale=0.05),
    "tsodyks-markram": lambda: plastic(300, 100, "tsodyks-markram", weight=0.1),
    "wide-pulses": lambda: wide_pulses(1500),
    "spots": lambda: find_network("spots", PHOTO, (48, 40)),
    "gradient": lambda: find_network("gradient", PHOTO, (9, 9)),
    "small-trace-stdp": lambda: plastic(80, 40, "trace-stdp", scale=0.1),
    "small-delays": lambda: leaky(400, 20, delays=12),
}

if __name__ == "__main__":
    for name, make in NETWORKS.items():
        (folder := Path(sys.argv[1], name)).mkdir(parents=True, exist_ok=True)
        pf.save_network(make(), folder / "network.toml", overwrite=True)
