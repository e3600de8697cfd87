"""`synth`, `verilog` and the boards. Only the slow tests run the real place-and-route."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth_boards.colorlight_5a75b_r7_0 import Colorlight_5A75B_R70Platform
from amaranth_boards.icestick import ICEStickPlatform
from amaranth_boards.ulx3s import ULX3S_25F_Platform

import pulsefab as pf
from pulsefab.golden import read_vector
from pulsefab.io import progress
from pulsefab_hdl import Board, NeuronArray, synthesise
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.boards.pll import ecp5_dividers, ice40_dividers
from pulsefab_hdl.build.sizing import sized
from pulsefab_hdl.build.synthesis import prepare

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")

TINY = "--lanes", 1, "--neurons", 4, "--synapses", 4, "--features", "none"


class Echo(wiring.Component):
    """A core that is no neuron array."""

    command: In(stream.Signature(8))
    reply: Out(stream.Signature(8))
    running: Out(1)
    fault: Out(1)

    def elaborate(self, platform):
        m = Module()
        wiring.connect(m, wiring.flipped(self.command), wiring.flipped(self.reply))
        return m


@pytest.fixture
def mock_tools(tmp_path):
    """An environment in which the iCE40's tools are scripts. nextpnr runs the code given."""

    def script(name, code):
        path = tmp_path / name
        path.write_text(f"#!{sys.executable} -S\nimport sys\n{code}\n")
        path.chmod(0o755)
        return str(path)

    def writes(files):
        return "\n".join(f"open({name!r}, 'w').write({text!r})" for name, text in files.items())

    def make(*, fmax=30, cells=100, then=""):
        netlist = {"modules": {"m": {"attributes": {"top": 1}, "cells": {"f": {"type": "SB_DFF"}}}}}
        placed = {
            "utilization": {"ICESTORM_LC": {"used": cells, "available": 5280}},
            "fmax": {"clk": {"achieved": fmax}},
        }
        log = f"Info: \t ICESTORM_LC: {cells}/ 5280 {cells * 100 // 5280}%\n"
        synthesised = {"pulsefab.json": json.dumps(netlist), "pulsefab.rpt": "log"}
        routed = {"placed.json": json.dumps(placed), "pulsefab.tim": log}
        return os.environ | {
            "YOSYS": script("yosys", writes(synthesised)),
            "NEXTPNR_ICE40": script("nextpnr", f"{writes(routed)}\n{then}"),
            "ICEPACK": script("icepack", writes({"pulsefab.bin": "bits"})),
        }

    return make


def test_missed_timing_exits_with_1_and_leaves_no_bitstream(cli, mock_tools, tmp_path):
    command = "synth", "--board", "icebreaker", *TINY, "--out", "out", "--json"
    report = cli(*command, env=mock_tools(fmax=24)).json
    assert report["timing_met"] and (tmp_path / "out" / report["bitstream"]).exists()
    assert "already exists" in cli(*command, env=mock_tools(), code=2).stderr
    cli(*command, "--overwrite", env=mock_tools(fmax=23.999), code=1)
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["bitstream"], report["clock_mhz"], report["fmax_mhz"]) == (None, 24, 23.99)
    assert not list((tmp_path / "out").glob("*.bin"))


@pytest.mark.parametrize(
    ("tools", "message"),
    [
        ({"then": "sys.exit('ERROR: no route')"}, "ERROR: no route"),
        ({"then": "import os; os.remove('placed.json')"}, "wrote no placed.json"),
        ({"cells": 6000, "then": "import time; time.sleep(600)"}, "needs 6,000 ICESTORM_LC"),
    ],
)
def test_a_build_that_fails_leaves_nothing(mock_tools, monkeypatch, tmp_path, tools, message):
    for name, value in mock_tools(**tools).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(pf.PulsefabError, match=message) as raised:
        synthesise("icebreaker", tmp_path / "out", core=Echo())
    assert raised.value.exit_code == 2
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_a_slow_yosys_shows_progress_and_a_failed_one_keeps_its_log(
    mock_tools, monkeypatch, tmp_path, capsys
):
    for name, value in mock_tools().items():
        monkeypatch.setenv(name, value)
    (tmp_path / "yosys").write_text(
        "#!/bin/sh\necho Preparing to run; sleep 2; echo the whole story > pulsefab.rpt; exit 1\n"
    )
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.2)
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.2)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(pf.PulsefabError, match="Its log is ") as raised:
        synthesise("icebreaker", tmp_path / "out", core=Echo(), progress=True)
    assert "the whole story" in Path(str(raised.value).rpartition("Its log is ")[2]).read_text()
    shown = capsys.readouterr()
    assert not shown.out and re.search(r"step 1 of 3, yosys: \d s, its first start", shown.err)


