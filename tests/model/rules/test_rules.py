"""The engines against values worked out from the equations, not against each other."""

import numpy as np
import pytest

import pulsefab as pf

ENGINES = pytest.mark.parametrize("engine", ["reference", "fast", "float"])
ONE = pf.OneToOne()
TICK = 1 / 32


def with_one_pulse(**options):
    """A network whose source sends from the end of tick 0, and then not for 10 ms."""
    network = pf.Network(**options)
    network.add_population("source", 1, input=1, initial_potential=0.999)
    return network


@ENGINES
def test_half_input_gives_the_papers_period(engine):
    network = pf.Network()
    network.add_population("cell", 1, input=0.5)
    times, _ = pf.run(network, 110, engine=engine).pulses("cell")
    np.testing.assert_allclose(times, [25, 51, 77, 103], atol=5 * TICK)


@pytest.mark.parametrize("engine", ["reference", "fast"])
def test_a_neuron_fires_exactly_at_its_threshold(engine):
    network = pf.Network()
    starts = [0.5 - 2**-19, 0.5]
    network.add_population("cells", 2, input=1, input_weight=1, initial_potential=starts)
    times, neurons = pf.run(network, 1, engine=engine).pulses("cells")
    assert (times.tolist(), neurons.tolist()) == ([0.5, 0.5 + TICK], [1, 0])


@ENGINES
def test_a_static_synapse_delivers_weight_times_pulse_length(engine):
    network = with_one_pulse()
    network.add_population("targets", 2)
    network.connect("source", "targets", pf.AllToAll(), pf.StaticSynapse([0.25, -0.5]))
    assert pf.run(network, 3, engine=engine).potentials("targets").tolist() == [0.25, -0.5]


@ENGINES
def test_the_potential_rule_takes_euler_steps_from_the_ticks_start(engine):
    network = with_one_pulse()
    network.add_population("target", 1, initial_potential=0.625)
    network.connect("source", "target", ONE, pf.PotentialSynapse(gamma=4, mu=64), name="w")
    traces = pf.run(network, 3 * TICK, engine=engine, probes=["w", "target"]).traces
    first = 64 * 0.125 * TICK
    second = first * (1 - 4 * TICK) + 64 * (0.125 + first * TICK) * TICK
    assert traces["w"][:, 0].tolist() == [0, first, second]
    assert traces["target"][-1, 0] == 0.625 + (first + second) * TICK


@ENGINES
@pytest.mark.parametrize(
    ("order", "branch", "factor"),
    [("static first", None, 0.75), ("static last", None, 1.25), ("static first", "own", 1.25)],
)
def test_the_current_rule_senses_only_what_lies_further_out(engine, order, branch, factor):
    network = with_one_pulse()
    network.add_population("target", 1)
    gated = pf.CurrentSynapse(gamma=1, mu=32, rest_weight=0.5, current_threshold=0.25)
    steps = [(pf.StaticSynapse(0.5), {}), (gated, {"name": "w", "branch": branch})]
    for synapse, options in steps[:: 1 if order == "static first" else -1]:
        network.connect("source", "target", ONE, synapse, **options)
    assert pf.run(network, 2 * TICK, engine=engine).weights("w").tolist() == [0.5 * factor]


@pytest.mark.parametrize("engine", ["reference", "fast"])
def test_decay_moves_strictly_toward_rest_and_arrives(engine):
    network = pf.Network()
    network.add_population("cells", 2)
    rule = {"gamma": 1, "mu": 1, "rest_weight": 0.25, "current_threshold": 0.1}
    network.connect(
        "cells", "cells", ONE, pf.CurrentSynapse(**rule, initial_weight=[0, 9]), name="w"
    )
    distance = abs(pf.run(network, 15, engine=engine, probes="w").traces["w"] - 0.25)
    assert ((np.diff(distance, axis=0) < 0) | (distance[:-1] == 0)).all()
    assert not distance[-1].any()


@pytest.mark.parametrize("engine", ["reference", "fast"])
def test_words_saturate_and_are_counted(engine):
    network = with_one_pulse()
    network.add_population("sinking", 1, input=-8, input_weight=1, initial_potential=-15)
    network.add_population("busy", 1, threshold=15, initial_potential=14)
    network.connect("source", "busy", ONE, pf.PotentialSynapse(gamma=1, mu=2000), name="w")
    run = pf.run(network, 10 * TICK, engine=engine, probes="w")
    assert run.potentials("sinking") == -16 and run.traces["w"].max() == 16 - 2**-14
    assert run.saturations == {"weight": 3, "current": 0, "potential": 6}


@ENGINES
def test_an_input_changes_at_its_tick_and_for_its_neurons(engine):
    network = pf.Network()
    network.add_population("cells", 2, input=0.125, input_weight=1)
    network.set_input("cells", 0.25, at_ms=2, neurons=[1])
    network.set_input("cells", 0, at_ms=1)
    assert pf.run(network, 3, engine=engine).potentials("cells").tolist() == [0.125, 0.375]


