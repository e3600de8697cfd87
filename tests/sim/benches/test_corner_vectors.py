"""Corner vectors pass on sound RTL, and fail where an ordinary vector does not."""

import json
import shutil
from pathlib import Path

import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.golden import check_vector, export_vector, make_vector, read_vector
from pulsefab.golden.contents import needs_in
from pulsefab.golden.make_corners import make_corners
from pulsefab.golden.vector import find_vectors
from pulsefab.network.toml import load_network
from pulsefab.rules.options import FEATURES
from pulsefab_hdl import array_verilog
from pulsefab_hdl.build.sizing import sized
from pulsefab_sim.benches.player import Exchange, Player, Scenario

NETWORKS = Path(__file__).parents[2] / "bench" / "networks"
SHORT = load_network(NETWORKS / "short-words.toml")

SENSING = """
format = 3
tick_ms = 1
[rules.cell]
kind = "neuron"
arithmetic = "integer"
inputs.current = { bits = 6 }
inputs.slow = { bits = 5 }
state.v = { bits = 8 }
state.calcium = { bits = 3, signed = false }
step = "v += current - (slow >> 1)"
fires = "v > 50"
on_fire = "v = 0\\ncalcium += 1"
[rules.learning]
kind = "synapse"
arithmetic = "integer"
constants.level = { bits = 3, signed = false, value = 2 }
state.w = { bits = 4, signed = false, initial = 5 }
delivers = "w * pulse"
on_pulse = "w += where(target.calcium >= level, 1, -1)"
[populations.cells]
size = 2
input = 9
neuron = { kind = "cell" }
[[projections]]
from = "cells"
to = "cells"
connect = "all-to-all"
synapse = { kind = "learning" }
"""


def plays(folder, array):
    vectors = find_vectors([folder])
    for each in vectors:
        array.admit(needs_in(each))
    exchanges = tuple(Exchange(each.stimulus, each.expected) for each in vectors)
    return Player.build(array, "icarus").play(Scenario("corners", 0, exchanges)).failure


@pytest.fixture(scope="module")
def corners(tmp_path_factory):
    folder, array = tmp_path_factory.mktemp("corners"), sized(ArrayConfig(), fit=SHORT, lanes=2)
    return folder, array, make_corners(SHORT, array, folder, 60)[1]


def test_they_catch_all_that_can_be_reached_and_pass(corners):
    folder, array, coverage = corners
    assert coverage.caught > 0.995 * coverage.faults
    assert [check_vector(each) for each in find_vectors([folder])] == [None] * 3
    assert plays(folder, array) == ""


def test_a_fault_in_one_lane_is_named_by_round_and_synapse(corners, cli, tmp_path):
    folder, array, _ = corners
    sound = array_verilog(array)
    head, cut, rest = sound.partition("module pulsefab_array_datapath_lane1_dendrite_synapse0")
    assert "10'h3ff" in rest  # the weight's upper bound
    (tmp_path / "array.v").write_text(head + cut + rest.replace("10'h3ff", "10'h3fe", 1))
    make_vector(SHORT, 10, tmp_path / "ordinary")
    design = "--sim", "icarus", "--top", "pulsefab_array", "--verilog", "array.v"
    cli("verify", "ordinary", *design)
    failed = cli("verify", folder / "potential-synapse", *design, "--report", "r.html", code=1)
    assert "round " in failed.stdout
    assert "synapse[1] (driver[1] onto target[1]), weight: expected 1023, got 1022" in failed.stdout
    assert "What these test runs would miss" in (tmp_path / "r.html").read_text()


def test_they_can_be_shown_and_exported(corners, cli, tmp_path):
    vector = corners[0] / "neuron"
    assert "rounds" in cli("golden", "show", vector).stdout
    assert "testbench.v" in export_vector(read_vector(vector), tmp_path / "tb")


@pytest.mark.parametrize(
    ("edit", "code", "message"),
    [
        (lambda first: first["target"]["words"].update(threshold=77), 1, "stimulus.hex record"),
        (lambda first: first["target"].update(rule="other"), 2, "rule 'other'"),
        (lambda first: first["changes"].append({"other": {}}), 2, "part 'other'"),
        (lambda first: first.update(size=0), 2, "rounds[0].size"),
    ],
)
def test_edited_rounds_do_not_pass(corners, cli, tmp_path, edit, code, message):
    file = shutil.copytree(corners[0] / "neuron", tmp_path / "v") / "rounds.json"
    content = json.loads(file.read_text())
    edit(content["rounds"][0])
    file.write_text(json.dumps(content))
    done = cli("golden", "check", "v", code=code)
    assert message in done.stdout + done.stderr


@pytest.mark.slow
def test_rules_that_read_their_target(cli, tmp_path):
    (tmp_path / "chip.toml").write_text(SENSING)
    made = cli("golden", "corners", "chip.toml", "--out", "corners", "--json").json
    assert made["vectors"] == ["rule-cell", "rule-learning", "neuron"]
    assert made["caught"] > 0.98 * made["faults"]
    assert (
        plays(tmp_path / "corners", sized(ArrayConfig(), fit=load_network(tmp_path / "chip.toml")))
        == ""
    )
    assert "--overwrite" in cli("golden", "corners", "chip.toml", "--out", "corners", code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"features": frozenset(FEATURES), "lanes": 2, "synapses": 12},
        {"features": frozenset({"potential"}), "lanes": 2, "lane_width": 2, "addressing": "offset"},
    ],
    ids=["every feature", "wide lanes"],
)
def test_other_arrays(tmp_path, changes):
    array = ArrayConfig(**{"formats": SHORT.formats, "neurons": 4, "synapses": 8} | changes)
    coverage = make_corners(SHORT, array, tmp_path, 15)[1]
    assert coverage.caught > 0.95 * coverage.faults, coverage
    assert plays(tmp_path, array) == ""
