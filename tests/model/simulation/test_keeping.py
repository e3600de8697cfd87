"""What a run keeps: the pulses that were asked for, a picture, and all that was learnt."""

import numpy as np
import pytest

import pulsefab as pf


def three():
    network = pf.Network()
    network.add_population("given", 2, pulses=([0, 3], [0, 1]))
    network.add_population("a", 2, input=[3, 4])
    network.add_population("b", 3, input=5)
    return network


@pytest.mark.parametrize("asked", [["a"], "a", iter(["a"])], ids=["list", "name", "iterator"])
def test_a_run_keeps_the_pulses_of_the_populations_named(asked):
    whole, some = pf.run(three(), 30), pf.run(three(), 30, pulses=asked)
    np.testing.assert_equal(some.pulses("a"), whole.pulses("a"))
    assert len(some._pulses[0]) == whole.counts("a").sum() > 0
    np.testing.assert_equal(some.counts("b"), whole.counts("b"))
    with pytest.raises(pf.InputError, match="kept only counts of 'b'; name it in pulses"):
        some.pulses("b")
    assert [each.get_text() for each in some.plot().axes[0].get_yticklabels()] == ["a[0]", "a[1]"]


def test_a_simulation_takes_the_same():
    simulation = pf.Simulation(three(), pulses=iter(["b", "given"]))
    first = simulation.run(10)
    simulation.set_constants("a", leak=0.01)
    times = np.concatenate([each.pulses("b")[0] for each in (first, simulation.run(20))])
    np.testing.assert_equal(times, pf.run(three(), 30).pulses("b")[0])
    assert first.pulses("given")[0].tolist() == [0, 3]
    with pytest.raises(pf.InputError, match="pulses: unknown population 'c'"):
        pf.Simulation(three(), pulses=["c"])


def test_a_notebook_gets_a_picture_without_pyplot():
    assert pf.run(three(), 5).plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("engine", ["fast", "float"])
def test_a_trained_network_has_every_variable_of_a_rule(engine, tmp_path):
    hebb = pf.SynapseRule(
        "hebb",
        state={"trace": {"range": [0, 8]}, "weight": {"range": [0, 1], "initial": 0.1}},
        step="dtrace/dt = -trace / 10",
        delivers="weight * pulse / dt",
        on_pulse="trace += 1",
        on_target_pulse="weight += 0.01 * trace",
    )
    network = pf.Network(tick_ms=0.25)
    network.add_population("source", 2, poisson_rate=100, pulse_ms=0.25)
    network.add_population("target", 2, input=0.5)
    network.connect("source", "target", pf.OneToOne(), hebb, name="c")
    simulation = pf.Simulation(network, engine=engine)
    learnt = simulation.run(300)
    with pytest.warns(pf.PulsefabWarning, match="'c' will go on changing"):
        pf.save_network(simulation.trained(frozen=True), tmp_path / "trained.toml")
    saved = pf.load_network(tmp_path / "trained.toml").projections["c"].synapse.values
    for name in hebb.state:
        np.testing.assert_equal(saved[f"initial_{name}"], learnt.variable(f"c.{name}"))
    assert saved["initial_weight"].min() > 0.2


def test_the_float_engine_reports_what_it_held_to_a_range(cli, tmp_path):
    rule = pf.NeuronRule("r", state={"v": {"range": [0, 1]}}, step="dv/dt = current")
    network = pf.Network(tick_ms=1)
    network.add_population("n", 1, input=0.5, input_weight=1, neuron=rule)
    pf.save_network(network, tmp_path / "net.toml")
    line = ("run", "net.toml", "--ms", 5, "--engine", "float", "--write", "counts", "--out", "out")
    assert "was held to its range 3 times" in cli(*line).stdout
