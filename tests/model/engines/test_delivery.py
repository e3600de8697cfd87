"""Static synapses in shared rows, on one thread and on several, against the reference engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsefab as pf
from pulsefab import compact
from pulsefab.compiler.tables import quantise
from pulsefab.engines import threads
from pulsefab.engines.codegen import assembly, delivery, driver, rows
from pulsefab.simulation.running import Runner

TICKS = 24
COUNTING = pf.NeuronRule(
    "counting",
    arithmetic="integer",
    state={"v": {"bits": 16}},
    step="v += current + 1",
    fires="(v > 6) * (1 + v % 3)",
    on_fire="v = 0",
)
DRAWING = pf.NeuronRule(
    "drawing",
    inputs=["fast"],
    state={"v": {"range": [-16, 16]}},
    step="dv/dt = current + 2 * fast - v / 8\nv += 0.1 * poisson(1.5)",
    fires="v > 1",
    on_fire="v = 0",
)


def static_network(seed):
    """Listed static synapses of every form: alike or not, sparse or in blocks, early or late."""
    rng = np.random.default_rng(seed)
    family = rng.choice(["pulsed", "graded", "integer"], p=[0.6, 0.15, 0.25])
    wide = {"weight_bits": 24, "potential_bits": 32} if rng.random() < 0.3 else {}
    network = pf.Network(tick_ms=0.5, seed=1, formats=pf.Formats(**wide))
    for n in range(rng.integers(1, 4)):
        size = int(rng.choice([1, 5, 17, 40, 70]))
        own = {"input": rng.uniform(1, 8, size), "pulse_ms": rng.choice([0.5, 1.5])}
        if family == "integer":
            own = {"neuron": COUNTING, "input": rng.integers(3, size=size)}
        elif family == "graded" and not n:
            own = {"neuron": pf.TwoVariableNeuron(), "initial_potential": rng.uniform(0, 2, size)}
        elif rng.random() < 0.3:
            own = {"neuron": DRAWING}
        elif rng.random() < 0.3:
            own |= {"noise": 0.1, "leak": 0.1}
        network.add_population(f"p{n}", size, **own)
    targets = list(network.populations)
    told = np.nonzero(rng.random((TICKS, 6)) < 0.2)
    network.add_population("told", 6, pulses=(told[0] / 2, told[1]), pulse_ms=0.5)
    for _ in range(rng.integers(1, 7)):
        ends = rng.choice([*targets, "told"]), rng.choice(targets)
        sizes = [network.populations[end].shape[0] for end in ends]
        pairs = rng.integers(sizes, size=(rng.choice([0, 1, 3, 12]) * sizes[0], 2))
        weights = rng.integers(-3, 6, max(sizes[0], len(pairs), 1))
        weight = (weights[0], weights[pairs[:, 0]], weights[: len(pairs)])[rng.integers(3)]
        scale = 1 if family == "integer" else rng.choice([0.01, 1])
        delay = rng.choice([0, 1, 2, 7, 11], len(pairs) if rng.random() < 0.5 else None) / 2
        branch = "fast" if rng.random() < 0.5 else None
        synapse = pf.StaticSynapse(weight * scale)
        network.connect(*map(str, ends), pf.Listed(pairs), synapse, delay_ms=delay, branch=branch)
    network.set_input(targets[-1], 2, at_ms=4, neurons=[0])
    return network


def seen(run):
    return run.pulses, vars(run.state) | {"weights": np.asarray(run.state.weights)}


def runner_on(count, program, patch):
    patch.setattr(assembly, "count_parts", lambda *work: count)
    runner = Runner(program, resumable=True)
    assert runner.engine.threads == count
    return runner


@pytest.fixture(scope="module", autouse=True)
def as_in_a_large_network():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compact, "_LONG", 2)
        patch.setattr(rows, "_AT_ONCE", 50)
        patch.setattr(delivery, "_CACHED", 100)
        yield


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, TICKS - 1))
def test_any_number_of_threads_gives_the_references_bits_and_goes_on_from_any_other(seed, cut):
    program = quantise(static_network(seed))
    reference = Runner(program, engine="reference")
    expected = [seen(reference.record(ticks)) for ticks in (cut, TICKS - cut)]
    with pytest.MonkeyPatch.context() as patch:
        runners = [runner_on(count, program, patch) for count in (1, 2, 3)]
    states = []
    for runner in runners:
        np.testing.assert_equal(seen(runner.record(cut)), expected[0])
        states.append(runner.engine.whole_state())
        np.testing.assert_equal(vars(states[-1]), vars(states[0]))
        np.testing.assert_equal(seen(runner.record(TICKS - cut)), expected[1])
    for runner, state in zip(runners, states[1:] + states[:1], strict=True):
        runner.feed = type(runner.feed).of(program)
        runner.resume(cut, state)
        np.testing.assert_equal(seen(runner.record(TICKS - cut)), expected[1])


def test_the_networks_have_every_form_of_row():
    deliveries = [
        each
        for seed in range(25)
        for each in Runner(quantise(static_network(seed))).engine._assembly.deliveries[0]
    ]
    tables = [each._rows for each in deliveries]
    for choice in "_abreast", "_far", "_at_once":
        assert len({getattr(each, choice) for each in deliveries}) == 2, choice
    for field in rows.Form._fields:
        assert len({getattr(each.form, field) for each in tables}) == 2, field
    assert {each.form.scales for each in tables if each.longest} == {False, True}


@pytest.mark.parametrize("trouble", ["a full log", "thread 0 is late", "thread 1 is late"])
def test_trouble_only_slows_threads(trouble, monkeypatch):
    if trouble == "a full log":
        monkeypatch.setattr(driver, "LOGGED_PULSES", 3)
    else:
        monkeypatch.setattr(threads, "side_by_side", lambda run, parts: run("0" in trouble))
    program = quantise(static_network(3))
    expected = seen(Runner(program, engine="reference").record(TICKS))
    assert len(expected[0][0]) > 30
    np.testing.assert_equal(seen(runner_on(2, program, monkeypatch).record(TICKS)), expected)


@pytest.mark.parametrize(("limit", "expected"), [("1", 1), ("2", 2), ("16", 3)])
def test_the_size_and_the_users_limit_decide_the_threads(limit, expected, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", limit)
    network = pf.Network()
    network.add_population("a", 12_000, leak=0.1)
    assert Runner(network).engine.threads == expected
    assert Runner(network, probes=["a[0]"]).engine.threads == 1
    assert Runner(network, engine="float").engine.threads == 1
    network.add_population("pooled", 1, global_inhibition=0.1)
    assert Runner(network).engine.threads == 1


def test_indices_and_weights_past_16_bits():
    size, network = 70_000, pf.Network(tick_ms=1, formats=pf.Formats(weight_bits=23))
    network.add_population("in", 1, pulses=([0], [0]))
    network.add_population("a", size, threshold=100)
    weights, targets = [40, -0.5, 3], [size - 1, 2**16, 0]
    pairs = pf.Listed([[0, each] for each in targets])
    network.connect("in", "a", pairs, pf.DeltaSynapse(weights), delay_ms=[2, 0, 1])
    expected = np.zeros(size)
    expected[targets] = weights
    np.testing.assert_equal(pf.run(network, 4).potentials("a"), expected)
