import json
from dataclasses import replace

import pytest

import pulsefab as pf
from pulsefab.array.protocol import Record
from pulsefab.errors import InputError
from pulsefab.golden import make_vector, read_vector
from pulsefab.golden.report import comparison, listing, overview


def vector_with(folder, *, late_input=1.0):
    network = pf.Network()
    network.add_population("a", 2, input=[0, 1], input_weight=4)
    network.add_population("b", 1)
    network.connect("a", "b", pf.AllToAll(), pf.StaticSynapse([0.25, 0.5]), name="w")
    network.set_input("a", [0, late_input], at_ms=4 / 32)
    make_vector(network, 0.5, folder, description="Two onto one.")
    return read_vector(folder)


@pytest.fixture(scope="module")
def vector(tmp_path_factory):
    return vector_with(tmp_path_factory.mktemp("vector"))


def test_show_names_the_parts(vector):
    content, text = overview(vector)
    assert content["populations"]["a"] == {"first": 0, "neurons": 2, "pulses": 1}
    assert "w: a onto b, static, synapses 2" in text
    assert "16 SIGNATURE, 5 DONE, 1 PULSE" in text


def test_show_lists_a_tick_by_the_lines_of_the_file(vector):
    content, text = listing(vector, 7)  # 4 thresholds per ms take 8 ticks
    assert [line["name"] for line in content["expected.hex"]] == ["PULSE", "SIGNATURE"]
    assert "tick 7  PULSE a[1]" in text
    stored = (vector.path / "expected.hex").read_text().splitlines()
    assert stored[content["expected.hex"][0]["number"] - 1] == "81 00 00 01"
    assert "WEIGHT w[1] (a[1] onto b[0]): weight 8192" in listing(vector, None)[1]
    with pytest.raises(InputError, match="has ticks 0 to 15"):
        listing(vector, 16)


def test_diff_finds_the_cause_and_its_first_effect(vector, cli, tmp_path):
    other = vector_with(tmp_path / "other", late_input=0.5)
    result = cli("golden", "diff", vector.path, other.path, "--json", code=1).json
    theirs = result["stimulus.hex"][1]
    assert (theirs["name"], theirs["subject"], theirs["tick"]) == ("INPUT", "a[1]", 4)
    assert [(line["name"], line["tick"]) for line in result["expected.hex"]] == [
        ("SIGNATURE", 4)
    ] * 2
    assert comparison(vector, vector)[0] == {"same": True}


def test_unknown_records_and_cores_are_shown_as_numbers(vector, tmp_path):
    longer = replace(vector, path=tmp_path, expected=vector.expected + bytes(Record(0x9F, 5, (6,))))
    assert "tag 9f: argument 5, word 1 0x00000006" in listing(longer, None)[1]
    assert "PULSE 1" in listing(longer, None)[1]  # there is no network.toml to name it
    assert "the file has ended" in comparison(vector, longer)[1]
    foreign = replace(vector, manifest=vector.manifest.model_copy(update={"core": "other"}))
    assert "PULSE" not in json.dumps(overview(foreign)[0]) + listing(foreign, None)[1]
