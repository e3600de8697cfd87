"""The graph's bounds hold, and simplifying it changes no value."""

import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsefab.rules.graph import Graph, apply, constant, from_table, word
from pulsefab.rules.operations import OPERATIONS, span_bits

ENDS = st.one_of(st.integers(-4, 4), st.integers(-(2**34), 2**34))
SPANS = st.one_of(st.just((0, 1)), st.tuples(ENDS, ENDS).map(sorted).map(tuple))


@st.composite
def expressions(draw):
    """Nodes, each with the value that plain integers give it, and the inputs' values."""
    values, found = {}, []
    for name in "abc":
        span = draw(SPANS)
        values[name] = draw(st.sampled_from(span) | st.integers(*span))
        found.append((word(name, span), values[name]))
    found += [(constant(n), n) for n in (0, 1, draw(ENDS))]
    places = draw(st.integers(0, 40))
    shifts = [(constant(3), 3), (constant(0), 0), (word("n", (0, 40)), places)]
    for _ in range(draw(st.integers(1, 8))):
        op = draw(st.sampled_from(sorted(OPERATIONS.keys() - {"within"})))
        args = [draw(st.sampled_from(found)) for _ in range({"abs": 1, "where": 3}.get(op, 2))]
        if op in ("shl", "shr"):
            args[1] = draw(st.sampled_from(shifts))
        elif op == "clip":
            args[1:] = [(constant(end), end) for end in draw(SPANS)]
        nodes, numbers = zip(*args, strict=True)
        found.append((apply(op, *nodes), OPERATIONS[op].value(*numbers)))
    return found, values | {"n": places}


@settings(max_examples=500)
@given(expressions())
def test_every_value_keeps_to_its_bounds_and_is_what_integers_give(case):
    found, values = case
    graph = Graph({str(n): node for n, (node, _) in enumerate(found)})
    assert list(graph.run(values).values()) == [value for _, value in found]
    assert all(node.low <= value <= node.high for node, value in found)
    assert pickle.loads(pickle.dumps(graph)).outputs == graph.outputs


@given(SPANS)
def test_a_word_is_just_wide_enough(span):
    def holds(bits):
        low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1)) if span[0] < 0 else (0, 2**bits)
        return low <= span[0] and span[1] < high

    assert holds(span_bits(*span))
    assert span_bits(*span) == 1 or not holds(span_bits(*span) - 1)


def test_an_equal_expression_is_computed_once():
    a, b = word("a", (0, 9)), word("b", (0, 9))
    assert len(Graph({"x": a * b + 1, "y": a * b - 1}).nodes) == 6


def test_a_stored_graph_loads_as_it_stands_whatever_the_simplifier_would_make_of_it():
    nodes = [["constant", 0], ["input", "a", -4, 9], ["add", 1, 0], ["max", 2, 2], ["mul", 3, 0]]
    table = {"nodes": nodes, "outputs": {"same": 3, "none": 4}}
    assert from_table(table).table() == table
    assert from_table(table).run({"a": -3}) == {"same": -3, "none": 0}


@pytest.mark.parametrize(
    "back_end", ["pulsefab.engines.codegen.evaluation", "pulsefab_hdl.parts.generated"]
)
def test_a_back_end_that_lacks_an_operation_fails_at_import(back_end):
    add = "from pulsefab.rules.operations import OPERATIONS as all; all['new'] = all['add']"
    command = [sys.executable, "-c", f"{add}; import {back_end}"]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert "ImportError" in said and said.endswith("the table of operations disagree on new\n")
