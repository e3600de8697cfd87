"""Temporaries, methods, time and `refractory_while`, and rules with them through the whole flow."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.golden import check_vector, make_vector, read_vector
from pulsefab.rules.equations.functions import is_call, parts_of
from rule_cases import lone, rule_of

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference", "float"])
WIDE = {"range": [-64, 64]}


def traces(network, ticks, engine, *names):
    probes = [f"n.{name}" for name in names]
    run = pf.run(network, ticks * network.tick_ms, engine=engine, probes=probes)
    return [run.traces[name][:, 0].tolist() for name in probes]


def noisy_pair():
    """Two cells that use every kind of hidden state."""
    rule = pf.NeuronRule(
        "noisy",
        state={"v": {"range": [-8, 8]}},
        step="dv/dt = current - v / 5 + sin(t) + normal()",
        fires="v > 1",
        refractory_while="v > 0.5",
    )
    network = pf.Network(tick_ms=0.25, seed=3)
    network.add_population("n", 2, neuron=rule, input=0.2, input_weight=1)
    network.connect("n", "n", pf.AllToAll(), pf.SynapseRule("s", delivers="pulse * poisson(0.5)"))
    return network


@ENGINES
def test_a_temporary_that_a_rate_reads_comes_from_the_ticks_start(engine):
    step = "y += 1\ndx/dt = twice\ntwice = 2 * once\nonce = y"
    rule = pf.NeuronRule("r", state={"x": WIDE, "y": WIDE}, step=step)
    assert traces(lone(rule), 3, engine, "x", "y") == [[0, 2, 6], [1, 2, 3]]


@ENGINES
def test_any_other_temporary_keeps_the_value_of_its_own_line(engine):
    rule = pf.NeuronRule(
        "r",
        state={"x": WIDE | {"initial": 1}, "y": WIDE | {"initial": 5}},
        step="held = x\nx = y\ny = held",
        fires="held > 2",
        on_fire="x = held + 1",
    )
    assert traces(lone(rule), 3, engine, "x", "y", "output") == [[5, 6, 7], [1, 5, 6], [0, 1, 1]]


@ENGINES
def test_exponential_euler_is_exact_for_constant_coefficients_at_any_tick(engine):
    rule = pf.NeuronRule(
        "r",
        constants={"tau": 2},
        state={"v": WIDE},
        step="dv/dt = (10 - v) / tau + current",
        method="exponential",
    )
    (v,) = traces(lone(rule, tick_ms=5, input=1), 3, engine, "v")
    effects = pf.compile_network(lone(rule, tick_ms=5)).effects
    assert any("its time constant is 2 ms" in str(each) for each in effects)
    assert v == pytest.approx(12 * (1 - np.exp(-2.5 * np.arange(1, 4))), rel=2**-16)


@ENGINES
def test_t_is_the_ticks_start_in_ms(engine):
    rule = pf.NeuronRule("r", state={"v": WIDE, "on": WIDE}, step="v = t\non = t >= 0.3")
    v, on = traces(lone(rule, tick_ms=0.1), 6, engine, "v", "on")
    assert v == pytest.approx(np.arange(6) / 10, abs=1e-6) and on == [0, 0, 0, 1, 1, 1]


def test_a_sine_of_t_keeps_its_phase_for_a_long_run():
    rule = pf.NeuronRule(
        "r", constants={"hz": 40}, state={"v": WIDE}, step="v = sin(2 * pi * hz * t / 1000)"
    )
    run = pf.run(lone(rule, tick_ms=0.1), 100_003.3)
    assert run.potentials("n") == pytest.approx(np.sin(2 * np.pi * 40 * 0.0032), abs=1e-4)


@ENGINES
def test_a_declared_name_wins_over_a_new_word(engine):
    rule = pf.NeuronRule(
        "r", constants={"t": 3, "pi": 2}, state={"sin": WIDE}, step="sin += t * pi"
    )
    assert traces(lone(rule), 2, engine, "sin") == [[6, 12]] and rule.format == 2


@ENGINES
def test_refractory_while_holds_from_a_pulse_until_it_first_fails(engine):
    rule = pf.NeuronRule(
        "r",
        state={"v": WIDE, "seen": WIDE},
        step="v = where(t == 4, 0, 2)\nseen = refractory",
        fires="v > 1 and t > 0",
        refractory_while="v > 1",
    )
    assert traces(lone(rule), 8, engine, "output", "seen") == [
        [0, 1, 0, 0, 0, 1, 0, 0],
        [0, 0, 1, 1, 1, 0, 1, 1],
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"step": "a = b\nb = a\ndv/dt = a"}, "needs itself"),
        ({"step": "v = a\na = 1"}, "temporary 'a' before it is set"),
        ({"step": "vv = 1"}, "never read"),
        ({"step": "a = 1\ndv/dt = a\nda/dt = 1"}, "'a'"),
        ({"step": "v = v**v"}, r"exp\(y \* log\(x\)\)"),
        ({"step": "v = v % 2"}, "for constants only"),
        ({"step": "v = normal(1)"}, "normal"),
        ({"step": "v = poisson()"}, "poisson"),
        ({"step": "dv/dt = -v * v", "method": "exponential"}, "line 1.*not linear in v"),
        ({"method": "rk4"}, "method"),
        ({"step": "\n".join(["a = v", *["a = a * a + a"] * 9, "v = a"])}, "limit"),
        ({"step": "\n".join(["v += random()"] * 17)}, "16"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(keys, cause):
    with pytest.raises(pf.InputError, match=f"rule 'r'.*{cause}"):
        pf.NeuronRule("r", state={"v": WIDE}, **keys)


def test_the_additions_need_format_3(tmp_path):
    pf.save_network(noisy_pair(), tmp_path / "net.toml")
    text = (tmp_path / "net.toml").read_text()
    both = noisy_pair(), pf.load_network(tmp_path / "net.toml")
    np.testing.assert_equal(*(pf.run(each, 20, signatures=True).signatures for each in both))
    (tmp_path / "old.toml").write_text(text.replace("format = 3", "format = 2"))
    with pytest.raises(pf.InputError, match="format = 3"):
        pf.load_network(tmp_path / "old.toml")


@pytest.mark.parametrize("engine", ["fast", "float"])
def test_stretches_and_a_saved_state_go_on_with_the_same_time_and_draws(engine, tmp_path):
    whole = pf.run(noisy_pair(), 60, engine=engine)
    first = pf.Simulation(noisy_pair(), engine=engine)
    first.run(10)
    first.run(15)
    first.save(tmp_path / "state.npz")
    second = pf.Simulation(noisy_pair(), engine=engine)
    second.restore(tmp_path / "state.npz")
    np.testing.assert_equal(second.run(35).potentials("n"), whole.potentials("n"))
    assert whole.counts("n").min() > 2


def test_a_vector_checks_from_its_own_files(tmp_path):
    make_vector(noisy_pair(), 20, tmp_path / "v")
    assert check_vector(read_vector(tmp_path / "v")) is None


def test_random_rules_use_every_addition():
    used = set()
    for rule in (rule_of(seed, extended=True) for seed in range(120)):
        parts = [part for line in rule.lines for part in parts_of(line.tree)]
        used |= {part[0] for part in parts if is_call(part, rule.varies)}
        used |= {word for word in ("random", "normal", "part") if word in str(rule.texts)}
        used |= {rule.method, "t" * rule.reads_time, "while" * bool(rule.refractory_while)}
    functions = {"exp", "log", "sqrt", "tanh", "exprel", "sin", "cos", "/", "**"}
    assert used >= functions | {"random", "normal", "poisson", "part", "exponential", "t", "while"}


@pytest.mark.parametrize("engine", ["fast", "float"])
def test_hodgkin_huxley_is_silent_at_rest_and_fires_at_68_hz_with_10_microamperes(engine):
    network = pf.Network(tick_ms=0.01)
    neuron = pf.load_rule("hodgkin-huxley")(gain=10)
    network.add_population("n", 2, neuron=neuron, input=[0, 1], input_weight=1)
    run = pf.run(network, 200, engine=engine)
    assert run.potentials("n")[0] == pytest.approx(-65, abs=0.01)
    assert np.diff(run.pulses("n")[0])[-1] == pytest.approx(14.64, rel=0.01)
    assert not any(run.saturations.values())


def test_reward_changes_a_weight_only_where_pulses_were_paired():
    network = pf.Network(tick_ms=1)
    network.add_population("pre", 3, pulses=([10, 20], [0, 1]))
    kicked = pf.NeuronRule("kicked", state={"v": WIDE}, fires="t == 15")
    network.add_population("post", 1, neuron=kicked)
    network.connect("pre", "post", pf.AllToAll(), pf.load_rule("reward-stdp"), name="w")
    simulation = pf.Simulation(network)
    assert simulation.run(300).weights("w").tolist() == [0.5] * 3
    simulation.set_constants("w", reward=0.01)
    before, after, silent = simulation.run(300).weights("w")
    assert before > 0.55 and after < 0.45 and silent == 0.5
