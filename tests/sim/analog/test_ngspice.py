"""Real transistors under ngspice. These fail, and do not skip, if it or the models are missing."""

import os
import re
import subprocess
import tomllib

import pytest

from analog_cases import reference_copy
from dask_cluster import cluster
from pulsefab.errors import ToolError
from pulsefab.studies import load_study
from pulsefab_sim.analog import tools
from pulsefab_sim.analog.cell import load_cell
from pulsefab_sim.analog.circuits import Bench
from pulsefab_sim.analog.judging import judge, simulated, stimuli_for
from pulsefab_sim.analog.netlist import read_netlist
from pulsefab_sim.analog.process import Condition

slow = pytest.mark.slow
NOMINAL = Condition("tt", 27)
# A synapse from ideal parts, which needs no library: a current of 5.8 nA a volt of its pulse.
IDEAL = """\
format = 1
kind = "static"
netlist = "ideal cell.sp"
subcircuit = "ideal"
pins = { x = "pulse", m = "potential" }
constants = { weight = 0.0058 }
[units]
seconds = 1e-3
reset_volts = 0
threshold_volts = 1
pulse_volts = [0, 1]
farads = 1e-9
"""


def ideal(folder, more=""):
    (folder / "ideal cell.sp").write_text(f".subckt ideal x m\ng1 0 m x 0 5.8n\n{more}\n.ends\n")
    (folder / "ideal.toml").write_text(IDEAL)
    return folder / "ideal.toml"


def verdict(path, condition=None, timeout=200):
    cell = load_cell(path)
    stimuli, condition = stimuli_for(cell, 0), condition or cell.circuit.process.conditions[0]
    return judge(cell, stimuli, simulated(cell, stimuli, condition, timeout), "")


def test_missing_tools_are_errors_that_say_how_to_get_them(cli, tmp_path, monkeypatch):
    done = cli("analog", "check", "neuron", "--out", "out", code=2, env=os.environ | {"PATH": ""})
    assert "ngspice was not found" in done.stderr and not (tmp_path / "out").exists()
    monkeypatch.setattr(tools, "SKY130", "no-such-package")
    with pytest.raises(ToolError, match="pip install --no-deps sky130"):
        tools.sky130_models()
    listed = cli("doctor", "--json", env=os.environ | {"PATH": ""}).json["tools"]
    assert any(each["tool"] == "ngspice" and "make analog" in each["detail"] for each in listed)


@slow
def test_the_reference_cells_pass(cli, tmp_path):
    report = cli("analog", "check", "--nominal", "--workers", 1, "--out", "out", "--json").json
    errors = {each["cell"]: each["worst_error"] for each in report["cells"]}
    assert len(errors) == 6 and errors["neuron"] < 0.02 and 0 < max(errors.values()) < 0.05
    assert {path.stem for path in (tmp_path / "out").glob("*.png")} == set(errors)


@slow
@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        (
            "neuron",
            "xmembrane m",
            "rleak m reset 5g\nxmembrane m",
            "charge leaks from the membrane",
        ),
        ("neuron", "xramp timer btimer", "xramp timer 0", "the timer is stuck"),
        (
            "coupling",
            "m middle w bgain vdd deliver\n",
            "m w middle bgain vdd deliver\n",
            "reversed",
        ),
    ],
)
def test_a_planted_fault_fails_and_is_named(tmp_path, name, old, new, named):
    assert named in verdict(reference_copy(tmp_path, name, (old, new))).findings[0]


@slow
def test_a_bench_of_ideal_parts_gives_back_their_constants(tmp_path):
    found = verdict(ideal(tmp_path))
    assert not found.findings and found.fitted["weight"] == pytest.approx(0.0058, rel=0.002)


@slow
@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("x1 m 0 absent", "(?s)could not run the deck.*unknown subckt"),
        ("v1 a 0 1\nv2 a 0 2", "did not converge"),
        ("b1 a 0 v=v(x)>0.5 && v(a)<0.5 ? 1 : 0", "did not converge"),
        ("v1 a 0 pulse(0 1 0 1n 1n 1n 4n)\nr1 a 0 1k", "timed out after 1 s"),
    ],
)
def test_a_deck_that_does_not_finish_is_an_error(tmp_path, more, message):
    with pytest.raises(ToolError, match=message):
        verdict(ideal(tmp_path, more), timeout=1 if "timed" in message else 60)


@slow
def test_an_exported_bench_runs_by_itself_and_its_raw_file_is_judged(cli, tmp_path):
    cli("analog", "export", ideal(tmp_path), "--out", "bench")
    deck = 'mine\n.include "ideal cell.sp"\n.include bench/bench.spice\n.end\n'
    (tmp_path / "mine.cir").write_text(deck)
    command = ["ngspice", "-b", "-r", "mine.raw", "mine.cir"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=60)
    done = cli("analog", "check", "ideal.toml", "--waves", "mine.raw", "--out", "out", "--json")
    fitted = done.json["cells"][0]["conditions"][0]["fitted"]
    assert fitted["weight"] == pytest.approx(0.0058, rel=0.002)


