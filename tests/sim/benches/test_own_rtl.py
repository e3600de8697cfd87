import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden.vector import find_vectors
from pulsefab.rules.formats import Formats
from pulsefab_sim import read_design, verify
from pulsefab_sim.benches.own_rtl import identify, sort_out
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator


def test_the_command_checks_several_files(cli, own_rtl, short_vector):
    files = own_rtl()
    done = cli("verify", "--verilog", *files, short_vector.path, "--top", "mine", "--sim", "icarus")
    assert "1 of 1 vectors passed" in done.stdout


@pytest.mark.parametrize(
    ("bug", "complaint"),
    [
        ("wrong", "tick 3"),
        ("unsteady", "changed or withdrew"),
        pytest.param("unknown", "unknown (X or Z)", marks=pytest.mark.slow),
    ],
)
def test_a_broken_design_fails(own_rtl, short_vector, bug, complaint):
    (outcome,) = verify([short_vector], sim="icarus", design=read_design(own_rtl(bug), "mine"))
    assert complaint in outcome.failure


@pytest.mark.slow
def test_without_a_folder_the_vectors_that_fit_are_run(cli, own_rtl):
    files = own_rtl(config=ArrayConfig(neurons=16, synapses=32))
    result = cli("verify", "--verilog", *files, "--top", "mine", "--json").json
    assert result["passed"]
    assert any(each["path"].endswith("detector") for each in result["vectors"])
    assert any("weight_bits" in reason for reason in result["skipped"].values())


def test_skipping_every_vector_is_no_pass():
    odd = ArrayConfig(formats=Formats(timer_bits=15, count_bits=23))
    with pytest.raises(InputError, match="none of the shipped vectors fits"):
        sort_out(find_vectors([], core="array"), odd)


def test_unusable_designs_are_named(own_rtl, tmp_path):
    with pytest.raises(InputError, match="unknown top module 'nine'; the nearest is 'mine'"):
        read_design(own_rtl(), "nine")
    with pytest.raises(InputError, match=r"absent\.v: cannot be read"):
        read_design([tmp_path / "absent.v"], "mine")
    bare = tmp_path / "bare.v"
    bare.write_text("// module mine;\n")
    with pytest.raises(InputError, match="no Verilog module"):
        read_design([bare], "mine")
    bare.write_text("module mine(input clk); endmodule\n")
    with pytest.raises(InputError, match="must have the ports"):
        identify(read_design([bare], "mine"), "icarus")


def test_a_design_that_never_answers_fails(tmp_path):
    mute = tmp_path / "mute.v"
    mute.write_text(
        "module mute(input clk, rst, command_valid, reply_ready, input [7:0] command_data,\n"
        "  output command_ready, reply_valid, output [7:0] reply_data);\n"
        "  assign {command_ready, reply_valid, reply_data} = 0;\nendmodule\n"
    )
    with pytest.raises(DeviceError, match="did not answer IDENTIFY"):
        identify(read_design([mute], "mute"), "icarus")


def test_the_options_must_make_sense(cli):
    assert "go together" in cli("verify", "--top", "mine", code=2).stderr
    assert "only one of" in cli("verify", "--lanes", 2, "--array-of", 3, code=2).stderr


USERS_TEST = """
import cocotb
from cocotb.clock import Clock
from pulsefab.golden import read_vector
from pulsefab_sim import PortDriver

@cocotb.test()
async def golden(dut):
    Clock(dut.clk, 10).start()
    mismatch = await PortDriver(dut, idle=0.2, stall=0.2).replay(read_vector({path!r}))
    assert mismatch is None, str(mismatch)
"""


@pytest.mark.parametrize(
    ("bug", "said"),
    [
        (None, "PASS=1"),
        ("wrong", "tick 3"),
        pytest.param("unsteady", "changed or withdrew", marks=pytest.mark.slow),
    ],
)
def test_the_driver_serves_a_users_testbench(
    own_rtl, short_vector, tmp_path, monkeypatch, bug, said
):
    (tmp_path / "users_test.py").write_text(USERS_TEST.format(path=str(short_vector.path)))
    monkeypatch.syspath_prepend(tmp_path)
    read = read_design(own_rtl(bug), "mine")
    files = {name: text for name, text in read.files.items() if "bench" not in name}
    simulator = Simulator.build(Design(files, "mine", headers=read.headers), "icarus")
    assert simulator.run("users_test", {}, tmp_path) == (bug is None)
    assert said in (tmp_path / LOG).read_text()


def test_the_array_works_inside_systemverilog(cli, tmp_path, short_vector):
    (tmp_path / "chip.sv").write_text(
        "module chip(input logic clk, rst, command_valid, reply_ready,\n"
        "  input logic [7:0] command_data, output logic [7:0] reply_data,\n"
        "  output logic command_ready, reply_valid);\n"
        "  pulsefab_array array(.*, .running(), .fault());\nendmodule\n"
    )
    cli("verilog", "--lanes", 1, "--neurons", 4, "--synapses", 4, "--out", "array.v")
    files = "--verilog", "chip.sv", "array.v", "--top", "chip"
    assert "1 of 1" in cli("verify", short_vector.path, *files, "--sim", "icarus").stdout
