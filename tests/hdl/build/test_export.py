"""The exported Verilog in other people's tools."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyslang
import pytest

import pulsefab as pf
from pulsefab.golden import read_vector
from pulsefab.golden.fitting import vectors_for
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.package import write_package
from pulsefab_sim.benches.gate_level import noisy_ram
from pulsefab_sim.benches.verification import on_bench, verify
from pulsefab_sim.simulators import verilator

SMALL = pf.ArrayConfig(neurons=8, synapses=16)


def array_of(name, lanes):
    vector = read_vector(name)
    return vector.core.config_for(vector, lanes)


def assert_clean(folder, *files, wall=()):
    found = verilator.installation()
    for flags in ([], ["-Wall", *wall]) if wall else ([],):
        command = [found.program, "--lint-only", *flags, *files]
        subprocess.run(command, cwd=folder, env=found.environment, check=True)
    for standard in ("-g2005", "-g2012"):
        command = ["iverilog", standard, "-Wall", "-o", "out.vvp", *files]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
    compilation = pyslang.ast.Compilation()
    for file in files:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(folder / file)))
    found = compilation.getAllDiagnostics()
    assert [str(each.code) for each in found if each.isError()] == []


@pytest.mark.parametrize(
    ("name", "lanes", "bus"),
    [
        ("branches", 1, None),
        pytest.param("own-rules", 2, "axi", marks=pytest.mark.slow),
        pytest.param("clustering", 1, "wishbone", marks=pytest.mark.slow),
        pytest.param("stdp-ties", 1, None, marks=pytest.mark.slow),
    ],
)
def test_it_is_clean_and_plain(name, lanes, bus, tmp_path):
    write_package(Export(SMALL, "mine"), None, tmp_path, overwrite=False)
    text = Export(array_of(name, lanes), "mine", bus, events=bool(bus)).text
    (tmp_path / "mine.v").write_text(text)
    assert_clean(tmp_path, "mine.v", wall=["mine.vlt"])
    assert not re.search(r"\\|\binitial\b|^ *reg [^;\n]*=", text, re.MULTILINE)
    assert all(re.match("mine($|_)", each) for each in re.findall(r"^module (\w+)", text, re.M))


@pytest.mark.parametrize("bus", ["axi", "wishbone"])
def test_every_register_of_a_bus_has_a_name_of_its_own(bus):
    wrapper = Export(SMALL, "mine", bus).text.partition("module mine_host_core_array(")[0]
    names = re.findall(r"^  reg .* (\w+);", wrapper, re.MULTILINE)
    assert "irq_enable" in names and not [each for each in names if "_part" in each]


def test_two_arrays_stand_in_one_design(cli, tmp_path):
    ports = ".clk(clk), .rst(rst), .command_data(data), .command_valid(go), .reply_ready(go), "
    ports += ".command_ready(), .reply_data(), .reply_valid(), .running(), .fault()"
    for top, size in {"few": 4, "many": 24}.items():
        sizes = "--lanes", 1, "--neurons", size, "--synapses", 4 * size
        result = cli("verilog", "--top", top, *sizes, "--out", f"{top}.v", "--json").json
        text = (tmp_path / f"{top}.v").read_text()
        built = re.findall(rf"{top}_ram #\(.WIDTH\((\d+)\), .DEPTH\((\d+)\)", text)
        assert sorted(built) == sorted((str(r["width"]), str(r["depth"])) for r in result["rams"])
        assert len(re.findall(r"^ *reg .*\] \w+ \[", text, re.MULTILINE)) == 1
    (tmp_path / "both.v").write_text(
        "module both(input clk, rst, go, input [7:0] data);\n"
        f"few a({ports});\nmany b({ports});\nendmodule\n"
    )
    assert_clean(tmp_path, "both.v", "few.v", "many.v")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--top", "module"], "Verilog reserves"),
        (["--top", "a b"], "plain Verilog name"),
        (["--top", "a$b"], "letters, digits"),
        (["--events"], "needs --bus"),
        (["--core", "stdp", "--bus", "axi"], "for cores that run networks"),
    ],
)
def test_what_cannot_be_built_is_refused(cli, tmp_path, arguments, message):
    assert message in cli("verilog", *arguments, "--out", "a.v", code=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_noise_on_a_read_during_a_write_changes_nothing():
    config = pf.ArrayConfig(lanes=2, neurons=512, synapses=2048, neuron_types=64, synapse_types=64)
    text = "`define mine_OWN_RAM\n" + Export(config, "mine").text
    vectors = vectors_for(config, [])
    outcomes = verify(vectors, design=on_bench({"a.v": text, "ram.v": noisy_ram("mine")}, "mine"))
    assert [each.failure for each in outcomes if not each.passed] == [] and len(outcomes) > 15
    # The control: the same noise on every read during any write does show.
    worse = noisy_ram("mine").replace(" && write_address == read_address", "")
    design = on_bench({"a.v": text, "ram.v": worse}, "mine")
    assert not verify(vectors[:1], sim="icarus", design=design)[0].passed


@pytest.mark.parametrize("timescale", ["", "`timescale 1ns / 1ps\n"])
@pytest.mark.parametrize("order", [1, -1])
def test_it_lints_in_a_design_with_or_without_a_timescale(tmp_path, timescale, order):
    (tmp_path / "mine.v").write_text(Export(SMALL, "mine").text)
    (tmp_path / "chip.v").write_text(
        f"{timescale}module chip(input clk, rst, command_valid, reply_ready,\n"
        "  input [7:0] command_data, output [7:0] reply_data,\n"
        "  output command_ready, reply_valid, running, fault);\n  mine array(.*);\nendmodule\n"
    )
    found = verilator.installation()
    command = [found.program, "--lint-only", *["mine.v", "chip.v"][::order]]
    done = subprocess.run(command, cwd=tmp_path, env=found.environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
@pytest.mark.parametrize("bus", [[], ["--bus", "axi"], ["--bus", "wishbone", "--events"]], ids=str)
def test_fusesoc_runs_the_lint_and_a_simulation(cli, tmp_path, bus):
    sizes = "--lanes", 1, "--neurons", 8, "--synapses", 8
    cli("package", "--top", "spikes", *bus, *sizes, "--out", "ip")
    found = verilator.installation()
    path = os.pathsep.join(
        [str(found.root / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
    env = os.environ | found.environment | {"PATH": path, "XDG_CACHE_HOME": str(tmp_path)}

    def run(target):
        command = ["fusesoc", "--cores-root", "ip", "run", "--target", target]
        command.append("pulsefab:array:spikes")
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    for target, sign in {"lint": "--lint-only", "sim": "PASS: "}.items():
        done = run(target)
        assert done.returncode == 0, done.stdout + done.stderr
        kept = "".join(each.read_text() for each in tmp_path.glob("build/*/lint*/*.vc"))
        assert sign in done.stdout + done.stderr + kept
    expected = tmp_path / "ip/tb/expected.hex"
    expected.write_text(expected.read_text().replace("90 00 00 03", "90 00 00 04", 1))
    assert run("sim").returncode
