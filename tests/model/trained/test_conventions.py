"""Each framework's step is written out here, beside the graph that its exporter makes of it."""

import nir
import numpy as np
import pytest
from scipy.linalg import expm

import pulsefab as pf

STEPS, SIZE, A, B, DT = 120, 6, 0.6, 0.85, 1e-3
ONE, ZERO = np.ones(SIZE), np.zeros(SIZE)
LONG = pf.Formats(weight_bits=24, potential_bits=32, coefficient_bits=24)


def lif(tau, r, **more):
    return nir.LIF(tau=tau * ONE, r=r * ONE, v_threshold=ONE, **{"v_leak": ZERO} | more)


def cuba(tau_syn, tau_mem, r, **more):
    given = {"v_leak": ZERO} | more
    return nir.CubaLIF(tau_syn * ONE, tau_mem * ONE, r * ONE, v_threshold=ONE, **given)


def zeroed(v, i=0):
    return np.where(v > 1, 0, v), i, v > 1


def lowered(v, i=0):
    return v - (v >= 1), i, v >= 1


def kept(v, i=0):
    return v, i, v > 1


def exact_cuba(tau_syn, tau_mem):
    system = [[-1 / tau_mem, 3 / tau_mem, 0], [0, -1 / tau_syn, 2 / tau_syn], [0, 0, 0]]
    step = expm(np.array(system) * DT)
    node = cuba(tau_syn, tau_mem, 3, w_in=2.0)
    return "nir", None, node, lambda v, i, x: zeroed(*step[:2] @ np.array([v + ZERO, i + ZERO, x]))


def undelayed(v, u, i=0):
    """snnTorch's reset_delay=False, for a step from v to u."""
    fired = u - (v > 1) > 1
    return u - fired, i, fired


LEAKY = lif(1e-4 / (1 - B), 1 / (1 - B))
SYNAPTIC = cuba(1e-4 / (1 - A), 1e-4 / (1 - B), 1 / (1 - B), w_in=1 / (1 - A))
TAU = -DT / np.log(B)
CASES = {
    "Leaky, zero": ("snntorch", "zero", LEAKY, lambda v, i, x: zeroed(B * v + x)),
    "Leaky, delayed": ("snntorch", "zero-delayed", LEAKY, lambda v, i, x: zeroed(B * v + x)),
    "Leaky, subtract": ("snntorch", "subtract", LEAKY, lambda v, i, x: kept(B * v + x - (v > 1))),
    "Leaky, at once": (
        *("snntorch", "subtract-at-once", LEAKY),
        lambda v, i, x: undelayed(v, B * v + x),
    ),
    "Synaptic, at once": (
        *("snntorch", "subtract-at-once", SYNAPTIC),
        lambda v, i, x: undelayed(v, B * v + A * i + x, A * i + x),
    ),
    "snnTorch IF": ("snntorch", "zero", nir.IF(ONE, ONE), lambda v, i, x: zeroed(v + x)),
    "Norse, tau under a step": (
        *("norse", None, cuba(8e-4, 2e-3, 1)),
        lambda v, i, x: zeroed(v + (i + x - v) / 2, -0.25 * (i + x)),
    ),
    "unused v_reset": ("sinabs", None, nir.IF(ONE, ONE, 2 * ONE), lambda v, i, x: lowered(v + x)),
    "Leaky, none": ("snntorch", "none", LEAKY, lambda v, i, x: kept(B * v + x)),
    "beta of 1": ("snntorch", "zero", lif(np.inf, np.inf), lambda v, i, x: zeroed(v + x)),
    "beta over 1": ("snntorch", "zero", lif(-1e-2, -100), lambda v, i, x: zeroed(v + x)),
    "Synaptic, zero": (
        *("snntorch", "zero", SYNAPTIC),
        lambda v, i, x: zeroed(B * v + A * i + x, A * i + x),
    ),
    "Synaptic, delayed": (
        *("snntorch", "zero-delayed", SYNAPTIC),
        lambda v, i, x: kept((B * v + A * i + x) * (v <= 1), A * i + x),
    ),
    "Norse box": ("norse", None, lif(DT * 2e-3, 1), lambda v, i, x: zeroed(v + (x - v) / 2)),
    "Norse in seconds": (
        *("norse", None, cuba(5e-3, 4e-3, 1)),
        lambda v, i, x: zeroed(v + (i + x - v) / 4, 0.8 * (i + x)),
    ),
    "Norse IAF": ("norse", None, nir.IF(ONE, ONE), lambda v, i, x: zeroed(v + x)),
    "Sinabs IAF": ("sinabs", None, nir.IF(ONE, ONE), lambda v, i, x: lowered(v + x)),
    "Sinabs LIF": (
        *("sinabs", None, lif(-1 / np.log(A), 1)),
        lambda v, i, x: lowered(A * v + (1 - A) * x),
    ),
    "Rockpool": (
        *("rockpool", None, cuba(-DT / np.log(A), TAU, TAU * B / DT)),
        lambda v, i, x: lowered(B * v + A * (i + x), A * (i + x)),
    ),
    "exact, with rest": (
        *("nir", None, lif(TAU, 4, v_leak=0.5 * ONE)),
        lambda v, i, x: zeroed(B * v + (1 - B) * (0.5 + 4 * x)),
    ),
    "exact current": exact_cuba(2e-3, 5e-3),
    "exact current, one tau": exact_cuba(4e-3, 4e-3),
}


