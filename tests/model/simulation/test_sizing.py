"""`check --suggest`: its text is pasted into the file, which must then work."""

import json
import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import pulsefab as pf
from pulsefab.commands.check import command
from pulsefab.engines.floating.extremes import DELIVERED, RECEIVED
from pulsefab.simulation.sizing.trial import run_trial

MILLIVOLTS = '''format = 3
tick_ms = 0.1

[rules.cell]
kind = "neuron"
constants = { C = 281.0, gL = 30.0, EL = -70.6 }
state.v = { range = [-1, 1], initial = -70.6 }
state.w = { range = [-1, 1], bits = 28 }
step = """
dv/dt = (gL * (EL - v) - w + current) / C
dw/dt = (4 * (v - EL) - w) / 144
"""
fires = "v > -50.4"
on_fire = "v = EL\\nw += 80.5"

[rules.channel]
kind = "synapse"
constants = { size = 67.0, reversal = 0.0 }
state.g = { range = [0, 1] }
step = "dg/dt = -g / 5"
delivers = "g * (reversal - target.v)"
on_pulse = "g += size"

[populations.a]
size = 3
input = [700, 900, 1200]
input_weight = 1
neuron = { kind = "cell" }

[populations.b]
size = 2
neuron = { kind = "cell" }

[[projections]]
from = "a"
to = "b"
connect = "all-to-all"
synapse = { kind = "channel", size = [67, 0.003, 20, 10, 30, 5] }
'''
THRESHOLDS = """format = 3
tick_ms = 0.5

[formats]
weight_bits = 6
weight_fraction = 3
potential_bits = 8
timer_bits = 2

[populations.a]
size = 4
input = [0.4, 0.6, 0.8, 1]
pulse_ms = 0.5
refractory_ms = 4

[populations.b]
size = 4
input = 1e-4
input_weight = 1
leak = 0.01

[[projections]]
from = "a"
to = "b"
connect = "fixed-in-degree"
count = 2
synapse = { kind = "delta", weight = 0.3 }
"""
LIBRARY = """format = 2
tick_ms = 0.1

[populations.a]
size = 2
input = [0.5, 0.9]
pulse_ms = 0.1

[populations.b]
size = 2
[populations.b.neuron]
kind = "exponential-currents"
rest = -60
reset = -60
threshold = -50
initial_v = -60

[[projections]]
from = "a"
to = "b"
connect = "all-to-all"
branch = "excitatory"
synapse = { kind = "delta", weight = 40 }
"""
LEARNING = """format = 2
tick_ms = 1

[rules.hebb]
kind = "synapse"
state.w = { range = [0, 1], initial = 0.5 }
state.m = { range = [0, 1] }
step = "dm/dt = -m / 20"
delivers = "w * m * pulse"
on_pulse = "w += 0.1\\nm += 0.9 * (1 - m)"

[populations.a]
size = 2
input = 0.9

[[projections]]
from = "a"
to = "a"
connect = "one-to-one"
synapse = { kind = "hebb" }
"""


def one_neuron(step, input=1, state="range = [-1, 1]", fires="v > 300"):
    return f"""format = 2
tick_ms = 1

[rules.cell]
kind = "neuron"
state.v = {{ {state} }}
step = "{step}"
fires = "{fires}"
on_fire = "v = 0"

[populations.a]
size = 1
input = {input}
input_weight = 1
neuron = {{ kind = "cell" }}
"""


def pasted(text, printed):
    """Do as a user would: replace `[formats]` and the `state` lines, and add new tables."""
    for header, body in re.findall(r"^(\[[\w.-]+\])\n(.*?)\n\n", printed, re.M | re.S):
        if header not in text:
            text += f"\n{header}\n{body}\n"
        elif header == "[formats]":
            text = re.sub(r"\[formats\]\n.*?\n\n", f"{header}\n{body}\n\n", text, flags=re.S)
        else:
            before, after = text.split(header)
            for line in body.splitlines():
                after = re.sub(rf"^{line.split()[0]} = .*", line, after, count=1, flags=re.M)
            text = before + header + after
    return text


@pytest.fixture
def suggest(tmp_path):
    """Runs the command, and returns its text with the comments' lines joined, or its JSON."""

    def call(text, *options, ms=300, code=0):
        (file := tmp_path / "n.toml").write_text(text)
        arguments = [str(file), "--suggest", "--ms", str(ms), *options]
        done = CliRunner().invoke(command, arguments, catch_exceptions=False)
        assert done.exit_code == code, done.output
        if options:
            return json.loads(done.stdout)
        tomllib.loads(done.stdout)
        return done.stdout.replace("\n#   ", " ")

    return call


