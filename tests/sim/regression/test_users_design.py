"""`regress --verilog`: random networks on a design that pulsefab did not build."""

import re
import shlex
from dataclasses import replace

import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, records
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden import read_vector
from pulsefab.network.rule_files import load_rule
from pulsefab.rules.equations.fixed import RuleDigest
from pulsefab.rules.formats import Formats
from pulsefab.s2.config import StdpConfig
from pulsefab_hdl.build.cores import core_verilog, top_name
from pulsefab_sim import read_design
from pulsefab_sim.regression.cases import Script
from pulsefab_sim.regression.users_design import UsersDesign, _with_equations, parts_used
from rule_cases import LEAKY

SMALL = ArrayConfig(neurons=4, synapses=4, formats=Formats(weight_bits=14))
slow = pytest.mark.slow


def edit(file, old, new):
    text, count = re.subn(old, new, file.read_text("cp1252"))
    assert count
    file.write_text(text, "cp1252")


def brief(own, seed=1):
    """A scenario that is short enough for Icarus."""
    return Script(replace(own.case(seed), ticks=3, twists=frozenset())).scenario


def as_reported(config):
    digests = [RuleDigest(rule.digest) for rule in config.rules]
    return replace(ArrayConfig.from_identity(config.identity(full=True)), rules=digests)


def test_library_rules_are_recognised_at_any_binary_point():
    formats = Formats(weight_bits=12, weight_fraction=8)
    built = ArrayConfig(formats=formats, rules=[load_rule("izhikevich"), load_rule("loihi")])
    found = _with_equations(as_reported(built), [])
    assert [rule.name for rule in found.rules] == ["izhikevich", "loihi"]
    assert found.rules == built.rules


def test_an_unknown_rule_is_no_pass(tmp_path):
    (tmp_path / "rules.toml").write_text(LEAKY)
    leaky = load_rule("leaky", tmp_path / "rules.toml")
    reported = as_reported(replace(SMALL, rules=[leaky]))
    with pytest.raises(InputError, match=f"reports the rule {reported.rules[0]}.*with --rule"):
        _with_equations(reported, [])
    assert _with_equations(reported, [leaky]).rules[0].name == "leaky"


def test_what_no_network_can_use_is_named():
    # This synapse reads variables that no neuron of the array has.
    rules = [load_rule("izhikevich"), load_rule("odin-sdsp")]
    own = UsersDesign(None, replace(SMALL, features=frozenset(), rules=rules), frozenset({"reset"}))
    used = set().union(*(parts_used(Script(replace(own.case(n), ticks=1))) for n in range(1, 5)))
    missed = [name for name in own.not_exercised(used) if not name.startswith("feature")]
    assert missed == [f"rule {own.array.rules[1]}", "twist reset"]


def test_cases_ask_only_what_the_protocol_demands():
    own = UsersDesign(None, SMALL)
    assert not any("counters" in own.case(seed).twists for seed in range(12))
    sweep = Script(replace(own.case(0), twists=frozenset({"sweep"}), ticks=1)).scenario
    refused = [each.commands for each in sweep.exchanges if each.fault]
    assert refused and not any(r.tag == Command.GAP for each in refused for r in records(each))
    assert not replace(own, without=frozenset({"refusal"})).case(0).twists & {"sweep", "refusal"}


def test_a_large_design_is_filled_by_one_seed_in_fifty():
    own = UsersDesign(None, ArrayConfig(neurons=2048, synapses=8192))
    sizes = [own.case(seed).network.topology().neurons for seed in range(22, 28)]
    assert sizes.pop(3) == 2048 and max(sizes) <= 512


def test_the_options_must_make_sense(cli, own_rtl):
    assert "go together" in cli("regress", "--top", "mine", code=2).stderr
    assert "are for the design of --verilog" in cli("regress", "--rule", "x.toml", code=2).stderr
    design = "--verilog", *own_rtl(), "--top", "mine"
    assert "nearest is 'reset'" in cli("regress", *design, "--without", "resets", code=2).stderr


