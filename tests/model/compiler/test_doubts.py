"""What a user is unlikely to mean draws a warning, whose advice mends it."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.golden import make_vector

ENGINES = pytest.mark.parametrize("engine", ["fast", "float"])


def warnings_of(call, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*args, **options)
    return "\n".join(str(each.message) for each in caught if each.category is pf.PulsefabWarning)


def said(network, engine="fast"):
    return warnings_of(pf.run, network, 1, engine=engine)


def pair(synapse, *, neuron=None, branch=None, **source):
    network = pf.Network()
    network.add_population("source", 1, **source or {"pulses": ([1], [0]), "pulse_ms": 1 / 32})
    network.add_population("target", 1, neuron=neuron)
    network.connect("source", "target", pf.OneToOne(), synapse, branch=branch)
    return network


def advised_formats(network):
    text = re.search("these formats mend it: (.*)", said(network))[1]
    return replace(network.formats, **{k: int(v) for k, v in re.findall(r"(\w+) = (\d+)", text)})


@ENGINES
@pytest.mark.parametrize(
    "synapse",
    [pf.load_rule("tsodyks-markram")(weight=0.1), pf.load_rule("trace-stdp")(scale=0.04)],
)
def test_a_library_synapse_refuses_long_pulses(synapse, engine):
    with pytest.raises(pf.InputError, match=r"of one tick.* last 32; give 'source'") as refusal:
        pf.run(pair(synapse, pulses=([1], [0])), 5, engine=engine)
    advised = float(str(refusal.value).rpartition("pulse_ms = ")[2])
    mended = pair(synapse, pulses=([1], [0]), pulse_ms=advised)
    assert pf.run(mended, 5, engine=engine).potentials("target") == pytest.approx(0.02, rel=1e-3)


@ENGINES
def test_a_users_rule_that_adds_its_weight_in_each_tick_is_warned_of(engine):
    jump, steady = (pf.SynapseRule("r", delivers=text) for text in ("pulse / dt", "pulse / 8"))
    assert "needs pulses of one tick" in said(pair(jump, input=1), engine)
    assert not said(pair(jump), engine) + said(pair(steady, input=1), engine)


@ENGINES
@pytest.mark.parametrize(
    ("branch", "warning"),
    [
        ("exitatory", "'exitatory' is no input of .* feeds current; the nearest input is 'excitat"),
        ("far", "give it one of the branches excitatory, inhibitory, or none"),
        ("excitatory", "^$"),
        (None, "^$"),
    ],
)
def test_a_branch_that_is_no_input(branch, warning, engine):
    network = pair(pf.DeltaSynapse(0.1), neuron=pf.load_rule("exponential-currents"), branch=branch)
    assert re.search(warning, said(network, engine))


@ENGINES
def test_what_a_rule_never_reads(engine):
    state = {"v": {"range": [-4, 4]}}
    deaf = pf.NeuronRule("r", state=state, inputs=["exc", "inh"], step="dv/dt = exc - v / 10")
    for branch, name in ((None, "current"), ("inh", "inh")):
        network = pair(pf.DeltaSynapse(0.1), neuron=deaf, branch=branch)
        assert f"never reads {name}; give it one of the branches exc" in said(network, engine)
    network = pair(pf.DeltaSynapse(0.1), neuron=deaf, branch="exc")
    assert not said(network, engine)
    network.set_input("target", 1, at_ms=5)
    network.add_population("other", 1, neuron=deaf, input=1, noise=1)
    assert "'target': input: has no effect" in said(network, engine)
    assert "'other': input and noise: has no effect" in said(network, engine)


@ENGINES
def test_pulses_that_overlap(engine):
    weak = pf.StaticSynapse(1 / 64)
    assert re.search("pulse_ms: .* only 44% of", said(pair(weak, poisson_rate=2000), engine))
    assert "only 75% of" in said(pair(weak, pulses=([1, 1.5], [0, 0])), engine)
    assert not said(pair(weak, poisson_rate=20), engine)
    assert not said(pair(weak, pulses=([1, 2], [0, 0])), engine)
    mended = pair(pf.StaticSynapse(32 / 64), poisson_rate=2000, pulse_ms=1 / 32)
    assert not said(mended, engine)
    assert pf.run(mended, 2000, engine=engine).counts("target") == pytest.approx(60, abs=3)


@ENGINES
def test_a_start_that_is_the_rest_of_other_constants(engine):
    def neuron(**use):
        network, rule = pf.Network(tick_ms=0.1), pf.load_rule("izhikevich")
        network.add_population("n", 1, input=2, input_weight=1, neuron=rule(d=2, **use))
        return network

    assert said(neuron(b=0.25), engine).endswith("give initial_u = -16.25")
    assert said(neuron(initial_v=-70), engine).endswith("give initial_u = -14")
    mended = neuron(b=0.25, initial_u=-16.25)
    assert not said(neuron(), engine) + said(mended, engine)
    times, _ = pf.run(mended, 100, engine=engine).pulses("n")
    assert times == pytest.approx([6.8, 39.0, 90.8], abs=0.11)


@pytest.mark.parametrize("neuron", [None, "rule"])
def test_the_mean_of_noise_is_warned_of_with_words_that_mend_it(neuron):
    texts = {"step": "dv/dt = current", "fires": "v >= 1", "on_fire": "v = 0"}
    rule = neuron and pf.NeuronRule("r", state={"v": {"range": [-4, 4]}}, **texts)
    network = pf.Network(formats=pf.Formats(weight_bits=12, weight_fraction=8), seed=5)
    network.add_population("n", 100, input=1 / 64, input_weight=1, noise=0.1, neuron=rule)
    floats = pf.run(network, 2000, engine="float").counts("n").sum()
    assert pf.run(network, 2000).counts("n").sum() < 0.92 * floats
    assert "noise: is rounded down, so its mean is -0.0019" in said(network)
    network.formats = advised_formats(network)
    assert not said(network)
    assert pf.run(network, 2000).counts("n").sum() == pytest.approx(floats, rel=0.015)


def test_noise_drifts_without_a_leak_even_with_the_default_words():
    def noisy(**more):
        network = pf.Network(seed=5)
        network.add_population("n", 200, noise=0.002, **more)
        return network

    assert not said(noisy(leak=0.05)) + said(noisy(input=0.5))
    network = noisy()
    assert "takes 0.03 from the potential in 1000 ms" in said(network)
    network.formats = advised_formats(network)
    assert abs(pf.run(network, 1000).potentials("n").mean()) < 0.01


@pytest.mark.parametrize("noise_ms", [1, 0.3, 0.05])
def test_the_advice_for_noise_ms_names_a_tick_that_works(noise_ms):
    def held(tick_ms):
        network = pf.Network(tick_ms=tick_ms)
        network.add_population("n", 2, noise=0.05, noise_ms=noise_ms, pulse_ms=tick_ms, leak=0.1)
        return network

    advised = re.search(r"a power of two of ticks, as it is with tick_ms = (.*)", said(held(0.1)))
    assert not said(held(float(advised[1])))


def test_advice_lengthens_the_words_that_a_finer_weight_would_overflow():
    words = {"weight_bits": 14, "weight_fraction": 11, "potential_bits": 19, "timer_bits": 6}
    network = pf.Network(formats=pf.Formats(**words, coefficient_bits=10, sense_bits=12))
    network.add_population("a", 1, input=0.8)
    network.add_population("b", 1)
    sensing = pf.CurrentSynapse(gamma=1.3, mu=8200, rest_weight=0.0012, current_threshold=0.0018)
    network.connect("a", "b", pf.OneToOne(), sensing)
    network.connect("b", "a", pf.OneToOne(), pf.PotentialSynapse(gamma=12, mu=-660))
    network.formats = advised_formats(network)
    assert not said(network)


def test_a_vector_names_the_populations_that_never_fire(tmp_path):
    network = pair(pf.StaticSynapse(0.01), input=7)
    network.add_population("idle", 2, input=np.zeros(2))
    network.add_population("sum", 1, neuron=pf.NeuronRule("r", state={"v": {"range": [0, 1]}}))
    warned = warnings_of(make_vector, network, 5, tmp_path / "short")
    assert "has no pulse of 'target', 'idle' in its 5 ms" in warned
    assert not warnings_of(
        make_vector, pair(pf.DeltaSynapse(0.2), input=99, pulse_ms=1 / 32), 5, tmp_path / "v"
    )
