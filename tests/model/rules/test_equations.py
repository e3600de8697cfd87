"""Rules that are written as equations mean what the manual says, in every engine."""

import json
import re

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.engines.codegen import machine
from pulsefab.golden import check_vector, export_vector, make_vector, read_vector
from pulsefab.network.rule_files import LIBRARY
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.random_rules import random_use
from rule_cases import lone, rule_of

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference", "float"])
WIDE = {"range": [-64, 64]}


def traces(network, ticks, engine, *probes):
    run = pf.run(network, ticks * network.tick_ms, engine=engine, probes=probes)
    return [run.traces[name][:, 0].tolist() for name in probes]


def adapting(**use):
    network = lone(pf.load_rule("adaptive")(**use), 2, 0.125, input=[0.12, 0.2])
    network.add_population(
        "target", 1, input=0.045, input_weight=1, neuron=pf.load_rule("adaptive")
    )
    network.connect("n", "target", pf.AllToAll(), pf.load_rule("tsodyks-markram"), name="w")
    return network


@ENGINES
def test_rates_step_together_and_assignments_follow_in_order(engine):
    state = {"x": WIDE | {"initial": 1}, "y": WIDE, "z": WIDE}
    rule = pf.NeuronRule("r", state=state, step="z = y\ndx/dt = y\nz += x\ndy/dt = x")
    assert traces(lone(rule), 3, engine, "n.x", "n.y", "n.z") == [[1, 2, 4], [1, 2, 4], [2, 4, 8]]


@ENGINES
def test_a_refractory_neuron_steps_but_cannot_fire(engine):
    state = {"v": WIDE, "seen": WIDE}
    step = "dv/dt = current\nseen = sending + 2 * refractory"
    rule = pf.NeuronRule("r", state=state, step=step, fires="v >= 2", on_fire="v -= 2")
    network = lone(rule, input=1, pulse_ms=2, refractory_ms=3)
    assert traces(network, 7, engine, "n", "n.seen", "n.output") == [
        [1, 0, 1, 2, 3, 2, 3],
        [0, 0, 3, 3, 2, 0, 3],
        [0, 1, 1, 0, 0, 1, 1],
    ]
    assert pf.run(lone(rule, input=2), 5, engine=engine).counts("n") == 5


@ENGINES
def test_a_synapse_steps_delivers_and_then_sees_the_first_tick_of_each_pulse(engine):
    network = pf.Network(tick_ms=1)
    for name, input in (("source", 1), ("target", 0)):
        network.add_population(name, 1, input=input, input_weight=1, pulse_ms=2, refractory_ms=99)
    rule = pf.SynapseRule(
        "r",
        state={"x": WIDE},
        step="x += 1",
        delivers="x * pulse / 4",
        on_pulse="x = 2 * x",
        on_target_pulse="x -= 10",
    )
    network.connect("source", "target", pf.OneToOne(), rule, name="w", delay_ms=1)
    assert traces(network, 6, engine, "w.x", "target") == [
        [1, 2, 6, 7, -2, -1],
        [0, 0, 0.75, 0, 0, 0],
    ]


@ENGINES
def test_inputs_are_read_apart_and_a_branch_runs_in_order(engine):
    state = {name: WIDE for name in "vab"}
    step = "v = current\na = near\nb = far"
    network = lone(pf.NeuronRule("r", state=state, step=step, inputs=["near", "far"]), input=0.5)
    steady = pf.SynapseRule("steady", constants={"k": 1}, delivers="k + 2 * branch_current")
    sensing = pf.SynapseRule("sensing", delivers="-potential")
    network.connect("n", "n", pf.Listed([[0, 0]] * 2), steady(k=[1, 0.25]), branch="near")
    network.connect("n", "n", pf.OneToOne(), sensing, branch="far")
    network.connect("n", "n", pf.OneToOne(), steady(k=2), branch="other")
    assert traces(network, 2, engine, "n.v", "n.a", "n.b") == [[2.5, 2.5], [3.25, 3.25], [0, -2.5]]


@ENGINES
def test_state_saturates_at_its_range_and_is_counted(engine):
    rule = pf.NeuronRule("r", state={"v": {"range": [-0.3, 2.5]}}, step="dv/dt = current")
    run = pf.run(lone(rule, 2, input=[1, -1]), 5, engine=engine)
    assert run.potentials("n") == pytest.approx([2.5, -0.3], abs=1e-8)
    assert run.saturations == {"weight": 0, "current": 0, "potential": 3 + 5}


