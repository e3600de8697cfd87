"""Cell files, netlists and returned waveforms: what is read, and what is refused."""

import re
from pathlib import Path

import numpy as np
import pytest

from analog_cases import reference_copy
from pulsefab.errors import InputError
from pulsefab_sim.analog.bench import bench, instance
from pulsefab_sim.analog.cell import find_cells, load_cell
from pulsefab_sim.analog.judging import stimuli_for
from pulsefab_sim.analog.netlist import interface, read_netlist
from pulsefab_sim.analog.waves import read_signals

SKY130 = 'library = "sky130"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format: is 2"),
        ('kind = "neuron"', 'kind = "neurone"', "unknown kind 'neurone'; the nearest"),
        ('x = "pulse"\n', "", "pins: x: is missing"),
        ('x = "pulse"', 'x = "open"', "pins: no pin has the role 'pulse'"),
        ('x = "pulse"', 'spike = "pulse"', "has no pin 'spike'; it has in, m, x, vdd"),
        ('x = "pulse"', 'x = "potential"', "pins: x: another pin already has the role"),
        ('x = "pulse"', 'x = "sense"', "pins: x: unknown role 'sense'"),
        ("{ volts = 1.8 }", "{ volts = 1.8, amps = 1 }", "vdd: give either volts or amps"),
        ("{ volts = 1.8 }", "{ volts = nan }", "vdd: volts: must be a finite number"),
        ('subcircuit = "neuron"', 'subcircuit = "nueron"', "the nearest is 'neuron'"),
        ('subcircuit = "neuron"', r'subcircuit = "neuron\n.end"', "must be a SPICE name"),
        ("cells.spice", "lost.spice", "lost.spice: cannot be read"),
        ("input_amps = 8e-9", "", "units: input_amps: is missing"),
        ("threshold_volts = 0.5", "threshold_volts = 1", "must differ from reset_volts"),
        ("seconds = 1e-5", "seconds = 0", "units.seconds: must be greater"),
        ("pulse_ms = 1", "pulse_ms = 0", "constants: pulse_ms: must be from 0.05 to 100"),
        ("pulse_ms = 1", "leak = 1", "constants: unknown constant 'leak'"),
        ("[pins]", "inputs = [2, 0.05]\n[pins]", "inputs: must be [lowest, highest]"),
        (SKY130, f"{SKY130}\n[tolerances]\ncharge = 1", "unknown tolerance 'charge'"),
        (SKY130, f"{SKY130}\n[parameters]\nmiror = 1", "the nearest is 'mirror'"),
        (SKY130, f'{SKY130}\ncorners = {{ "tt x" = [27] }}', "corners: 'tt x' must be a SPICE"),
        (SKY130, f"{SKY130}\ncorners = {{ tt = [] }}", "needs a list of temperatures"),
        (SKY130, 'library = "mine.lib"', "process: corners: is missing"),
        (SKY130, "corners = { tt = [27], ss = [27] }", "process: library: is missing"),
        (".subckt invert", ".control\n.subckt invert", ".control belongs to a test bench"),
        (".subckt invert", ".lib a.lib tt\n.subckt invert", "name the library under [process]"),
        (".subckt invert", ".include cells.spice\n.subckt invert", "includes itself"),
    ],
)
def test_a_bad_cell_file_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"neuron\.toml: .*{re.escape(message)}"):
        load_cell(reference_copy(tmp_path, "neuron", (old, new)))


def test_the_manuals_cell_file_loads(tmp_path):
    docs = Path(__file__).parents[3] / "docs"
    (tmp_path / "synapse.spice").write_text(".subckt synapse spike vmem vdd vss bias width=1\n")
    path = reference_copy(tmp_path, "neuron")
    text = (docs / "reference" / "analog.md").read_text()
    path.write_text(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0])
    assert load_cell(path).kind == "potential"


def test_a_range_of_inputs_that_would_never_end_is_refused(tmp_path):
    path = reference_copy(tmp_path, "neuron", ("[pins]", "inputs = [1e-9, 2]\n[pins]"))
    with pytest.raises(InputError, match="inputs: the range is too wide"):
        stimuli_for(load_cell(path), 0)


def test_cells_are_found_by_name_and_must_differ_in_it(tmp_path):
    with pytest.raises(InputError, match="the nearest is 'blocker'"):
        find_cells(("bloker",))
    with pytest.raises(InputError, match="two cells are called 'neuron'"):
        find_cells(("neuron", str(reference_copy(tmp_path, "neuron"))))