def stepped(step, currents):
    v = i = 0
    rows = []
    for x in currents:
        v, i, fired = step(v, i, x)
        rows.append(fired)
    return np.array(rows)


@pytest.fixture
def parts():
    rng = np.random.default_rng(1)
    weights = [rng.normal(0.25, 0.7, (SIZE, SIZE)) for _ in range(3)]
    return rng.random((STEPS, SIZE)) < 0.4, weights, rng.normal(0.1, 0.1, (2, SIZE))


@pytest.mark.parametrize("case", CASES)
def test_two_layers_with_biases_and_a_skip_fire_as_in_the_framework(saved, spikes_of, parts, case):
    (exporter, reset, cell, step), (x, (a, b, skip), biases) = CASES[case], parts
    nodes = {"a": nir.Affine(a, biases[0]), "b": nir.Affine(b, biases[1]), "s": nir.Linear(skip)}
    path = saved("input>a a>h h>b b>n input>s s>n n>output", SIZE, h=cell, n=cell, **nodes)
    hidden = stepped(step, x @ a.T + biases[0])
    wanted = stepped(step, hidden @ b.T + biases[1] + x @ skip.T)
    network = pf.load_nir(path, tick_ms=1, input=x, exporter=exporter, reset=reset, formats=LONG)
    assert network.output_lag == 1
    assert 20 < wanted.sum() < wanted.size - 20
    for engine in "fast", "float":
        assert np.array_equal(spikes_of(network, "n", STEPS, engine), wanted)


def test_real_input_and_delays_line_up(saved, spikes_of, parts):
    _, (a, b, skip), biases = parts
    x, delays = np.random.default_rng(0).random((STEPS, SIZE)), np.arange(SIZE) % 3

    def late(values):
        return np.column_stack(
            [np.r_[np.zeros(d), values[: STEPS - d, n]] for n, d in enumerate(delays)]
        )

    _, _, cell, step = CASES["Leaky, zero"]
    nodes = {"a": nir.Affine(a, biases[0]), "b": nir.Affine(b, biases[1]), "s": nir.Linear(skip)}
    nodes |= {
        "d": nir.Delay(delays * 1e-4),
        "e": nir.Delay(delays * 1e-4),
        "k": nir.Scale(-ONE / 4),
    }
    path = saved("input>a a>h h>b b>d d>n input>e e>s s>k k>n", SIZE, h=cell, n=cell, **nodes)
    hidden = stepped(step, x @ a.T + biases[0])
    wanted = stepped(step, late(hidden @ b.T + biases[1]) - late(x) @ skip.T / 4)
    network = pf.load_nir(path, tick_ms=0.1, input=x, exporter="snntorch", reset="zero")
    assert wanted.sum() > 20
    assert np.array_equal(spikes_of(network, "n", STEPS), wanted)


