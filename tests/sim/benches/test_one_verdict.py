"""A user's design gets one verdict from Verilator, from Icarus and from the exported testbench."""

import re
import subprocess

import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError, PulsefabWarning
from pulsefab.golden import export
from pulsefab_hdl import array_verilog
from pulsefab_sim import read_design, verify
from pulsefab_sim.benches.own_rtl import identify

SLOW = pytest.mark.slow
SIMULATORS = ["icarus", pytest.param("verilator", marks=SLOW)]

WRAPPER = """\
module mine(input clk, rst, command_valid, reply_ready, input [7:0] command_data,
            output command_ready, reply_valid, output [7:0] reply_data);
  wire [7:0] data;
  wire valid, ready;
  integer taken = 0, idle = 0;
  always @(posedge clk) begin
    taken <= rst ? 0 : taken + (valid && reply_ready);
    idle <= rst || valid || command_valid ? 0 : idle + 1;
  end
  {more}
  assign reply_data = {data}, reply_valid = {valid}, command_ready = {ready};
  pulsefab_array array(.clk(clk), .rst({rst}), .command_data(command_data),
    .command_valid(command_valid), .command_ready(ready),
    .reply_data(data), .reply_valid(valid), .reply_ready(reply_ready));
endmodule
"""
AT_90 = "always @(posedge clk) if (taken == 90)"
LOADS = "reg [7:0] mask [0:0]; initial $readmemh({}, mask);"
FAULTS = {
    "a bit without reset": dict(
        more="reg odd; always @(posedge clk) odd <= odd;", data="data ^ odd"
    ),
    "an X": dict(data="data == 0 ? {7'd0, 1'bx} : data"),
    "a Z": dict(data="taken > 90 && data == 0 ? 8'bz : data"),
    "an X on valid": dict(valid="valid || (idle == 50 ? 1'bx : 1'b0)"),
    "a late surplus": dict(valid="valid || taken > 90 && idle == 1500"),
    "endless replies": dict(valid="valid || taken > 90", data="taken > 90 ? 8'h81 : data"),
    "a long reset": dict(more="reg was = 0; always @(posedge clk) was <= rst;", rst="rst && was"),
    "$error": dict(more=f'{AT_90} $error("too many");'),
    "$fatal": dict(more=f'{AT_90} $fatal(1, "too many");'),
    "an assertion": dict(more=f'{AT_90} assert (0) else $error("too many");'),
    "$finish": dict(more=f"{AT_90} $finish;"),
    "$stop": dict(more=f"{AT_90} $stop;"),
    "a missing file": dict(more=LOADS.format('"absent.hex"')),
}
# What the failure must match, under either simulator.
UNKNOWN = r"unknown \(X or Z\)|fails with ones"
SAID = {
    "a bit without reset": UNKNOWN,
    "an X": UNKNOWN,
    "a Z": r"unknown \(X or Z\)|expected",
    "an X on valid": UNKNOWN,
    "a late surplus": "more than was expected",
    "endless replies": "expected",
    "a long reset": UNKNOWN,
    "$error": "too many",
    "$fatal": "too many",
    "an assertion": "too many",
    "$finish": r"called \$finish",
    "$stop": r"\$stop",
    "a missing file": "absent.hex",
}
QUICK = "a late surplus", "$error", "$finish", "a missing file"


@pytest.fixture
def rtl(tmp_path):
    """Writes the wrapper with some of its parts replaced, and returns the design's files."""
    folder = tmp_path / "my rtl"
    folder.mkdir()
    (folder / "array.v").write_text(array_verilog(ArrayConfig(neurons=4, synapses=4)))

    def write(first="", **parts):
        plain = dict(more="", data="data", valid="valid", ready="ready", rst="rst")
        (folder / "mine.sv").write_text(first + WRAPPER.format(**plain | parts))
        return [folder / "mine.sv", folder / "array.v"]

    write.folder = folder
    return write


def failure(vector, files, sim):
    (outcome,) = verify([vector], sim=sim, design=read_design(files, "mine"))
    return outcome.failure


def exported(vector, files, folder):
    for name, content in export.testbench_files(vector, "mine").items():
        (folder / name).write_bytes(content)
    subprocess.run(
        ["iverilog", "-g2012", "-o", "tb", "testbench.v", *files], cwd=folder, check=True
    )
    command = ["vvp", "-n", "-l", "tb.log", "tb", "+log=tb.log"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=SLOW) for n in FAULTS])
def test_verify_fails_a_faulty_design(rtl, short_vector, name, sim):
    said = failure(short_vector, rtl(**FAULTS[name]), sim)
    assert re.search(SAID[name], said), said


