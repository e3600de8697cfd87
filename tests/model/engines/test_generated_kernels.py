"""Each way that the fast engine has beyond its tuned kernels, against the reference engine.

The networks are large enough for several vectors, and the tests check that each way was taken.
"""

import json
from contextlib import suppress

import numpy as np
import pytest
from click.testing import CliRunner

import pulsefab as pf
from pulsefab.cli import main
from pulsefab.compiler.tables import quantise
from pulsefab.engines import split
from pulsefab.engines.codegen import (
    delivery,
    engine,
    event_driven,
    kernels,
    machine,
    reuse,
    shortcut,
    static,
)
from pulsefab.network.random_networks import random_network
from pulsefab.rules.options import FEATURES
from pulsefab.simulation.running import Runner
from pulsefab.simulation.scales import scales_of


def kernels_that_agree(network, ticks=30):
    program, seen = quantise(network), []
    for name in ("reference", "fast"):
        runner = Runner(program, engine=name, probes=scales_of(network))
        run = runner.record(ticks)
        seen.append([run.traces, run.pulses, vars(run.state)])
    np.testing.assert_equal(*seen)
    return set(runner.engine.kernels.values())


def test_random_networks_of_several_vectors(monkeypatch):
    monkeypatch.setattr(delivery, "_CACHED", 50)
    monkeypatch.setattr(event_driven, "_WORTH_SETTLING", 50)
    monkeypatch.setattr(static, "_MOST_LISTED", 50)
    seen = set()
    for seed in range(12):
        seen |= kernels_that_agree(random_network(seed, side=7, features=FEATURES), 20)
    assert seen >= {"generated", "pushed", "swept", "timed", "event"}


