"""The event core's RTL against the model, through the commands and the driver."""

import subprocess

import numpy as np
import pytest

import pulsefab as pf
from event_cases import delayed, layers, plastic, saved
from pulsefab.golden import make_vector, read_vector
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.build.cores import core_verilog
from pulsefab_hdl.build.fit import Choice, Fitting
from pulsefab_sim import emulate, verify
from pulsefab_sim.benches.player import Player
from pulsefab_sim.benches.verification import on_bench
from pulsefab_sim.regression.run import regress
from pulsefab_sim.signoff import event_suite


def vector_of(network, ms, folder, **size):
    config = pf.event_core_for(network, **size)
    make_vector(network, ms, folder, core="events", config=config)
    return read_vector(folder), config


@pytest.mark.parametrize(
    "network",
    [layers, *(pytest.param(each, marks=pytest.mark.slow) for each in (delayed, plastic))],
)
def test_a_vector_passes_in_about_the_estimated_cycles(network, tmp_path):
    fitting = Fitting(network())
    vector, config = vector_of(network(), 14, tmp_path / "v", lanes=2)
    (outcome,) = verify([vector], sim="icarus", timed=True)
    assert outcome.passed, outcome.failure
    estimate = fitting.cycles(Choice(BOARDS["ulx3s-85f"], "events", config), vector.manifest.ticks)
    assert estimate == pytest.approx(outcome.figures["run_cycles"] / vector.manifest.ticks, rel=0.2)


@pytest.mark.slow
def test_a_fault_is_named_and_another_size_is_refused(tmp_path):
    vector, config = vector_of(layers(), 6, tmp_path / "v", lanes=1, lane_width=2)
    text = core_verilog(config)
    stuck = text.replace(
        "read_data <= words[read_address]", "read_data <= words[read_address] | (WIDTH == 8)"
    )
    (outcome,) = verify([vector], sim="icarus", design=on_bench({"a.v": stuck}, "pulsefab_events"))
    assert outcome.mismatch.where.startswith("neuron layer1[")
    assert outcome.mismatch.field == "variable v of the rule counting"
    other, _ = vector_of(layers(), 6, tmp_path / "other", lanes=2)
    with pytest.raises(
        pf.InputError, match="another event core than this one: lanes = 2 against 1"
    ):
        verify([other], sim="icarus", design=on_bench({"a.v": text}, "pulsefab_events"))


@pytest.mark.slow
def test_a_tick_in_which_all_fire_loses_nothing_with_a_slow_host():
    config = event_suite.cores()["events"].config
    verdict = Player.build(config, "icarus").play(event_suite.all_fire(config))
    assert not verdict.failure


@pytest.mark.slow
def test_random_networks_agree():
    result = regress(range(8), core="events")
    assert (result.seeds, result.failures) == (8, {})


@pytest.mark.slow
def test_the_commands_take_the_core(cli, tmp_path):
    network, core = saved(layers(), tmp_path), ("--core", "events", "--lanes", 1)
    cli("golden", "make", network, *core, "--ms", 4, "--out", "v")
    assert "FIRE_GROUP" in cli("golden", "show", "v").stdout
    corners = cli("golden", "corners", network, *core, "--seconds", 3, "--out", "c", "--json").json
    assert corners["caught"] > 0.9 * corners["faults"]
    cli("golden", "check", "v", "c")
    cli("verilog", *core, "--fit", network, "--top", "mine", "--out", "mine.v")
    found = cli(
        "verify", "v", "c", "--sim", "icarus", "--verilog", "mine.v", "--top", "mine", "--json"
    )
    assert found.json["vectors"][0]["run_cycles"] > 4 * 52
    assert found.json["vectors"][0]["synaptic_events"] > 0
    cli("package", *core, "--fit", network, "--bus", "axi", "--vector", "v", "--out", "p")
    sources = *tmp_path.glob("p/tb/*.v"), tmp_path / "p/pulsefab_events.v"
    subprocess.run(["iverilog", "-o", "bench", *sources], cwd=tmp_path / "p/tb", check=True)
    assert "PASS" in subprocess.check_output(["vvp", "bench"], cwd=tmp_path / "p/tb", text=True)


@pytest.mark.slow
def test_the_driver_runs_networks_stretches_and_samples():
    network = layers()
    samples = np.random.default_rng(0).random((5, 4, 40)) < 0.3
    with (
        emulate("icebreaker", core=pf.event_core_for(network, lanes=2)) as board,
        pf.connect(board.port) as device,
    ):
        ours, model = device.run(network, 14), pf.run(network, 14)
        assert np.array_equal(ours.pulses("layer2"), model.pulses("layer2"))
        ends = {"input": "layer0", "output": "layer2"}
        counts = device.run_samples(network, samples, **ends)
        last = device.run_samples(network, samples, **ends | {"output": "layer2.v"})
        both = device.simulation(network), pf.Simulation(network)
        for each in both:
            each.run(5)
            each.set_constants("layer1", threshold=5)
        assert np.array_equal(*(each.run(6).counts("layer1") for each in both))
    assert counts.any()
    for number in range(4):
        fed, (ticks, channels) = layers(), np.nonzero(samples[:, number])
        given = pf.Network(tick_ms=1)
        given.add_population("layer0", 40, pulses=(ticks * 1.0, channels))
        fed.populations["layer0"] = given.populations["layer0"]
        model = pf.run(fed, 5, probes=["layer2.v"])
        assert np.array_equal(counts[number], model.counts("layer2"))
        assert np.array_equal(last[number], model.traces["layer2.v"][-1])
