"""Random integer rules, in the oracle, the three engines and the RTL.

A seed has a neuron and a synapse, so INTEGER_SEEDS=150 with `-m ""` tries 300 rules.
"""

import ast
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from pipelines import played
from pulsefab.compiler.tables import quantise
from pulsefab.golden import make_vector, read_vector
from pulsefab.golden.units import rule_lines
from pulsefab.network.random_networks import random_network
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_synapse,
)
from pulsefab.rules.equations.random_rules import random_rule
from pulsefab.simulation.scales import scales_of
from pulsefab_sim import verify
from pulsefab_sim.regression import oracle_rules
from pulsefab_sim.regression.cases import Case
from pulsefab_sim.regression.integers import (
    BINS,
    check_integers,
    compare_with_oracle,
    integer_network,
)
from rule_cases import tables_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TICKS = 30


def slow_from(first, seeds):
    return [n if n < first else pytest.param(n, marks=pytest.mark.slow) for n in seeds]


def probed(network, engine, **options):
    ms = TICKS * network.tick_ms
    return pf.run(network, ms, engine=engine, probes=scales_of(network), **options)


def joined(network, stretches):
    """All that the stretches of a run recorded."""
    found = {name: np.vstack([r.traces[name] for r in stretches]) for name in stretches[0].traces}
    for name in network.populations:
        found[f"pulses of {name}"] = np.hstack([r.pulses(name) for r in stretches])
    for name in stretches[0].saturations:
        found[f"saturations of {name}"] = sum(r.saturations[name] for r in stretches)
    return found | {"signatures": np.hstack([r.signatures for r in stretches])}


@pytest.mark.parametrize("seed", slow_from(2, range(int(os.environ.get("INTEGER_SEEDS", 12)))))
def test_text_engines_and_pipelines_agree_on_random_rules(seed, tmp_path):
    network = integer_network(seed)
    reference = probed(network, "reference", signatures=True)
    assert not compare_with_oracle(network, reference).failure
    assert not compare_with_oracle(network, probed(network, "float")).failure

    pf.save_network(network, tmp_path / "network.toml")
    loaded, options = pf.load_network(tmp_path / "network.toml"), {"probes": scales_of(network)}
    first, second = (pf.Simulation(loaded, signatures=True, **options) for _ in range(2))
    stretches = [first.run(ticks * network.tick_ms) for ticks in (1, 10)]
    first.save(tmp_path / "state.npz")
    second.restore(tmp_path / "state.npz")
    stretches.append(second.run((TICKS - 11) * network.tick_ms))
    np.testing.assert_equal(joined(network, stretches), joined(network, [reference]))

    for table in {each.rule: each for each in tables_of(quantise(network))}.values():
        for graph in filter(None, (table.rule.graph, table.rule.event)):
            lines = list(rule_lines(table, 30, event=graph is table.rule.event))
            due = [{name: line[f"new_{name}"] for name in graph.outputs} for line in lines]
            assert played(graph, lines) == due


def on_the_array(network, lanes, folder):
    make_vector(network, 16 * network.tick_ms, folder / "vector")
    (outcome,) = verify([read_vector(folder / "vector")], sim="icarus", lanes=lanes)
    assert outcome.passed, outcome.failure


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_array_runs_integer_synapses_that_read_their_target(seed, tmp_path):
    networks = (integer_network(n, for_cores=True) for n in range(100 * seed, 100 * seed + 20))
    network = next(n for n in networks if any(r.targets for r in quantise(n).rules.values()))
    assert not compare_with_oracle(network, probed(network, "reference")).failure
    on_the_array(network, 1 + seed % 2, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_the_array_runs_synapses_in_physical_units_that_read_their_target(seed, tmp_path):
    neuron = random_rule(seed, "neuron")
    rules = neuron, random_rule(seed, "synapse", neuron)
    for attempt in range(400):
        with suppress(pf.InputError):
            network = random_network(attempt, pf.Formats(), side=2, features=(), rules=rules)
            if any(t.rule and p.size for p, t in quantise(network).parts if hasattr(p, "source")):
                break
    else:
        pytest.fail("no network has the synapse")
    fast, reference = (probed(network, each, signatures=True) for each in ("fast", "reference"))
    np.testing.assert_equal(joined(network, [fast]), joined(network, [reference]))
    on_the_array(network, 1 + seed % 2, tmp_path)


def test_random_rules_use_all_of_the_language():
    neurons = [random_integer_neuron(seed) for seed in range(40)]
    rules = [*neurons, *(random_integer_synapse(n, each) for n, each in enumerate(neurons))]
    lines = (line for rule in rules for text in rule.texts.values() for line in text.splitlines())
    nodes = [node for line in lines for node in ast.walk(ast.parse(line))]
    kinds = {*oracle_rules._OPERATORS, ast.And, ast.Or, ast.IfExp, ast.Subscript, ast.Attribute}
    assert kinds <= set(map(type, nodes))
    names = {*oracle_rules._FUNCTIONS, "pulses", "weight", "potential", "branch_current"}
    assert names <= {node.id for node in nodes if isinstance(node, ast.Name)}
    words = {(v.bits, v.low < 0) for rule in rules for v in rule.state.values()}
    assert {(1, False), (1, True), (32, False), (32, True)} <= words


def test_the_regression_fills_its_bins_and_names_a_wrong_value(monkeypatch):
    plain = Case.draw(101)
    cases = [replace(plain, seed=seed) for seed in range(4, 30, 5)]
    found = list(map(check_integers, cases))
    assert not any(each.failure for each in found)
    assert set().union(*(each.seen for each in found)) == set(BINS)
    monkeypatch.setitem(oracle_rules._OPERATORS, ast.RShift, lambda a, b: -(-a >> b))
    failure = next(filter(None, (check_integers(each).failure for each in cases)))
    assert failure.startswith("the reference engine is wrong on integer_network(")
    assert "and its text gives" in failure
