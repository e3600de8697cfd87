"""What simulation finds, and how it is reported."""

import json

import pytest

from pulsefab.errors import DeviceError
from pulsefab_sim.units.bench import read_bench
from pulsefab_sim.units.stimulus import stimulus

VERILATOR = pytest.param("verilator", marks=pytest.mark.slow)
PIPELINE = """reg [11:0] a, b; assign y = b;
  always @(posedge clk or negedge rst_n) if (!rst_n) {a, b} <= 0; else {a, b} <= {good, a};"""
CLOCKED = {"ports": "input clk, rst_n, ", "clock": "clk", "reset": "rst_n", "reset_low": True}


def test_a_difference_is_reported_with_its_steps_and_a_waveform(bench, cli, tmp_path):
    path = bench("assign y = sum == level ? sum : good;", assume="threshold > 1100")
    done = cli("verify-unit", path, "--sim", "icarus", "--out", "out", "--json", code=1)
    found = done.json["counterexample"]
    v, current, threshold = (found["names"][name] for name in ("v", "current", "threshold"))
    assert v - (v >> 2) + current == threshold
    assert found["inputs"] == {"v": v, "i": current, "level": threshold}
    assert (found["expected"], found["actual"]) == ({"y": 0}, {"y": threshold})
    assert (found["formulas"]["t1"], found["steps"]["t1"]) == ("v >> 2", v >> 2)
    assert "good" in (tmp_path / done.json["waveform"]).read_text()
    assert json.loads((tmp_path / "out" / "unit.json").read_text())["counterexample"] == found
    assert "already exists" in cli("verify-unit", path, "--out", "out", code=2).stderr


@pytest.mark.slow
def test_the_command_proves_and_writes_nothing(bench, cli, tmp_path):
    result = cli("verify-unit", bench(), "--prove", "--json").json
    assert result["passed"] and result["proved"] and result["unchecked_outputs"] == ["spike"]
    assert {each.name for each in tmp_path.iterdir()} == {"bench.toml", "cell.v", "rules.toml"}


def test_a_small_space_is_tried_in_full(check):
    design = "module cell_(input [7:0] a, output [7:0] b); assign b = ~a; endmodule"
    ports = {"inputs": {"a": "current"}, "outputs": {"b": "-1 - current"}}
    verdict = check(design=design, assume="current != 3", **ports)
    assert (verdict.passed, verdict.exhaustive, verdict.tried) == (True, True, 255)


def test_a_narrow_assume_still_gets_many_inputs(bench):
    rows = stimulus(read_bench(bench(assume="v == threshold + 777 and current == 99"))).rows
    current, threshold, v = rows.T
    assert len(rows) > 500 and (v == threshold + 777).all() and (current == 99).all()


def test_a_name_that_no_port_gets_is_pointed_out(check):
    verdict = check(inputs={"v": "v", "i": "current", "level": 500})
    assert not verdict.passed and "no port gets threshold" in verdict.text()


@pytest.mark.parametrize("sim", ["icarus", VERILATOR])
@pytest.mark.parametrize("bit", ["1'bx", "1'bz", "undriven"])
def test_an_unknown_bit_fails(check, sim, bit):
    body = f"wire undriven; assign y[11:1] = good[11:1], y[0] = good[0] ? 1'b1 : {bit};"
    assert not check(body, sim=sim).passed


@pytest.mark.parametrize("sim", ["icarus", VERILATOR])
@pytest.mark.parametrize("latency", [1, 2, 3])
def test_a_pipeline_passes_at_its_own_latency_only(check, sim, latency, tmp_path):
    verdict = check(PIPELINE, sim=sim, latency=latency, out=tmp_path, **CLOCKED)
    assert verdict.passed == (latency == 2) != (tmp_path / "counterexample.vcd").exists()


@pytest.mark.parametrize("task", ["$finish", '$display("ERROR: mine")'])
def test_a_design_that_gives_up_does_not_pass(check, task):
    with pytest.raises(DeviceError, match=r"ended after|ERROR: mine"):
        check(f"assign y = good; initial #5000 {task};")
