"""Whatever is read back is in the unit in which it was given, and loads again."""

import csv

import numpy as np
import pytest

import pulsefab as pf

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference", "float"])
RULE = pf.TimingRule(lags_ms=[-10, 0, 1, 10], changes=[0, 0, 0.05, 0], min_weight=0, max_weight=0.2)


def pair(synapse, tick_ms=1 / 32):
    network = pf.Network(tick_ms=tick_ms, timing_rule=RULE)
    network.add_population("a", 1, input=0.2, input_weight=1, pulse_ms=tick_ms)
    network.add_population("b", 1, input=0.11, input_weight=1)
    network.connect("a", "b", pf.OneToOne(), synapse, name="w")
    return network


@ENGINES
@pytest.mark.parametrize(
    ("rule", "unit"),
    [
        (pf.StaticSynapse, "thresholds/ms"),
        (pf.DeltaSynapse, "thresholds"),
        (pf.TimingSynapse, "thresholds"),
    ],
)
def test_weights_and_probes_come_back_as_given(engine, rule, unit):
    run = pf.run(pair(rule(0.125)), 1, engine=engine, probes=["w", "w[0]", "b"])
    assert run.weights("w").tolist() == [0.125]
    assert (run.traces["w"] == 0.125).all() and (run.traces["w[0]"] == 0.125).all()
    assert run.units == {"w": unit, "w[0]": unit, "b": "thresholds"}


@ENGINES
@pytest.mark.parametrize("tick_ms", [1, 0.1, 0.3])
def test_a_weight_learnt_up_to_its_bound_loads_again(engine, tick_ms):
    learnt = pf.run(pair(pf.TimingSynapse(0.02), tick_ms), 500, engine=engine).weights("w")
    assert learnt == pytest.approx(0.2, abs=2**-14)
    again = pf.run(pair(pf.TimingSynapse(learnt), tick_ms), tick_ms, engine=engine)
    assert again.weights("w") == pytest.approx(learnt, rel=1e-12)


def test_reused_weights_give_the_same_pulses():
    first = pf.run(pair(pf.DeltaSynapse(0.01)), 500)
    again = pf.run(pair(pf.DeltaSynapse(first.weights("w"))), 500)
    np.testing.assert_equal(again.pulses("b"), first.pulses("b"))


def test_files_hold_the_given_unit_and_say_so_by_their_version(cli, tmp_path):
    network = pair(pf.DeltaSynapse(0.125))
    run = pf.run(network, 1, probes="w")
    for suffix in ("npz", "vcd"):
        run.save(tmp_path / f"run.{suffix}")
    stored = np.load(tmp_path / "run.npz")
    assert (stored["format"], stored["trace_0"][0, 0], stored["units"][0]) == (
        2,
        0.125,
        "thresholds",
    )
    text = (tmp_path / "run.vcd").read_text()
    assert "format 2" in text and "r0.125 " in text
    pf.save_network(network, tmp_path / "net.toml")
    assert cli("run", "net.toml", "--ms=1", "--probe=w", "--out=o", "--json").json["format"] == 2
    with (tmp_path / "o/traces.csv").open() as file:
        assert {row["w"] for row in csv.DictReader(file)} == {"0.125"}