def test_without_an_exporter_a_skip_lines_up_too(saved, spikes_of):
    cell, part = nir.IF(np.ones(1), np.ones(1)), nir.Linear(np.full((1, 1), 0.6))
    leaky = nir.LIF(*np.array([[0.5], [1.16], [0], [1]]))
    nodes = {"a": nir.Linear(np.full((1, 1), 1.5)), "h": cell, "b": part, "s": part, "n": leaky}
    path = saved("input>a a>h h>b b>n input>s s>n", **nodes)
    network = pf.load_nir(path, tick_ms=1000, input=[1, 0, 0])
    assert spikes_of(network, "n", 3).ravel().tolist() == [True, False, False]


def test_spyx_sends_a_step_late_and_its_nested_layer_is_rewired(saved, spikes_of, parts):
    x, (a, loop, b), _ = parts
    cell, ports = (
        lif(1 / (1 - B), B),
        {"h.input": nir.Input([SIZE]), "h.output": nir.Output([SIZE])},
    )
    edges = [
        ("h.input", "h.w_rec"),
        ("h.w_rec", "h.lif"),
        ("h.lif", "h.w_rec"),
        ("h.lif", "h.output"),
    ]
    inner = nir.NIRGraph(
        {"h.lif": cell, "h.w_rec": nir.Linear(-loop)} | ports, edges, type_check=False
    )
    path = saved(
        "input>a a>h h>b b>n n>output", SIZE, a=nir.Linear(a), h=inner, b=nir.Linear(b), n=cell
    )
    v, u, wanted = ZERO, ZERO, []
    for step in x:
        hidden, out = v > 1, u > 1
        v, u = B * v + a @ step - loop @ hidden - hidden, B * u + b @ hidden - out
        wanted.append(out)
    network = pf.load_nir(path, tick_ms=1, input=x, exporter="spyx")
    assert network.output_lag == -1
    assert np.sum(wanted) > 20
    assert np.array_equal(spikes_of(network, "n", STEPS - 1), wanted[1:])


def test_read_outs_are_probed_in_the_graphs_units(saved, spikes_of, parts):
    x, (a, *_), _ = parts
    nodes = {"a": nir.Linear(a), "li": nir.LI(TAU * ONE, 5 * ONE, ZERO), "sum": nir.I(1000 * ONE)}
    nodes |= {"over": nir.Threshold(2 * ONE), "now": nir.Threshold(ONE / 2)}
    network = pf.load_nir(
        saved("input>a a>li a>sum li>over a>now", SIZE, **nodes), tick_ms=1, input=x
    )
    recording = pf.run(network, STEPS, probes=["li", "sum"])
    leaky = stepped(lambda v, i, x: (v := B * v + 5 * (1 - B) * x, 0, v), x @ a.T)
    assert recording.traces["li"] == pytest.approx(leaky, abs=1e-3)
    assert recording.traces["sum"] == pytest.approx(np.cumsum(x @ a.T, axis=0), abs=1e-2)
    assert np.array_equal(spikes_of(network, "over", STEPS), leaky > 2)
    assert np.array_equal(spikes_of(network, "now", STEPS), x @ a.T > 0.5)


def test_norses_iaf_starts_at_its_reset_in_every_layer(saved, spikes_of):
    cell, weights = nir.IF(ONE, ONE, ONE / 2), nir.Scale(0.3 * ONE)
    path = saved("input>a a>h h>b b>n", SIZE, a=weights, h=cell, b=weights, n=cell)
    network = pf.load_nir(path, tick_ms=1, input=np.ones((8, SIZE)), exporter="norse")
    assert np.flatnonzero(spikes_of(network, "h", 8)[:, 0]).tolist() == [1, 3, 5, 7]
    assert np.flatnonzero(spikes_of(network, "n", 8)[:, 0]).tolist() == [3, 7]


def test_spyxs_dt_scales_its_leaks_and_not_its_if(saved, spikes_of):
    nodes = {"n": nir.IF(ONE, ONE), "other": lif(0.5 / (1 - B), B), "li": nir.LI(ONE, ONE, ZERO)}
    path = saved("input>n input>other input>li", SIZE, **nodes)
    network = pf.load_nir(path, tick_ms=1, input=np.full((6, SIZE), 0.35), exporter="spyx")
    assert np.flatnonzero(spikes_of(network, "n", 6)[:, 0]).tolist() == [2, 5]
    assert pf.run(network, 2, probes="li").traces["li"][1] == pytest.approx(0.525, abs=1e-3)


