"""What `golden coverage` says of vectors."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.faults.steps import Steps
from pulsefab.faults.tracing import Trace
from pulsefab.golden import coverage, make_vector, read_vector
from pulsefab.golden.coverage import coverage_of
from pulsefab.network.random_networks import random_network
from pulsefab.rules.options import FEATURES
from rule_cases import network_with, rule_of

pytestmark = pytest.mark.filterwarnings("ignore::pulsefab.errors.PulsefabWarning")

COUNTER = """
format = 3
tick_ms = 1
[rules.counter]
kind = "neuron"
arithmetic = "integer"
inputs.current = {{ bits = 4 }}
state.v = {{ bits = 5 }}
step = "v += current"
fires = "v == 14"
[populations.one]
size = 1
input = {}
neuron = {{ kind = "counter" }}
"""


def counter_gaps(tmp_path, *inputs):
    for each in inputs:
        (tmp_path / "counter.toml").write_text(COUNTER.format(each))
        make_vector(
            pf.load_network(tmp_path / "counter.toml"), 20, tmp_path / f"{each}", overwrite=True
        )
    return coverage_of([read_vector(tmp_path / f"{each}") for each in inputs]).gaps()


def test_it_names_the_bounds_that_a_run_does_not_meet(tmp_path):
    upper, lower = (f"counter: v never reaches its {side} bound" for side in ("upper", "lower"))
    rising, falling = counter_gaps(tmp_path, 1), counter_gaps(tmp_path, -1)
    assert lower in rising and upper not in rising
    assert upper in falling and lower not in falling
    assert not {upper, lower} & set(counter_gaps(tmp_path, 1, -1))
    assert upper in counter_gaps(tmp_path, 7)  # 7, 14, and then 21: past it, but never on it


def test_a_quick_look_at_a_large_rule_samples_its_faults(tmp_path):
    network = pf.Network(tick_ms=0.1)
    network.add_population("n", 1, neuron=pf.load_rule("adex"), input=7, input_weight=1)
    make_vector(network, 5, tmp_path / "v")
    found = coverage.quick_coverage([read_vector(tmp_path / "v")])
    assert f"of a sample of {found.faults:,} faults" in found.headline
    assert 0 < found.caught < found.faults < 15_000  # of about 30,000


def test_a_lane_sees_only_its_own_neurons(tmp_path):
    (tmp_path / "counter.toml").write_text(COUNTER.format(1))
    make_vector(pf.load_network(tmp_path / "counter.toml"), 20, tmp_path / "v")
    one, two = (coverage_of([read_vector(tmp_path / "v")], lanes=lanes) for lanes in (1, 2))
    assert (two.faults, two.caught) == (2 * one.faults, one.caught)
    assert "lane 1, counter: v never reaches its upper bound" in two.gaps()
    assert "lane 0, counter: v never reaches its upper bound" not in two.gaps()


def rows_of(vector, work, steps=None):
    source, trace = coverage._Source(vector), Trace()
    steps = steps or Steps.of(source.programs, source.slots)
    return steps, source.run(steps, trace, work), trace.columns()


@pytest.mark.parametrize("seed", range(6))
def test_windows_hold_only_what_the_whole_run_has(tmp_path, seed):
    network = (
        network_with(rule_of(seed), seed) if seed < 2 else random_network(seed, features=FEATURES)
    )
    make_vector(network, 160 * network.tick_ms, tmp_path / "v")
    vector = read_vector(tmp_path / "v")
    steps, ticks, whole = rows_of(vector, 10**9)
    assert ticks == 160
    for step, columns in whole.items():
        for name, node in step.seen.inputs.items():
            assert node.low <= columns[name].min() and columns[name].max() <= node.high, name
    for work in 2 ** np.arange(16, 5, -1):
        _, ticks, some = rows_of(vector, int(work), steps)
        for step, columns in some.items():
            assert set(zip(*columns.values(), strict=True)) <= set(
                zip(*whole[step].values(), strict=True)
            )
    assert ticks < 160


def test_the_commands_say_what_is_missed(cli):
    made = cli("golden", "make", "gradient", "--ms", 5, "--out", "v")
    found = cli("golden", "coverage", "v", "--json").json
    planted = found["faults"] + found["unreachable"]
    assert f"It catches at least {found['caught']:,} of {planted:,} faults" in made.stdout
    assert len(found["missed"]) == found["faults"] - found["caught"] > found["unreachable"] > 0
    assert "potential synapse: the weight never reaches its upper bound" in found["missed"]
    assert (
        "the decay's rounding is never decided by its last bit"
        in cli("golden", "coverage", "v").stdout
    )


def test_a_vector_that_is_not_its_networks_gets_no_figure(cli, tmp_path):
    make_vector(pf.circuits.gradient_detectors(0.5, 0.2), 1, tmp_path / "v")
    file = tmp_path / "v" / "network.toml"
    file.write_text(file.read_text().replace("0.5", "0.6"))
    assert "is not what network.toml gives" in cli("golden", "coverage", "v", code=2).stderr
    assert "has no graphs" in cli("golden", "coverage", "stdp-ties", code=2).stderr


def test_a_quick_look_that_fails_only_warns(tmp_path, monkeypatch):
    make_vector(pf.circuits.gradient_detectors(0.5, 0.2), 1, tmp_path / "v")
    (tmp_path / "file").touch()
    monkeypatch.setenv("PULSEFAB_CACHE", str(tmp_path / "file"))
    with pytest.warns(pf.errors.PulsefabWarning, match="fault coverage was not measured"):
        assert coverage.quick_coverage([read_vector(tmp_path / "v")]) is None
