"""Sources, frames and a delay for each synapse, in every engine."""

import numpy as np
import pytest

import pulsefab as pf
from rule_cases import everything
from source_cases import fed_network

ENGINES = ["fast", "reference", "float"]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 20))]
)
def test_the_fast_engine_gives_the_bits_of_the_reference(seed):
    network = fed_network(seed)
    np.testing.assert_equal(everything(network, "fast", 80), everything(network, "reference", 80))


@pytest.mark.parametrize("engine", ENGINES)
def test_each_synapse_delivers_after_its_own_delay(engine):
    network = pf.Network(tick_ms=1)
    network.add_population("in", 2, pulses=([0, 10], [0, 1]))
    network.add_population("out", 3)
    pairs = pf.Listed([[0, 0], [0, 1], [1, 2], [1, 0]])
    network.connect("in", "out", pairs, pf.DeltaSynapse(1.5), delay_ms=[0, 5, 3, 7])
    times, neurons = pf.run(network, 30, engine=engine).pulses("out")
    assert (times.tolist(), neurons.tolist()) == ([1, 6, 14, 18], [0, 1, 2, 0])
