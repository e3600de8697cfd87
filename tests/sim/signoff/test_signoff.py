from dataclasses import replace
from functools import partial
from itertools import islice

import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import DeviceError
from pulsefab_sim.benches.player import Exchange, Player, Scenario
from pulsefab_sim.benches.port_player import PortScript
from pulsefab_sim.regression.arrays import SHORTEST
from pulsefab_sim.regression.cases import Case, Script
from pulsefab_sim.regression.session import empty_answers
from pulsefab_sim.signoff import directed, directed_options
from pulsefab_sim.signoff.array_suite import ARRAYS, scenarios
from pulsefab_sim.signoff.code_coverage import tally
from pulsefab_sim.signoff.equivalence import prove_equivalent
from pulsefab_sim.signoff.liveness import live_pins
from pulsefab_sim.signoff.mutants import Mutant, draw_mutants
from pulsefab_sim.signoff.mutation import hunt
from pulsefab_sim.signoff.naming import Names
from pulsefab_sim.signoff.proofs import PROOFS, from_reset, prove
from pulsefab_sim.signoff.properties import each_event_once
from pulsefab_sim.signoff.subjects import Core
from pulsefab_sim.signoff.suite import SUBJECTS

TINY = ArrayConfig(formats=SHORTEST, neurons=8, synapses=16, neuron_types=4, synapse_types=4)


@pytest.mark.slow
def test_a_proof_holds_and_fails_on_its_broken_copy(cli):
    result = cli("signoff", "prove", "strict-decay", "--json").json
    assert result["passed"]
    assert result["proofs"]["strict-decay"]["broken_copy_fails"]
    assert "nearest is 'strict-decay'" in cli("signoff", "prove", "decay", code=2).stderr


@pytest.mark.slow
def test_a_harmless_change_is_not_taken_for_a_bug():
    unused = replace(PROOFS["strict-decay"], rewiring=("top.part", "gain_2", "6'd0"))
    assert prove(unused) == (True, True)


def test_a_line_counts_only_if_all_its_points_were_hit():
    def point(page, line, name, count, file="pulsefab_array.v"):
        keys = {"f": file, "l": line, "page": page, "o": name, "h": "player.core.lane"}
        return (
            "C '" + "".join(f"\x01{key}\x02{value}" for key, value in keys.items()) + f"' {count}\n"
        )

    verilog = "begin\nif (a) b = 1;\nc = 2;\n"
    counts = [
        point("v_branch/m", 2, "if", 0),
        point("v_branch/m", 2, "else", 9),
        point("v_line/m", 3, "block", 9),
        point("v_line/m", 3, "block", 0, file="player.v"),
        point("v_toggle/m", 3, "c[0]:0->1", 1),
        point("v_toggle/m", 3, "c[0]:1->0", 0),
        point("v_toggle/m", 3, "c_part_n1[2]:1->0", 0),
    ]
    line, toggle = tally("".join(counts), verilog, "pulsefab_array").values()
    assert (line.hit, line.points, line.excluded) == (1, 2, 0)
    assert line.missed == ["lane, line 2: if (a) b = 1;"]
    assert (toggle.hit, toggle.excluded, toggle.missed) == (1, 1, ["lane: c[0]:1->0"])


def cell(kind, **ports):
    directions = {port: "output" if port in "YQ" else "input" for port in ports}
    return {"type": kind, "connections": ports, "port_directions": directions}


def test_only_pins_that_reach_an_output_are_live():
    cells = {
        "sum": cell("$add", A=[1, 2, 3], B=["1"], Y=[4, 5, 6]),
        "store": cell("$dff", CLK=[0], D=[4, 5, 6], Q=[7, 8, 9]),
    }
    live = live_pins({"cells": cells, "ports": {"out": {"direction": "output", "bits": [8]}}})
    assert live == {
        *(("store", port, bit) for port, bit in (("Q", 1), ("D", 1), ("CLK", 0))),
        *(("sum", port, bit) for port, bit in (("Y", 1), ("A", 0), ("A", 1), ("B", 0))),
    }


def test_a_cell_is_described_by_the_signals_around_it():
    cells = {
        "match": cell("$eq", A=[1, 2, 3], B=["1", "1", "0"], Y=[5]),
        "gate": cell("$and", A=[5, 2, 3, 1], B=[4], Y=[6]),
        "store": cell("$dff", CLK=[0], D=[6], Q=[7]),
    }
    wires = {
        "tag": [1, 2, 3],
        "loader.tag": [1, 2, 3],
        "go": [4],
        "loader.go": [4],
        "$5": [5],
        "loader.hit": [7],
    }
    netnames = {name: {"bits": bits} for name, bits in wires.items()}
    names = Names({"cells": cells, "netnames": netnames, "ports": {"tag": {}}})
    assert (
        names.expression("gate") == "$and(A={tag[0], tag[2:1], $eq(A=tag, B=3'b011)}, B=loader.go)"
    )
    assert (
        names.expression("store")
        == "loader.hit = $dff(D=$and(A={tag[0], tag[2:1], $eq(...)}, B=loader.go))"
    )
    assert names.destination("match") == "loader.hit"


