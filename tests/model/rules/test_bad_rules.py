"""A rule that cannot be used gets a message with the rule, the line and the cause."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsefab as pf

GOOD = {
    "constants": {"tau": 20.0, "none": 0.0},
    "state": {"v": {"range": [-2, 2]}, "w": {"range": [0, 1], "bits": 8}},
    "step": "dv/dt = current - v / tau",
    "fires": "v >= 1",
}


def network(**changes):
    made = pf.Network()
    made.add_population("cells", 2, neuron=pf.NeuronRule("mine", **GOOD | changes))
    return made


@pytest.mark.parametrize("engine", ["reference", "float"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("dw/dt = -w / tua", "unknown name 'tua'; the nearest is 'tau'"),
        ("dx/dt = 1", "unknown state variable 'x'"),
        ("tau = 1", "tau can only be read"),
        ("dv/dt = 1", "dv/dt is given twice"),
        ("w = 1 // (tau + current)", "takes // of 'current', which changes during a run"),
        ("w = sinh(tau)", "unknown function 'sinh'; write (exp(x) - exp(-x)) / 2"),
        ("w = min(v)", "min takes 2 to 8 argument(s), not 1"),
        ("w = v ^ 2", "a power is written x**2"),
        ("w = v ** w", "both change during a run"),
        ("w = v +", "is no expression"),
        ("w == 1", "must be of the form"),
        ("w = __import__('os')", "unknown function"),
        ("w = v.real", "is not something that a rule can say"),
        ("w = 'v'", "is not something that a rule can say"),
        ("w = pulse", "unknown name 'pulse'"),
        ("w = 1e999", "has a number beyond"),
        ("w = " + "+".join(["v"] * 70), "in one line is over the limit of 120"),
        ("w = " + "(" * 300 + "v" + ")" * 300, "characters is over the limit of 400"),
        ("w = v / none", "divides by none, which is 0"),
        ("w = v * log(none)", "log(none) has no finite value"),
        ("w = 1.5", "cannot keep w in its range of 0 to 1: it gives 1.5 or more"),
        ("w -= 2", "cannot keep w in its range of 0 to 1: it gives -1 or less"),
        ("dw/dt = (2 - w) / tau", "it comes to rest outside it"),
        ("dw/dt = -100 * w", "unstable, as one tick would overshoot"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(line, cause, engine):
    with pytest.raises(pf.InputError, match=rf"rule 'mine': step, line 3 \(.*{re.escape(cause)}"):
        pf.run(network(step=f"{GOOD['step']}\n# a comment\n{line}"), 1, engine=engine)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"step": "dw/dt = -w / tau"},
            "never changes w, whose steps are 0.00781; state.w.bits = 14",
        ),
        ({"step": "v = v**4 * v**3"}, "variables in one product is over the limit"),
        (
            {"step": "v = " + "*".join(f"where(v > 0.{n}, v, w)" for n in range(6))},
            "terms, with the brackets",
        ),
        ({"step": "v = 1e25 * w"}, "far beyond the range"),
        ({"step": "v += 1e9 * tau * w"}, "far too large for the range"),
        ({"step": "v = 0\n" * 40}, "step: 40 lines is over the limit"),
        ({"on_fire": "dv/dt = 1"}, "on_fire, line 1"),
        ({"fires": "v >= 3"}, "fires, line 1 ('v >= 3'): can never hold"),
        ({"fires": "v > 1\nw > 1"}, "fires is one expression"),
        ({"step": 3}, "step must be text"),
        ({"state": {"v": {"range": [2, -2]}}}, "state.v: range must be [lowest, highest]"),
        ({"state": {"v": {"range": [1, 2]}}}, "initial = 0 is outside the range 1 to 2"),
        ({"state": {"v": {"range": [0, 2], "bits": 33}}}, "bits must be a whole number"),
        ({"state": {"v": {"rang": [0, 2]}}}, "the nearest is 'range'"),
        ({"state": {"v": {}}}, "range is missing"),
        ({"state": {}}, "a neuron needs a variable"),
        ({"constants": {"v": 1}}, "the name 'v' has another meaning"),
        ({"constants": {"dt": 1}}, "the name 'dt' has another meaning"),
        ({"constants": {"a b": 1}}, "'a b' is no name"),
        ({"constants": {"tau": "x"}}, "constants.tau must be a number"),
    ],
)
def test_a_bad_rule_is_refused(changes, message):
    with pytest.raises(pf.InputError, match=rf"rule 'mine': .*{re.escape(message)}"):
        pf.compile_network(network(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": "dw/dt = -w / 0.25"}, None),
        ({"step": "dw/dt = -w * 0.5 + v"}, "w stalls 0.25 from rest; state.w.bits = 13 mends it"),
        ({"on_fire": "w += 0.011"}, "changes w by at most 1.4 of its steps"),
        ({"step": "dv/dt = current - (v + 65) / tau"}, "v comes to rest outside its range"),
        ({"fires": "v > tau"}, "can never hold within the ranges"),
    ],
)
def test_a_doubtful_rule_gives_a_warning(changes, message):
    changes = (
        {"state": {"v": {"range": [-2, 2]}, "w": {"range": [0, 1]}}} | changes
        if not message
        else changes
    )
    large = [
        str(each) + "; " + each.remedy
        for each in pf.compile_network(network(**changes)).effects
        if each.large
    ]
    assert any(message in each for each in large) if message else not large


def test_a_use_is_checked_against_its_rule():
    made, rule = pf.Network(), pf.NeuronRule("mine", **GOOD)
    synapse = pf.SynapseRule(
        "other", delivers="pulse", state={"x": {"range": [0, 1]}}, on_pulse="x = 1"
    )
    made.add_population("graded", 1, neuron=pf.TwoVariableNeuron())
    made.add_population("cells", 2, neuron=rule)
    twin = pf.NeuronRule("mine", **GOOD | {"fires": "v > 1"})
    for message, call in {
        "unknown constant 'tua'": lambda: rule(tua=1),
        "tau has 3 values": lambda: made.add_population("a", 2, neuron=rule(tau=[1, 2, 3])),
        r"initial_w\[1\] = 2 is outside": lambda: made.add_population(
            "a", 2, neuron=rule(initial_w=[0, 2])
        ),
        "initial_v = 3 is outside": lambda: made.add_population(
            "a", 2, neuron=rule, initial_potential=3
        ),
        "the built-in neuron's": lambda: made.add_population("a", 2, neuron=rule, threshold=2),
        "is for a synapse": lambda: made.add_population("a", 2, neuron=synapse),
        "another rule is called 'mine'": lambda: made.add_population("a", 2, neuron=twin),
        "is for a neuron": lambda: made.connect("cells", "cells", pf.OneToOne(), rule),
        "on_pulse needs pulses": lambda: made.connect("graded", "cells", pf.AllToAll(), synapse),
    }.items():
        with pytest.raises(pf.InputError, match=message):
            call()


WORDS = "v w tau none dt current sending 0 1 2.5 1e30 1e-30 ( ) , + - * / ** < >= == and or not"
TOKENS = WORDS.split()
TOKENS += [
    "min(",
    "max(",
    "abs(",
    "where(",
    "clip(",
    "exp(",
    "log(",
    "[",
    "'",
    "\\",
    "\0",
    "é",
    "lambda",
    "#",
]
LEAVES = st.sampled_from(TOKENS[:12])
FORMS = ["({} + {})", "({} - {})", "{} * {}", "{} / {}", "min({}, {})", "({} < {})", "abs({})"]
FORMS += ["where({}, {}, 1)", "exp({})", "({})**2", "({} and {})", "(not {})"]
EXPRESSIONS = st.recursive(
    LEAVES, lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts), max_leaves=10
)


@settings(max_examples=400)
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from(TOKENS), max_size=9).map(" ".join)
    | EXPRESSIONS,
    st.sampled_from(["v = ", "dv/dt = ", "w += ", ""]),
)
def test_any_text_compiles_and_runs_or_is_refused(text, start):
    with suppress(pf.InputError):
        run = pf.run(
            network(**{"step" if start else "fires": start + text}), 0.1, engine="reference"
        )
        assert (abs(run.potentials("cells")) <= 2).all()
