import numpy as np
import pytest

import pulsefab as pf
from pulsefab.circuits import gradient_detectors, spot_lattice
from pulsefab.rules.synapses import constants
from pulsefab.studies import mismatched
from pulsefab.studies.capacity import capacity


def bank(count=4000):
    return gradient_detectors(np.full(count, 0.5))


def test_each_of_the_nine_constants_is_log_normal_and_independent():
    nominal = bank()
    chip = mismatched(nominal, {"synapses": 0.1}, seed=1)
    logs = np.log(
        [
            constants(chip.projections[name].synapse)[key] / value
            for name, each in nominal.projections.items()
            for key, value in constants(each.synapse).items()
        ]
    )
    assert logs.shape == (9, 4000)
    assert logs.mean(axis=1) == pytest.approx(0, abs=0.006)
    assert np.corrcoef(logs) == pytest.approx(np.eye(9), abs=0.06)
    assert logs.std(axis=1) == pytest.approx(0.1, rel=0.04)
    assert np.mean(np.abs(logs) > 0.2) == pytest.approx(0.0455, abs=0.005)
    assert chip.populations["out"].threshold.ndim == 0


@pytest.mark.parametrize("key", ["threshold", "pulse_ms", "input_weight"])
def test_neuron_constants_scatter_and_the_particular_name_wins(key):
    chip = mismatched(bank(), {f"one.{key}": 0.2, key: 0.05, f"out.{key}": 0})
    spread = {name: np.log(getattr(each, key)).std() for name, each in chip.populations.items()}
    assert spread == pytest.approx({"one": 0.2, "two": 0.05, "mark": 0.05, "out": 0}, rel=0.05)


def test_a_chip_keeps_its_draws_when_sigmas_change():
    def gains(sigmas, **which):
        return np.log(mismatched(bank(8), sigmas, **which).populations["one"].input_weight / 0.08)

    first = gains({"input_weight": 0.1})
    assert gains({"synapses": 0.3, "input_weight": 0.2}) == pytest.approx(2 * first, abs=1e-5)
    for which in ({"seed": 1}, {"trial": 1}):
        assert not np.isin(gains({"input_weight": 0.1}, **which), first).any()


def test_the_draws_are_kept_from_release_to_release():
    chip = mismatched(bank(3), {"threshold": 0.1}, seed=7, trial=2)
    assert chip.populations["out"].threshold.tolist() == [0.994818, 0.986958, 0.998227]


def gate(**given):
    network = pf.Network()
    network.add_population("source", 1, input=0.9)
    network.add_population("cells", 6, input=0.4, initial_potential=0.3, **given)
    network.connect("source", "cells", pf.AllToAll(), pf.PotentialSynapse(gamma=4, mu=3), name="w")
    return network


def by_voltage(capacitance, fires_at, midpoint, leak, ms):
    """The pulse times of one of `gate`'s cells, from C dV/dt = I - leak V."""
    dt, source, voltage, weight, timers, times = 1 / 32, 0.0, 0.3, 0.0, [0, 0], []
    for tick in range(round(ms / dt)):
        sending = timers[0] > 0
        weight = max(0, weight + dt * (-4 * weight + 3 * (voltage - midpoint) * sending))
        source += dt * 0.9 * 0.08 * (not sending)
        if not timers[1]:
            voltage += dt * (weight * sending + 0.4 * 0.08 - leak * voltage) / capacitance
        timers = [max(0, each - 1) for each in timers]
        if source >= 1:
            source, timers[0] = 0, 32
        if voltage >= fires_at:
            voltage, timers[1] = 0, 32
            times.append((tick + 1) * dt)
    return times


@pytest.mark.parametrize(
    "effects", ["capacitance", "offset", "threshold", "threshold offset capacitance"]
)
def test_effects_match_a_circuit_written_in_volts(effects):
    def drawn(effect):
        sigma = 0.15 * (effect in effects)
        chip = mismatched(gate(), {f"cells.{effect}": sigma})
        return np.broadcast_to(chip.populations["cells"].threshold, 6)

    factor, threshold, offset = drawn("capacitance"), drawn("threshold"), drawn("offset") - 1
    chip = mismatched(gate(leak=0.01), {f"cells.{each}": 0.15 for each in effects.split()})
    times, neurons = pf.run(chip, 150, engine="float").pulses("cells")
    for n in range(6):
        wanted = by_voltage(factor[n], threshold[n] + offset[n], threshold[n] / 2, 0.01, 150)
        assert len(wanted) >= 2
        assert times[neurons == n].tolist() == wanted


def test_a_pulse_width_rounds_to_whole_ticks():
    def ticks(sigma):
        program = pf.compile_network(mismatched(bank(500), {"pulse_ms": sigma}))
        return program.neuron_column("pulse_ticks")

    assert set(ticks(0.003)) == {32}
    assert ticks(0.1).std() == pytest.approx(3.2, rel=0.1)