@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize("test", ["odd", pytest.param("!odd", marks=SLOW)])
def test_a_bit_without_reset_fails_though_only_an_if_reads_it(rtl, short_vector, sim, test):
    more = f"""reg flip; for (genvar n = 0; n < 1; n++) begin : part
      reg odd;
      always @(posedge clk) begin
        odd <= odd;
        if (!rst && taken == 90 && {test}) flip <= 1; else if (rst) flip <= 0;
      end
    end"""
    said = failure(short_vector, rtl(more=more, valid="valid && !flip"), sim)
    assert "look for a register without reset" in said or (sim, test) == ("verilator", "!odd")
    assert re.search("neither took nor sent|withdrew", said)


@pytest.mark.parametrize("name", FAULTS)
def test_the_exported_testbench_fails_it_too(rtl, short_vector, tmp_path, name):
    done = exported(short_vector, rtl(**FAULTS[name]), tmp_path)
    assert done.returncode != 0 and "FAIL" in done.stdout and "PASS" not in done.stdout


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_sound_design_passes_everywhere_with_its_warnings_shown(rtl, short_vector, tmp_path, sim):
    # The check fails at a random power-up, before the reset can have acted.
    check = 'reg set; always @(posedge clk) begin set <= 0; if (set) $error("set"); end'
    files = rtl(more=f'{check} {AT_90} $warning("nearly full");')
    with pytest.warns(PulsefabWarning) as caught:
        assert failure(short_vector, files, sim) == ""
    assert [each for each in caught if "nearly full" in str(each.message)]
    done = exported(short_vector, files, tmp_path)
    assert done.returncode == 0 and "PASS" in done.stdout


@pytest.mark.parametrize("sim", SIMULATORS)
def test_loaded_files_are_read_from_beside_the_design_on_every_run(rtl, short_vector, sim):
    loads = 'localparam FOLDER = "../tables"; ' + LOADS.format('{FOLDER, "/mask.hex"}')
    files = rtl(more=loads, data="taken == 90 ? data ^ mask[0] : data")
    table = rtl.folder.parent / "tables" / "mask.hex"
    table.parent.mkdir()
    table.write_text("00\n")
    assert failure(short_vector, files, sim) == ""
    table.write_text("01\n")
    assert "expected" in failure(short_vector, files, sim)


@pytest.mark.parametrize("sim", SIMULATORS)
def test_an_include_that_a_macro_names_is_never_stale(rtl, short_vector, sim):
    first = '`define SETTINGS "inc/outer.vh"\n`include `SETTINGS\n'
    files = rtl(first, data="taken == 90 ? data ^ `MASK : data")
    (rtl.folder / "inc").mkdir()
    (rtl.folder / "inc/outer.vh").write_text('`include "inner.vh"\n')
    for mask in (0, 1):
        (rtl.folder / "inc/inner.vh").write_text(f"`define MASK {mask}\n")
        assert bool(failure(short_vector, files, sim)) == bool(mask)


def test_a_core_that_never_ends_an_answer_is_cut_off(rtl, short_vector):
    files = rtl(valid="valid || taken >= 88", data="taken >= 88 ? 8'h81 : data")
    assert "went on past" in failure(short_vector, files, "icarus")
    with pytest.raises(InputError, match="is no neuron array"):
        failure(short_vector, rtl(valid="1", data="8'h81"), "icarus")


@SLOW
@pytest.mark.parametrize("sim", ["icarus", "verilator"])
@pytest.mark.parametrize("when", [AT_90, "initial"])
def test_a_loop_without_a_delay_ends(rtl, short_vector, sim, when):
    files = rtl(more=f"integer n = 0; {when} while (n >= 0) n = $random & 255;", data="data ^ n")
    assert "time stood still" in failure(short_vector, files, sim)


def test_the_command_names_a_missing_file(cli, rtl, short_vector):
    files = rtl(**FAULTS["a missing file"])
    arguments = short_vector.path, "--verilog", *files, "--top", "mine", "--sim", "icarus"
    assert "Unable to open absent.hex" in cli("verify", *arguments, code=1).stderr


@pytest.mark.parametrize("sim", SIMULATORS)
def test_following_the_hint_about_the_order_of_files_mends_the_build(rtl, sim):
    files = rtl(more="import sizes::*; byte_t none = 0;", data="data ^ none")
    package = rtl.folder / "sizes.sv"
    package.write_text("package sizes; typedef logic [7:0] byte_t; endpackage\n")
    with pytest.raises(InputError, match=r"uses the package sizes.*list sizes\.sv first"):
        identify(read_design([*files, package], "mine"), sim)
    assert identify(read_design([package, *files], "mine"), sim).record.tag == 0xF0


def test_a_name_that_could_be_two_files_is_refused(rtl, tmp_path):
    files = rtl(more=LOADS.format('"mask.hex"'))
    (tmp_path / "other.v").write_text("module other; endmodule\n")
    (tmp_path / "mask.hex").write_text("01\n")
    (rtl.folder / "mask.hex").write_text("00\n")
    with pytest.raises(InputError, match=r"names 'mask\.hex', which could be"):
        read_design([*files, tmp_path / "other.v"], "mine")


def test_no_vector_is_no_pass():
    with pytest.raises(InputError, match="no vector"):
        verify([])
