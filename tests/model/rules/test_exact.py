"""The integer steps of a rule give what exact arithmetic makes of its text, ties included."""

import numpy as np
import pytest

import pulsefab as pf
from exact_expressions import survey

MILLIVOLTS = {"range": [-100, 50], "initial": -65}


def cell(state, constants=None, *, size=1, tick_ms=0.125, use={}, input=0, **texts):  # noqa: B006
    rule = pf.NeuronRule("r", state=state, constants=constants, **texts)
    network = pf.Network(tick_ms=tick_ms)
    network.add_population("n", size, neuron=rule(**use), input=input, input_weight=1)
    return network


def in_both(network, ms):
    assert not [str(each) for each in pf.compile_network(network).effects if each.large]
    return [pf.run(network, ms, engine=engine) for engine in ("fast", "float")]


@pytest.mark.parametrize(
    "seeds",
    [
        range(30_000, 30_400),
        *(pytest.param(range(n, n + 10_200), marks=pytest.mark.slow) for n in (0, 10_200)),
    ],
    ids=str,
)
def test_random_expressions_agree_with_exact_fractions_or_draw_a_warning(seeds):
    faults, warned, refused = survey(seeds)
    print(f"{len(seeds) - len(refused):,} compile, of which {len(warned)} with a warning")
    assert not faults
    assert len(warned) <= 0.01 * (len(seeds) - len(refused)) and len(refused) < 0.02 * len(seeds)


def test_a_chosen_square_keeps_its_tie_and_a_cubed_current_that_cancels_is_warned_of():
    faults, warned, refused = survey([5109, 12121, 18120])
    assert (faults, len(warned), refused) == ([], 1, [])


@pytest.mark.parametrize(
    ("step", "input", "pulses"),
    [
        ("dv/dt = 0.01 + k * (v * current)**2 - v / 10", 1, 8),
        ("dv/dt = 400 * k * current * current", 1 / 128, 4),
        ("dv/dt = 0.01 + (v * v)**2 * (v > 0)", 0, 5),
    ],
)
def test_a_product_keeps_the_bits_of_small_values(step, input, pulses):
    texts = {"step": step, "fires": "v >= 1", "on_fire": "v = 0"}
    network = cell({"v": {"range": [-80, 40]}}, {"k": 1}, input=input, **texts)
    assert [run.counts("n") for run in in_both(network, 200)] == [pulses, pulses]


@pytest.mark.parametrize("rest", [-65, -70.6, -58.3])
@pytest.mark.parametrize("square", ["(v - rest)**2", "(v - rest) * (v - rest)", "abs(rest - v)**2"])
def test_a_square_in_millivolts_is_nothing_at_rest(square, rest):
    texts = {"step": f"dv/dt = k * {square} + current", "fires": "v >= -40", "on_fire": "v = rest"}
    given = {"size": 2, "input": [0, 0.01], "use": {"initial_v": rest}}
    network = cell({"v": MILLIVOLTS}, {"k": 0.7, "rest": rest}, **given, **texts)
    for run in in_both(network, 200):
        assert run.counts("n").tolist() == [0, 10]
        assert run.potentials("n")[0] == pytest.approx(rest, abs=1e-6)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(
    "fires",
    [
        *("abs(v) >= cap", "abs(v) == cap", "max(v, -v) >= cap", "min(abs(v), cap) >= cap"),
        *("3 * abs(v) >= 3 * cap", "k * abs(v) >= k * cap", "abs(v) / k >= cap / k"),
        *("v * v >= cap**2", "not -cap < v < cap", "where(v > 0, v - cap, -cap - v) >= 0"),
    ],
)
def test_a_variable_that_was_clipped_to_a_constant_equals_it(fires, engine):
    caps = np.linspace(0.3, 0.9, 40)
    texts = {"step": "v = 2 * current\nv = clip(v, -cap, cap)", "fires": fires}
    given = {"size": 40, "input": [1, -1] * 20, "use": {"cap": caps}}
    network = cell({"v": {"range": [-2, 2]}}, {"cap": 0.6, "k": 0.7}, **given, **texts)
    assert pf.run(network, 1, engine=engine).counts("n").tolist() == [8] * 40


@pytest.mark.parametrize("cap", [0.7, 1e9])
@pytest.mark.parametrize(
    "texts",
    [
        {"fires": "v > min(v, cap)"},
        {"fires": "v != max(v, -cap)"},
        {"fires": "abs(v) < v or clip(v, -cap, cap) < v"},
        {"step": "w = v - min(v, cap)", "fires": "w != 0"},
        {"step": "w = 4 * (abs(v) - v)", "fires": "w != 0"},
    ],
)
def test_a_choice_drops_no_bit_of_a_variable(texts, cap):
    state = {"v": {"range": [-4, 4]}, "w": {"range": [-1, 1]}}
    use = {"initial_v": np.linspace(0.1, 0.7, 50, endpoint=False)}
    for run in in_both(cell(state, {"cap": cap}, size=50, use=use, **texts), 1):
        assert not run.counts("n").any()


def test_a_power_of_a_variable_that_a_current_has_moved():
    state = {"v": {"range": [-100, 100]}, "e": {"range": [0, 200]}}
    step = "dv/dt = current + e - v / 10\ne = clip(v, 0, 1)\ne = e**4"
    fixed, floats = in_both(cell(state, step=step, input=1 / 32), 30)
    assert fixed.variable("n.e") == pytest.approx(floats.variable("n.e"), rel=1e-3)
    assert 0.01 < floats.variable("n.e") < 0.1