def test_a_button_on_the_uarts_pin_can_be_left_out_as_advised(tmp_path):
    board = Board(name="mine", platform=Colorlight_5A75B_R70Platform, clock_mhz=25)
    with pytest.raises(pf.InputError, match=r"mine: .*button_0.*reset_button=False"):
        prepare(Echo(), board, tmp_path)
    with pytest.raises(pf.InputError, match=r"led_0.*give the Board leds=\(\)"):
        prepare(Echo(), replace(board, reset_button=False), tmp_path)
    prepare(Echo(), replace(board, reset_button=False, leds=()), tmp_path)
    assert "button" not in (tmp_path / "pulsefab.lpf").read_text()


def test_no_baud_rate_above_the_bridges_top_is_taken():
    with pytest.raises(pf.InputError, match="the nearest are 2,000,000 and 3,000,000"):
        replace(BOARDS["ulx3s-85f"], baud=3_000_001)
    assert replace(BOARDS["ulx3s-85f"], baud=2_990_000).baud == 2_990_000


def test_a_missing_tool_exits_with_2(cli):
    env = os.environ | {"ECPPACK": "no-such-program"}
    assert "ecppack was not found" in cli("synth", "--out", "out", env=env, code=2).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clock_mhz": 24.1}, "the nearest are 23.625, 24, 24.375"),
        ({"clock_mhz": float("nan")}, "the clock must be"),
        ({"baud": 4_000_000}, "an eighth of the clock"),
        ({"buffer_bytes": 500}, "power of two"),
        ({"leds": ("runing",)}, "the nearest is 'running'"),
        ({"router": "router3"}, "unknown router"),
        ({"array": pf.ArrayConfig(neurons=2**24)}, "over the limit"),
    ],
)
def test_an_impossible_board_is_refused_before_any_tool_runs(tmp_path, change, message):
    with pytest.raises(pf.InputError, match=message):
        core = None if "array" in change else Echo()
        synthesise(replace(BOARDS["icebreaker"], **change), tmp_path, core=core)


def test_the_dividers_are_those_of_ecppll_and_icepll():
    assert ecp5_dividers(25, 75) == (1, 3, 8, 75, 0)
    assert ice40_dividers(12, 24) == (1, 64, 32, 24, 0)


@pytest.mark.parametrize(
    ("platform", "mhz", "pll"),
    [
        (ULX3S_25F_Platform, 50, "EHXPLLL"),
        (ULX3S_25F_Platform, 25, None),
        (ICEStickPlatform, 48, "SB_PLL40_CORE"),
    ],
)
def test_another_platform_takes_a_line(tmp_path, platform, mhz, pll):
    prepare(Echo(), Board(name="mine", platform=platform, clock_mhz=mhz), tmp_path)
    cells = re.findall(r"cell \\(\w*PLL\w*)", (tmp_path / "pulsefab.il").read_text())
    assert cells == ([pll] if pll else [])


def test_an_array_with_rules_gets_the_placer_that_does_not_stall(tmp_path):
    rule = pf.NeuronRule("idle", arithmetic="integer", state={"v": {"bits": 2}})
    config = pf.ArrayConfig(neurons=2, synapses=2, features=frozenset(), rules=[rule])
    _, placing, _ = prepare(NeuronArray(config), BOARDS["icebreaker"], tmp_path)
    assert placing[placing.index("--placer") + 1] == "static"


