"""Sources, video and stretches on the simulated array."""

from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.errors import DeviceError
from pulsefab.golden import make_vector, read_vector
from pulsefab_sim import emulate, verify
from source_cases import camera_file

pytestmark = pytest.mark.slow

FEATURES = {"source", "delay", "timing", "signed", "refractory", "leak"}
ARRAY = pf.ArrayConfig(lanes=2, neurons=32, synapses=128, features=FEATURES, history=8, window=8)


def fed(**given):
    rule = pf.TimingRule(lags_ms=[-3, 0, 3], changes=[-0.02, 0, 0.03], min_weight=0, max_weight=0.9)
    network = pf.Network(tick_ms=1, timing_rule=rule)
    network.add_population("out", 3, input=0.5, leak=0.05)
    network.add_population("in", (2, 4), **given)
    delays = np.arange(24) % 5
    network.connect("in", "out", pf.AllToAll(), pf.TimingSynapse(0.3), name="w", delay_ms=delays)
    return network


def test_vectors_with_every_kind_of_source_and_with_video_pass(tmp_path):
    rng = np.random.default_rng(0)
    events = np.column_stack([np.arange(200) * 150, rng.integers((8, 4, 2), size=(200, 3))])
    camera_file(tmp_path / "c.es", events)
    np.save(tmp_path / "v.npy", rng.random((6, 4, 4)))
    networks = {
        "listed": fed(pulses=([0, 0, 1, 2, 9, 30], [0, 5, 0, 7, 3, 1])),
        "poisson": fed(poisson_rate=150),
        "camera": fed(pulses=pf.load_events(tmp_path / "c.es", (4, 2), tick_ms=1)[0]),
        "video": fed(pulses=[]),
    }
    networks["video"].add_population("eyes", (2, 2), input_weight=0.9)
    networks["video"].set_frames("eyes", pf.load_frames(tmp_path / "v.npy", (2, 2)), frame_ms=4)
    for name, network in networks.items():
        assert make_vector(network, 30, tmp_path / name).pulses
    vectors = [read_vector(tmp_path / name) for name in networks]
    assert [each.mismatch for each in verify(vectors, array=ARRAY, sim="icarus")] == [None] * 4
    with pytest.raises(pf.InputError, match="needs the feature 'source'"):
        verify(vectors, array=replace(ARRAY, features=FEATURES - {"source"}), sim="icarus")


def test_the_same_stretches_on_a_device():
    network = fed(pulses=(np.arange(0, 120, 2), np.arange(60) % 8))
    network.add_population("chance", 4, poisson_rate=100)
    changes = [
        lambda s: None,
        lambda s: s.add_pulses("in", ([21, 23, 71], [2, 2, 4])),
        lambda s: s.set_input("out", 2, neurons=[1]),
        lambda s: setattr(s, "learning", False),
        lambda s: s.set_constants("out", threshold=0.5, leak=0),
        lambda s: s.set_constants("chance", poisson_rate=500),
        lambda s: setattr(s, "learning", True),
    ]

    def played(simulation):
        for change in changes:
            change(simulation)
            run = simulation.run(15)
            yield [(run.pulses(name), run.counts(name)) for name in network.populations]
            yield run.weights("w"), run.potentials("out"), run.start_ms
        yield simulation.trained().projections["w"].synapse.weight

    with emulate("ulx3s-85f", core=ARRAY) as board, pf.connect(board.port, timeout=30) as device:
        simulation = device.simulation(network)
        np.testing.assert_equal(list(played(simulation)), list(played(pf.Simulation(network))))
        with pytest.raises(pf.InputError, match="can only change together"):
            simulation.set_constants("out", threshold=[1, 2, 3])
        with pytest.raises(pf.InputError, match="takes weights only on loading"):
            simulation.set_constants("w", weight=0.1)
        counted = device.run(network, 40, pulses=False)
        assert np.array_equal(counted.counts("in"), pf.run(network, 40).counts("in"))
        with pytest.raises(DeviceError, match="no longer holds this simulation"):
            simulation.run(1)
