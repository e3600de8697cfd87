"""Functions of variables and quotients: their values, errors and domains."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.rules.accuracy import MEASURED, worst_error

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference", "float"])
BOUND = 2.0**-14


def network_of(text, xs, x_range, y_range=(-1024, 1024), **constants):
    state = {"y": {"range": y_range}, "x": {"range": x_range, "initial": x_range[1]}}
    rule = pf.NeuronRule("f", constants=constants, state=state, step=f"y = {text}")
    network = pf.Network(tick_ms=1)
    network.add_population("n", len(xs), neuron=rule(initial_x=xs))
    return network


def warnings_of(network):
    return " ".join(str(each) for each in pf.compile_network(network).effects if each.large)


@pytest.mark.parametrize("name", MEASURED)
def test_the_worst_error_over_the_domain_is_within_the_bound(name):
    assert 0 < worst_error(name, 2**17) < BOUND


@ENGINES
@pytest.mark.parametrize(
    ("text", "exact", "low", "high"),
    [
        ("exp(x)", np.exp, -40, 6.9),
        ("exp(-x / k) * k", lambda x: np.exp(-x / 2.5) * 2.5, -14, 100),
        ("log(x)", np.log, 1e-3, 1000),
        ("sqrt(x)", np.sqrt, 0, 30000),
        ("tanh(x)", np.tanh, -20, 20),
        ("exprel(x)", lambda x: np.expm1(x) / x, -30, 8),
        ("sin(x) - 2 * cos(pi * x)", lambda x: np.sin(x) - 2 * np.cos(np.pi * x), -50, 50),
        ("k / (x - 3)", lambda x: 2.5 / (x - 3), 3.01, 90),
        ("x / (1 + abs(x))", lambda x: x / (1 + abs(x)), -90, 90),
        ("x**k", lambda x: x**2.5, 0, 15),
        ("x**7 + x**-2", lambda x: x**7 + x**-2.0, -2.5, -0.05),
        ("2**x", np.exp2, -20, 9.9),
        ("max(exp(x), 1 / x)", lambda x: np.maximum(np.exp(x), 1 / x), 0.01, 5),
    ],
)
def test_a_rule_gives_the_functions_value(engine, text, exact, low, high):
    xs = np.round(np.random.default_rng(0).uniform(low, high, 500) * 2**14) / 2**14
    run = pf.run(network_of(text, xs, (low - 1e-3, high), k=2.5), 1, engine=engine)
    assert run.potentials("n") == pytest.approx(exact(xs), rel=BOUND, abs=BOUND)
    assert not any(run.saturations.values())


def test_exprel_has_no_gap_at_zero():
    xs = [0, 2**-28, -(2**-28), 2**-12]
    run = pf.run(network_of("exprel(x)", xs, (-1, 1)), 1)
    assert run.potentials("n") == pytest.approx([1, 1, 1, 1 + 2**-13], abs=1e-6)


OUTSIDE = [
    ("log(x)", [0, -1], [-256, -256], "log takes arguments above 0, but x can be -300"),
    ("sqrt(x)", [-4], [0], "sqrt takes arguments from 0, but x can be -300"),
    ("tanh(exp(x))", [280], [1], "exp takes arguments below 256, but x can be 300"),
    ("min(1 / x, 7)", [0], [7], "the divisor x can be 0"),
    ("x**0.3", [-1], [0], "x can be negative, which has only whole powers"),
    ("min(x**-2, 7)", [0], [7], "x can be 0, which has no negative power"),
    ("poisson(x) > 0", [-1, 65], [0, 1], "poisson takes arguments from 0 and up to 64"),
]


@ENGINES
@pytest.mark.parametrize(("text", "xs", "held", "warning"), OUTSIDE)
def test_an_argument_outside_its_domain_is_foretold_held_and_counted(
    engine, text, xs, held, warning
):
    network = network_of(text, [*xs, 1], (-300, 300))
    assert warning in warnings_of(network)
    run = pf.run(network, 3, engine=engine)
    assert run.potentials("n")[:-1] == pytest.approx(held, abs=1e-5)
    assert run.saturations["potential"] == 3 * len(xs)


@ENGINES
@pytest.mark.parametrize(
    "text", ["where(x > 0, log(x), 0)", "x > 0 and 1 / x > 2", "not (x <= 0 or sqrt(x) < 2)"]
)
def test_a_guarded_call_is_neither_foretold_nor_counted(engine, text):
    network = network_of(text, [-1, 0, 1], (-300, 300))
    run = pf.run(network, 1, engine=engine)
    assert run.potentials("n") == pytest.approx([0, 0, 0], abs=1e-6)
    assert not any(run.saturations.values()) and not warnings_of(network)


def test_the_warning_follows_the_constants_of_the_use():
    assert not warnings_of(network_of("1 / (x + k)", [0], (0, 1), k=0.5))
    assert "the divisor x + k can be 0" in warnings_of(
        network_of("1 / (x + k)", [0], (0, 1), k=-0.5)
    )


@ENGINES
def test_a_condition_or_a_current_outside_a_domain_is_counted(engine):
    network = pf.Network(tick_ms=1)
    rule = pf.NeuronRule("n", state={"v": {"range": [-1, 1]}}, fires="log(v) > -1")
    network.add_population("n", 1, neuron=rule)
    network.connect("n", "n", pf.OneToOne(), pf.SynapseRule("s", delivers="sqrt(target.v - 1)"))
    assert pf.run(network, 2, engine=engine).saturations == {
        "weight": 0,
        "current": 2,
        "potential": 2,
    }


@ENGINES
def test_a_tick_that_is_too_long_is_foretold_and_counted(engine):
    def network(method):
        state = {"v": {"range": [-9, 9], "initial": 1}, "g": {"range": [0, 2]}}
        step = "dv/dt = -v * exp(g) / 2\ng = current"
        rule = pf.NeuronRule("r", state=state, step=step, method=method)
        made = pf.Network(tick_ms=1)
        made.add_population("n", 2, neuron=rule, input=[0, 1], input_weight=1)
        return made

    assert "too long for Euler's method" in warnings_of(network("euler"))
    assert pf.run(network("euler"), 2, engine=engine).saturations["potential"] == 1
    run = pf.run(network("exponential"), 2, engine=engine)
    assert run.potentials("n") == pytest.approx(np.exp(-0.5 - np.exp([0, 1]) / 2), abs=1e-5)
    assert not run.saturations["potential"] and not warnings_of(network("exponential"))


@pytest.mark.parametrize(
    "rate", ["(-x + (1 - x) / (1 + exp(7 - 20 * x))) / 8", "1 - cos(x) + (1 + cos(x)) / 10"]
)
def test_a_sound_rule_gets_no_warning(rate):
    network = pf.Network(tick_ms=0.05)
    rule = pf.NeuronRule("r", state={"x": {"range": [-4, 4]}}, step=f"dx/dt = {rate}")
    network.add_population("n", 1, neuron=rule)
    assert not warnings_of(network)


def test_a_channels_rate_is_pointed_to_exprel_once():
    said = warnings_of(network_of("1 / (1 + x / (1 - exp(-x)))", [1], (-9, 9)))
    assert said.count("can be 0") == 1 and "write 1 / exprel(x)" in said


def test_rule_show_gives_the_error_of_each_function(cli):
    shown = cli("rule", "show", "hodgkin-huxley").stdout
    assert all(f"2^{np.log2(worst_error(name)):.1f}" in shown for name in ("exprel", "exp", "/"))
