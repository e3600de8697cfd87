"""What `check` tells someone who brings a network in mV."""

import tomllib
import warnings

import pytest
from click.testing import CliRunner

import pulsefab as pf
from pulsefab.commands.check import command

NETWORK = """format = 3
tick_ms = 1

[rules.cell]
kind = "neuron"
method = "exponential"
state.v = { range = [0, 1000] }
step = "dv/dt = current - v / 4"

[populations.cells]
size = 1
input = 0.01
input_weight = 1
neuron = { kind = "cell" }
"""
LATE_PULSE = """
[populations.source]
size = 1
pulses = "late.csv"

[[projections]]
from = "source"
to = "cells"
connect = "one-to-one"
synapse = { kind = "delta", weight = 0.01 }
"""
LATE_INPUT = """
[[inputs]]
at_ms = 500
population = "cells"
input = 0.02
"""


def check(folder, text, *options):
    (folder / "late.csv").write_text("time_ms,index\n1,0\n500,0\n")
    (folder / "network.toml").write_text(text)
    return CliRunner().invoke(command, [str(folder / "network.toml"), *options]).output


@pytest.mark.parametrize("late", [LATE_PULSE, LATE_INPUT])
@pytest.mark.parametrize(("ms", "whole"), [("100", False), ("600", True)])
def test_only_a_trial_that_saw_all_input_narrows_a_range(tmp_path, late, ms, whole):
    text = check(tmp_path, NETWORK + late, "--suggest", "--ms", ms)
    assert (tomllib.loads(text)["rules"]["cell"]["state"]["v"]["range"][1] < 1000) == whole
    assert ("Inputs change until 500 ms" in text) != whole


def test_an_exact_decay_has_the_time_constant_that_was_given(tmp_path):
    assert "its time constant is 4 ms" in check(tmp_path, NETWORK)


def test_an_input_that_overflows_points_to_suggest():
    network = pf.Network()
    network.add_population("cells", 1, input=700, input_weight=1, neuron=pf.load_rule("adex"))
    with pytest.raises(pf.InputError, match="check --suggest"):
        pf.compile_network(network)


@pytest.mark.parametrize(
    ("values", "warned"),
    [({"initial_g": [0, -150]}, False), ({"rest": [-60, -150]}, True), ({"rest": -150}, True)],
)
def test_a_scattered_start_is_not_taken_for_a_rest_outside_the_range(values, warned):
    rule = pf.NeuronRule(
        "cell",
        constants={"rest": -60},
        state={"v": {"range": [-100, 0]}, "g": {"range": [-200, 200]}},
        step="dv/dt = (rest - v + g) / 20\ndg/dt = -g / 2",
    )
    network = pf.Network()
    network.add_population("cells", 2, neuron=rule(**values))
    with warnings.catch_warnings(record=True, action="always") as caught:
        pf.compile_network(network)
    assert any("comes to rest outside" in str(each.message) for each in caught) == warned