@pytest.mark.parametrize(
    "step",
    [
        "dv/dt = (rest - v) / tau",
        "v = rest + (v - rest) * exp(-dt / tau)",
        "v += dt * (rest - v) / tau",
    ],
)
@pytest.mark.parametrize("rest", [0, 0.3])
def test_a_slow_decay_is_right_on_both_sides_of_rest(step, rest):
    constants = {"tau": 1000, "rest": rest}
    rule = pf.NeuronRule("r", constants=constants, state={"v": {"range": [-2, 2]}}, step=step)
    network = lone(rule, 2, 1 / 32, initial_potential=[rest + 0.5, rest - 0.5])
    assert not any(each.large for each in pf.compile_network(network).effects)
    for ms in (1000, 12_000):
        left = np.array([0.5, -0.5]) * np.exp(-ms / 1000)
        assert pf.run(network, ms).potentials("n") - rest == pytest.approx(left, abs=5e-5)


def test_a_variable_that_rests_at_the_end_of_its_range_does_not_saturate():
    run = pf.run(adapting(), 1000)
    assert run.saturations == {"weight": 0, "current": 0, "potential": 0}
    floats = pf.run(adapting(), 1000, engine="float")
    assert np.abs(run.counts("n") - floats.counts("n")).max() <= 2 < run.counts("n").min()
    assert run.variable("w.u") == pytest.approx(floats.variable("w.u"), abs=1e-3)


def test_a_built_in_synapse_senses_a_rules_potential_in_its_own_unit():
    rule = pf.NeuronRule("r", state={"v": {"range": [-100, 100], "initial": 40}})
    network = lone(rule, tick_ms=1 / 32)
    network.add_population("source", 1, input=8 - 1e-3, input_weight=1)
    synapse = pf.PotentialSynapse(gamma=1, mu=0.1, midpoint=10)
    network.connect("source", "n", pf.OneToOne(), synapse, name="w")
    fixed, floats = (pf.run(network, 1, engine=each).weights("w") for each in ("fast", "float"))
    assert fixed == pytest.approx(floats, rel=0.01) and floats > 1


@pytest.mark.parametrize(
    ("seed", "extended"), [*((n, False) for n in range(60)), *((n, True) for n in range(45, 70))]
)
def test_a_tick_of_a_random_rule_is_near_the_float_engines(seed, extended):
    rng, rule, size = np.random.default_rng(seed), rule_of(seed, extended), 200
    rule = rule.with_bits(dict.fromkeys(rule.state, 32))
    starts = {f"initial_{n}": rng.uniform(v.low, v.high, size) for n, v in rule.state.items()}
    network = pf.Network(tick_ms=0.125)
    drives = {"input": rng.integers(-64, 64, size) / 64, "input_weight": 1}
    sink = pf.NeuronRule(
        "sink", state={"v": {"range": [-512, 512]}}, step="v = current", fires="v > 0"
    )
    network.add_population("s", size, initial_potential=rng.integers(2, size=size) * 2)
    network.add_population(
        "n", size, neuron=rule(**starts) if rule.kind == "neuron" else sink, **drives
    )
    for branch in "ab":
        weight = pf.StaticSynapse(rng.integers(-64, 64, size) / 64)
        network.connect("s", "n", pf.OneToOne(), weight, branch=branch)
    probes = [f"n.{name}" for name in rule.state]
    if rule.kind == "synapse":
        network.connect("s", "n", pf.OneToOne(), rule(**starts), branch="a", name="w")
        probes = ["n", *(f"w.{name}" for name in rule.state)]
    fixed, floats = (
        pf.run(network, 0.25, engine=e, probes=probes).traces for e in ("fast", "float")
    )
    for name in probes:
        wrong = np.abs(fixed[name] - floats[name]) > 1e-3 * max(1, np.abs(floats[name]).max())
        if extended:  # a fifth power takes a current to 512, where only fixed point saturates
            wrong &= np.abs(floats[name]) < 512
        assert wrong.any(axis=0).mean() <= 0.02, (name, rule.table())  # a comparison may tip


def test_no_constant_and_no_tick_changes_a_graph_or_compiles_anything(monkeypatch):
    pf.run(adapting(), 1)
    monkeypatch.setattr(machine, "_code", lambda *args: pytest.fail("compiled"))
    changed = adapting(tau=3, jump=0.3, coupling=0.01, threshold=2.5)
    assert pf.run(changed, 50).counts("n").sum() == 0
    rule = pf.load_rule("adaptive")
    table = {k: v for k, v in rule.table().items() if k != "kind"}
    other = pf.NeuronRule("renamed", **table | {"constants": rule.constants | {"tau": 1.0}})
    assert lowered(other, pf.Formats()) == lowered(rule, pf.Formats())


def test_a_later_process_finds_the_kernels_on_disk(monkeypatch, tmp_path):
    monkeypatch.setenv("PULSEFAB_CACHE", str(tmp_path))
    network = lone(random_use(np.random.default_rng(0), rule_of(9000), 1), tick_ms=0.125)
    pf.run(network, 1)
    assert len(list(tmp_path.glob("kernels/*/kernel.o"))) == 1


