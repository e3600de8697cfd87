"""Gradients, parameters and messages of `to_torch`."""

import copy

import numpy as np
import pytest
import torch

import pulsefab as pf
from trainable_cases import engine_output

LOIHI = pf.load_rule("loihi")
PULSES = torch.tensor(np.random.default_rng(0).random((10, 3, 4)) < 0.4)


def whole(step, fires="", bits=32, **more):
    return pf.NeuronRule(
        "own", arithmetic="integer", state={"v": {"bits": bits}}, step=step, fires=fires, **more
    )


def physical(step, **more):
    return pf.NeuronRule("own", state={"v": {"range": [-64, 64]}}, step=step, **more)


def one_layer(neuron, weight, synapse=pf.StaticSynapse, formats=None, **more):
    network = pf.Network(tick_ms=0.5, formats=formats)
    network.add_population("in", 4, pulses=[], pulse_ms=0.5)
    network.add_population("out", 2, neuron=neuron, **more)
    network.connect("in", "out", pf.AllToAll(), synapse(weight), name="w")
    return network


def gradients(module, result):
    return torch.autograd.grad(result.sum(), list(module.parameters()))


TAU = {"tau": {"bits": 4, "value": 3}}
# Each rule, with its step in floats. The constant is the rule's only one.
SMOOTH = {
    "shift": (whole("v += current - (v >> tau)", constants=TAU), lambda v, x, c: v + x - v / 2**c),
    "division": (
        whole("v += (current - v) // tau", constants=TAU),
        lambda v, x, c: v + (x - v) / c,
    ),
    "toward zero": (
        whole("v = sign(v) * (abs(v) * tau >> 2) + wrap(current, 24)", constants=TAU),
        lambda v, x, c: v * c / 4 + x,
    ),
    "bounds": (
        whole("v = max(v + current, tau) if current > 0 else -abs(v)", constants=TAU),
        lambda v, x, c: torch.where(x > 0, torch.maximum(v + x, c), -v.abs()),
    ),
    "leak": (
        physical("dv/dt = current - v / tau", constants={"tau": 3}),
        lambda v, x, c: v + 0.5 * (x - v / c),
    ),
    "functions": (
        physical(
            "v = log(1 + exp(v / tau + current)) + tanh(v) * sin(current) / sqrt(2 + v**2)",
            constants={"tau": 3},
        ),
        lambda v, x, c: (1 + (v / c + x).exp()).log() + v.tanh() * x.sin() / (2 + v**2).sqrt(),
    ),
}


@pytest.mark.parametrize("case", SMOOTH)
def test_gradients_are_those_of_the_rule_without_its_rounding(case):
    rule, step = SMOOTH[case]
    weight = np.random.default_rng(1).normal(0.3, 1, (2, 4))
    network = one_layer(rule, np.rint(weight * 2**18) if rule.integer else weight)
    module = pf.to_torch(network, output="out.v", constants=["out.tau"])
    v, total = torch.zeros(3, 2), 0
    for pulses in PULSES:
        v = step(v, pulses.double() @ module.weights["w"].double().T, module.constants["out.tau"])
        total = total + v
    for got, wanted in zip(
        gradients(module, module(PULSES)), gradients(module, total), strict=True
    ):
        torch.testing.assert_close(got, wanted, rtol=2e-3, atol=1e-3)


def test_a_table_has_its_slope():
    rule = whole("v = squares[current]", tables={"squares": [n * n for n in range(9)]})
    module = pf.to_torch(one_layer(rule, [[3, 0, 0, 0], [20, 0, 0, 0]]), output="out.v")
    assert gradients(module, module(torch.ones(1, 1, 4)))[0][:, 0].tolist() == [6, 0]


@pytest.mark.parametrize(
    ("rule", "unit"),
    [
        (whole("v += current", "v > 40", on_fire="v = 0"), 1),
        (whole("v += current", "where(v > 40, 1, 0) and v > -1000 * 1000", on_fire="v = 0"), 1),
        (physical("v += current", fires="v > 5", on_fire="v = 0"), 1 / 8),
    ],
)
def test_firing_has_a_surrogate_as_wide_as_half_the_threshold_and_the_reset_has_none(rule, unit):
    module = pf.to_torch(one_layer(rule, np.arange(-3, 21, 3) * unit))
    v, total = 0, 0
    for pulses in PULSES:
        v = v + pulses.float() @ module.weights["w"].T / unit
        total, v = total + (v - 40) / (20 + (v - 40).abs()) / 2, v * (v <= 40)
    assert module(PULSES).any()
    torch.testing.assert_close(
        gradients(module, module(PULSES)), gradients(module, total), rtol=1e-3, atol=1e-4
    )


@pytest.mark.parametrize(
    ("neuron", "scale", "constant"),
    [(LOIHI(threshold=20), 4, "threshold"), (pf.load_rule("adaptive"), 0.3, "tau")],
)
def test_a_recurrent_network_learns_and_scores_as_it_was_trained(neuron, scale, constant, tmp_path):
    rng, network = np.random.default_rng(0), pf.Network(tick_ms=1)
    network.add_population("in", 12, pulses=[])
    network.add_population("a.hidden", 24, neuron=neuron)
    network.add_population("out", 3, neuron=neuron)
    for ends, size in (
        (("in", "a.hidden"), 288),
        (("a.hidden",) * 2, 576),
        (("a.hidden", "out"), 72),
    ):
        weight = np.rint(rng.normal(0, 2, size)) * scale / 4
        network.connect(*ends, pf.AllToAll(), pf.DeltaSynapse(weight))
    labels = torch.arange(60) % 3
    samples = torch.tensor(rng.random((12, 60, 12)) < 0.6 * rng.random((3, 12))[labels] ** 2)
    before = pf.score(network, samples, labels).accuracy
    module = pf.to_torch(network, constants=[f"a.hidden.{constant}"])
    optimiser = torch.optim.Adam(module.parameters(), scale / 30)
    for _ in range(40):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(module(samples).sum(0), labels).backward()
        optimiser.step()
    pf.save_network(copy.deepcopy(module).network(), tmp_path / "trained.toml")
    found = pf.score(pf.load_network(tmp_path / "trained.toml"), samples, labels)
    assert before < 0.6 and found.accuracy > 0.9
    assert np.array_equal(found.counts, module(samples).sum(0).detach())
    assert module.constants[f"a.hidden.{constant}"] != 20
    assert pf.score(network, samples, labels).accuracy == before


