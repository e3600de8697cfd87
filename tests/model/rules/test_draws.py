"""Random draws in rules: their distributions, their independence, and their seeds.

Each statistic must lie within five standard errors of its true value.
"""

import math
from functools import cache

import numpy as np
import pytest

import pulsefab as pf

DEVICES, TICKS = 1000, 1000
SIGMAS = 5


def drawing(call, devices, seed=0, **constants):
    """Two populations, whose variables x and y each take one call in every tick."""
    state = {name: {"range": [-256, 256]} for name in "xy"}
    rule = pf.NeuronRule("r", constants=constants, state=state, step=f"x = {call}\ny = {call}")
    network = pf.Network(tick_ms=1, seed=seed)
    for name in "ab":
        network.add_population(name, devices, neuron=rule)
    return network


def drawn(network, ticks, engine="fast"):
    probes = "a.x", "a.y", "b.x"
    traces = pf.run(network, ticks, engine=engine, probes=probes).traces
    return np.array([traces[name] for name in probes])


@cache
def sample(call):
    return drawn(drawing(call, DEVICES), TICKS)


def assert_share(happened, chance):
    error = math.sqrt(chance * (1 - chance) / happened.size)
    assert abs(happened.mean() - chance) <= SIGMAS * error + 1 / happened.size


def assert_moments(x, mean, variance, fourth):
    assert abs(x.mean() - mean) <= SIGMAS * math.sqrt(variance / x.size)
    spread = math.sqrt((fourth - variance**2) / x.size)
    assert abs(np.mean((x - mean) ** 2) - variance) <= SIGMAS * spread


def test_random_is_uniform():
    x = sample("random()")
    assert x.min() >= 0 and x.max() <= 1
    assert_moments(x, 1 / 2, 1 / 12, 1 / 80)
    for edge in (1e-5, 1e-3, 0.1, 0.37):
        assert_share(x < edge, edge)
        assert_share(x > 1 - edge, edge)


def test_normal_is_gaussian_far_into_its_tails():
    x = sample("normal()")
    assert_moments(x, 0, 1, 3)
    for edge in (0.01, 0.5, 1, 2, 3, 4, 4.5):
        for side in (x, -x):
            assert_share(side > edge, math.erfc(edge / math.sqrt(2)) / 2)


@pytest.mark.parametrize("mean", [1e-4, 0.06, 0.1, 0.93, 2, 7.99, 20.7, 64])
def test_poisson_gives_each_count_its_chance(mean):
    x = drawn(drawing("poisson(mean)", DEVICES, mean=mean), TICKS // 4)
    assert_moments(x, mean, mean, mean + 3 * mean**2)
    below = 0.0
    for count in range(int(x.max()) + 2):
        below += math.exp(-mean) * mean**count / math.factorial(count)
        assert_share(x <= count, min(below, 1))


def test_the_mean_of_poisson_may_change():
    x = drawn(drawing("poisson(t / 2)", 20_000), 5)
    for tick, counts in enumerate(x.swapaxes(0, 1)):
        assert_moments(counts, tick / 2, tick / 2, tick / 2 + 3 * tick**2 / 4)


@pytest.mark.parametrize("call", ["random()", "normal()", "poisson(1.3)"])
def test_draws_are_independent_across_calls_devices_ticks_and_populations(call):
    x, y, other = sample(call)
    pairs = [(x, y), (x, other), (x[1:], y[:-1]), (x[:-1], y[1:]), (x[1:, :-1], x[:-1, 1:])]
    for lag in (1, 2, 3, 16, 256):
        pairs += [(x[lag:], x[:-lag]), (x[:, lag:], x[:, :-lag])]
    for a, b in pairs:
        for power in (1, 2):
            both = [(each.ravel() - each.mean()) ** power for each in (a, b)]
            assert abs(np.corrcoef(both)[0, 1]) < SIGMAS / math.sqrt(a.size)
    for axis in (0, 1):  # no device and no tick has a bias of its own
        scatter = x.mean(axis).var() * x.shape[axis] / x.var()
        assert abs(scatter - 1) < SIGMAS * math.sqrt(2 / x.shape[1 - axis])


@pytest.mark.parametrize("call", ["random()", "normal()", "poisson(3)"])
def test_the_seed_decides_the_draws_and_the_engine_does_not(call):
    fast = drawn(drawing(call, 20), 10)
    np.testing.assert_equal(drawn(drawing(call, 20), 10, "reference"), fast)
    np.testing.assert_allclose(drawn(drawing(call, 20), 10, "float"), fast, atol=1e-6)
    assert np.mean(drawn(drawing(call, 20, seed=1), 10) == fast) < 0.3


def test_a_temporary_is_one_draw():
    state = {name: {"range": [-8, 8]} for name in "xy"}
    network = pf.Network(tick_ms=1)
    rule = pf.NeuronRule("r", state=state, step="kick = normal()\nx = kick\ny = -kick")
    network.add_population("n", 50, neuron=rule)
    run = pf.run(network, 3)
    assert run.variable("n.x") == pytest.approx(-run.variable("n.y"), abs=1e-8)
    assert run.variable("n.x").std() > 0.5


@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_each_synapse_of_one_source_draws_for_itself(engine):
    network = pf.Network(tick_ms=1)
    network.add_population("source", 1, input=1, input_weight=1, pulse_ms=1)
    adder = pf.NeuronRule("adder", state={"v": {"range": [0, 99]}}, step="dv/dt = current")
    network.add_population("n", 400, neuron=adder)
    failing = pf.SynapseRule("failing", delivers="pulse * (random() < 0.25)")
    network.connect("source", "n", pf.AllToAll(), failing)
    run = pf.run(network, 40, engine=engine, probes="source.output")
    pulses = run.traces["source.output"][:-1].sum()
    variance = pulses * 3 / 16
    assert pulses > 10
    assert_moments(run.potentials("n"), pulses / 4, variance, 3 * variance**2)


def test_a_mean_over_64_is_refused():
    with pytest.raises(pf.InputError, match="64"):
        pf.compile_network(drawing("poisson(mean)", 1, mean=65))
