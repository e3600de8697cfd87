"""Integer rules, case by case: what is refused, what words mean, and what files hold."""

import csv
import re
import tomllib

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.array.needs import needs_of
from pulsefab.golden import make_vector

GOOD = {
    "arithmetic": "integer",
    "constants": {"d": {"bits": 4, "value": 2}, "none": {"bits": 4, "value": 0}, "plain": 3},
    "tables": {"bonus": [1, 2]},
    "state": {"v": {"bits": 8}},
    "step": "v += current",
    "fires": "v > 100",
}


def rule(**changes):
    return pf.NeuronRule("mine", **GOOD | changes)


def network(neuron=None, **options):
    made = pf.Network(tick_ms=1)
    made.add_population("cells", 2, neuron=neuron or rule(), **options)
    return made


def fed(neuron, synapse, **options):
    """Two neurons, which both hear a pulse in the first tick."""
    made = network(neuron)
    made.add_population("in", 1, pulses=([0], [0]))
    made.connect("in", "cells", pf.AllToAll(), synapse, name="w", **options)
    return made


def synapse(**parts):
    return pf.SynapseRule("link", **{"arithmetic": "integer", "delivers": "pulse"} | parts)


def counting():
    """Its neurons send 0, 1, 2, 3, 0, ... and 0, 0, 0, ... pulses, a tick after each step."""
    state = {"v": {"bits": 2, "signed": False, "overflow": "wrap", "initial": 3}}
    return network(rule(state=state, fires="v * current"), input=[1, 0])


def final(made, name="cells.v", ms=1):
    return pf.run(made, ms, engine="reference").variable(name).tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("v = v * 0.5", "has the fraction 0.5"),
        ("v = v / 2", "has /, which gives a fraction"),
        ("v = v >> -1", "a shift cannot be negative"),
        ("v = 1 << v", "shifts by v, which can be -128"),
        ("v >>= none - 1", "shifts by none - 1 = -1"),
        ("v = v // 0", "divides by 0"),
        ("v %= plain - 3", "divides by 0"),
        ("v = v // none", "divides by none = 0"),
        ("v = 8 // v", "only a constant may be a divisor"),
        ("v = early\nearly = 1", "may read the temporary 'early' before it is set"),
        ("early += 1", "may read the temporary 'early' before it is set"),
        ("dv/dt = 1", "an integer rule has no dx/dt"),
        ("v = dt", "unknown name 'dt'"),
        ("d = 1", "d can only be read"),
        ("v = bonus", "bonus is a table"),
        ("v = wrap(v, d)", "a plain number of bits"),
        ("v = v << 127", "over the limit of 127"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(line, cause):
    with pytest.raises(pf.InputError, match=rf"rule 'mine': step, line 2 \(.*{re.escape(cause)}"):
        pf.compile_network(network(rule(step=f"v += current\n{line}")))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"arithmetic": "integers"}, "unknown arithmetic 'integers'"),
        ({"state": {"v": {}}}, "state.v: bits is missing"),
        ({"state": {"v": {"bits": 33}}}, "state.v: bits must be"),
        ({"state": {"v": {"bits": 8, "range": [0, 1]}}}, "the bits give the range"),
        ({"state": {"v": {"bits": 8, "signed": 1}}}, "signed must be true or false"),
        ({"state": {"v": {"bits": 8, "overflow": "clip"}}}, "unknown overflow 'clip'"),
        ({"state": {"v": {"bits": 8, "initial": 128}}}, "initial = 128 does not fit its 8 signed"),
        ({"constants": {"k": {"bits": 4}}}, "constants.k: value is missing"),
        ({"constants": {"k": {"bits": 4, "value": 8}}}, "value = 8 does not fit its 4 signed bits"),
        ({"constants": {"k": 0.5}}, "constants.k must be a whole number"),
        ({"tables": {"t": []}}, "tables.t must be a list of one or more"),
        ({"tables": {"t": [1, 2.5]}}, "tables.t[1] must be a whole number"),
        ({"tables": {"v": [1]}}, "the name 'v' has another meaning"),
        ({"inputs": {"sending": {"bits": 1}}}, "the name 'sending' has another meaning"),
        ({"on_event": "v += weight", "step": "v += weight"}, "which only an event has"),
        ({"on_event": "due = weight", "fires": "due"}, "may read the temporary 'due'"),
    ],
)
def test_an_unusable_declaration_is_refused(changes, cause):
    with pytest.raises(pf.InputError, match=rf"rule 'mine': .*{re.escape(cause)}"):
        rule(**changes)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: network(rule()(d=[1, 8])), "rule 'mine': d[1] = 8 does not fit its 4 signed bits"),
        (lambda: rule()(plain=1), "plain is a plain number, so is built in"),
        (lambda: network(input=0.5), "input = 0.5 is not a whole number"),
        (lambda: network(input_weight=2), "takes no input_weight"),
        (lambda: fed(None, pf.DeltaSynapse([1, 1.5])), "weight[1] = 1.5 is not a whole number"),
        (lambda: fed(None, pf.load_rule("tsodyks-markram")), "works in physical units"),
        (lambda: fed(pf.load_rule("adaptive"), synapse()), "works in whole numbers"),
        (lambda: fed(None, synapse(delivers="target.u")), "unknown variable of 'cells' 'u'"),
        (lambda: synapse(target={"v": {"bits": 8}}), "target.v is declared, but no line reads it"),
        (
            lambda: fed(None, synapse(delivers="target.v", target={"v": {"bits": 7}})),
            "is read as -64 to 63, but in 'cells' it spans -128 to 127",
        ),
        (lambda: fed(None, synapse(delivers="8 >> target.v")), "a shift cannot be negative"),
        (lambda: fed(rule(on_event="v += weight"), pf.DeltaSynapse(1), delay_ms=1), "no delay"),
        (
            lambda: counting().connect("cells", "cells", pf.OneToOne(), synapse()),
            "only static and delta synapses take",
        ),
    ],
)
def test_an_unusable_network_is_refused(build, cause):
    with pytest.raises(pf.InputError, match=re.escape(cause)):
        build()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (counting, "rule 'mine': a count in fires describes other people's chips"),
        (lambda: network(rule(on_event="v += weight")), "on_event describes other people's chips"),
        (lambda: fed(None, pf.StaticSynapse(2**24)), "weight = 16777216 does not fit a core"),
        (lambda: network(input=2**23), "input = 8388608 does not fit a core"),
    ],
)
def test_the_cores_refuse_what_only_the_model_takes(build, cause):
    pf.compile_network(build())
    with pytest.raises(pf.InputError, match=re.escape(cause)):
        needs_of(build())