def test_a_netlist_is_read_as_schematic_editors_write_it(tmp_path):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts/gate.sp").write_text(".subckt gate a y\n.ends\n", "utf-16")
    text = (
        '** 5 \xb5m\r\n.INCLUDE "my parts/gate.sp"\r\n.SUBCKT Cell VDD! In<0> ; the input\r\n'
        "*.PININFO\r\n+ Out PARAMS: W = 2 l={2 * w}\r\n.ENDS\r\n.end\r\n"
    )
    (tmp_path / "cell.sp").write_bytes(text.encode("cp1252"))
    netlist = read_netlist(tmp_path / "cell.sp")
    assert interface(netlist, "cell") == (["vdd!", "in<0>", "out"], ["w", "l"])
    assert interface(netlist, "GATE") == (["a", "y"], []) and ".end\n" not in netlist


def test_pins_are_joined_in_the_subcircuits_order_under_our_own_names(tmp_path):
    changes = (".subckt neuron in m x vdd", ".subckt neuron vdd! x m in"), ("vdd = {", '"VDD!" = {')
    cell = load_cell(reference_copy(tmp_path, "neuron", *changes))
    text = instance(cell, "a", {"input": "i", "potential": "p", "pulse": "q"})
    assert text == "va_0 a_0 0 1.8\nxa a_0 q p i neuron\n"


def test_a_cell_without_a_netlist_has_a_bench_but_cannot_be_simulated(tmp_path):
    cell = load_cell(reference_copy(tmp_path, "neuron", ('netlist = "cells.spice"', "")))
    assert "iinput 0 input pwl(" in bench(cell, stimuli_for(cell, 0)).bench
    with pytest.raises(InputError, match=r"netlist: is missing.*--waves"):
        cell.own_circuit()


TABLE = np.array([[0, 1, 0], [1e-6, 0.75, 0], [2.5e-6, 0.5, 1.8]])


def raw(table=TABLE, binary=True, plot="Transient Analysis", points=3):
    head = (
        f"Title: x\nDate: y\nPlotname: {plot}\nFlags: real\nNo. Variables: 3\n"
        f"No. Points: {points}\nVariables:\n\t0\ttime\ttime\n\t1\tv(potential)\tvoltage\n"
        "\t2\tV(PULSE)\tvoltage\n"
    ).encode()
    if binary:
        return head + b"Binary:\n" + table.astype("<f8").tobytes()
    rows = (f" {n}\t" + "\n\t".join(map(str, row)) + "\n" for n, row in enumerate(table))
    return head + b"Values:\n" + "".join(rows).encode()


@pytest.mark.parametrize(
    "content",
    [
        raw(),
        raw(binary=False),
        raw(binary=False).replace(b"\n", b"\r\n"),
        raw(TABLE + 1, plot="Operating Point") + raw(),
        b"time;V(pulse);V(potential)\n0;0;1\n1e-6;0;0,75\n2,5e-6;1,8;0,5\n",
        b" time v(potential) time v(pulse)\n 0 1 0 0\n 1e-6 .75 1e-6 0\n 2.5e-6 .5 2.5e-6 1.8\n",
        b"/potential X,/potential Y,/pulse X,/pulse Y\n"
        b"0,1,0,0\n1e-6,.75,1e-6,0\n25e-7,.5,25e-7,1.8",
        b"Time (s),potential (V),pulse (V)\n0,1,0\n1e-6,.75,0\n2.5e-6,.5,1.8\n",
    ],
)
def test_waveforms_are_read_in_each_form(tmp_path, content):
    (tmp_path / "waves").write_bytes(content)
    signals = read_signals(tmp_path / "waves", ["potential", "pulse"])
    assert np.array_equal(np.transpose([*signals.values()]), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (raw()[:-9], "is cut short: it has 2 of 3 points"),
        (raw(points=10**11), "is cut short"),
        (raw(plot="AC Analysis"), "holds no transient analysis"),
        (raw(TABLE[::-1]), "time goes backwards at point 2"),
        (raw(TABLE * [1, np.nan, 1]), "not a finite number"),
        (raw() + raw(), "holds 2 transient analyses"),
        ("Title: x".encode("utf-16-le"), "LTspice"),
        (b"time,v(m),v(pulse)\n0,1,0\n1,1,0\n", "has no signal 'potential', in volts; it has"),
        (b"time,pulse,potential,pulse\n0,1,0,1\n1,1,0,1\n", "2 signals called 'pulse'"),
        (b"time,potential,time,pulse\n0,1,0,1\n1,1,2,1\n", "the columns of time differ"),
        (b"time,potential,pulse\n0,1,0\n1,,0\n2,1,0\n", "line 3, column potential"),
    ],
)
def test_unusable_waveforms_are_refused(tmp_path, content, message):
    (tmp_path / "waves").write_bytes(content)
    with pytest.raises(InputError, match=f"waves: .*{re.escape(message)}"):
        read_signals(tmp_path / "waves", ["potential", "pulse"])
