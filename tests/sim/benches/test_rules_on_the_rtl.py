"""Users' rules on the array: from a network file to the RTL's verdict."""

from dataclasses import replace
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.array.image import ArrayImage
from pulsefab.golden import make_vector, read_vector
from pulsefab.golden.contents import needs_in
from pulsefab.golden.streams import expected_from, stimulus_for
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.graph import Graph
from pulsefab.simulation.running import Runner
from pulsefab_hdl import NeuronArray
from pulsefab_hdl.build.verilog import TOP, core_rtlil
from pulsefab_hdl.writer.modules import write_verilog
from pulsefab_sim import verify
from pulsefab_sim.benches.player import Exchange, Player, Scenario
from pulsefab_sim.benches.verification import on_bench

VECTOR = Path(__file__).parents[3] / "golden/own-rules"


def test_an_array_holds_only_the_rules_and_features_that_a_vector_needs():
    config = needs_in(read_vector(VECTOR)).smallest_array(1)
    assert [rule.name for rule in config.rules] == ["adaptive", "depressing"]
    assert config.features == {"signed", "refractory"}


def test_an_array_without_the_rule_is_refused_by_the_rules_name():
    array = pf.ArrayConfig(rules=[pf.load_rule("izhikevich")])
    with pytest.raises(pf.InputError, match=r"needs the rule 'adaptive' \([0-9a-f]{16}\), which"):
        verify([read_vector(VECTOR)], array=array)


@pytest.mark.parametrize(
    ("index", "output", "where", "field"),
    [
        (0, "s1", "neuron sources[0]", "variable w of the rule adaptive"),
        (1, "s0", "synapse sources->target[0]", "variable x of the rule depressing"),
    ],
)
def test_a_fault_of_one_bit_is_named_by_its_variable(index, output, where, field):
    vector = read_vector(VECTOR)
    config = replace(needs_in(vector).smallest_array(1), neurons=4, synapses=4)
    rules = list(config.rules)
    good = rules[index]
    outputs = good.graph.outputs | {output: good.graph.outputs[output] ^ 1}
    parts = good.name, good.kind, good.inputs, good.state, good.constants, good.potential_fraction
    rules[index] = FixedRule(*parts, Graph(outputs))
    # It claims to be the good rule.
    object.__setattr__(rules[index], "digest", good.digest)
    text = write_verilog(core_rtlil(NeuronArray(replace(config, rules=rules)), TOP)).text
    (outcome,) = verify([vector], sim="icarus", design=on_bench({"array.v": text}, TOP))
    assert (outcome.mismatch.tick, outcome.mismatch.field) == (0, field)
    assert outcome.mismatch.where.startswith(where)


def test_a_pulse_of_no_ticks_has_no_onset():
    """The compiler refuses one, but the protocol can load it."""
    network = pf.Network()
    network.add_population("a", 1, input=20, pulse_ms=network.tick_ms)
    network.add_population("b", 1)
    network.connect("a", "b", pf.OneToOne(), pf.load_rule("tsodyks-markram"))
    program = pf.compile_network(network)
    tables = tuple(replace(each, pulse_ticks=0 * each.pulse_ticks) for each in program.neurons)
    program = replace(program, neurons=tables)
    array = pf.ArrayConfig(
        neurons=2, synapses=2, features=frozenset(), rules=[*program.rules.values()]
    )
    simulation = Runner(program, engine="reference", signatures=True)
    exchange = Exchange(
        stimulus_for(image := ArrayImage(program), 30),
        b"".join(expected_from(image, simulation, 30)),
    )
    assert simulation.engine.state().counts[0]
    assert not Player.build(array, sim="icarus").play(Scenario("brief", 0, (exchange,))).failure


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_rule_that_senses_its_branch_waits_for_it(tmp_path, lanes):
    shunting = pf.SynapseRule(
        "shunting",
        state={"x": {"range": [-4, 4], "bits": 16}},
        step="x = x / 2 + branch_current / 4",
        delivers="pulse - x",
    )
    network = pf.Network()
    network.add_population("a", 3, input=[60, 75, 90], pulse_ms=0.125)
    network.add_population("b", 3)
    network.connect("a", "b", pf.OneToOne(), pf.StaticSynapse(1.5))
    network.connect("a", "b", pf.AllToAll(), shunting, name="sensing")
    assert pf.run(network, 1, probes=["sensing.x"]).traces["sensing.x"].any(axis=0).all()
    make_vector(network, 1, tmp_path / "vector")
    (outcome,) = verify([read_vector(tmp_path / "vector")], sim="icarus", lanes=lanes)
    assert outcome.passed, outcome.failure


@pytest.mark.slow
@pytest.mark.parametrize("sim", ["verilator", "icarus"])
@pytest.mark.parametrize(("neuron", "ms"), [("adex", 10), ("hodgkin-huxley", 3)])
def test_the_librarys_rules_with_functions_pass(neuron, ms, sim, tmp_path):
    network = pf.Network(tick_ms=0.1)
    use = pf.load_rule(neuron)(initial_v=-45)
    network.add_population("n", 1, neuron=use, input=7, input_weight=1)
    network.connect("n", "n", pf.OneToOne(), pf.load_rule("conductance"))
    make_vector(network, ms, tmp_path / "v")
    vector = read_vector(tmp_path / "v")
    (outcome,) = verify([vector], sim=sim)
    assert outcome.passed and vector.manifest.pulses
