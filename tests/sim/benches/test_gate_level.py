import json
import os
import subprocess
from pathlib import Path

import pytest

import pulsefab as pf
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
def test_64_neurons_are_reported_and_their_netlist_passes(cli, tmp_path, short_vector):
    sizes = "--lanes", 1, "--neurons", 64, "--synapses", 256
    done = cli("asic", "--liberty", OSU018, *sizes, "--out", "out")
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert 4e5 < report["area_um2"] < 9e5 and 100 < report["fmax_mhz"] < 400
    assert report["ram_bits"] == sum(each["width"] * each["depth"] for each in report["rams"]) > 1e4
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