@slow
def test_monte_carlo_is_the_same_on_cores_and_on_dask_and_its_study_loads(cli, tmp_path):
    command = "analog", "mismatch", "static", "--runs", 3
    cli(*command, "--workers", 2, "--out", 1)
    with cluster(tmp_path, 1) as dask:
        cli(*command, "--scheduler", dask.address, "--out", 2)
    first, second = ((tmp_path / f"{n}/results.toml").read_text() for n in (1, 2))
    (weight,) = tomllib.loads(first)["cells"][0]["constants"]
    assert first == second and 0.002 < weight["sigma"] < 0.2
    sigma = load_study(tmp_path / "1/study.toml").cases["estimate"]["sigma.w43.weight"]
    assert sigma == pytest.approx(weight["sigma"], rel=0.01)


@slow
def test_the_detector_works_in_transistors():
    row = Bench(NOMINAL, 300).detector((0.5, 0.2))
    assert row["pulses"] == row["model_pulses"] == [6, 3, 3, 3] and row["passed"]


# What follows a source of 1 A a volt. ngspice itself says how many times it counts.
ENDINGS = [
    *(f"{comment}\n+ m=4" for comment in (" $gain", "\t$gain", ",$gain", "//gain", ";gain")),
    *(f"\n{line}\n+ m=4" for line in ("$gain", "# gain", "// gain", "  * gain", "", "+ $ gain")),
    " \\\\\nm=4",
    "\n* gain \\\\\ng2 0 m x 0 1",
    "\n; gain\n+ m=4",
]


@slow
@pytest.mark.filterwarnings("ignore:.*ngspice drops a line")
@pytest.mark.parametrize("ending", ENDINGS)
def test_comments_and_continuations_are_read_as_ngspice_reads_them(tmp_path, ending):
    def volts(netlist):
        (tmp_path / "deck.cir").write_text(f"deck\nv1 x 0 1\nr1 m 0 1\n{netlist}.op\n.end\n")
        said = subprocess.check_output(["ngspice", "-b", "deck.cir"], cwd=tmp_path, text=True)
        return float(re.search(r"^\s*m\s+(\S+e\S+)", said, re.MULTILINE)[1])

    (tmp_path / "cell.sp").write_text(f"g1 0 m x 0 1{ending}\n")
    assert volts(read_netlist(tmp_path / "cell.sp")) == volts(".include cell.sp\n")


@slow
def test_a_warning_with_the_words_too_small_is_no_failure(tmp_path):
    assert not verdict(ideal(tmp_path, "d1 0 x clamp\n.model clamp d ikf=1e-40")).findings


# Its switches are so sharp that a long step jumps over them.
SHARP = """\
.subckt sharp in m x width=1
vin in m 0
cm m 0 2p
ct t 0 {width*1p}
cx x 0 1p
bx 0 x i=1e-4*((1+tanh(400*(v(m)-0.5)))*(1-v(x)) - (1+tanh(400*(v(t)-1)))*v(x)
+ + 0.5*(1+tanh(20*(v(x)-0.5))) - v(x))
bm m 0 i=2e-5*v(m)*(1+tanh(40*(v(x)-0.8)))
bt 0 t i=1e-7*v(x) - 1e-5*v(t)*(1+tanh(40*(0.2-v(x))))
.ic v(x)=0 v(t)=0
.ends
"""


@slow
@pytest.mark.parametrize("width", [1, 1.4])
def test_a_neuron_with_sharp_edges_is_measured_at_a_step_that_shows_them(tmp_path, width):
    (tmp_path / "sharp.sp").write_text(SHARP)
    (tmp_path / "sharp.toml").write_text(
        'format = 1\nkind = "neuron"\nnetlist = "sharp.sp"\nsubcircuit = "sharp"\n'
        f'pins = {{ in = "input", m = "potential", x = "pulse" }}\nparameters.width = {width}\n'
        "units = { seconds = 1e-5, reset_volts = 0, threshold_volts = 0.5, pulse_volts = [0, 1], "
        "input_amps = 8e-9 }\n"
    )
    found = verdict(tmp_path / "sharp.toml")
    cell = load_cell(tmp_path / "sharp.toml")
    stimuli = stimuli_for(cell, None)
    stimuli.step_ms = stimuli.fine_step_ms = 0.002
    finest = stimuli.fit(simulated(cell, stimuli, cell.circuit.process.conditions[0], 200))
    assert found.fitted == pytest.approx(finest, rel=0.002)
    assert found.comparison.worst < 0.002 and bool(found.findings) == (width != 1)
