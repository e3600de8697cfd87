"""The energy of netlists that are small enough to work out by hand."""

import gzip
import re
from types import SimpleNamespace

import numpy as np
import pytest

from own_macros import READ_PJ, WRITE_PJ, write_macro
from pulsefab.errors import InputError
from pulsefab_hdl.asic.conditions import condition
from pulsefab_hdl.asic.energy import Meter, stretches
from pulsefab_hdl.asic.liberty import Library
from pulsefab_hdl.asic.netlist import Netlist
from pulsefab_hdl.asic.process import Process

CELLS = """
library (ours) {
  time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW"; capacitive_load_unit (1, pf);
  nom_voltage : 2;
  power_lut_template (both) {
    variable_1 : total_output_net_capacitance; variable_2 : input_transition_time;
    index_1 ("0, 0.02"); index_2 ("0, 1");
  }
  cell (flop) {
    area : 5; cell_leakage_power : 3;
    ff (IQ, IQN) { next_state : "D"; clocked_on : "CK"; }
    pin (CK) {
      direction : input; capacitance : 0.03;
      internal_power () {
        rise_power (scalar) { values ("7"); } fall_power (scalar) { values ("1"); }
      }
      internal_power () { when : "IQ"; rise_power (scalar) { values ("2"); } }
    }
    pin (D) { direction : input; capacitance : 0.01; }
    pin (Q) {
      direction : output; function : "IQ";
      timing () {
        related_pin : "CK";
        rise_transition (scalar) { values ("0.4"); } fall_transition (scalar) { values ("0.6"); }
      }
      internal_power () { related_pin : "CK"; power (scalar) { values ("0.5"); } }
    }
  }
  cell (nand) {
    area : 2;
    leakage_power () { when : "A"; value : 1; }
    leakage_power () { when : "!A"; value : 2; }
    pin (A, B) { direction : input; capacitance : 0.05; }
    pin (Y) {
      direction : output; function : "(A B)'";
      internal_power () {
        related_pin : "A";
        rise_power (both) { values ("10, 20", "30, 40"); } fall_power (scalar) { values ("4"); }
      }
      internal_power () { related_pin : "B"; power (scalar) { values ("1000"); } }
    }
  }
}
"""
CLOCK, Q, Y, B = 2, 3, 4, 5


def library(tmp_path, text=CELLS):
    (tmp_path / "cells.lib").write_text(text)
    return Library(tmp_path / "cells.lib")


def metered(tmp_path, cells, instances, inputs, rows, macros=()):
    """The netlist of `instances`, and its meter after `rows` of its sources."""
    nets = {net for _, pins in instances.values() for bits in pins.values() for net in bits}
    module = {
        "ports": {
            n: {"direction": "input", "bits": b} for n, b in {"c": [CLOCK], "i": inputs}.items()
        },
        "netnames": {f"n{net}": {"bits": [net]} for net in nets if isinstance(net, int)},
        "cells": {
            name: {"type": kind, "attributes": {}, "connections": pins}
            for name, (kind, pins) in instances.items()
        },
    }
    netlist = Netlist(module, SimpleNamespace(top="top", clock="c", text=""), cells, macros)
    bits = np.pad(np.array(rows, np.uint8), [(0, 0), (0, -len(rows[0]) % 32)])
    np.packbits(bits, axis=1, bitorder="little").tofile(tmp_path / "nets")
    return netlist, Meter(netlist, stretches(netlist, [tmp_path / "nets"]))


def divider(tmp_path, cells, cycles):
    """A flip-flop that changes in every cycle. Returns the energy of each type, by part."""
    instances = {
        "f": ("flop", {"CK": [CLOCK], "D": [Y], "Q": [Q]}),
        "g": ("nand", {"A": [Q], "B": [B], "Y": [Y]}),
    }
    netlist, meter = metered(tmp_path, cells, instances, [B], [(n % 2, 1) for n in range(cycles)])
    assert meter.cycles == cycles
    spent = {each.cell.name: meter.spent(each).parts for each in netlist.logic}
    return {name: {part: own.sum() for part, own in each.items()} for name, each in spent.items()}


@pytest.mark.parametrize("pairs", [2, 32, 4100])  # within a word, past one, and past a stretch
def test_the_logic_equals_a_count_by_hand(tmp_path, pairs):
    found = divider(tmp_path, library(tmp_path).cells, 2 * pairs + 1)  # Q rises and falls so often
    pin = (2 * pairs + 1) * 0.03 * 2**2
    assert found["flop"] == pytest.approx({
        "clock": pin + 7 * (pairs + 1) + 2 * pairs + 1 * (2 * pairs + 1),
        "logic": 2 * pairs * (0.5 + 0.05 * 2**2 / 2),
        "memory": 0,
    })  # fmt: skip
    # At a load of 0.01 pF and a slew of 0.5 ns, the table's middle. B never causes an edge.
    assert found["nand"]["logic"] == pytest.approx(pairs * (25 + 4 + 0.01 * 2**2))


