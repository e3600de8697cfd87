"""What fixed point and the tick did is reported, and warned of when it is large."""

import re
import warnings

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.papers.catalogue import BUILT_IN, find_network


def lone(tick_ms=1 / 32, size=1, formats=None, **constants):
    network = pf.Network(tick_ms=tick_ms, formats=formats)
    network.add_population("a", size, **constants)
    return network


def joined(synapse, sources=1, formats=None, **options):
    network = lone(size=sources, formats=formats)
    network.add_population("b", 1)
    network.connect("a", "b", pf.AllToAll(), synapse, name="w", **options)
    return network


def slow_decay(formats=None):
    return joined(pf.PotentialSynapse(gamma=1 / 128, mu=0, initial_weight=1 / 16), formats=formats)


def warned(network, call=pf.compile_network):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(network)
    assert all(each.category is pf.PulsefabWarning and each.filename == __file__ for each in caught)
    return "\n".join(str(each.message) for each in caught)


def remedy(network):
    words = re.findall(r"(\w+_bits|weight_fraction) = (\d+)", warned(network))
    assert words
    return pf.Formats(**{name: int(bits) for name, bits in words})


def test_the_time_constant_that_is_reported_is_the_one_that_runs():
    reported = re.search(
        r"gamma: its time constant is ([\d.]+) ms for the 128", warned(slow_decay())
    )
    run = pf.run(slow_decay(), 40, engine="reference", probes="w")
    measured = run.times_ms[np.argmax(run.traces["w"][:, 0] <= 1 / 16 / np.e)]
    assert float(reported[1]) == pytest.approx(measured, rel=0.01)


def test_the_named_word_lengths_mend_a_decay():
    mended = slow_decay(remedy(slow_decay()))
    assert not warned(mended)
    assert pf.run(mended, 32, engine="reference").weights("w") == pytest.approx(0.0487, rel=0.02)


def test_the_named_word_lengths_mend_a_leak():
    slow = {"input": 0.02, "leak": 0.001}
    assert "leak: 0.001 is stored as 0.00195312, 95% too high" in warned(lone(**slow))
    mended = lone(formats=remedy(lone(**slow)), **slow)
    assert pf.run(mended, 5000).counts("a") == pf.run(mended, 5000, engine="float").counts("a") == 5


def test_the_stall_that_is_reported_is_the_one_that_runs():
    network = lone(0.1, 2, initial_potential=[0.5, -0.5], leak=0.001)
    assert "stalls at 0.05 thresholds" in warned(network)
    assert pf.run(network, 20_000).potentials("a") == pytest.approx([0.05, 0], abs=1e-4)


def test_the_worst_of_a_list_is_judged_by_its_own_size():
    assert "0.001 is stored as" in warned(lone(size=3, leak=[0.001, 0, 3.0012]))


@pytest.mark.parametrize(
    ("network", "text"),
    [
        (
            joined(pf.StaticSynapse([2e-5, 2e-5, 2e-5, 0.15]), 4),
            "weight: 3 of 4 values round to zero",
        ),
        (joined(pf.StaticSynapse(9e-5)), "weight: is stored with an error of 32%"),
        (lone(size=2, input=[1e-4, 1]), "input_weight: 1 of 2 values round to zero"),
        (lone(global_inhibition=9e-5), "global_inhibition: 9e-05 is stored as 6.10352e-05"),
        (joined(pf.PotentialSynapse(gamma=8, mu=0.01)), "mu: rounding down changes"),
        (
            lone(1 / 256, neuron=pf.TwoVariableNeuron()),
            "the gate's rate: its time constant is 0.76",
        ),
    ],
)
def test_each_large_effect_has_word_lengths_that_mend_it(network, text):
    assert text in warned(network)
    better = remedy(network)
    assert not warned(network, lambda each: pf.compile_network(each, better))


def half_ticks():
    network = lone(1, input_weight=1, refractory_ms=0)
    for start in (0.5, 3.5, 6.5, 9.5):
        network.set_input("a", 1.5, at_ms=start)
        network.set_input("a", 0, at_ms=start + 1)
    return network


@pytest.mark.parametrize("engine", ["reference", "float"])
@pytest.mark.parametrize(
    ("network", "text"),
    [
        (half_ticks(), "lost: the input set at 3.5, 9.5 ms; lengthened: the input set at 0.5, 6.5"),
        (lone(0.3), "pulse_ms: 1 ms becomes 0.9 ms"),
        (lone(1, refractory_ms=2.5), "refractory_ms: 2.5 ms becomes 2 ms"),
        (lone(0.1, noise=0.1, noise_ms=1), "noise_ms: 1 ms becomes 0.8 ms"),
        (joined(pf.StaticSynapse(1), delay_ms=0.045), "delay_ms: 0.045 ms becomes 0.03125 ms"),
    ],
)
def test_times_that_the_tick_harms_are_named_in_every_engine(network, text, engine):
    assert text in warned(network, lambda each: pf.run(each, 1, engine=engine))


def test_inputs_of_different_neurons_in_one_tick_do_no_harm():
    network = lone(1, 2)
    network.set_input("a", 1, at_ms=50.1, neurons=[0])
    network.set_input("a", 1, at_ms=50.2, neurons=[1])
    assert not warned(network)
    assert "2 of 2 input times move" in pf.compile_network(network).effects[0].text


def test_a_timing_rule_that_falls_between_ticks_is_named():
    rule = pf.TimingRule(lags_ms=[0, 0.5, 1], changes=[0, 0.1, 0], min_weight=0, max_weight=1)
    network = pf.Network(tick_ms=1, timing_rule=rule)
    network.add_population("a", 1)
    network.connect("a", "a", pf.OneToOne(), pf.TimingSynapse(0.5))
    assert "the change of 0.1 lies between ticks" in warned(network)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_circuits_give_no_warning(name, photo):
    blind = name in ("synchrony", "waves", "album")
    assert not warned(find_network(name, *((None, None) if blind else (photo, (24, 24)))))


def test_the_commands_warn_on_stderr_and_check_lists_the_effects(cli, tmp_path):
    pf.save_network(slow_decay(), tmp_path / "slow.toml")
    for command in (["run", "--engine=reference"], ["golden", "make"]):
        done = cli(*command, "slow.toml", "--ms=1", f"--out={command[0]}", "--json")
        assert done.stderr.count("Warning: slow.toml: projection 'w': gamma:") == 1
    (effect,) = cli("check", "slow.toml", "--json").json["effects"]
    assert effect["large"] and effect["constant"] == "projection 'w': gamma"
