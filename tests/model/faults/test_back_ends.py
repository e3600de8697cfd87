"""The arrays, the solver's script and the gates give the interpreter's values."""

import numpy as np
import pytest

from pulsefab.faults.chance import corner_columns
from pulsefab.faults.detection import Rows
from pulsefab.faults.gates import Gates, wired_bits
from pulsefab.faults.planting import Fault, Site, faults_of
from pulsefab.faults.proofs import shows
from pulsefab.faults.solver import solve
from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, any_of, apply, equal, least, word
from pulsefab.rules.operations import OPERATIONS
from pulsefab.rules.units import BUILT_IN_UNITS, Unit, built_in_unit
from pulsefab.rules.vectorised import outputs_of


def every_operation(bits):
    a, b, n = word("a", (-(2**bits), 2**bits - 3)), word("b", (0, 2**bits)), word("n", (0, 70))
    pairs = ("add", "sub", "mul", "and", "or", "xor", "less", "equal", "min", "max")
    nodes = {op: apply(op, a, b) for op in pairs} | {op: apply(op, a, n) for op in ("shl", "shr")}
    nodes |= {"where": apply("where", a, b, n), "abs": abs(a), "clip": apply("clip", a, -3, 5)}
    nodes |= {"lookup": apply("lookup", a, 7, -2, 100), "within": apply("within", a - a + n, 0, 70)}
    assert nodes.keys() == OPERATIONS.keys()
    return Graph(nodes)


GRAPHS = {f"{bits} bits": every_operation(bits) for bits in (3, 31, 55)}
GRAPHS |= {name: lowered(load_rule(name), Formats()).graph for name in LIBRARY}
GRAPHS |= {name: built_in_unit(name, Formats()).graph for name in BUILT_IN_UNITS}


def drawn(graph, rows):
    columns = corner_columns(np.random.default_rng(0), graph.inputs, rows)
    return columns, [{name: int(each[n]) for name, each in columns.items()} for n in range(rows)]


@pytest.mark.parametrize("name", GRAPHS)
def test_arrays_and_gates_give_the_interpreters_values(name):
    graph = GRAPHS[name]
    columns, lines = drawn(graph, 100)
    wanted = [graph.run(line) for line in lines]
    for each in graph, Gates(graph).graph:
        for output, values in outputs_of(each, columns).items():
            assert np.broadcast_to(values, 100).tolist() == [row[output] for row in wanted]


@pytest.mark.parametrize("name", GRAPHS)
def test_the_solver_knows_no_other_values(name):
    graph = GRAPHS[name]
    for line in drawn(graph, 4)[1]:
        given = [equal(node, line[name]) for name, node in graph.inputs.items()]
        same = [equal(graph.outputs[name], value) for name, value in graph.run(line).items()]
        assert solve([*given, *same], 20).values == line
        assert solve([*given, any_of(~each for each in same)], 20).impossible


def test_opaque_products_prove_nothing_false():
    a, b = word("a", (-8, 7)), word("b", (0, 5))
    assert solve([equal(a * b, -40)], 20, opaque=True).values is not None
    assert solve([equal(a * b + a - a, 36)], 20, opaque=True).impossible


def test_simulation_and_solver_agree_on_every_fault():
    a, b = word("a", (-8, 7)), word("b", (0, 7))
    graph = Graph({"x": apply("clip", (a * b >> 2) + a, -4, 3), "y": least(a, b) > 3})
    gates, everything = Gates(graph).graph, np.mgrid[-8:8, 0:8].reshape(2, -1)
    faults = faults_of(Unit("small", graph))
    missed = Rows(gates, dict(zip("ab", everything, strict=True)), 128).missed(faults)
    assert 0 < sum(map(len, missed.values())) < 20
    for site, own in faults.items():
        for fault in own:
            answer = solve([shows(gates, site, [fault])], 20)
            assert answer.impossible == (fault in missed.get(site, ())), str(fault)


@pytest.mark.parametrize("name", ["neuron", "izhikevich", "loihi", "current-synapse"])
def test_a_bit_that_gets_no_fault_can_change_nothing(name):
    gates = Gates(GRAPHS[name]).graph
    unwired = {
        Site(node, pin): [
            Fault("", keep=~(1 << bit), force=force << bit)
            for bit in range(wire.bits - wire.signed)
            for force in (0, 1)
            if not mask >> bit & 1
        ]
        for (node, pin), mask in wired_bits(gates).items()
        for wire in [Site(node, pin).wire]
        if wire.op != "constant"
    }
    unwired = {site: own for site, own in unwired.items() if own}
    assert unwired
    assert Rows(gates, drawn(gates, 2000)[0], 2000).missed(unwired) == unwired