def test_a_kernel_is_listed_once_its_synapses_differ():
    network = pf.Network()
    network.add_population("sheet", (4, 5), input=np.linspace(0.2, 0.9, 20))
    kernel = pf.Kernel([[0, 1, 2], [3, 0, -1], [0, 0.5, 0]])
    network.connect("sheet", "sheet", kernel, pf.StaticSynapse(0.01), name="w")
    chip = mismatched(network, {"weight": 1e-5})
    before, after = (pf.run(each, 60, engine="float") for each in (network, chip))
    assert after.weights("w") == pytest.approx(before.weights("w"), rel=1e-4)
    assert after.potentials("sheet") == pytest.approx(before.potentials("sheet"), abs=1e-3)
    assert len(set(after.weights("w"))) > 20
    assert mismatched(network, {"threshold": 0.1}).projections["w"].connection is kernel


def test_without_sigmas_any_network_is_unchanged(tmp_path):
    network = pf.load_network(features_file(tmp_path))
    pf.save_network(network, tmp_path / "before.toml")
    chip = mismatched(network, {"synapses": 0, "capacitance": 0})
    chip.seed = network.seed
    pf.save_network(chip, tmp_path / "after.toml")
    assert (tmp_path / "after.toml").read_text() == (tmp_path / "before.toml").read_text()


def test_optional_features_take_mismatch_and_each_chip_has_its_own_noise(tmp_path):
    network = pf.load_network(features_file(tmp_path))
    sigmas = {"synapses": 1, "capacitance": 0.05, "offset": 0.01, "leak": 0.1, "alpha": 0.1}
    chips = [mismatched(network, sigmas, trial=trial) for trial in (0, 0, 1)]
    assert chips[0].seed == chips[1].seed != chips[2].seed
    sheet = chips[0].populations["sheet"]
    assert sheet.neuron.k * sheet.threshold == pytest.approx(0.45, rel=0.05)
    assert chips[0].projections["learn"].synapse.weight.max() == 0.01
    assert pf.compile_network(chips[0]).features == pf.compile_network(network).features


def features_file(folder):
    path = folder / "features.toml"
    path.write_text("""
        format = 1
        tick_ms = 0.125
        timing_rule = { lags_ms = [0, 9], changes = 0.001, min_weight = 0, max_weight = 0.01 }
        inputs = [{ at_ms = 3, population = "cells", input = [1, 2], neurons = [0, 2] }]
        [populations]
        sheet = { shape = [3, 3], noise = 0.05, neuron = { kind = "two-variable" } }
        cells = { size = 4, leak = 0.05, pulse_ms = 0.125, refractory_ms = 5 }
        [[projections]]
        name = "learn"
        from = "cells"
        to = "cells"
        connect = "all-to-all"
        delay_ms = 1
        branch = "far"
        synapse = { kind = "timing", weight = 0.008 }
    """)
    return path


def test_a_mismatched_chip_needs_a_type_for_each_dynamic_synapse():
    lattice = spot_lattice(np.full((6, 6), 0.5))
    assert capacity(lattice)["synapse_types"] == 1
    needs = capacity(mismatched(lattice, {"synapses": 0.1, "threshold": 0.1}))
    assert (needs["synapse_types"], needs["neuron_types"]) == (120, 36)


@pytest.mark.parametrize(
    ("sigmas", "message"),
    [
        ({"treshold": 0.1}, "sigma.treshold: unknown constant 'treshold'; the nearest is 'thr"),
        ({"w14.mu": 0.1}, "unknown population or projection 'w14'"),
        ({"w43.mu": 0.1}, "unknown constant 'mu'"),
        ({"mu": -0.1}, "0 or more"),
        ({"mu": 5}, "0.05 for 5%"),
        ({"mu": float("nan")}, "finite"),
        ({"delay_ms": 0.1}, "has no mismatch"),
        ({"refractory_ms": 0.1}, "one.refractory_ms has no value of its own"),
        ({"offset": 2}, "threshold must be above 0"),
    ],
)
def test_bad_sigmas(sigmas, message):
    with pytest.raises(pf.InputError, match=message):
        mismatched(bank(20), sigmas)


def test_the_command_writes_the_same_chip(cli, tmp_path):
    given = "mismatch", "gradient", "--sigma", "synapses=0.1", "--seed", 3, "--trial", 5
    done = cli(*given, "--set", "weight_fraction=13", "--out", "chip.toml", "--json")
    assert done.json["synapse_types"] == 4
    written = pf.load_network(tmp_path / "chip.toml")
    wanted = mismatched(gradient_detectors(), {"synapses": 0.1}, seed=3, trial=5)
    assert written.projections["w41"].synapse.mu == wanted.projections["w41"].synapse.mu != 8200
    assert written.formats == pf.Formats(weight_fraction=13, weight_bits=17, potential_bits=23)
    assert "already exists" in cli(*given, "--out", "chip.toml", code=2).stderr
    assert "unstable" in cli(*given, "--set", "gamma=99", "--out", "bad.toml", code=2).stderr
    assert not (tmp_path / "bad.toml").exists()
    assert "NAME=NUMBER" in cli(*given, "--sigma", "mu=5%", "--out", "bad.toml", code=2).stderr
