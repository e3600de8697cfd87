import gzip
import json
import os
import subprocess
from pathlib import Path

import pytest

import pulsefab as pf
from own_macros import ACCESS_NS, LEAKAGE_NW, READ_PJ, WRITE_PJ, write_macro
from pulsefab.errors import PulsefabWarning
from pulsefab.golden import export_vector
from pulsefab_sim.simulators.simulator import Design, Simulator

OSU018 = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")  # `make test-slow` installs it
TINY = "--lanes", 1, "--neurons", 4, "--synapses", 4, "--features", "none"
SKETCH = "library (a) { cell (b) { area : 1; ff (q, r) {} } }"


def test_a_missing_tool_or_a_wrong_file_is_told(cli, tmp_path):
    (tmp_path / "cells.lib").write_text(SKETCH)
    arguments = "asic", "--liberty", "cells.lib", *TINY, "--no-replay", "--out", "out"
    done = cli(*arguments, code=2, env=os.environ | {"PATH": str(tmp_path), "STA": ""})
    assert "apt-get install opensta" in done.stderr
    (tmp_path / "cells.lib").write_text(SKETCH.replace("ff", "latch"))
    assert "cells.lib: has no flip-flop" in cli(*arguments, code=2).stderr
    assert not (tmp_path / "out").exists()


def test_verilator_is_warned_of_primitives(monkeypatch):
    monkeypatch.setattr("pulsefab_sim.simulators.simulator.cached", lambda *given: Path())
    text = "primitive p(y, a); output y; input a; table 0:1; 1:0; endtable\nendprimitive\n"
    with pytest.warns(PulsefabWarning, match="UDPs"):
        Simulator.build(Design({"cells.v": text}, "top"))


@pytest.mark.slow
def test_a_netlist_without_macros_passes_as_a_user_would_run_it(cli, tmp_path, short_vector):
    sizes = "--lanes", 1, "--neurons", 64, "--synapses", 256
    done = cli("asic", "--liberty", OSU018, *sizes, "--out", "out")
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert 4e5 < report["area_um2"] < 9e5 and 100 < report["fmax_mhz"] < 400
    assert report["ram_bits"] == sum(each["width"] * each["depth"] for each in report["rams"]) > 1e4
    assert report["ram_area_um2"] is None and "--ram-macros" in report["why"]["ram_area_um2"]
    assert report["passed"] and len(report["vectors"]) == 1 and "before layout" in done.stdout

    # And as a user would run it: with the library's own models, and every bit unknown at first.
    assert "initial" not in (tmp_path / "out/netlist.v").read_text()
    export_vector(short_vector, tmp_path / "tb")
    files = "testbench.v", "../out/netlist.v", "../out/ram.v", OSU018.with_suffix(".v")
    subprocess.run(["iverilog", *files], cwd=tmp_path / "tb", check=True, capture_output=True)
    assert "PASS" in subprocess.check_output(["vvp", "a.out"], cwd=tmp_path / "tb", text=True)


@pytest.mark.slow
def test_a_wrong_cell_fails_the_netlist_behind_a_bus(cli, tmp_path):
    network = pf.Network()
    network.add_population("cell", 1, input=90)
    pf.golden.make_vector(network, 0.125, tmp_path / "short")
    models = OSU018.with_suffix(".v").read_text()
    arguments = "asic", "--liberty", OSU018, *TINY, "--bus", "axi", "--vector", "short"
    for name, text, code in [("good", models, 0), ("bad", models.replace("xor (", "or ("), 1)]:
        (tmp_path / f"{name}.v").write_text(text)
        done = cli(*arguments, "--cell-models", f"{name}.v", "--out", name, "--json", code=code)
        assert done.json["passed"] is not bool(code)
        energy = done.json["energy"]
        assert (energy["pj_per_tick"] is None) == bool(code) and energy["parts"]["memory"] is None
        assert energy["pj_per_event"] is None and {"memory", "pj_per_event"} <= energy["why"].keys()


