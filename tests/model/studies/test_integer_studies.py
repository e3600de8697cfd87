"""Studies, mismatch and the word-length search on integer rules."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.array.needs import needs_of
from pulsefab.studies import Measure, Study, mismatched, sweep
from pulsefab_hdl.asic.word_lengths import search_to_folder


def network_of(size=1, **more):
    rule = pf.NeuronRule(
        "counter",
        arithmetic="integer",
        constants={"top": {"bits": 4, "signed": False, "value": 14}, "rest": 0},
        state={"v": {"bits": 7, "signed": False}},
        step="v += current",
        fires="v > top",
        on_fire="v = rest",
        **more,
    )
    made = pf.Network(tick_ms=1)
    made.add_population("a", size, input=3, neuron=rule)
    made.connect("a", "a", pf.OneToOne(), pf.StaticSynapse(-7), name="w")
    return made


RATE = {"rate": Measure("rate", population="a")}


def test_scattered_integers_are_whole_and_within_their_bits():
    network = network_of(200)
    network.connect("a", "a", pf.Kernel([[-100]]), pf.StaticSynapse(1), name="kernel")
    chip = mismatched(network, {"top": 0.1, "synapses": 0.2, "input": 0.3})
    top = chip.populations["a"].neuron.values["top"]
    assert (np.median(top), top.max()) == (14, 15) and top.min() < 13
    weights = chip.projections["kernel"].synapse.weight
    assert len(np.unique(weights)) > 40 and weights.min() < -128
    # The chip's words are not those of the design, which are too short for it.
    assert (network.formats.weight_bits, needs_of(chip).formats.weight_bits) == (8, 9)


def test_a_sweep_rounds_what_it_draws_and_scales_but_not_what_is_set():
    options = {"random": {"input": [2, 6]}, "set": {"scale.w.weight": 0.4}, "trials": 6}
    study = Study(network_of(), 50, RATE, grid={"top": [9, 9.5]}, **options)
    chips = [study.chip(0, trial) for trial in range(6)]
    assert chips[0].projections["w"].synapse.weight == -3
    alone = [pf.run(chip, 50, engine="reference").rates("a")[0] for chip in chips]
    table = sweep(study, workers=1).table
    assert table["rate"][:6].tolist() == alone and len(set(alone)) > 1
    assert "top = 9.5 is not a whole number" in table["refusal"][6]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"set": {"sigma.rest": 0.1}}, "rest is a plain number, so is built in"),
        ({"set": {"sigma.input_weight": 0.1}}, "unknown constant 'input_weight'"),
        ({"set": {"sigma.capacitance": 0.1}}, "unknown constant 'capacitance'"),
        ({"grid": {"weight_bits": [4, 8]}}, "changes nothing in integer rules; vary bits.RULE.X"),
    ],
)
def test_what_cannot_apply_is_refused(options, cause):
    with pytest.raises(pf.InputError, match=cause):
        Study(network_of(), 50, RATE, **options)


@pytest.mark.parametrize("on_event", ["", "v += weight"])
def test_the_search_finds_the_bits_that_a_variable_needs(on_event, tmp_path):
    measures = {"error": Measure("rate-error", population="a", at_most=0)}
    study = Study(network_of(on_event=on_event), 50, measures)
    options = {"reach": 0, "synthesise": False, "overwrite": False}
    found = search_to_folder(study, tmp_path / "out", map, **options)
    assert found["narrowest"]["bits.counter.v"] == 4  # 15 is the least that is above the top
    assert found["start"]["memory_bits"] - found["narrowest"]["memory_bits"] == 3
    saved = pf.load_network(tmp_path / "out/network.toml")
    assert saved.populations["a"].rule.state["v"].bits == 4
