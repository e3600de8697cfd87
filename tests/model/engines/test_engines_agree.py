"""The fast engine against the reference engine, on random networks and word lengths."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.network.random_networks import random_network


def everything(network, engine, ticks=80):
    probes = [*network.populations, *network.projections]
    recording = pf.run(
        network, ticks * network.tick_ms, engine=engine, probes=probes, signatures=True
    )
    return {
        "pulses": {name: recording.pulses(name) for name in network.populations},
        "counts": {name: recording.counts(name) for name in network.populations},
        "weights": {name: recording.weights(name) for name in network.projections},
        "traces": recording.traces,
        "signatures": recording.signatures,
        "saturations": recording.saturations,
    }


@pytest.mark.parametrize("formats", [None, pf.Formats()], ids=["random formats", "defaults"])
@pytest.mark.parametrize("seed", range(100))
def test_every_bit_agrees(seed, formats):
    network = random_network(seed, formats)
    np.testing.assert_equal(everything(network, "fast"), everything(network, "reference"))


def test_the_random_networks_reach_every_saturation():
    runs = [everything(random_network(seed), "reference")["saturations"] for seed in range(100)]
    for kind in ("weight", "current", "potential"):
        assert sum(run[kind] > 0 for run in runs) >= 5
