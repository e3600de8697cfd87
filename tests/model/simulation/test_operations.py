"""The operations that `run --json` counts."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.golden.timing import events_in
from pulsefab.simulation.results import run_to_folder


@pytest.mark.parametrize(
    ("connection", "source", "target"),
    [
        (pf.Kernel([[1, 2, 0], [0, 0, 3], [0, 0, 4]]), (4, 5), (4, 5)),
        (pf.Kernel([[1, 2, 0], [0, 0, 3], [0, 0, 4]], periodic=True), (4, 5), (4, 5)),
        (pf.OneToOne(), (6,), (2, 3)),
        (pf.AllToAll(diagonal=False), (5,), (3,)),
        (pf.AllToAll(), (2,), (3,)),
        (pf.Listed([(0, 1), (0, 1), (2, 0)]), (4,), (2,)),
    ],
)
def test_the_fan_out_is_that_of_the_pairs(connection, source, target):
    counted = np.bincount(connection.pairs(source, target)[0], minlength=np.prod(source))
    assert connection.fan_out(source, target).tolist() == counted.tolist()


@pytest.mark.parametrize(
    ("engine", "write"), [("fast", "csv"), ("fast", "counts"), ("float", "csv")]
)
def test_only_pulses_that_arrive_in_time_are_events(tmp_path, engine, write):
    network = pf.Network(tick_ms=1)
    network.add_population("inputs", 2, pulses=([0, 6, 7, 9], [0, 0, 1, 1]), pulse_ms=1)
    network.add_population("cells", 3, pulse_ms=1)
    weak = pf.StaticSynapse(0.01)
    network.connect("inputs", "cells", pf.AllToAll(), weak, delay_ms=3)  # two pulses, by three
    network.connect("inputs", "cells", pf.Listed([(0, 0), (1, 0)]), weak, delay_ms=[4, 0])  # 1 + 2
    summary = run_to_folder(network, 10, tmp_path / "out", engine=engine, write=[write])
    assert summary["operations"] == {"neuron_steps": 50, "synapse_steps": 80, "synaptic_events": 9}
    pf.golden.make_vector(network, 10, tmp_path / "vector")
    assert events_in(pf.golden.read_vector(tmp_path / "vector")) == 9
