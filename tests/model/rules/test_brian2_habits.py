"""What those who come from Brian2 write: it works, or the message says what to write instead."""

import re

import pytest

import pulsefab as pf

DECAY = "dv/dt = (12 - v) / tau"


def rule(step=DECAY, on_fire="v = 0", fires="v > 10", **keys):
    state = {"v": {"range": [-50, 50]}, "w": {"range": [0, 50], "initial": 8}}
    texts = {"step": step, "on_fire": on_fire, "fires": fires}
    return pf.NeuronRule("mine", constants={"tau": 10}, state=state, **texts, **keys)


def network(neuron, **keys):
    made = pf.Network(tick_ms=0.1)
    made.add_population("cells", 1, neuron=neuron, **keys)
    return made


@pytest.mark.parametrize(
    ("short", "plain"),
    [
        ({"step": "dv/dt = (12  # the drive\n\n  - v) / tau"}, {}),
        ({"fires": "(v >\n10)"}, {}),
        ({"on_fire": "v = 0; w += 1;"}, {"on_fire": "v = 0\nw += 1"}),
        ({"on_fire": "w *= 1 - 0.5\nv /= 2 * tau"}, {"on_fire": "w = w*(1 - 0.5)\nv = v/(2*tau)"}),
    ],
)
def test_shorthand_is_the_same_rule_but_needs_format_3(short, plain):
    assert rule(**short).digest == rule(**plain).digest
    assert (rule(**short).format, rule(**plain).format) == (3, 2)


def test_temporaries_take_shorthand_too():
    short = rule("dv/dt = pull / tau; pull = 6 - v / 2; pull *= 2")
    assert pf.run(network(short), 100).counts("cells") == [5]


def test_a_semicolon_in_a_comment_is_no_shorthand():
    assert rule(on_fire="v = 0  # reset; (as ever").format == 2


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (f"{DECAY} + xi", "normal() / sqrt(dt)"),
        (f"{DECAY} + randn()", "write normal()"),
        (f"{DECAY} + rand()", "write random()"),
        (f"{DECAY} * int(v < 5)", "counts as 0 or 1"),
        (f"{DECAY} * not_refractory", "write (not refractory)"),
        (f"{DECAY} + 1 * mV", "plain numbers"),
        (f"{DECAY} : volt", "has no unit"),
        (f"{DECAY} : volt (unless refractory)", "where(refractory, 0, ...)"),
        (f"{DECAY} (event-driven)", "leave that flag out"),
        ("dv/dt = (12 - v\ndw/dt = -w / tau", "line 1 ('dv/dt = (12 - v'): is no expression: '('"),
        ("dv/dt = (12\n- v) / tau\nw = 1; w = q", "line 3 ('w = q'): unknown name"),
        (f"{DECAY}; tau *= 2", "tau can only be read"),
    ],
)
def test_the_message_says_what_to_write(step, message):
    with pytest.raises(pf.InputError, match=re.escape(message)):
        rule(step)


def test_brian2s_names_are_free_for_temporaries():
    assert rule(f"{DECAY} + xi\nxi = normal() / sqrt(dt)").draws