def test_an_array_is_sized_to_a_network():
    network, preset = pf.circuits.gradient_detectors([0.5] * 3), BOARDS["ulx3s-85f-lattice"].array
    config = sized(preset, fit=network, lanes=4, addressing="listed")
    assert (config.neurons, config.synapses, config.synapse_types) == (12, 16, 4)
    assert config.features == {"potential", "current"}
    for change in ({"neurons": 8}, {"words": {"weight_bits": 16}}, {"addressing": "offset"}):
        with pytest.raises(pf.InputError, match="does not fit"):
            sized(preset, fit=network, **{"lanes": 4, "addressing": "listed", **change})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--board", "ulx3s"), "the nearest is 'ulx3s-85f'"),
        (("--features", "potental"), "the nearest is 'potential'"),
        (("--word", "weight=9"), "the nearest is 'weight_bits'"),
        (("--word", "weight_bits"), "weight_bits=16"),
        (("--synapses", 2**24), "over the limit"),
    ],
)
def test_bad_options_are_named(cli, options, message):
    assert message in cli("verilog", *options, "--out", "a.v", code=2).stderr


def test_the_exported_verilog_is_neutral_and_has_the_ports_of_its_header(cli, tmp_path):
    result = cli("verilog", *TINY, "--word", "timer_bits=7", "--out", "a b/c.v", "--json").json
    assert result["array"]["formats"]["timer_bits"] == 7 and result["array"]["features"] == []
    text = (tmp_path / "a b" / "c.v").read_text()
    listed = set(re.findall(r"^// (\w+) +(in|out) +\d", text, re.MULTILINE))
    top = text[text.index("module pulsefab_array(") :].partition("endmodule")[0]
    ports = re.findall(r"^ *(in|out)put +\w+ +(?:\[\d+:0\] )?(\w+)", top, re.MULTILINE)
    assert listed == {(name, way) for way, name in ports} and len(listed) == 10
    assert not re.search(r"SB_|TRELLIS|EHXPLL|\.py", text)


@pytest.mark.slow
def test_the_exported_verilog_passes_a_vector(cli, tmp_path):
    vector = read_vector(Path(__file__).parents[3] / "golden" / "branches")
    cli("verilog", "--fit", vector.path / "network.toml", "--lanes", 2, "--out", "array.v")
    cli("verify", vector.path, "--verilog", "array.v", "--top", "pulsefab_array", "--sim", "icarus")


@pytest.mark.slow
def test_a_real_build_works_in_an_awkward_folder_with_nothing_on_path(tmp_path):
    folder = tmp_path / "a folder; with 'spaces'"
    folder.mkdir()
    code = (
        "import runpy, sys, pulsefab_hdl\n"
        "core = runpy.run_path(sys.argv[1])['Echo']()\n"
        "pulsefab_hdl.synthesise('icebreaker', sys.argv[2], core=core)"
    )
    command = [sys.executable, "-c", code, __file__, folder / "out"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PATH": ""}, check=True)
    report = json.loads((folder / "out" / "report.json").read_text())
    assert report["fmax_mhz"] > report["clock_mhz"] == 24
    assert report["resources"]["ram"] == {"used": 2, "available": 30}
    assert 0 < report["resources"]["ff"]["used"] < report["resources"]["lut"]["used"]
    sync_word = bytes.fromhex("7eaa997e")
    assert sync_word in (folder / "out" / report["bitstream"]).read_bytes()[:64]


@pytest.mark.slow
def test_a_real_build_for_an_ecp5_meets_timing(tmp_path):
    board = Board(name="mine", platform=ULX3S_25F_Platform, clock_mhz=50)
    report = synthesise(board, tmp_path / "out", core=Echo())
    assert report["fmax_mhz"] > 50
    preamble = bytes.fromhex("ffffbdb3")
    assert preamble in (tmp_path / "out" / report["bitstream"]).read_bytes()[:64]
