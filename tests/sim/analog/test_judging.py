"""The fit and the verdict, on waveforms whose constants and faults are known. No ngspice."""

import json
import re

import numpy as np
import pytest

from analog_cases import eq_2, eq_7, neuron_waves, synapse_waves, write_csv
from pulsefab.errors import InputError
from pulsefab_sim.analog.cell import REFERENCE_CELLS, cell_file, find_cells
from pulsefab_sim.analog.circuits import locked, wrong_answers
from pulsefab_sim.analog.export import export
from pulsefab_sim.analog.judging import judge, returned, stimuli_for
from pulsefab_sim.analog.shots import shots_for
from pulsefab_sim.analog.waves import Waves

CELLS = dict(zip(REFERENCE_CELLS, find_cells(()), strict=True))


def verdict(name, make, *args, **options):
    stimuli = stimuli_for(CELLS[name], 0)
    return judge(CELLS[name], stimuli, Waves(*make(stimuli, *args, **options)), "")


def test_a_neurons_constants_are_found_and_it_is_judged_over_the_whole_range():
    found = verdict("neuron", neuron_waves, gain=0.085, width=0.95)
    wanted = {"threshold": 1, "input_weight": 0.085, "pulse_ms": 0.95}
    assert not found.findings and found.fitted == pytest.approx(wanted, rel=1e-3)
    assert found.comparison.worst < 0.001 and found.unfitted == pytest.approx(0.062, abs=0.002)
    rows = found.comparison.rows
    assert (rows[0]["stimulus"], rows[-1]["stimulus"]) == ("input 2", "input 0.05")
    assert rows[0]["cell"] == pytest.approx(1000 / (1 / 0.17 + 0.95), rel=1e-4)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"leak": 0.00015}, "charge leaks from the membrane: at input 0.05"),
        ({"leak": 0.005}, "charge leaks from the membrane"),
        ({"leak": -0.001}, "charge leaks into the membrane"),
        ({"stuck_at": 0}, "never ends"),
        ({"stuck_at": 1500}, "the timer is stuck"),
        ({"width": 1.5}, "pulse_ms is 1.5, and was designed as 1"),
        ({"gain": 0.1}, "input_weight is 0.1, and was designed as 0.08"),
        ({"gain": 0}, "never sends a pulse"),
    ],
)
def test_a_faulty_neuron_fails_for_its_own_fault(fault, named):
    assert named in verdict("neuron", neuron_waves, **fault).findings[0]


@pytest.mark.parametrize(
    ("name", "rule", "own"),
    [
        ("coupling", eq_2, {"gamma": 6.5, "mu": 12, "midpoint": 0.52}),
        (
            "blocker",
            eq_7,
            {"gamma": 1.5, "mu": 6500, "rest_weight": 0.001, "current_threshold": 0.0019},
        ),
    ],
)
def test_a_synapses_constants_are_found(name, rule, own):
    found = verdict(name, synapse_waves, rule(**own), own.get("rest_weight", 0))
    assert not found.findings and found.fitted == pytest.approx(own, rel=0.03)
    assert found.comparison.worst < 0.005 < 0.03 < found.unfitted


@pytest.mark.parametrize(
    ("slope", "sign", "named"),
    [
        (eq_2(8, -10), 1, "reversed: it charges a membrane that is below the midpoint"),
        (eq_2(8, 10), -1, "current is reversed"),
        (eq_2(8, 0), 1, "delivers no charge"),
        # Right wherever the fit has looked, and wrong only for membranes far below the midpoint.
        (lambda w, a, x, i: eq_2(8, 10)(w, a, x, i) + 6 * x * (a < 0.22), 1, "the charge is 0."),
    ],
)
def test_a_faulty_synapse_fails_for_its_own_fault(slope, sign, named):
    assert named in verdict("coupling", synapse_waves, slope, sign=sign).findings[0]


def test_a_synapse_that_leaks_fails_though_its_pulses_are_right():
    (finding,) = verdict("coupling", synapse_waves, eq_2(8, 10), leak=0.0005).findings
    assert "charge leaks from the membrane" in finding and "-0.0005 thresholds a ms" in finding


@pytest.mark.parametrize("name", REFERENCE_CELLS[1:])
def test_the_seed_draws_shots_that_the_fit_never_sees(name):
    fitted, first, second = (set(shots_for(CELLS[name], seed)) for seed in (None, 0, 1))
    assert len(first) == 16 and not first & fitted and len(first & second) < 4


@pytest.mark.slow
def test_the_expected_waveforms_pass_and_those_of_other_stimuli_are_refused(tmp_path):
    for name in "neuron", "trigger":
        files = export(cell_file(name), tmp_path / name, seed=3, overwrite=False)["files"]
        assert {"bench.spice", "expected.csv", f"{name}.toml", "cells.spice"} < set(files)
        cell, path = CELLS[name], tmp_path / name / "expected.csv"
        stimuli = stimuli_for(cell, 3)
        found = judge(cell, stimuli, returned(cell, stimuli, path), "")
        assert not found.findings and found.fitted == pytest.approx(cell.constants, rel=0.002)
        with pytest.raises(InputError, match=r"expected\.csv: .*--seed"):
            returned(cell, stimuli_for(cell, 4), path)
    seconds, amps = np.loadtxt(tmp_path / "neuron/iinput.pwl").T
    assert (np.diff(seconds) > 0).all() and (amps.min(), amps.max()) == (0.4e-9, 16e-9)


@pytest.mark.slow
def test_the_command_judges_each_returned_file(cli, tmp_path):
    stimuli = stimuli_for(CELLS["neuron"], 0)
    write_csv(tmp_path / "good.csv", neuron_waves(stimuli))
    write_csv(tmp_path / "$leaky$.csv", neuron_waves(stimuli, leak=0.001))
    files = "--waves", "good.csv", "--waves", "$leaky$.csv"
    text = cli("analog", "check", "neuron", *files, "--out", "out", code=1).stdout
    assert "FAIL neuron" in text and "$leaky$.csv: charge leaks from the membrane" in text
    headline = text.splitlines()[0]
    assert headline.startswith("FAIL neuron: at $leaky$.csv, charge leaks from the membrane")
    (cell,) = json.loads((tmp_path / "out/report.json").read_text())["cells"]
    assert [each["passed"] for each in cell["conditions"]] == [True, False]
    assert (tmp_path / "out/neuron.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_passing_headline_gives_the_error_against_the_design_too(cli, tmp_path):
    write_csv(tmp_path / "slow.csv", neuron_waves(stimuli_for(CELLS["neuron"], 0), gain=0.075))
    text = cli("analog", "check", "neuron", "--waves", "slow.csv", "--out", "out").stdout
    # The lowest input is slower by the whole 1 - 0.075 / 0.08, but for its pulse.
    assert re.match(r"PASS .* 0\.0\d% against the fitted model.* 6\.2\d% against the design", text)


def test_a_pair_that_drops_one_pulse_slips():
    fast = np.arange(5.0, 150, 15)
    assert locked(fast, fast + 0.8) and not locked(fast, np.delete(fast + 0.8, 6))
    assert not locked(fast[:0], fast[:0])


@pytest.mark.parametrize(
    ("mark", "out", "wrong"),
    [
        ([20.2], [10.8, 30.8], 0),
        ([20.2], [10.8], 1),
        ([20.2], [10.8, 20.8, 30.8], 1),
        ([], [25], 4),
    ],
)
def test_each_wrong_answer_of_a_detector_is_counted(mark, out, wrong):
    trains = map(np.array, ([10.0, 20, 30], [15.0], mark, out))
    assert wrong_answers(*trains, 40) == wrong