@pytest.mark.parametrize(("between", "leak"), [("nothing", 0), ("scale", 0.2), ("affine", 0.2)])
def test_a_read_out_that_feeds_a_neuron_is_its_current(saved, spikes_of, parts, between, leak):
    x, (a, b, _), (bias, _) = parts
    taus = 4 * ONE if between == "affine" else np.arange(SIZE) + 2.0
    middle, weights, added = {
        "nothing": (nir.Flatten(np.array([SIZE]), 0), np.eye(SIZE), 0),
        "scale": (nir.Scale(1 + bias), np.diag(1 + bias), 0),
        "affine": (nir.Affine(b, bias), b, bias),
    }[between]
    nodes = {"a": nir.Linear(2 * a), "li": nir.LI(taus * DT, ONE, leak * ONE), "n": lif(3 * DT, 1)}
    path = saved("input>a a>li li>m m>n", SIZE, m=middle, **nodes)

    def step(v, i, x):  # i is the LI's potential above its v_leak
        i = i + (x - i) / taus
        return zeroed(v + (weights @ (i + leak) + added - v) / 3, i)

    wanted = stepped(step, 2 * x @ a.T)
    network = pf.load_nir(path, tick_ms=1, input=x, exporter="norse", formats=LONG)
    assert wanted.sum() > 20
    assert np.array_equal(spikes_of(network, "n", STEPS), wanted)


def test_nirs_own_li_and_lif_are_solved_as_its_cuba_lif(saved, spikes_of, parts):
    (x, (a, *_), _), step = parts, exact_cuba(2e-3, 5e-3)[3]
    nodes = {"a": nir.Linear(a), "li": nir.LI(2e-3 * ONE, 2 * ONE, ZERO), "n": lif(5e-3, 3)}
    network = pf.load_nir(saved("input>a a>li li>n", SIZE, **nodes), tick_ms=1, input=x)
    assert np.array_equal(spikes_of(network, "n", STEPS), stepped(step, x @ a.T))


@pytest.mark.parametrize(
    ("edges", "cell", "cause"),
    [
        ("input>li li>n input>n", lif(TAU, 1), "another input"),
        ("input>li li>n", SYNAPTIC, "has a current already"),
        ("input>li li>w w>n", lif(TAU, 1), "different time constants"),
        ("input>li li>w w>li input>n", lif(TAU, 1), "loop with no spike"),
    ],
)
def test_a_potential_that_is_no_current_is_refused(saved, edges, cell, cause):
    li, mix = nir.LI(TAU * np.arange(1, 7), ONE, ZERO), nir.Linear(np.ones((SIZE, SIZE)))
    with pytest.raises(pf.InputError, match=cause):
        pf.load_nir(saved(edges, SIZE, li=li, w=mix, n=cell), tick_ms=1)


@pytest.mark.parametrize(
    ("codes", "step"), [([-8, 1, 3, 7], 1), ([-8, 1, 3, 5], 0.03), ([-7, 1, 3, 5], 0.03)]
)
def test_weights_that_were_trained_for_a_word_fit_it_exactly(saved, codes, step):
    nodes = {"w": nir.Linear(np.float32([codes]) * step), "n": nir.IF(np.ones(1), np.full(1, 32.0))}
    given = {"exporter": "norse", "input": np.eye(4), "formats": pf.Formats(weight_bits=4)}
    network = pf.load_nir(saved("input>w w>n", 4, **nodes), tick_ms=1, **given)
    stored = pf.run(network, 1, engine="reference").weights("input->n")
    assert (stored.ravel() * 8).tolist() == codes


def test_whole_weights_that_need_a_longer_word_get_a_warning(saved):
    nodes = {"w": nir.Linear(np.array([[8.0, 3]])), "n": nir.IF(np.ones(1), np.full(1, 32.0))}
    given = {"exporter": "norse", "input": np.eye(2), "formats": pf.Formats(weight_bits=4)}
    with pytest.warns(pf.PulsefabWarning, match="needs more than 4 bits; rounded"):
        pf.load_nir(saved("input>w w>n", 2, **nodes), tick_ms=1, **given)