def test_declared_names_win_over_the_words_of_integer_rules():
    names = {"sign": 1, "weight": 2, "pulses": 4, "target": 8}
    total = "v += sign + weight + pulses + target"
    own = rule(constants=names, on_event=total, step="", fires="v == 15", on_fire=total)
    assert final(fed(own, pf.DeltaSynapse(50))) == [30, 30]
    state = {"v": {"range": [0, 100]}}
    real = pf.NeuronRule("real", constants=names, state=state, step=total)
    assert final(network(real)) == [15, 15]


def test_word_lengths_follow_the_weights_even_through_a_file(tmp_path):
    made = fed(None, pf.StaticSynapse([-300, 7]))
    assert (made.formats.weight_bits, made.formats.potential_bits) == (10, 11)
    pf.save_network(made, tmp_path / "net.toml")
    assert "formats" not in tomllib.loads((tmp_path / "net.toml").read_text())
    loaded = pf.load_network(tmp_path / "net.toml")
    assert loaded.populations["cells"].rule.table() == rule().table()
    assert final(loaded) == [-128, 7]
    loaded.set_input("cells", 5000, at_ms=3)
    assert loaded.formats.weight_bits == 14


@pytest.mark.parametrize("name", ["integer", "target"])
def test_a_file_needs_format_3(name, tmp_path):
    reading = pf.SynapseRule("link", delivers="target.v")
    made = network() if name == "integer" else fed(pf.load_rule("adaptive"), reading)
    pf.save_network(made, path := tmp_path / "net.toml")
    path.write_text(path.read_text().replace("format = 3", "format = 2"))
    with pytest.raises(pf.InputError, match=r"rule '\w+': needs format = 3"):
        pf.load_network(path)


@pytest.mark.parametrize("engine", ["reference", "fast"])
def test_an_exploding_network_is_stopped(engine):
    made = fed(rule(on_event="v = 1", step="v = 0", fires="255 * v"), pf.DeltaSynapse(1))
    made.connect("cells", "cells", pf.AllToAll(), pf.DeltaSynapse(1))
    with pytest.raises(pf.InputError, match="the activity explodes"):
        pf.run(made, 10, engine=engine)


@pytest.mark.parametrize("engine", ["reference", "fast", "float"])
def test_a_synapse_senses_static_ones_whose_pulses_are_events(engine):
    made = fed(rule(on_event="v += weight"), pf.DeltaSynapse(5))
    made.connect("in", "cells", pf.AllToAll(), synapse(delivers="2 * branch_current"))
    assert pf.run(made, 3, engine=engine).variable("cells.v").tolist() == [15, 15]