@ENGINES
def test_a_leaky_neuron_fires_when_the_exact_solution_does(engine):
    network = pf.Network(formats=pf.Formats(coefficient_bits=18))
    network.add_population("cell", 1, input=0.1, input_weight=1, leak=0.05, refractory_ms=10)
    times, _ = pf.run(network, 40, engine=engine).pulses("cell")
    rise = 20 * np.log(2)
    np.testing.assert_allclose(times, [rise, 2 * rise + 10], atol=3 * TICK)


@ENGINES
def test_a_decaying_input_stops_at_zero_and_restarts_only_where_set(engine):
    network = pf.Network()
    network.add_population("cells", 2, input=0.1, input_weight=1, input_decay=0.02)
    network.set_input("cells", 0.1, at_ms=10, neurons=[1])
    area = 0.1**2 / 0.02 / 2
    potentials = pf.run(network, 20, engine=engine).potentials("cells")
    np.testing.assert_allclose(potentials, [area, 2 * area], rtol=0.01)


@ENGINES
def test_a_delayed_delta_synapse_jumps_once(engine):
    network = pf.Network()
    network.add_population("source", 1, input=1, initial_potential=0.999, pulse_ms=TICK)
    network.add_population("target", 1)
    network.connect("source", "target", ONE, pf.DeltaSynapse(0.125), delay_ms=0.5)
    trace = pf.run(network, 1, engine=engine, probes="target").traces["target"][:, 0]
    assert trace.tolist() == [0] * 17 + [0.125] * 15


@ENGINES
def test_timing_changes_a_weight_by_the_table_at_each_lag(engine):
    rule = pf.TimingRule(
        lags_ms=[-2, 2], changes=[-(2**-6), 2**-6], min_weight=-0.01, max_weight=0.1
    )
    network = pf.Network(timing_rule=rule)
    brief = {"input": 0.125, "input_weight": 1, "pulse_ms": TICK, "refractory_ms": 20}
    network.add_population("source", 1, initial_potential=0.5, **brief)  # fires at 4 ms
    at_ms = np.array([2.5, 3, 4, 5, 7])
    network.add_population("targets", 5, initial_potential=1 - at_ms / 8, **brief)
    network.connect("source", "targets", pf.AllToAll(), pf.TimingSynapse(0), name="w")
    jumps = pf.run(network, 10, engine=engine).weights("w")
    np.testing.assert_allclose(jumps, [-0.01, -(2**-7), 0, 2**-7, 0], atol=2**-19)


@ENGINES
def test_the_two_variable_neuron_has_the_period_of_the_equations(engine):
    network = pf.Network(formats=pf.Formats(timer_bits=16))
    network.add_population("cell", 1, input=0.29, input_weight=1, neuron=pf.TwoVariableNeuron())
    times, _ = pf.run(network, 60, engine=engine).pulses("cell")
    np.testing.assert_allclose(np.diff(times), [13.7] * 3, atol=0.05)


@ENGINES
def test_global_inhibition_equals_an_all_to_all_projection(engine):
    def pulses(**options):
        network = pf.Network()
        network.add_population("cells", 4, input=[3, 4, 5, 6], **options)
        if not options:
            network.connect("cells", "cells", pf.AllToAll(), pf.StaticSynapse(-0.125))
        return pf.run(network, 30, engine=engine).pulses("cells")

    np.testing.assert_equal(pulses(global_inhibition=0.125), pulses())


@ENGINES
@pytest.mark.parametrize("periodic", [False, True])
def test_a_kernel_correlates_the_pulses(engine, periodic):
    from scipy.ndimage import correlate

    sending, kernel = np.eye(4, 5), np.arange(-7, 8).reshape(3, 5) / 64
    network = pf.Network()
    network.add_population("sources", (4, 5), initial_potential=sending)
    network.add_population("targets", (4, 5))
    network.connect("sources", "targets", pf.Kernel(kernel, periodic=periodic), pf.StaticSynapse(2))
    expected = 2 * correlate(sending, kernel, mode="wrap" if periodic else "constant")
    np.testing.assert_equal(pf.run(network, 2, engine=engine).potentials("targets"), expected)


@pytest.mark.parametrize("engine", ["fast", "float"])
def test_noise_has_its_deviation_and_duration_and_follows_the_seed(engine):
    def currents(seed):
        network = pf.Network(seed=seed)
        network.add_population("cells", 200, noise=0.25, noise_ms=4 * TICK, threshold=15)
        trace = pf.run(network, 8, engine=engine, probes="cells").traces["cells"]
        return np.diff(trace, axis=0, prepend=0) / TICK

    drawn = currents(1)
    samples = drawn[::4]
    np.testing.assert_allclose(drawn, samples.repeat(4, axis=0), atol=1e-9)
    assert abs(samples.mean()) < 0.01 and samples.std() == pytest.approx(0.25, rel=0.03)
    for other in (np.roll(samples, 1, axis=0), np.roll(samples, 1, axis=1), currents(2)[::4]):
        assert abs(np.corrcoef(samples.ravel(), other.ravel())[0, 1]) < 0.04
    np.testing.assert_equal(drawn, currents(1))
