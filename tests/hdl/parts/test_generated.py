"""Graphs as pipelines, against the interpreter; and random rules in all three forms."""

import json

import numpy as np
import pytest

import pulsefab as pf
from pipelines import played
from pulsefab.golden.units import rule_lines, synapse_lines
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapse_step import dynamic_graph, synapse_words
from pulsefab.rules.units import current_bits
from pulsefab_hdl.array.synapse import SynapseUnit
from pulsefab_hdl.build.toolchain import run_tool
from pulsefab_hdl.parts.generated import GeneratedUnit
from rule_cases import everything, network_with, rule_of, tables_of


@pytest.mark.parametrize(
    ("seed", "extended"),
    [
        pytest.param(seed, extended, marks=[pytest.mark.slow] * (seed >= quick))
        for extended, quick, count in ((False, 24, 300), (True, 4, 40))
        for seed in range(count)
    ],
)
def test_interpreter_kernel_and_pipeline_agree_on_a_random_rule(seed, extended):
    network = network_with(rule_of(seed, extended), seed, pf.Formats() if seed % 3 else None)
    np.testing.assert_equal(everything(network, "fast"), everything(network, "reference"))
    table = tables_of(pf.compile_network(network))[0]
    graph, lines = table.rule.graph, list(rule_lines(table, 60))
    assert played(graph, lines) == [{n: line[f"new_{n}"] for n in graph.outputs} for line in lines]


def both_rules(f):
    words = synapse_words(f, sums=2 ** current_bits(f), gate_bits=0)
    return dynamic_graph(f, words, 0)


@pytest.mark.parametrize("kind", [Kind.POTENTIAL, Kind.CURRENT])
def test_the_generated_dynamic_rules_give_the_unit_vectors(kind):
    lines = list(synapse_lines(pf.Formats(), kind))[:400]
    senses = {"senses_current": int(kind is Kind.CURRENT)}
    given = [line | senses | {"output": line["pulse"], "branch": line["current"]} for line in lines]
    got = played(both_rules(pf.Formats()), given)
    assert [(g["weight"], g["saturated_weight"], g["saturated_current"]) for g in got] == [
        (line["new_weight"], line["weight_saturated"], line["current_saturated"]) for line in lines
    ]


def luts(unit, folder):
    """As nextpnr counts them on an ECP5, where a carry cell is two."""
    from amaranth.back import rtlil

    folder.mkdir()
    (folder / "unit.il").write_text(rtlil.convert(unit, name="unit"))
    script = "read_rtlil unit.il; synth_ecp5 -top unit; tee -q -o stat.json stat -json"
    run_tool(["yosys", "-q", "-p", script], folder)
    cells = json.loads((folder / "stat.json").read_text())["design"]["num_cells_by_type"]
    return cells["LUT4"] + 2 * cells["CCU2C"]


@pytest.mark.slow
def test_the_generated_dynamic_rules_are_nearly_as_small_as_the_unit_by_hand(tmp_path):
    from pulsefab.rules.graph import Graph

    f = pf.Formats()
    graph = Graph({name: n for name, n in both_rules(f).outputs.items() if name != "flow"})
    by_hand = SynapseUnit(f, frozenset({"potential", "current"}), current_bits(f) + 1)
    sizes = luts(GeneratedUnit(graph), tmp_path / "generated"), luts(by_hand, tmp_path / "by hand")
    print("LUTs, generated and by hand:", *sizes)
    assert sizes[0] <= 1.3 * sizes[1]
