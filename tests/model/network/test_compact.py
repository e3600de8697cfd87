"""Long arrays take little memory, and still read as they were given."""

import pickle

import numpy as np
import pytest

import pulsefab as pf
from pulsefab import compact
from pulsefab.compact import stored
from pulsefab.papers.heittmann_ramacher.gradient import gradient_detectors
from pulsefab.studies.study import Study

COUNT = 20_000


def listed(dtype):
    rng, network = np.random.default_rng(0), pf.Network(tick_ms=0.1)
    network.add_population("a", 300, input=rng.uniform(1, 9, 300), pulse_ms=0.1)
    given = rng.integers(300, size=(COUNT, 2)), *rng.uniform(0.01, 0.9, (2, COUNT)).astype(dtype)
    network.connect("a", "a", pf.Listed(given[0]), pf.StaticSynapse(given[1]), delay_ms=given[2])
    return network, given


@pytest.mark.parametrize(("dtype", "size"), [(np.float32, 4), (np.float64, 8)])
def test_a_projection_reads_as_it_was_given(dtype, size):
    network, given = listed(dtype)
    own, (table,) = network.projections["a->a"], pf.compile_network(network).synapses
    fields = [(own.connection, "table"), (own.synapse, "weight"), (own, "delay_ms")]
    fields += [(table, "weight"), (table, "delay")]
    assert [stored(*each).itemsize for each in fields] == [2, size, size, 2, 1]
    read = [getattr(*each) for each in fields]
    assert {each.itemsize for each in read} == {8} and not any(x.flags.writeable for x in read)
    np.testing.assert_equal(read[:3], list(given))
    np.testing.assert_equal(table.weight, np.rint(given[1].astype(float) * 2**14))


def test_the_users_own_array_is_left_alone():
    weights = np.ones(COUNT)
    assert pf.StaticSynapse(weights).weight is weights


@pytest.mark.parametrize(
    "network", [listed(np.float32)[0], gradient_detectors([0.2, 0.5], [0.8, 0.1])]
)
def test_a_recording_keeps_the_weights_of_its_own_time_and_can_be_sent_to_a_process(network):
    simulation = pf.Simulation(network)
    first, alone = simulation.run(100), pf.run(network, 100)
    simulation.run(33)
    for name in network.projections:
        np.testing.assert_equal(first.weights(name), alone.weights(name))
        np.testing.assert_equal(
            pickle.loads(pickle.dumps(first)).weights(name), alone.weights(name)
        )


def test_a_study_takes_a_long_list_as_it_took_it_before(monkeypatch):
    def study():
        network, _ = listed(np.float32)
        return Study(network, 2, {"one": len}, grid={"scale.a->a.weight": [2]})

    short = study()
    monkeypatch.setattr(compact, "_LONG", 2 * COUNT + 1)
    assert short._fingerprint() == study()._fingerprint()


@pytest.mark.parametrize(("count", "value"), [(3, 1), (20_000, 1), (20_000, 100_000)])
def test_a_list_of_pairs_keeps_its_own_copy(count, value):
    pairs = np.full((count, 2), value, np.int32)
    listed = pf.Listed(pairs)
    pairs[:] = 0
    assert (listed.table == value).all()
    assert not listed.table.flags.writeable
