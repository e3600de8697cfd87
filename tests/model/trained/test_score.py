"""`score`, against a run of its own for each sample."""

import sys

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.network.random_integer_networks import random_integer_network
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_synapse,
)
from pulsefab.trained.ends import Ends
from trainable_cases import engine_output, random_trainable


def assert_as_run(network, output, samples, input="in"):
    labels = np.zeros(samples.shape[1], int)
    found = pf.score(network, samples, labels, input=input, output=output)
    steps = np.array([engine_output(network, x, output, input) for x in samples.swapaxes(0, 1)])
    np.testing.assert_array_equal(found.counts, steps.sum(axis=1))
    read = steps.sum(axis=1) if output in network.populations else steps[:, -1]
    np.testing.assert_array_equal(found.classes, read.argmax(axis=1))
    assert found.accuracy == np.mean(read.argmax(axis=1) == 0)
    return found


def pulses(channels, steps=12, count=3):
    return np.random.default_rng(0).random((steps, count, channels)) < 0.4


def slow_but(quick, count):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n not in quick)) for n in range(count)]


@pytest.mark.parametrize("seed", slow_but([1], 3))
def test_delays_inputs_and_long_pulses_start_anew_for_each_sample(seed):
    network = random_trainable(seed)
    variable = next(iter(network.populations["p0"].rule.state))
    assert_as_run(network, f"p0.{variable}" if seed % 2 else "p0", pulses(12))


@pytest.mark.parametrize("seed", slow_but([], 4))
def test_events_counts_and_synapses_with_rules(seed):
    neuron = random_integer_neuron(seed)
    network = random_integer_network(seed, neuron, [random_integer_synapse(seed, neuron)])
    (channels,) = Ends.of(network, "s0", "i0").shape
    assert_as_run(network, "i0", pulses(channels), "s0")


def test_what_one_sample_has_taught_is_gone_in_the_next():
    rule = pf.TimingRule(lags_ms=[-3, 0, 3], changes=[-0.1, 0.1, 0.1], min_weight=0, max_weight=1)
    network = pf.Network(tick_ms=1, timing_rule=rule)
    network.add_population("in", 4, pulses=[])
    network.add_population("out", 2, leak=0.2, noise=0.1)
    network.connect("in", "out", pf.AllToAll(), pf.TimingSynapse(np.linspace(0.1, 0.6, 8)))
    assert assert_as_run(network, "out", pulses(4)).counts.any()


@pytest.fixture
def network():
    network = pf.Network(tick_ms=1)
    network.add_population("in", 2, pulses=[])
    network.add_population("out", 2, neuron=pf.load_rule("loihi")(du=4096))
    network.connect("in", "out", pf.OneToOne(), pf.StaticSynapse(100))
    return network


SAMPLES = np.broadcast_to(np.eye(2, dtype=np.uint8)[[0, 1, 1]], (4, 3, 2))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"samples": SAMPLES.swapaxes(0, 1)}, "is 4 samples, but there are 3 labels; swap the"),
        ({"samples": SAMPLES.swapaxes(1, 2)}, "2 channels; the channels come last"),
        ({"samples": SAMPLES[0]}, "an axis for steps or for samples is missing"),
        ({"samples": SAMPLES * 255}, "sample 0: the samples must be pulses, 0 or 1, not 255"),
        ({"samples": SAMPLES * np.nan}, "0 or 1, not nan"),
        ({"labels": [0, 1, 2]}, "a label is 2, but the 2 outputs count from 0"),
        ({"labels": [0, -1, 1]}, "labels must be 0 or more"),
        ({"input": "out"}, "'out' is no source"),
        ({"output": "in"}, "the output 'in' is a source"),
        ({"output": "out.w"}, r"unknown output 'out.w'.*out\.v, out\.u"),
    ],
)
def test_bad_input_is_refused_with_its_cause(network, given, message):
    with pytest.raises(pf.InputError, match=message):
        pf.score(network, **{"samples": SAMPLES, "labels": [0, 1, 0]} | given)


@pytest.mark.parametrize("rtl", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_the_command_takes_the_only_input_and_output(network, rtl, cli, tmp_path):
    pf.save_network(network, tmp_path / "net.toml")
    np.save(tmp_path / "x.npy", SAMPLES)
    (tmp_path / "y.csv").write_text("label\n0\n1\n0\n")
    files = "net.toml", "--samples", "x.npy", "--labels", "y.csv"
    result = cli("score", *files, "--rtl", rtl, "--sim", "icarus", "--json").json
    assert result.get("rtl", 0) == (rtl and {"samples": 2, "failures": [], "accuracy": 1})
    assert result["counts"] == [[4, 0], [0, 4], [0, 4]]
    assert (result["accuracy"], result["classes"]) == (2 / 3, [0, 1, 1])


def test_an_output_that_cannot_fire_is_read_by_its_potential(network):
    adds = pf.NeuronRule(
        "adds", arithmetic="integer", state={"v": {"bits": 8}}, step="v += current"
    )
    network.add_population("sums", 2, neuron=adds)
    network.connect("out", "sums", pf.OneToOne(), pf.StaticSynapse(1))
    assert pf.score(network, SAMPLES, [0, 1, 1]).outputs.tolist() == [[3, 0], [0, 3], [0, 3]]
    with pytest.warns(pf.PulsefabWarning, match="'sums' is 0 for every sample"):
        pf.score(network, SAMPLES, [0, 1, 1], output="sums")


def test_without_pytorch_the_extra_is_named(network, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(pf.PulsefabError, match=r"pip install 'pulsefab\[torch\]'"):
        pf.to_torch(network)
