"""Ports know their roles, and a synapse's state is split by the end that it belongs to."""

from dataclasses import astuple

import pytest

import pulsefab as pf
from pulsefab.rules.analysis import split_by_end
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.graph import Graph
from pulsefab.rules.ports import Role
from pulsefab.rules.synapse_step import dynamic_graph, rule_outputs, synapse_words

FORMATS = pf.Formats()
WORDS = synapse_words(FORMATS, sums=2**20, gate_bits=0)


def test_each_port_has_its_role_width_and_index():
    graph = lowered(pf.load_rule("exponential-currents"), FORMATS).graph
    ports = {name: astuple(node.port)[1:4] for name, node in graph.inputs.items()}
    assert ports["s2"] == (Role.STATE, 32, 2) and ports["c0"] == (Role.CONSTANT, 32, 0)
    assert ports["input2"] == (Role.CURRENT, 24, 2) and ports["refractory"] == (Role.SIGNAL, 1, 0)
    assert [(port.counter, port.subject) for port in graph.saturations] == [
        ("potential", f"s{n}") for n in range(3)
    ]


@pytest.mark.parametrize(
    ("name", "varying", "source", "target", "rests"),
    [
        ("trace-stdp", (), {"s1"}, {"s2"}, True),
        ("tsodyks-markram", (), {"s0", "s1"}, set(), True),
        ("trace-stdp", ("s2",), {"s1"}, set(), False),
    ],
)
def test_traces_belong_to_an_end_if_they_start_alike(name, varying, source, target, rests):
    rule = lowered(pf.load_rule(name), FORMATS)
    graph = Graph(rule_outputs(FORMATS, WORDS, 0, rule))
    stored = [name for name, node in graph.inputs.items() if node.port.belongs_to_rule]
    state = [name for name in stored if graph.inputs[name].port.role is Role.STATE]
    parts = split_by_end(graph, state, set(stored).difference(varying))
    assert (parts.traces, parts.rests) == ({"source": source, "target": target}, rests)


def test_a_weight_that_decays_never_rests():
    graph = dynamic_graph(FORMATS, WORDS, 0)
    assert not split_by_end(graph, ["weight"], ["rest", "decay", "level", "gain", "shift"]).rests