def test_trained_constants_are_rounded_and_checked_as_the_compiler_does():
    rule = physical("dv/dt = current - v / tau", constants={"tau": 3})
    module = pf.to_torch(one_layer(rule(tau=[3, 4]), 0.7), output="out.v", constants="out.tau")
    with torch.no_grad():
        module.constants["out.tau"] *= 7.3
        wanted = engine_output(module.network(), PULSES[:, 0].numpy(), "out.v")
        assert np.array_equal(module(PULSES)[:, 0], wanted)
        module.constants["out.tau"][0] = 0.01
    with pytest.raises(pf.InputError, match=r"population 'out', as trained.*overshoot"):
        module(PULSES)


def test_steps_of_over_64_bits_are_exact_and_have_a_slope():
    module = pf.to_torch(
        network := one_layer(whole("v = (v + current) * current * current >> 62"), 2**29 - 3),
        output="out.v",
    )
    found = module(PULSES)
    assert np.array_equal(
        found[:, 1].detach(), engine_output(network, PULSES[:, 1].numpy(), "out.v")
    )
    assert found.max() > 2**24 and gradients(module, found)[0].min() > 0


def test_weights_are_held_to_their_bits_and_can_come_back():
    module = pf.to_torch(one_layer(whole("v += current"), 0), output="out.v", weight_bits=3)
    weight = module.weights["w"]
    weight.data[0] = torch.tensor([5.2, -6, 1.4, 2.5])
    assert module.network().projections["w"].synapse.weight[:4].tolist() == [3, -4, 1, 2]
    found = module(torch.ones(1, 1, 4))
    assert found[0, 0, 0] == 2 and gradients(module, -found)[0][0].tolist() == [0, -1, -1, -1]
    weight.data[0, 0] = 100
    with pytest.warns(pf.PulsefabWarning, match="'w' goes far beyond its bits.*-4 to 3"):
        module(PULSES)
    weight.data[0, 0] = np.nan
    with pytest.raises(pf.InputError, match="'w' is no longer finite"):
        module(PULSES)


def test_a_setting_that_trades_bits_for_speed_changes_none():
    module = pf.to_torch(one_layer(whole("v += current"), 2**20 + 1), output="out.v")
    wanted = module(many := PULSES.repeat(1, 100, 1))
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu"):
            assert torch.equal(module(many), wanted)
    finally:
        torch.set_float32_matmul_precision("highest")


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (whole("v += current", "v == 4"), "fires = 'v == 4' has no slope"),
        (whole("v ^= current", "v > 4"), "fires = 'v > 4' has no slope"),
        (whole("v += 1", "v > 4"), "fires = 'v > 4' has no slope"),
        (whole("v += current"), "never fires; take a variable as the output, as in 'out.v'"),
    ],
)
def test_a_rule_with_no_gradient_runs_but_says_why_it_cannot_learn(rule, cause):
    with pytest.warns(pf.PulsefabWarning, match=f"'out' gives no gradient.*{cause}"):
        module = pf.to_torch(one_layer(rule, 2), output="out")
    with pytest.raises(pf.InputError, match=cause):
        module(PULSES).sum().backward()


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (one_layer(LOIHI, [-1, 9] * 4), {"weight_bits": 4}, "'w'.*-1 to 9.*4 bits.*-8 to 7"),
        (one_layer(LOIHI, 99, formats=pf.Formats(weight_bits=4)), {}, "do not fit 4 bits"),
        (one_layer(None, 1), {}, "'out'.*a built-in neuron"),
        (one_layer(pf.load_rule("xylo"), 1), {}, "'out'.*on_event.*'xylo'"),
        (one_layer(physical("v = current + random()"), 1), {}, "'out'.*random draws"),
        (one_layer(physical("v = current"), 1, noise=1), {}, "'out'.*noise"),
        (
            one_layer(physical("v = current"), 1, lambda _: pf.load_rule("trace-stdp")),
            {},
            "'w'.*'trace-stdp'",
        ),
        (one_layer(LOIHI, 1), {"constants": ["out.treshold"]}, "nearest is 'out.threshold'"),
        (one_layer(LOIHI, 1), {"surrogate_width": 0}, "surrogate_width must be above 0"),
    ],
)
def test_what_it_cannot_take_is_named(network, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.to_torch(network, **options)


@pytest.mark.parametrize(
    ("pulses", "message"),
    [
        (PULSES[0], "an axis for steps or for samples is missing"),
        (PULSES.mT, r"shape \(10, 4, 3\).*the channels come last"),
        (PULSES * 0.5, "0 or 1, not 0.5"),
        (PULSES * 255, "0 or 1, not 255"),
    ],
)
def test_samples_that_are_no_pulses_in_the_layout_are_refused(pulses, message):
    with pytest.raises(pf.InputError, match=message):
        pf.to_torch(one_layer(LOIHI, 1))(pulses)
