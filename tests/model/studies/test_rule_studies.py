"""Studies, mismatch and the word-length search on a rule's constants and state."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.studies import Measure, Study, mismatched, narrowest_formats, sweep


@pytest.fixture
def network():
    made = pf.Network(tick_ms=0.25)
    made.add_population("a", 1, input=0.2, input_weight=1, neuron=pf.load_rule("adaptive"))
    made.add_population("b", 1, input=0.04, input_weight=1, neuron=pf.load_rule("adaptive"))
    made.connect("a", "b", pf.OneToOne(), pf.load_rule("tsodyks-markram")(weight=2), name="w")
    return made


def final_w(trial):
    return float(trial.recording.variable("a.w")[0])


def test_mismatch_scatters_a_rules_constants_but_not_its_starts(network):
    chip = mismatched(network, {"a.threshold": 0.1, "synapses": 0.1}, seed=1)
    own, other = (chip.populations[name].neuron.values for name in "ab")
    assert own["threshold"] != 1 == other["threshold"] and own["tau"] == 20
    synapse = chip.projections["w"].synapse.values
    assert synapse["use"] != 0.2 and synapse["initial_x"] == 1
    with pytest.raises(pf.InputError, match="unknown constant 'capacitance'"):
        mismatched(network, {"capacitance": 0.1})


def test_trials_that_share_a_run_give_what_each_chip_gives_alone(network):
    settings = {"grid": {"a.jump": [0.005, 0.02]}, "set": {"sigma.tau_w": 0.2}}
    study = Study(network, 100, {"w": final_w}, trials=4, **settings)
    values = sweep(study, workers=1).table["w"].reshape(2, 4)
    alone = [[pf.run(study.chip(p, t), 100).variable("a.w")[0] for t in range(4)] for p in range(2)]
    np.testing.assert_equal(values, alone)
    assert len(np.unique(values)) == 8


def test_a_variables_bits_are_a_setting_with_the_floats_beside_it(network):
    study = Study(network, 100, {"w": final_w}, grid={"bits.adaptive.w": [16, 32]})
    coarse, fine, floats = sweep(study, workers=1).table["w"]
    assert abs(fine - floats) < 1e-4 < abs(coarse - floats)
    with pytest.raises(pf.InputError, match="unknown variable of a rule"):
        Study(network, 100, {"w": final_w}, set={"bits.q": 8})


@pytest.mark.slow
def test_the_search_narrows_each_variable():
    # Each candidate compiles a kernel, so the words start short.
    formats = pf.Formats(
        weight_bits=12, weight_fraction=10, potential_bits=14, timer_bits=4, sense_bits=4
    )
    network = pf.Network(tick_ms=0.25, formats=formats)
    network.add_population("a", 1, input=0.2, input_weight=1, neuron=pf.load_rule("adaptive"))
    measure = Measure("rate-error", population="a", at_most=4)
    study = Study(network, 300, {"error": measure}, random={"a.input": [0.15, 0.3]}, trials=8)
    found = narrowest_formats(study, reach=0, workers=1)
    assert found.bits.keys() == {"bits.adaptive.v", "bits.adaptive.w"}
    assert all(8 < bits < 26 for bits in found.bits.values())
    assert all(row["met"] for row in found.checks)
