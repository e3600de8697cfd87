"""A study runs the trials that its file describes, and measures them with its own measures."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pulsefab as pf
from pulsefab.studies import Measure, Study, load_study, sweep
from pulsefab.studies import study as study_module
from pulsefab.studies.trials import measure_block

RATES = {name: Measure("rate", population=name) for name in "ab"}


def two():
    network = pf.Network()
    for name in "ab":
        network.add_population(name, 1, input=0.5)
    return network


def inputs(**tables):
    """Of a and b, at each point."""
    study = Study(two(), 10, RATES, **tables)
    chips = (study.chip(point, 0).populations for point in range(len(study.points)))
    return [[each[name].input.item() for name in "ab"] for each in chips]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"set": {"a.input": 0.9}, "grid": {"input": [0.2, 0.4]}}, [[0.9, 0.2], [0.9, 0.4]]),
        ({"set": {"input": 0.9}, "grid": {"a.input": [0.2]}}, [[0.2, 0.9]]),
        ({"set": {"a.input": 0.9}, "random": {"input": [0.2, 0.2]}}, [[0.9, 0.2]]),
        ({"set": {"a.input": 0.9}, "cases": {"low": {"input": 0.2}}}, [[0.9, 0.2]]),
        ({"random": {"a.input": [0.8, 0.8]}, "grid": {"input": [0.2]}}, [[0.8, 0.2]]),
        ({"set": {"scale.input": 2}, "random": {"input": [0.2, 0.2]}}, [[0.4, 0.4]]),
        ({"set": {"scale.a.input": 2}, "grid": {"input": [0.2]}}, [[0.4, 0.2]]),
        ({"set": {"scale.input": 2}, "grid": {"scale.input": [3]}}, [[3, 3]]),
    ],
)
def test_the_more_particular_name_wins_and_a_scale_multiplies_the_winner(tables, expected):
    assert inputs(**tables) == expected


def test_a_word_that_is_set_keeps_its_length():
    tables = {"set": {"weight_bits": 14, "timer_bits": 7}}
    study = Study(
        two(), 10, RATES, grid={"weight_fraction": [12, 16], "tick_ms": [1 / 64]}, **tables
    )
    formats = [study.chip(point, 0).formats for point in range(2)]
    assert [(f.weight_bits, f.timer_bits, f.potential_bits) for f in formats] == [
        (14, 7, 23),
        (14, 7, 27),
    ]


def test_a_variable_that_is_set_keeps_its_length():
    network = two()
    network.add_population("c", 1, neuron=pf.load_rule("adaptive"))
    network.add_population("d", 1, neuron=pf.load_rule("exponential-currents"))
    chip = Study(network, 1, RATES, set={"bits.adaptive.v": 20}, grid={"bits.v": [24]}).chip(0, 0)
    assert [chip.populations[name].rule.state["v"].bits for name in "cd"] == [20, 24]


def test_a_setting_that_no_trial_gets_is_named():
    with pytest.raises(pf.InputError, match="random: input: has no effect"):
        inputs(random={"input": [0, 1]}, grid={"input": [0.2]})
    with pytest.warns(pf.PulsefabWarning, match="grid or cases: input: has no effect"):
        inputs(set={"a.input": 0.1, "b.input": 0.1}, grid={"input": [0.2]})


def test_the_table_lists_a_draw_only_where_a_trial_used_it():
    tables = {"random": {"a.input": [0.8, 0.9]}, "cases": {"drawn": {}, "set": {"a.input": 0.1}}}
    study = Study(two(), 10, RATES, **tables)
    drawn = sweep(study, workers=1).table["a.input"]
    assert drawn[0] == study.chip(0, 0).populations["a"].input and np.isnan(drawn[1])


def test_a_pulse_of_one_tick_follows_the_tick_and_a_given_one_does_not():
    def network(tick_ms):
        made, cell = pf.Network(tick_ms=tick_ms), pf.load_rule("adaptive")
        made.add_population("a", 1, input=0.1, input_weight=1, neuron=cell(jump=0))
        made.add_population("b", 1, neuron=cell(jump=0, tau=1000))
        made.add_population("given", 1, neuron=cell, pulse_ms=0.25)
        made.connect("a", "b", pf.OneToOne(), pf.load_rule("tsodyks-markram")(tau_recovery=20))
        return made

    ticks = [0.25, 0.125, 1 / 32]
    study = Study(network(0.25), 1000, RATES, grid={"tick_ms": ticks})
    alone = [pf.run(network(tick), 1000).rates("b").item() for tick in ticks]
    assert sweep(study, workers=1).table["b"].tolist() == alone and min(alone) > 5
    assert study.chip(2, 0).populations["given"].pulse_ms == 0.25


def test_a_journal_of_trials_that_were_wrong_is_not_resumed(monkeypatch):
    tables = {"set": {"a.input": 0.9}, "grid": {"input": [0.2]}}
    today = Study(two(), 10, RATES, **tables).fingerprint
    monkeypatch.setattr(Study, "_is_corrected", lambda self: False)
    assert Study(two(), 10, RATES, **tables).fingerprint != today


def study_in(folder, **modules):
    folder.mkdir(exist_ok=True)
    pf.save_network(two(), folder / "two.toml", overwrite=True)
    lines = 'format = 1\nnetwork = "two.toml"\nms = 1\nmeasures.m.function = "measures:score"\n'
    (folder / "study.toml").write_text(lines)
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(text)
    return load_study(folder / "study.toml")


@pytest.mark.parametrize(
    "measures",
    ["def score(trial): return {}", "from own import VALUE\ndef score(trial): return VALUE"],
)
def test_each_study_has_the_modules_of_its_own_folder(measures, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    studies = [
        study_in(tmp_path / str(n), measures=measures.format(n), own=f"VALUE = {n}") for n in (1, 2)
    ]
    assert [sweep(each, workers=1).table["m"].item() for each in 2 * studies] == [1, 2, 1, 2]
    edited = study_in(tmp_path / "2", measures=measures.format(30), own="VALUE = 30")
    assert sweep(edited, workers=1).table["m"].item() == 30


def test_a_studys_module_comes_before_the_scripts_but_not_before_a_library(tmp_path, monkeypatch):
    (tmp_path / "measures.py").write_text("def score(trial): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    own = "import json\ndef score(trial): return json.loads('2')"
    study = study_in(tmp_path / "study", measures=own, json="raise ImportError")
    assert sweep(study, workers=1).table["m"].item() == 2


def watching(path):
    if str(path).endswith(".npy"):
        np.save(path, np.ones((2, 2, 2)))
    else:
        Path(path).mkdir()
        for number in range(2):
            Image.new("L", (2, 2), 255).save(f"{path}/{number}.png")
    network = pf.Network()
    network.add_population("eye", (2, 2))
    network.set_frames("eye", pf.load_frames(path), frame_ms=10)
    return Study(network, 20, {"rate": Measure("rate", population="eye", at_least=1)}, trials=2)


def test_a_short_video_travels_with_its_study(tmp_path):
    sent = pickle.dumps(watching(tmp_path / "film.npy"))
    (tmp_path / "film.npy").unlink()
    study = pickle.loads(sent)
    assert measure_block(study, study.measures, {}, range(2))["values"] == {"rate": [50, 50]}


@pytest.mark.parametrize("name", ["film.npy", "film"])
def test_a_long_video_is_found_from_anywhere_and_its_absence_fails_no_chip(
    name, tmp_path, monkeypatch
):
    monkeypatch.setattr(study_module, "_VIDEO_BYTES", 0)
    monkeypatch.chdir(tmp_path)
    sent = pickle.dumps(watching(name))
    os.chdir(tmp_path.parent)
    study = pickle.loads(sent)
    assert measure_block(study, study.measures, {}, range(2))["values"] == {"rate": [50, 50]}
    (tmp_path / name).rename(tmp_path / "gone")
    with pytest.raises(pf.InputError, match=name):
        measure_block(study, study.measures, {}, range(2))