def test_a_conductance_reads_its_target_as_the_float_engine_does():
    conductance = pf.SynapseRule(
        "conductance",
        constants={"step_size": 0.05, "tau": 5.0, "reversal": 0.0},
        state={"g": {"range": [0, 1]}},
        step="dg/dt = -g / tau",
        delivers="g * (reversal - target.v)",
        on_pulse="g += step_size",
    )
    made = pf.Network(tick_ms=0.1)
    made.add_population("in", 1, pulses=([1, 12], [0, 0]), pulse_ms=0.1)
    made.add_population("cells", 2, neuron=pf.load_rule("izhikevich"))
    made.connect("in", "cells", pf.AllToAll(), conductance(reversal=[-20, -90]), name="w")
    fixed, exact = (pf.run(made, 25, engine=e, probes=["cells.v"]) for e in ("fast", "float"))
    v, u, g, by_hand = np.full(2, -65.0), -13.0, 0.0, []
    for tick in range(250):
        g -= 0.1 * g / 5
        current = g * (np.array([-20, -90]) - v)
        v, u = v + 0.1 * (0.04 * v**2 + 5 * v + 140 - u + current), u + 0.002 * (0.2 * v - u)
        g += 0.05 * (tick in (10, 120))
        by_hand.append(v)
    np.testing.assert_allclose(exact.traces["cells.v"], by_hand, atol=1e-6)
    np.testing.assert_allclose(fixed.traces["cells.v"], by_hand, atol=0.02)


@pytest.mark.slow
def test_check_names_a_bad_line_or_what_overflows(cli, tmp_path):
    state = {"v": {"bits": 8}, "clock": {"bits": 3, "overflow": "wrap"}, "calm": {"bits": 2}}
    own = rule(state=state, step="v += current\nclock += 1", inputs={"current": {"bits": 4}})
    pf.save_network(network(own, input=[0, 8]), path := tmp_path / "net.toml")
    found = cli("check", path, "--ms", 30, "--json").json["overflows"]
    assert [(each["variable"], each["wrapped"], each["affected"]) for each in found] == [
        ("v", False, 1),
        ("clock", True, 2),
        ("current", False, 1),
    ]
    path.write_text(path.read_text().replace("clock += 1", "clock //= none"))
    message = "rule 'mine': step, line 2 ('clock //= none'): divides by none = 0"
    assert message in cli("check", path, code=2).stderr


@pytest.mark.slow
def test_a_run_keeps_every_pulse_of_a_tick(cli, tmp_path):
    made = counting()
    made.add_population("full", 1, neuron=pf.NeuronRule("other", **GOOD), input=100)
    pf.save_network(made, tmp_path / "net.toml")
    options = "--write", "csv", "--write", "vcd", "--probe", "cells.v", "--report", "run.html"
    printed = cli("run", "net.toml", "--ms", 5, "--out", "out", *options).stdout
    with (tmp_path / "out/pulses.csv").open() as file:
        times = [float(r["time_ms"]) for r in csv.DictReader(file) if r["population"] == "cells"]
    assert times == [2, 3, 3, 4, 4, 4]
    waves = (tmp_path / "out/recording.vcd").read_text()
    (code,) = re.findall(r"\$var integer 32 (\S+) pulses_\d", waves)
    counts = re.findall(rf"^b([01]+) {re.escape(code)}$", waves, re.M)
    assert [int(each, 2) for each in counts] == [0, 1, 2, 3, 0]
    assert (tmp_path / "out/raster.png").stat().st_size
    for text in printed, (tmp_path / "run.html").read_text():
        assert "pulsefab check" in " ".join(text.split())
        assert "--engine float" not in text


def test_a_vector_for_no_core_serves_every_command_but_verify(tmp_path, monkeypatch):
    from click.testing import CliRunner

    from pulsefab.cli import main

    def call(line, code=0):
        done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done.output

    monkeypatch.chdir(tmp_path)
    pf.save_network(counting(), "net.toml")
    assert "--core none" in call("golden make net.toml --ms 5 --out refused", 2)
    assert "6 pulses" in call("golden make net.toml --ms 5 --core none --out a")
    assert "1 of 1" in call("golden check a")
    assert "cells" in call("golden show a")
    other = counting()
    other.set_input("cells", [1, 1], at_ms=2)
    make_vector(other, 5, "b", core="none")
    call("golden diff a a")
    assert "tick 2" in call("golden diff a b", 1)
    call("golden export a --state --out exported")
    events = (tmp_path / "exported/tables/events.csv").read_text().split()
    assert events == ["tick,neuron", "1,0", "2,0", "2,0", "3,0", "3,0", "3,0"]
    assert "was made with --core none" in call("verify a", 2)