@pytest.mark.slow
def test_256_neurons_pass_on_macros_and_their_memories_take_what_is_counted_by_hand(cli, tmp_path):
    two, one = (write_macro(tmp_path / "sram", 256, 32, each) for each in ("two ports", "one port"))
    network, ticks = pf.Network(tick_ms=1), 3
    network.add_population("cells", 256, input=[90] + [0] * 255, pulse_ms=8)
    network.connect("cells", "cells", pf.OneToOne(), pf.StaticSynapse(0.001))
    assert pf.golden.make_vector(network, ticks, tmp_path / "vector").pulses == 1
    sizes = "--lanes", 1, "--neurons", 256, "--synapses", 256, "--features", "none"
    given = "--liberty", OSU018, "--ram-macros", "sram", "--vector", "vector", "--clock", 10
    report = cli("asic", *given, *sizes, "--out", "out", "--json").json
    assert report["passed"] and report["period_ns"] > ACCESS_NS
    assert report["ram_area_um2"] == sum(each["area_um2"] for each in report["rams"])
    macros = {each["instance"].rpartition(".")[2]: each["macros"] for each in report["rams"]}
    assert macros["weights0_ram"] == {two: 1} and macros["links0_ram"] == {one: 1}

    energy = report["energy"]
    reads_and_writes = {
        "potentials": (256, 256),
        "tallies": (256, 1),  # only one neuron's timer runs
        "weights": (256, 0),  # they are static
        "bitmap": (256, 256),
        "drives": (256, 0),
        "links": (256, 0),
        "steps": (256, 0),
        "neuron types": (2 / ticks, 0),  # one entry of two macros, once
    }
    by_hand = {f"{n} memory": r * READ_PJ + w * WRITE_PJ for n, (r, w) in reads_and_writes.items()}
    found = energy["by_block"]["memory"]
    for name in ("links memory", "steps memory"):  # reading back starts while DONE is sent
        by_hand[name] += READ_PJ / ticks
    assert {name: found[name] for name in by_hand} == pytest.approx(by_hand)
    assert energy["pj_per_tick"] == pytest.approx(sum(energy["parts"].values()))
    assert energy["synaptic_events"] == 1
    assert energy["pj_per_event"] == pytest.approx(ticks * energy["pj_per_tick"])
    leaked = LEAKAGE_NW * energy["cycles_per_tick"] / 10 / 1000
    assert energy["by_block"]["leakage"]["drives memory"] == pytest.approx(leaked, rel=0.05)
    assert (tmp_path / "out/costs.png").stat().st_size > 1e4


@pytest.mark.slow
def test_libraries_as_they_come_and_a_macro_with_one_port(cli, tmp_path):
    head, *cells = (
        OSU018.read_text().rstrip()[:-1].replace("internal_power", "other").split("\ncell (")
    )
    head += '  default_wire_load : "small";\n'
    for name, flops in {"flops.lib.gz": True, "gates.lib.gz": False}.items():
        own = "".join(f"\ncell ({each}" for each in cells if each.startswith("DFF") == flops)
        (tmp_path / name).write_bytes(gzip.compress(f"{head}{own}}}".encode()))
    write_macro(tmp_path / "sram", 16, 32, "active high", model=False)
    network = pf.Network()
    network.add_population("cell", 1, input=90)
    pf.golden.make_vector(network, 0.125, tmp_path / "short")
    given = "--liberty", "flops.lib.gz", "--liberty", "gates.lib.gz", "--dont-use", "NAND3*"
    done = cli(
        "asic", *given, "--ram-macros", "sram", *TINY, "--vector", "short", "--out", "o", "--json"
    )
    report, energy = done.json, done.json["energy"]
    assert report["passed"] and "NAND3X1" not in report["cells_by_type"]
    assert "small" in done.stderr and "has no Verilog model" in done.stderr
    assert report["ram_area_um2"] is None and "potentials_ram" in report["why"]["ram_area_um2"]
    assert "links0_ram" not in report["why"]["ram_area_um2"]
    assert energy["pj_per_tick"] is energy["parts"]["logic"] is energy["parts"]["clock"] is None
    assert "has no power tables" in energy["why"]["logic"] and energy["parts"]["leakage"] > 0