@pytest.mark.parametrize("seed", range(8))
def test_a_part_that_runs_ahead_gives_the_same_bits(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(split, "WORTH_SPLITTING", 1)
    monkeypatch.setattr(engine, "_PROBED_VALUES", 2000)  # so that the rest must catch up
    for attempt in range(100):
        with suppress(pf.InputError):
            network = random_network(100 * seed + attempt, pf.Formats())
            first, tick = min(network.populations), network.tick_ms
            network.add_population("leaky", 3, input=0.5 / tick, input_weight=0.1, leak=0.1 / tick)
            network.add_population("told", 2, pulses=(np.array([2, 9, 17]) * tick, [0, 1, 0]))
            for source in (first, "told"):
                network.connect(
                    source, "leaky", pf.AllToAll(), pf.StaticSynapse(0.3), delay_ms=tick
                )
            if seed % 2:
                last = max(network.populations.keys() - {"leaky", "told"})
                network.connect("leaky", last, pf.AllToAll(), pf.StaticSynapse(-0.2))
            if split.can_run_ahead(quantise(network)):
                break
    assert isinstance(Runner(quantise(network)).engine, split.SplitEngine)
    kernels_that_agree(network)
    whole, parts = pf.run(quantise(network), 40 * tick), pf.Simulation(network)
    parts.run(17 * tick)
    parts.save(tmp_path / "state.npz")
    (parts := pf.Simulation(network)).restore(tmp_path / "state.npz")
    rest = parts.run(23 * tick)
    for name in network.populations:
        np.testing.assert_equal(rest.potentials(name), whole.potentials(name))
    for name in network.projections:
        np.testing.assert_equal(rest.weights(name), whole.weights(name))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("columns", [3, 33, 70])
def test_a_kernel_on_rows_of_any_length(columns, periodic):
    rng, network = np.random.default_rng(columns), pf.circuits.wave_sheet()
    network = pf.Network(tick_ms=network.tick_ms, formats=network.formats)
    start = rng.uniform(0, 2, (3, columns))
    network.add_population("a", start.shape, neuron=pf.TwoVariableNeuron(), initial_potential=start)
    kernel = pf.Kernel(rng.choice([0.1, -0.2, 0.3], (3, 3)), periodic=periodic)
    network.connect("a", "a", kernel, pf.StaticSynapse(1))
    assert kernels_that_agree(network, 6) == {"generated", "convolved"}


def library_network(size, **constants):
    rng = np.random.default_rng(0)
    network = pf.Network(tick_ms=0.25, formats=pf.Formats(weight_bits=22))
    neuron = pf.load_rule("exponential-currents")(rest=1.5, **constants)
    network.add_population("a", 20, neuron=neuron, initial_potential=rng.uniform(0.9, 1, 20))
    hub = [(0, n) for n in range(20)]  # more than a vector, each way
    excitatory = pf.Listed([*hub, *np.fliplr(hub), (1, 2), (1, 2)])
    network.connect(
        "a", "a", excitatory, pf.load_rule("trace-stdp")(scale=size), branch="excitatory"
    )
    inhibitory = pf.Listed([(n, 19) for n in range(6)])
    synapse = pf.load_rule("tsodyks-markram")(weight=-size)
    network.connect("a", "a", inhibitory, synapse, branch="inhibitory")
    return network


@pytest.mark.parametrize("size", [0.1, 1, 60], ids=["small", "middling", "saturating"])
def test_rules_give_the_same_bits_on_both_sides_of_the_shortcut(size):
    network = library_network(size)
    assert kernels_that_agree(network) == {"generated", "visited"}
    assert any(pf.run(network, 7.5).saturations.values()) == (size == 60)


def test_the_shortcut_needs_its_limit(monkeypatch):
    proved = shortcut._proved
    monkeypatch.setattr(shortcut, "_proved", lambda *given: (proved(*given)[0], np.array(2**28)))
    with pytest.raises(AssertionError, match="not equal"):
        kernels_that_agree(library_network(120))


def test_other_constants_compile_nothing():
    pf.run(library_network(0.1), 1)
    compiled = len(machine._addresses)
    pf.run(library_network(7, tau=11, tau_e=300, threshold=1.3), 1)
    assert len(machine._addresses) == compiled


@pytest.mark.parametrize("size", [0.1, 60])
def test_what_constants_cannot_prove_is_tested_as_it_runs(size, monkeypatch):
    given_up, made = [], shortcut._shortcut
    monkeypatch.setattr(
        shortcut, "_shortcut", lambda *each: given_up.extend(each[2]) or made(*each)
    )
    shortcut._proved.cache_clear()
    kernels_that_agree(library_network(size, tau=0.3, tau_e=300, threshold=15))
    assert given_up


def layer_network(seed=0, *, before=1, size=20, delay=0, pulse_ms=1, **constants):
    rng, network = np.random.default_rng(seed), pf.Network(tick_ms=1)
    network.add_population("before", before, pulses=([1], [0]))
    network.add_population("in", 5, pulses=np.nonzero(rng.random((20, 5)) < 0.3), pulse_ms=pulse_ms)
    network.add_population("a", size, neuron=pf.load_rule("loihi")(**constants))
    weights = pf.StaticSynapse(rng.integers(-20, 40, (size, 5)))
    network.connect("in", "a", pf.AllToAll(), weights, delay_ms=delay)
    return network


def test_other_pulses_and_weights_write_no_kernel(monkeypatch):
    written, stage = [], kernels.Kernel.stage
    monkeypatch.setattr(
        kernels.Kernel, "stage", lambda k, **given: written.append(k) or stage(k, **given)
    )
    pf.run(layer_network(0), 1)
    written.clear()
    pf.run(layer_network(1, before=3, size=33, delay=2, du=77), 1)
    assert not written


def test_a_network_never_gets_the_kernels_of_one_that_is_nearly_the_same():
    changes = {"seed": 1, "before": 2, "size": 21, "delay": 2, "du": 1025, "threshold": [70] * 20}
    for change in {}, *map(dict, zip(changes.items())), {"pulse_ms": 2}, {"pulse_ms": 3}:
        kernels_that_agree(layer_network(**change))


@pytest.mark.parametrize("engine", ["fast", "float"])
@pytest.mark.parametrize("size", [4, 16, 70])
def test_a_dense_projection_adds_each_weight_once_for_each_pulse(size, engine):
    words = {"arithmetic": "integer", "state": {"v": {"bits": 24}}}
    network, counts = pf.Network(tick_ms=1), [3, 0, 1, 200, 7]
    network.add_population(
        "in", 5, neuron=pf.NeuronRule("a", fires="current", **words), input=counts
    )
    network.add_population("sum", size, neuron=pf.NeuronRule("b", step="v = current", **words))
    weights = np.random.default_rng(size).integers(-999, 999, (size, 5))
    network.connect("in", "sum", pf.AllToAll(), pf.DeltaSynapse(weights))
    run = pf.run(network, 3, engine=engine)
    np.testing.assert_equal(run.variable("sum.v"), weights @ counts)
    np.testing.assert_equal(run.weights("in->sum"), weights.ravel())


@pytest.mark.parametrize(
    ("diagonal", "targets", "fan_in"), [(True, 2, 3), (False, 2, 2), (False, 3, 2), (False, 4, 3)]
)
def test_the_fan_in_from_three_sources(diagonal, targets, fan_in):
    assert pf.AllToAll(diagonal).fan_in((3,), (targets,)) == fan_in


def test_run_says_which_kernels_ran(tmp_path):
    network = pf.Network()
    network.add_population("sheet", (32, 32), input=0.5)
    network.connect("sheet", "sheet", pf.Neighbours(4), pf.PotentialSynapse(gamma=8, mu=10))
    network.add_population("leaky", 1, leak=0.05)
    network.connect("sheet", "leaky", pf.AllToAll(), pf.StaticSynapse(0.001))
    pf.save_network(network, tmp_path / "net.toml")
    line = [
        "run",
        str(tmp_path / "net.toml"),
        "--ms",
        "1",
        "--out",
        str(tmp_path / "out"),
        "--json",
    ]
    assert json.loads(CliRunner().invoke(main, line).stdout)["kernels"] == {
        "sheet": "lattice",
        "sheet->sheet": "lattice",
        "leaky": "generated",
        "sheet->leaky": "pushed",
    }


def test_many_populations_of_one_rule_share_a_few_kernels():
    rng, network = np.random.default_rng(0), pf.Network(tick_ms=0.25)
    for n in range(40):
        constants = {"rest": rng.uniform(1.1, 1.5), "tau": rng.uniform(2, 30)}
        neuron = pf.load_rule("exponential-currents")(**constants)
        network.add_population(f"p{n}", 1 + n, neuron=neuron, initial_potential=0.99)
        joined = pf.RandomPairs(0.3) if n % 2 else pf.AllToAll()
        network.connect(f"p{n // 2}", f"p{n}", joined, pf.DeltaSynapse(0.1), branch="excitatory")
    (stages,) = Runner(quantise(network)).engine._driver._stages
    assert len(stages) > 50 and len({each.address for each in stages}) < 10
    kernels_that_agree(network, 8)


@pytest.mark.parametrize("permutes", [False, True])
@pytest.mark.parametrize("mean", [0.01, 0.3, 1.28, 2, 9.5, 64, "each", "abs(v)"])
def test_poisson_in_several_vectors_abreast(mean, permutes, monkeypatch):
    if permutes and not machine.has_avx512():
        pytest.skip("this processor has no AVX-512")
    monkeypatch.setattr(kernels, "has_avx512", lambda: permutes)
    monkeypatch.setattr(reuse, "_known", lambda key: [])
    text = mean if mean == "abs(v)" else "mean"
    rule = pf.NeuronRule(
        "counting",
        constants={"mean": 1.0, "weight": 0.1},
        state={"v": {"range": [-20, 20], "initial": 1}},
        step=f"v += weight * (poisson({text}) - mean)",
        fires="v > 1.2",
    )
    network = pf.Network(tick_ms=1)
    means = np.linspace(0, 64, 70) if isinstance(mean, str) else mean
    network.add_population("a", 70, neuron=rule(mean=means))
    kernels_that_agree(network, 4)