def test_a_port_of_another_width_is_named(cli, own_rtl):
    files = own_rtl()
    edit(files[0], r"input \[`W-1:0\]", "input [6:0]")
    done = cli("regress", "--verilog", *files, "--top", "mine", "--sim", "icarus", code=2)
    assert "the port command_data has 7 bits, and must have 8" in done.stderr


def test_a_design_runs_with_the_files_that_it_loads_and_fails_by_its_own_checks(own_rtl):
    files = own_rtl()
    (files[0].parent / "commands.bin").write_text("5a\n")  # as one of the bench's is named
    check = """reg [7:0] rom[0:0]; initial $readmemh("commands.bin", rom);
      always @(posedge clk) if (rom[0] !== 8'h5a && taken == 50) $error("spoilt"); endmodule"""
    edit(files[0], "endmodule", check)
    own = UsersDesign.identify(read_design(files, "mine"), "icarus")
    assert not own.player("icarus").play(brief(own)).failure
    (files[0].parent / "commands.bin").write_text("00\n")
    assert "spoilt" in own.player("icarus").play(brief(own)).failure


@slow
@pytest.mark.parametrize(
    ("bug", "complaint"),
    [("silent", "fell silent"), ("unknown", "xx"), ("unsteady", "changed or was withdrawn")],
)
def test_a_broken_stream_fails(own_rtl, bug, complaint):
    own = UsersDesign(read_design(own_rtl(bug), "mine"), ArrayConfig(neurons=4, synapses=4))
    case = replace(own.case(1), ticks=20, twists=frozenset({"pauses"} if bug == "unsteady" else ()))
    assert complaint in own.player("icarus").play(Script(case).scenario).failure


@slow
def test_a_design_in_which_time_stands_still_is_ended(own_rtl, monkeypatch):
    monkeypatch.setattr("pulsefab_sim.benches.watchdog.SECONDS", 1)
    files = own_rtl()
    edit(files[0], "endmodule", "integer n = 0; always @* while (taken == 9) n = n + 1; endmodule")
    own = UsersDesign(read_design(files, "mine"), ArrayConfig(neurons=4, synapses=4))
    with pytest.raises(DeviceError, match="seed 1: simulated time stood still"):
        own.player("icarus").play(brief(own))


@slow
def test_another_core_is_refused(cli, tmp_path):
    config = StdpConfig()
    (tmp_path / "core.v").write_text(core_verilog(config))
    design = "--verilog", "core.v", "--top", top_name(config), "--sim", "icarus"
    assert "the core 'stdp', which runs no networks" in cli("regress", *design, code=2).stderr


@slow
def test_a_sound_design_passes_with_its_own_rule(cli, own_rtl, tmp_path):
    (tmp_path / "rules.toml").write_text(LEAKY)
    files = own_rtl(config=replace(SMALL, rules=[load_rule("leaky", tmp_path / "rules.toml")]))
    design = "--verilog", *files, "--top", "mine", "--rule", "rules.toml"
    result = cli("regress", *design, "--seeds", 20, "--workers", 1, "--json").json
    assert (result["passed"], result["top"], result["arrays"]) == (True, "mine", 1)
    assert "14-bit weights" in result["array"]
    assert result["coverage"]["rules"]["a neuron that follows a rule fires"]
    assert not any(name.startswith("rule") for name in result["not_exercised"])


@slow
def test_a_fault_gives_a_small_vector_and_the_command_that_shows_it(cli, own_rtl, tmp_path):
    files = own_rtl(config=SMALL)
    edit(files[1], r"(\$signed\(total\)) >=", r"\1 >")
    design = "--verilog", *files, "--top", "mine"
    done = cli("regress", *design, "--seeds", 10, "--workers", 1, "--out", "my out", code=1)
    replay, *_ = re.findall(r"^ +pulsefab (verify .*)", done.stdout, re.MULTILINE)
    arguments = shlex.split(replay)
    assert read_vector(tmp_path / arguments[1]).manifest.neurons <= 2
    assert "FAIL" in cli(*arguments[:-1], "--sim", "icarus", code=1).stdout
    own_rtl(config=SMALL)
    assert "1 of 1" in cli(*arguments[:-1], "--sim", "icarus").stdout