@pytest.fixture(scope="module")
def netlist():
    return draw_mutants(Core(TINY, scenarios), 20, seed=1)


def on_overflow_test(netlist, *faults):
    """`netlist` with these mutants on the AND that finds a negative rate within its word."""
    names = Names(netlist.module)
    wanted = (
        f"$reduce_and(A=datapath.lane0.dendrite.synapse0.scaled[7:{SHORTEST.coefficient_bits - 1}])"
    )
    (name,) = (each for each in netlist.module["cells"] if names.expression(each) == wanted)
    command = f"mutate -module pulsefab_array -cell {name} -port A"
    mutants = [Mutant(n, f"{command} {each}", each, wanted) for n, each in enumerate(faults, 1)]
    return replace(netlist, mutants=mutants)


@pytest.mark.slow
def test_only_a_fault_that_its_gate_masks_is_proved_equivalent(netlist):
    faults = [f"-portbit 1 -mode {mode} -ctrlbit 2" for mode in ("cnot0", "cnot1")]
    netlist = on_overflow_test(netlist, *faults)
    assert prove_equivalent(netlist, netlist.mutants) == {netlist.mutants[0]}


@pytest.mark.slow
def test_a_register_stuck_at_a_constant_is_no_equivalent(netlist):
    cells = netlist.module["cells"]
    names = Names(netlist.module)
    (name,) = (each for each in cells if names.expression(each).startswith("running = $sdffe"))
    command = f"mutate -module pulsefab_array -cell {name} -port Q -portbit 0 -mode const"
    assert not prove_equivalent(netlist, [Mutant(1, f"{command}{n}", "", "") for n in (0, 1)])


@pytest.mark.slow
def test_the_array_with_every_feature_passes_the_scenarios_of_its_options():
    config = ARRAYS["full"]
    player = Player.build(config)
    for name in ("lone_options", "ramp_fractions", "gate_steps", "every_lag"):
        assert not player.play(getattr(directed_options, name)(config)).failure


@pytest.mark.slow
def test_each_bit_of_a_product_that_overflows_is_tried_alone(netlist):
    netlist = on_overflow_test(netlist, *(f"-portbit {bit} -mode const1" for bit in range(3)))
    fates = hunt(netlist, [directed.corners(TINY)])
    assert [fate.caught_by for fate in fates] == ["corners"] * 3


@pytest.mark.slow
def test_no_mutant_that_is_caught_can_be_proved_equivalent(netlist):
    fates = hunt(netlist, [Script(Case.draw(seed, TINY)).scenario for seed in range(1, 4)])
    caught = [each for each, fate in zip(netlist.mutants, fates, strict=True) if fate.caught_by]
    assert len(caught) >= 10
    assert not prove_equivalent(netlist, caught)


@pytest.mark.slow
def test_a_weak_suite_lets_mutants_live_that_a_strong_one_catches(netlist):
    weak = Scenario("weak", 0, (Exchange(*empty_answers(TINY)),))
    strong = [Script(Case.draw(seed, TINY)).scenario for seed in range(1, 12)]
    caught_by = [fate.caught_by for fate in hunt(netlist, [weak, *strong])]
    assert caught_by.count("weak") < 10
    assert caught_by.count(None) <= 6
    wrong = replace(weak, exchanges=(replace(weak.exchanges[0], fault=True),))
    with pytest.raises(DeviceError, match="fails without a mutant"):
        hunt(netlist, [wrong])


@pytest.mark.slow
def test_the_smallest_queue_loses_no_pulse():
    harness = partial(each_event_once, ArrayConfig(lanes=2, neurons=4))
    proof = replace(PROOFS["each-event-once"], harness=harness, method=from_reset(10))
    assert prove(proof) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stdp", "link", "axi", "wishbone"])
def test_each_other_design_passes_its_suite_and_most_of_its_mutants_do_not(name):
    subject = SUBJECTS[name]
    fates = hunt(draw_mutants(subject, 12, seed=1), islice(subject.scenarios(12), 4))
    assert sum(bool(fate.caught_by) for fate in fates) >= 6


@pytest.mark.slow
def test_a_script_names_the_port_that_is_wrong(tmp_path):
    subject = SUBJECTS["wishbone"]
    player = subject.player(subject.verilog(), [], [])
    failures = []
    for check in (
        lambda script: script.wait(2, {"irq": 0}),
        lambda script: script.wait(2, {"irq": 1}),
        lambda script: script.wait(2, holding={"core_reset": 1}),
        lambda script: script.until({"wb_ack_o": 1}),
    ):
        script = PortScript("", 0, subject.ports)
        script.reset()
        check(script)
        script.write(tmp_path)
        failures.append(player.play_written(script, tmp_path).failure)
    assert failures == [
        "",
        "step 2: irq was not 0x1 but 0x0",
        "step 2: core_reset did not stay 0x1 but 0x0",
        "step 2: wb_ack_o did not become 0x1 but 0x0",
    ]