def test_terms_in_millivolts_may_cancel_into_a_small_range():
    state = {"v": MILLIVOLTS | {"initial": -64.5}, "w": {"range": [-1, 1]}}
    for run in in_both(cell(state, {"rest": -65, "k": 1.5}, step="w = k * (v - rest)"), 1):
        assert run.variable("n.w") == pytest.approx(0.75, abs=1e-3)


@pytest.mark.parametrize(
    "delivers", ["k * (potential - rest)**2", "potential * branch_current**2", "g * g * potential"]
)
def test_a_synapse_delivers_products_of_what_it_senses(delivers):
    state = {"v": MILLIVOLTS | {"initial": -64.5}, "heard": {"range": [-8, 8]}}
    network = cell(state, step="heard = current")
    own = {"state": {"g": {"range": [0, 1000], "initial": 0.1}}, "constants": {"k": 2, "rest": -65}}
    network.connect("n", "n", pf.OneToOne(), pf.SynapseRule("steady", delivers="1 / 64"))
    network.connect("n", "n", pf.OneToOne(), pf.SynapseRule("s", delivers=delivers, **own))
    fixed, floats = (run.variable("n.heard") for run in in_both(network, 1))
    assert fixed == pytest.approx(floats, abs=2**-14) and abs(floats - 1 / 64) > 0.01


@pytest.mark.parametrize(
    ("step", "constants", "warning"),
    [
        ("w = k * x * x * x * x * x * x", {"k": 1e4}, "the low bits that a product"),
        ("w = k * y - k * z", {"k": 1000}, "terms that may cancel can pass 16 times"),
    ],
)
def test_what_the_words_cannot_hold_draws_a_warning(step, constants, warning):
    state = {name: {"range": [-1, 1]} for name in "wyz"} | {"x": {"range": [-30, 30]}}
    with pytest.warns(pf.PulsefabWarning, match=f"step, line 1 .*{warning}"):
        pf.compile_network(cell(state, constants, step=step))


@pytest.mark.parametrize("engine", ["fast", "float"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("tau // 4", 2),
        ("tau % 7", 3),
        ("-tau % 3", 2),
        ("10 * tau**-1", 1),
        ("tau**0.5", 10**0.5),
        ("2**(tau / 5)", 4),
        ("tau**0", 1),
        ("self", 0.5),
    ],
)
def test_constants_take_all_of_pythons_arithmetic(text, value, engine):
    given = {"use": {"self": 0.5}, "step": f"v = {text}"}
    network = cell({"v": {"range": [-4, 4]}}, {"tau": 10, "self": 0}, **given)
    assert pf.run(network, 1, engine=engine).potentials("n") == pytest.approx(value)


@pytest.mark.parametrize("name", ["pulse", "potential", "branch_current", "onset", "s0", "c0"])
def test_an_input_may_have_a_name_that_means_something_elsewhere(name):
    network = cell({"v": {"range": [-4, 4]}}, step=f"v = {name}", inputs=[name])
    steady = pf.SynapseRule("steady", delivers="2.5")
    network.connect("n", "n", pf.OneToOne(), steady, branch=name)
    assert [run.potentials("n") for run in in_both(network, 1)] == [2.5, 2.5]


@pytest.mark.parametrize("engine", ["fast", "float"])
def test_a_time_constant_of_zero_is_one_tick(engine):
    network = pf.Network(tick_ms=0.125)
    network.add_population("source", 1, pulses=([1, 2], [0, 0]), pulse_ms=0.125)
    network.add_population("target", 1)
    depressing = pf.load_rule("tsodyks-markram")(weight=1, tau_facilitation=0, tau_recovery=1e5)
    network.connect("source", "target", pf.OneToOne(), depressing)
    charge = pf.run(network, 3, engine=engine).potentials("target")
    assert charge == pytest.approx(0.2 + 0.2 * 0.8, abs=1e-4)


@pytest.mark.parametrize("step", ["dv/dt = current - v / tau", "dv/dt = 3 * (1 - v) / tau"])
def test_any_other_divisor_of_zero_is_refused(step):
    with pytest.raises(pf.InputError, match="divides by tau, which is 0"):
        pf.compile_network(cell({"v": {"range": [-4, 4]}}, {"tau": 0}, step=step))


@pytest.mark.parametrize(
    ("step", "figure"),
    [
        ("v = 31 * v\nv = v / 32\nv += current", "32 ms"),
        ("w = v / 2\nv = v / 2 + w * 15 / 16", "32 ms"),
        ("dv/dt = -v / 64\nv -= v / 63", "32 ms"),
        ("dv/dt = -v / 32\nv = clip(v, -1, 1)", "32 ms"),
        ("dv/dt = -v * abs(v) / 9000", None),
    ],
)
def test_a_time_constant_is_that_of_all_the_lines(step, figure):
    state = {name: {"range": [-4096, 4096]} for name in "vw"}
    effects = pf.compile_network(cell(state, tick_ms=1, step=step)).effects
    figures = [
        each.text.split(" is ")[1].split(",")[0] for each in effects if "time c" in each.text
    ]
    assert figures == [figure] * bool(figure)