def loaded(folder, text):
    (folder / "mended.toml").write_text(text)
    return pf.load_network(folder / "mended.toml")


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(MILLIVOLTS, id="mV and pA"),
        pytest.param(THRESHOLDS, id="thresholds"),
        pytest.param(LIBRARY, id="library", marks=pytest.mark.slow),
        pytest.param(one_neuron("dv/dt = current", 17), id="narrow"),
        pytest.param(one_neuron("dv/dt = current", 17, state=""), id="no range"),
        pytest.param(one_neuron("dv/dt = current", 1e-5, fires="v > 0.000205"), id="tiny"),
    ],
)
def test_a_refused_network_works_once_the_text_is_pasted(suggest, tmp_path, text):
    with pytest.raises(pf.InputError):
        pf.run(loaded(tmp_path, text), 1)
    printed = suggest(text)
    assert "no saturation" in printed
    network = loaded(tmp_path, mended := pasted(text, printed))
    fixed, real = (pf.run(network, 300, engine=engine) for engine in ("fast", "float"))
    assert not any(fixed.saturations.values()) and not any(real.saturations.values())
    for name in network.populations:
        ours, theirs = (len(each.pulses(name)[0]) for each in (fixed, real))
        assert theirs > 5 and abs(ours - theirs) <= 1
        assert f"Pulses of {name!r}: {ours} in fixed point and {theirs} in float." in printed
    assert pasted(mended, suggest(mended)) == mended


def test_json_has_the_same_tables_and_keeps_initial_and_bits(suggest):
    printed, found = tomllib.loads(suggest(MILLIVOLTS)), suggest(MILLIVOLTS, "--json")
    assert found["holds"] and found["suggested"]["formats"] == printed["formats"]
    for tables in printed, found["suggested"]:
        state = tables["rules"]["cell"]["state"]
        assert state["v"]["initial"] == -70.6 and state["w"]["bits"] == 28
        assert state["v"]["range"][0] < -1.5 * 70.6
        assert tables["rules"]["channel"]["state"]["g"]["range"][1] > 1.5 * 67


def test_the_trial_sees_every_device_and_the_value_before_a_reset():
    cell = pf.NeuronRule(
        "cell",
        state={"v": {"range": [-999, 999]}},
        step="v += current",
        fires="v > 5",
        on_fire="v = -2",
    )
    trace = pf.SynapseRule(
        "trace",
        state={"x": {"range": [0, 99]}},
        step="x = x / 2",
        on_pulse="x += 3",
        delivers="-x * pulse",
    )
    network = pf.Network(tick_ms=1)
    network.add_population("a", 40, input=np.r_[np.zeros(39), 700], input_weight=1, neuron=cell)
    network.add_population("b", 40, neuron=cell)
    network.connect("a", "b", pf.OneToOne(), trace, name="w")
    seen = run_trial(network, 100, ()).extremes
    assert seen["a", "v"] == (-2, 700) and seen["a", RECEIVED] == (0, 700)
    assert seen["w", "x"] == pytest.approx((0, 6))
    assert seen["w", DELIVERED] == pytest.approx((-3, -1.5))
    assert seen["b", RECEIVED] == pytest.approx((-3, 0))


def test_a_weight_keeps_its_limits_and_a_gate_its_range(suggest):
    found = suggest(LEARNING, "--json")
    state = found["suggested"]["rules"]["hebb"]["state"]
    assert state["w"]["range"] == state["m"]["range"] == [0, 1]
    assert found["holds"] and found["saturations"]["weight"]["fixed"] > 0
    assert any("bounds w, so that is kept as a limit" in note for note in found["notes"])


def test_a_silent_trial_says_so_and_leaves_the_threshold_in_reach(suggest, tmp_path):
    printed = suggest(text := one_neuron("dv/dt = current", 0.01))
    assert "Nothing fired during the trial" in printed and "v was still growing" in printed
    network = loaded(tmp_path, pasted(text, printed))
    assert len(pf.run(network, 40_000).pulses("a")[0]) == 1


def test_a_slow_variable_gets_room_for_its_rest(suggest):
    found = suggest(one_neuron("dv/dt = (250 - v) / 10000", 0, fires="v < -0.5"), "--json")
    assert found["holds"] and found["suggested"]["rules"]["cell"]["state"]["v"]["range"][1] > 250


@pytest.mark.parametrize(
    "text, cause",
    [
        (one_neuron("dv/dt = v - current", fires="v > 0.5"), r"a\.v diverges"),
        (one_neuron("dv/dt = current / 1e7", 1e8), r"input_weight reaches 1e\+08.*change its unit"),
        (one_neuron("dv/dt = current * 1e11", 1e-10), "1e-10.*weight_fraction ends at 24"),
        (THRESHOLDS.replace("0.3 }", "3e4 }"), "0.0001, which is lost.*weight / tick_ms reaches"),
    ],
    ids=["diverges", "large", "small", "far apart"],
)
def test_what_cannot_be_held_is_named(suggest, text, cause):
    assert re.search(cause, suggest(text, code=1))


def test_integer_rules_need_nothing(suggest):
    text = 'format = 3\ntick_ms = 1\npopulations.a = { size = 1, input = 9, neuron.kind = "loihi" }'
    printed = suggest(text)
    assert "Integer rules need no ranges" in printed and not tomllib.loads(printed)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("[0, 1]", "[1, 0]", "rule 'channel': state.g: range must be"),
        ("size = 2", "", "either size"),
    ],
)
def test_other_mistakes_are_still_refused(suggest, old, new, cause):
    with pytest.raises(pf.InputError, match=rf"n\.toml: .*{cause}"):
        suggest(MILLIVOLTS.replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gradient", "synchrony", "waves"])
def test_built_in_networks_are_held(cli, name):
    found = cli("check", name, "--suggest", "--ms", 100, "--json").json
    assert found["holds"] and not any(each["fixed"] for each in found["saturations"].values())
    assert sum(each["fixed"] for each in found["pulses"].values()) > 0