def test_scalar_constants_and_a_batch_axis(saved, spikes_of):
    cell = nir.LIF(*map(np.float64, (1e-3, 10.0, 0.0, 1.0)))
    path = saved("input>w w>n", [8, 3], w=nir.Linear(np.full((2, 3), 0.5)), n=cell)
    network = pf.load_nir(path, tick_ms=0.1, input=[[1, 1, 1], [0, 0, 0]], exporter="snntorch")
    assert spikes_of(network, "n", 2).tolist() == [[True, True], [False, False]]


@pytest.mark.parametrize(
    ("cell", "given", "message"),
    [
        (nir.IF(ONE, ONE), {}, "looks exported with dt = 1"),
        (lif(20, 1), {}, "looks exported with dt = 1"),
        (lif(1e-5, 1), {}, "0.01 of a step"),
        (LEAKY, {}, "looks exported by snntorch"),
        (LEAKY, {"exporter": "snntorch"}, "does not export its reset"),
        (SYNAPTIC, {"exporter": "snntorch", "reset": "zero"}, "'zero-delayed'"),
        (cuba(1e-3, 5e-4, 5), {"exporter": "snntorch"}, "w_in = 1 is ambiguous"),
        (SYNAPTIC, {"exporter": "spyx"}, "has no w_in"),
        (lif(5, 1), {"exporter": "spyx"}, "do not tell the dt"),
        (cuba(8e-4, 1e-2, 1), {"exporter": "norse"}, "taken as seconds"),
        (lif(8e-4, 1), {"exporter": "norse"}, "taken as scaled"),
        (nir.IF(ONE, ONE), {"exporter": "snntorch"}, "each input is added whole"),
        (lif(20, 1), {"exporter": "norse"}, "dt = 1; give a tick of 1000 ms"),
        (lif(TAU, 1), {"exporter": "rockpool"}, "not as rockpool writes them"),
        (nir.IF(ONE, ONE), {"exporter": "sinabs"}, "several spikes in a step"),
        (lif(TAU, 1, metadata={"reset": "subtract"}), {}, "asks for the reset 'subtract'"),
        (lif(TAU, 1), {"input": [[1e-9, 1, 1, 1, 1, 1]]}, "too small; dropped"),
    ],
)
def test_doubts_are_said_aloud(saved, cell, given, message):
    with pytest.warns(pf.PulsefabWarning) as caught:
        pf.load_nir(saved("input>n", SIZE, n=cell), tick_ms=1, **given)
    assert any(message in str(each.message) for each in caught)


@pytest.mark.filterwarnings("error")
def test_a_graph_that_leaves_no_doubt_gives_no_warning(saved, parts):
    path = saved("input>n n>output", SIZE, n=LEAKY)
    network = pf.load_nir(path, tick_ms=1, input=parts[0], exporter="snntorch", reset="subtract")
    assert not any(effect.large for effect in pf.compile_network(network).effects)


def test_a_tracers_edge_for_the_state_is_no_synapse(saved):
    with pytest.warns(pf.PulsefabWarning, match="its edge to itself"):
        network = pf.load_nir(saved("input>n n>n", SIZE, n=LEAKY), tick_ms=1, exporter="snntorch")
    assert list(network.projections) == ["input->n"]


def test_a_loop_through_two_layers_is_a_step_too_long(saved):
    with pytest.warns(pf.PulsefabWarning, match="from 'b' back to 'a' takes 1 step"):
        pf.load_nir(saved("input>a a>b b>a", SIZE, a=lif(TAU, 1), b=lif(TAU, 1)), tick_ms=1)


@pytest.mark.parametrize("given", [{"exporter": "snntorc"}, {"reset": "substract"}])
def test_an_unknown_convention_is_refused(saved, given):
    with pytest.raises(pf.InputError, match="the nearest is"):
        pf.load_nir(saved("input>n", SIZE, n=LEAKY), tick_ms=1, **given)