def test_other_units_give_the_same_energy_and_leakage(tmp_path):
    def scaled(pattern, factor, text):
        def numbers(found):
            return re.sub(r"(?<![\w.])[\d.]+", lambda n: f"{float(n[0]) * factor:g}", found[0])

        return re.sub(pattern, numbers, text)

    text = scaled(r"capacitance : [\d.]+|index_1 [^;]*|index_2 [^;]*|values [^;]*", 1000, CELLS)
    text = scaled(r"(cell_leakage_power|value) : \d+", 1000, text)
    text = text.replace("1ns", "1ps").replace("1, pf", "1, ff").replace("1nW", "1pW")
    usual, other = library(tmp_path).cells, library(tmp_path, text).cells
    for name, watts in {"flop": 3e-9, "nand": 1.5e-9}.items():
        assert [usual[name].leakage, other[name].leakage] == pytest.approx(
            [watts] * 2, rel=1e-9, abs=0
        )
        assert divider(tmp_path, other, 9)[name] == pytest.approx(divider(tmp_path, usual, 9)[name])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("internal_power", "comment", "cell flop: has no power tables"),
        ("nom_voltage", "comment", "no supply voltage"),
        ("capacitive_load_unit", "comment", "no capacitive_load_unit"),
        ('when : "IQ"', 'when : "E"', "cell flop: a condition names E"),
        ('when : "IQ"', 'when : "D &"', "'D &' is not a Boolean expression"),
        ('"30, 40"', '"30"', "cell nand: the values of a table do not fit"),
    ],
)
def test_a_library_that_does_not_tell_gives_a_reason_and_no_zero(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        divider(tmp_path, library(tmp_path, CELLS.replace(old, new)).cells, 5)


def test_a_macro_takes_its_reads_and_its_writes(tmp_path):
    name = write_macro(tmp_path, 4, 2, "one port")
    pins = {"CLK": [CLOCK], "CEN": [3], "WEN": [4], "A": ["0", "1"], "D": ["0", "0"], "Q": [5, 6]}
    rows = [(0, 0, 0, 0)] * 2 + [(1, 0, 0, 0)] * 11 + [(0, 1, 0, 0)] * 7
    cells = Library(tmp_path / f"{name}.lib").cells
    netlist, meter = metered(tmp_path, cells, {"w_ram.m": (name, pins)}, [3, 4], rows, [name])
    assert meter.spent(netlist.macros[0]).parts["memory"] == 2 * WRITE_PJ + 7 * READ_PJ
    assert netlist.blocks == ["w memory"]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("A B + C", lambda a, b, c: (a and b) or c),
        ("A+B*C", lambda a, b, c: a or (b and c)),
        ("A & B ^ C", lambda a, b, c: a and b != c),
        ("!A !(B | C)", lambda a, b, c: not (a or b or c)),
        ("(A'B)' 1 + 0", lambda a, b, c: a or not b),
    ],
)
def test_conditions_have_libertys_order_of_operators(text, meaning):
    pins = {"A": 0b10101010, "B": 0b11001100, "C": 0b11110000}
    (found,) = condition(text)(lambda name: np.array([pins[name]], np.uint64))
    assert [bool(int(found) >> n & 1) for n in range(8)] == [
        bool(meaning(n & 1, n >> 1 & 1, n >> 2)) for n in range(8)
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not a Liberty file"),
        ("module m; // a library (ours)\nendmodule", "is not a Liberty file"),
        ("/* library (a) */", "is not a Liberty file"),
        (CELLS[:700], "is not a Liberty file"),
        (CELLS[: CELLS.index("  cell (nand)")], "is not a Liberty file"),
        (CELLS + "/* open", None),
        (CELLS[: CELLS.index("0.02")], "is not a Liberty file"),
        (CELLS.replace("area : 2", "area : big"), "cell nand: area must be a number"),
        (CELLS.replace('"1ns"', '"1 day"'), "time_unit is '1 day'"),
        (CELLS.replace("ff (", "latch ("), "has no flip-flop"),
        (CELLS.replace("(nand)", '("a; exec")'), "its name may have letters"),
    ],
)
def test_what_is_no_library_is_refused(tmp_path, text, cause):
    (file := tmp_path / "cells.lib").write_text(text)
    if cause is None:
        assert Process.read([file]).cells.keys() == {"flop", "nand"}
        return
    with pytest.raises(InputError, match=f"cells.lib: .*{cause}"):
        Process.read([file])


def test_libraries_may_be_gzipped_and_split_but_not_repeat_a_cell(tmp_path):
    start, gates = CELLS.index("  cell (flop)"), CELLS.index("  cell (nand)")
    (flops := tmp_path / "flops.lib.gz").write_bytes(gzip.compress(f"{CELLS[:gates]}}}".encode()))
    (others := tmp_path / "gates.lib").write_text(CELLS[:start] + CELLS[gates:])
    assert Process.read([others, flops], ["n?n*"]).banned == ["nand"]
    with pytest.raises(InputError, match="no cell matches --dont-use 'lpflow'"):
        Process.read([others, flops], ["lpflow"])
    with pytest.raises(InputError, match=r"cell flop is also in .*flops.lib.gz"):
        Process.read([flops, library(tmp_path).path])
    flops.write_bytes(flops.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"flops.lib.gz: cannot be unpacked"):
        Process.read([flops])