def test_a_network_with_rules_saves_and_loads(tmp_path):
    network = adapting(jump=[0.01, 0.005], initial_w=0.125, initial_v=[0, 0.5])
    pf.save_network(network, tmp_path / "net.toml")
    text = (tmp_path / "net.toml").read_text()
    assert text.startswith("format = 2") and "[rules.tsodyks-markram]" in text
    both = network, pf.load_network(tmp_path / "net.toml")
    np.testing.assert_equal(*(pf.run(each, 50, signatures=True).signatures for each in both))
    (tmp_path / "old.toml").write_text(text.replace("format = 2", "format = 1"))
    with pytest.raises(pf.InputError, match="rules: need format = 2"):
        pf.load_network(tmp_path / "old.toml")


def test_a_vector_keeps_its_graphs_and_takes_its_bits_from_them(tmp_path, monkeypatch):
    make_vector(adapting(), 30, tmp_path / "v")
    vector = read_vector(tmp_path / "v")
    assert vector.manifest.format == 2
    monkeypatch.setattr("pulsefab.compiler.tables.lowered", lambda *args: pytest.fail("lowered"))
    assert check_vector(vector) is None and check_vector(vector, engine="reference") is None
    assert "units/rule-adaptive.hex" in export_vector(vector, tmp_path / "exported")
    file = tmp_path / "v/rules.json"
    good = file.read_text()
    for old, new, cause in (
        ('"add"', '"sub"', "the file has been changed"),
        ('"add"', '"system"', "unknown step"),
        ('"current"', '"a; b"', "has a name that no rule can have"),
        ('"graph"', '"grape"', "is not as pulsefab writes it"),
    ):
        file.write_text(good.replace(old, new, 1))
        with pytest.raises(pf.InputError, match=rf"rules\.json: .*{cause}"):
            read_vector(tmp_path / "v")


def by_hand(text):
    """A function from the steps that `rule show` prints, read as a person would."""
    steps = re.findall(r"^  \d+ +([tx]\d+) +([su])(\d+) += (.*)", text, re.MULTILINE)
    outputs = re.findall(r"^  new_(\w+) += (\S+)", text, re.MULTILINE)
    operators = {"+": int.__add__, "-": int.__sub__, "*": int.__mul__, "<": int.__lt__}
    operators |= {"<<": int.__lshift__, ">>": int.__rshift__, "==": int.__eq__}
    operators |= {
        "&": int.__and__,
        "|": int.__or__,
        "^": int.__xor__,
        "?": lambda c, a, b: a if c else b,
    }
    operators |= {"min": min, "max": max, "abs": abs, "clip": lambda x, a, b: min(max(x, a), b)}

    operators["["] = lambda *words: words[min(max(words[-1], 0), len(words) - 2)]

    def cell(line):
        known = dict(line)
        for name, sign, bits, step in steps:
            words = re.sub(r"[][(),:]", " ", step).split()
            op = "[" if step[0] == "[" else words.pop(0 if words[0] in operators else 1)
            known[name] = value = int(
                operators[op](*(known[w] if w in known else int(w) for w in words))
            )
            assert 0 <= value + (sign == "s") * 2 ** (int(bits) - 1) < 2 ** int(bits)
        return {
            f"new_{name}": known[each] if each in known else int(each) for name, each in outputs
        }

    return cell


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "hodgkin-huxley")) for n in LIBRARY]
)
def test_rule_show_is_enough_to_write_the_cell(cli, name):
    from pulsefab.compiler.program import RuleTable
    from pulsefab.golden.units import rule_lines

    text = cli("rule", "show", name).stdout
    assert re.search(r"Latency: \d+ cycles", text)
    words = tuple(
        np.array(int(each)) for each in re.findall(r"^  c\d+ +\w+ +\[(.*?)\]", text, re.M)
    )
    table = RuleTable(lowered(pf.load_rule(name), pf.Formats()), words, ())
    parts = text.split("Steps of an event")
    assert len(parts) == 1 + bool(table.rule.event)
    for event, cell in enumerate(map(by_hand, parts)):
        for line in rule_lines(table, 200, event=bool(event)):
            assert cell(line) == {k: value for k, value in line.items() if k.startswith("new_")}


def test_rule_show_reads_a_network_file(cli, tmp_path):
    pf.save_network(adapting(), tmp_path / "net.toml")
    shown = cli("rule", "show", "net.toml", "--json").json["rules"]
    assert [each["name"] for each in shown] == ["adaptive", "tsodyks-markram"]
    assert "dt = 0.125 ms" in cli("rule", "show", "net.toml", "adaptive").stdout
    assert "unknown rule" in cli("rule", "show", "net.toml", "other", code=2).stderr
    assert set(json.loads(cli("rule", "list", "--json").stdout)) == set(LIBRARY)
