"""The float engine, which is the yardstick of every study, against the longest words."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.network.random_networks import random_network
from pulsefab.rules.options import FEATURES
from pulsefab.rules.synapses import constants

DRAWN = pf.Formats(weight_bits=12, weight_fraction=10, potential_bits=16, coefficient_bits=10)
LONG = pf.Formats(
    weight_bits=24,
    weight_fraction=19,
    potential_bits=32,
    timer_bits=16,
    coefficient_bits=24,
    sense_bits=24,
)
TICKS, TOLERANCE, SEEDS = 30, 0.01, range(150)


def traces(network, engine):
    signals = [f"{name}{each}" for name in network.populations for each in ("", ".output", ".gate")]
    probes = [*signals, *network.projections]
    return pf.run(network, TICKS * network.tick_ms, engine=engine, probes=probes)


def drawn(seed):
    """Thresholds are moved off the values that a sum of weights can meet exactly."""
    network = random_network(seed, DRAWN, features=FEATURES)
    nudge = 0.37 * 2.0**-DRAWN.weight_fraction * network.tick_ms
    for name, each in network.populations.items():
        network.populations[name] = replace(each, threshold=each.threshold + nudge)
    network.formats = LONG
    return network


@cache
def exact(seed):
    """The run in long words, unless they refuse it or saturate, which floats do not."""
    try:
        run = traces(drawn(seed), "reference")
    except pf.InputError:
        return None
    return None if any(run.saturations.values()) else run.traces


def agrees(seed, network):
    floats = traces(network, "float").traces
    return all(
        np.abs(floats[name] - trace).max(initial=0)
        <= TOLERANCE * max(np.abs(trace).max(initial=0), 0.1)
        for name, trace in exact(seed).items()
    )


def test_random_networks_agree_with_long_words():
    seeds = [seed for seed in SEEDS if exact(seed)]
    assert len(seeds) >= 100
    # A potential that passes within a rounding of its threshold may fire a tick apart.
    assert len([seed for seed in seeds if not agrees(seed, drawn(seed))]) <= 0.03 * len(seeds)


def without(network, name):
    for key, each in network.projections.items():
        if name == "delay_ms":
            network.projections[key] = replace(each, delay_ms=0.0)
        elif name in constants(each.synapse):
            network.projections[key] = replace(each, synapse=replace(each.synapse, **{name: None}))
    for key, each in network.populations.items():
        if getattr(each, name, None) is not None:
            network.populations[key] = replace(each, **{name: np.zeros(())})
    if name == "changes":
        network.changes = []
    return network


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("delay_ms", "initial_weight", "changes", "initial_potential", "leak", "input_decay"),
        *("noise", "global_inhibition", "refractory_ms"),
    ],
)
def test_that_comparison_would_miss_no_feature(name):
    seeds = [seed for seed in SEEDS if exact(seed)]
    broken = (seed for seed in seeds if not agrees(seed, without(drawn(seed), name)))
    assert list(islice(broken, int(0.06 * len(seeds)), int(0.06 * len(seeds)) + 1))


@pytest.mark.parametrize("engine", ["reference", "float"])
@pytest.mark.parametrize(
    ("population", "synapse", "name"),
    [
        ({"leak": 3}, pf.StaticSynapse(1), "leak = 3"),
        ({"neuron": pf.TwoVariableNeuron(k=2.5)}, pf.StaticSynapse(1), "k = 2.5"),
        ({}, pf.PotentialSynapse(gamma=2, mu=1), "gamma = 2"),
        ({}, pf.PotentialSynapse(gamma=1, mu=-13), "mu = -13"),
        ({}, pf.CurrentSynapse(gamma=1, mu=9, rest_weight=1, current_threshold=1), "mu = 9"),
    ],
)
def test_unstable_constants_are_refused_by_every_engine(engine, population, synapse, name):
    network = pf.Network(tick_ms=0.5)
    network.add_population("a", 1, **population)
    network.connect("a", "a", pf.OneToOne(), synapse)
    with pytest.raises(pf.InputError, match=f"{name} makes the integration unstable"):
        pf.run(network, 1, engine=engine)
