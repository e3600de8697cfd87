"""Arrays are never reshaped, and an input for some neurons leaves the others alone."""

import tracemalloc

import numpy as np
import pytest

import pulsefab as pf


def connected(source, target, connection, weight):
    network = pf.Network()
    network.add_population("a", source)
    network.add_population("b", target)
    network.connect("a", "b", connection, pf.StaticSynapse(weight), name="w")
    return network


@pytest.mark.parametrize(
    ("source", "target", "connection", "shape", "right"),
    [
        (2, 3, pf.AllToAll(), (2, 3), r"3x2 \[target\]\[source\]"),
        ((2, 3), 2, pf.AllToAll(), (2, 3, 2), "2x2x3"),
        (3, 3, pf.AllToAll(diagonal=False), (2, 3), "3x2"),
        ((2, 3), (2, 3), pf.OneToOne(), (3, 2), "2x3"),
        (6, 6, pf.OneToOne(), (2, 3), "or 6$"),
        ((2, 2), (2, 2), pf.Neighbours(), (4, 2), "or 8$"),
        (2, 2, pf.Listed([[0, 0], [0, 1], [1, 0], [1, 1]]), (2, 2), "or 4$"),
    ],
)
def test_weights_of_another_shape_are_refused_with_the_right_one(
    source, target, connection, shape, right
):
    with pytest.raises(pf.InputError, match=right):
        connected(source, target, connection, np.ones(shape))


@pytest.mark.parametrize("shape", [(24,), (24, 1), (4, 6), (2, 2, 6), (4, 2, 3), (2, 2, 2, 3)])
def test_a_matrix_is_by_target_and_then_source(shape):
    weights = np.arange(24) / 32
    network = connected((2, 3), (2, 2), pf.AllToAll(), weights.reshape(shape))
    np.testing.assert_equal(pf.run(network, 1, engine="reference").weights("w"), weights)


@pytest.mark.parametrize(("shape", "given"), [(6, (2, 3)), ((2, 3), (3, 2)), ((2, 3), (6, 1))])
def test_a_populations_constants_are_not_reshaped(shape, given):
    with pytest.raises(pf.InputError, match="threshold has"):
        pf.Network().add_population("a", shape, threshold=np.ones(given))


@pytest.mark.parametrize("probes", [[], ["cells"], ["cells.output"]])
@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_an_input_for_one_neuron_leaves_the_others_drive(engine, probes):
    network = pf.Network()
    network.add_population("cells", 2, input=0.5, input_weight=[0, 0.125], input_decay=[0.01, 0])
    network.set_input("cells", 0.9, at_ms=5, neurons=[0])
    times, neurons = pf.run(network, 30, engine=engine, probes=probes).pulses("cells")
    assert (times.tolist(), neurons.tolist()) == ([16.0], [1])


@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_of_a_neuron_named_twice_the_later_input_counts(engine):
    network = pf.Network()
    network.add_population("cells", 3, input_weight=[1, 0.5, 0.25])
    network.set_input("cells", [0.5, 0.25, 0.125], at_ms=0, neurons=[2, 0, 2])
    assert pf.run(network, 1, engine=engine).potentials("cells").tolist() == [0.25, 0, 1 / 32]


@pytest.mark.parametrize("input_decay", [0, 0.01])
def test_sparse_inputs_stay_sparse(input_decay):
    network = pf.Network()
    network.add_population("retina", (1000, 1000), input_decay=input_decay)
    for n in range(200):
        network.set_input("retina", 1, at_ms=n / 4, neurons=[n])
    tracemalloc.start()
    pf.compile_network(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


def test_the_schedule_spreads_each_change_over_its_population():
    network = pf.Network(tick_ms=1)
    network.add_population("cells", 2, input=0.5)
    network.set_input("cells", 1, at_ms=3, neurons=[1])
    ((tick, change),) = network.schedule()
    assert (tick, change.input.tolist()) == (3, [0.5, 1])
