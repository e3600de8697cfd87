"""The rule of queue_core.v and a network for it, which this script saves as chip.toml."""

import numpy as np

import pulsefab as pf

neuron = pf.NeuronRule(
    "chip",
    arithmetic="integer",
    constants={"threshold": {"bits": 7, "signed": False, "value": 40}},
    inputs={"weight": {"bits": 6}, "timer": {"bits": 1, "signed": False}},
    state={"v": {"bits": 8}, "rest": {"bits": 2, "signed": False}},
    on_event="""
        v += -(v >> 3) if timer else 0 if rest else weight
        rest = max(rest - timer, 0)
    """,
    fires="v >= threshold",
    on_fire="""
        v = 0
        rest = 2
    """,
)

rng = np.random.default_rng(1)
times, inputs = 8 * np.arange(300), rng.integers(0, 10, 300)  # from 7 on, the timer
network = pf.Network(tick_ms=1)
network.add_population("cells", 8, neuron=neuron(threshold=[10, 15, 20, 25, 30, 40, 60, 127]))
network.add_population("in", 7, pulses=(times[inputs < 7], inputs[inputs < 7]))
network.add_population("clock", 1, pulses=(times[inputs >= 7], 0))
for source, size in ("cells", 8), ("in", 7):
    weights = rng.integers(-24, 32, (8, size))
    network.connect(source, "cells", pf.AllToAll(), pf.DeltaSynapse(weights))
network.connect("clock", "cells", pf.AllToAll(), pf.DeltaSynapse(1), branch="timer")
pf.save_network(network, "chip.toml", overwrite=True)
