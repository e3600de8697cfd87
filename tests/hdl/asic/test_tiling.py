"""Reading SRAM macros, and building memories from them."""

from types import SimpleNamespace

import pytest

import pulsefab as pf
from own_macros import BIT_UM2, write_macro
from pulsefab.errors import InputError, PulsefabWarning
from pulsefab.golden.fitting import vectors_for
from pulsefab_hdl.asic.macros import Control, read_macros
from pulsefab_hdl.asic.tiling import ram_verilog, tile
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.writer.modules import Ram
from pulsefab_sim.benches.verification import on_bench, verify

LIKE = SimpleNamespace(voltage=1.8, temperature=25)


@pytest.mark.parametrize(
    ("style", "roles", "controls"),
    [
        ("two ports", {}, {"csb0": (1, 0, 1), "csb1": (0, 1, 1)}),
        ("one port", {}, {"CEN": (1, 1, 1), "WEN": (1, 0, 1)}),
        ("active high", {}, {"A_MEN": (1, 1, 0), "A_WEN": (1, 0, 0), "A_REN": (0, 1, 0)}),
        ("odd names", {"p*": "write", "get": "read_n"}, {"put": (1, 0, 0), "get": (0, 1, 1)}),
    ],
)
def test_pins_are_known_by_their_names_or_by_what_the_user_says(tmp_path, style, roles, controls):
    write_macro(tmp_path / "lib", 96, 8, style)
    (macro,) = read_macros(tmp_path, LIKE, roles)
    assert macro.controls == {name: Control(*each) for name, each in controls.items()}
    assert (macro.depth, macro.width, macro.unknown) == (96, 8, [])


def test_macros_that_cannot_be_used_are_told(tmp_path):
    with pytest.raises(InputError, match="holds no Liberty file"):
        read_macros(tmp_path, LIKE, {})
    write_macro(tmp_path, 16, 8, "odd names")
    with pytest.raises(InputError, match="odd_names_16x8: no pin is known to start a write"):
        read_macros(tmp_path, LIKE, {})
    with pytest.raises(InputError, match="no macro has a pin that matches 'PUT'"):
        read_macros(tmp_path, LIKE, {"PUT": "write"})
    write_macro(tmp_path, 16, 8)
    with pytest.warns(PulsefabWarning, match="odd_names_16x8: .*it is not used"):
        assert len(read_macros(tmp_path, LIKE, {})) == 1


def test_the_corner_is_that_of_the_standard_cells(tmp_path):
    for corner, voltage in {"fast": 1.95, "typical": 1.8, "weak": 1.6}.items():
        write_macro(tmp_path, 16, 8, voltage=voltage, file=corner)
    (macro,) = read_macros(tmp_path, LIKE, {})
    assert macro.cell.library.path.name == "typical.lib"


def test_the_least_area_wins_and_one_port_serves_only_where_it_can(tmp_path):
    for shape in (64, 8), (256, 32), (64, 8, "one port"):
        write_macro(tmp_path, *shape)
    macros = read_macros(tmp_path, LIKE, {})
    rams = [Ram("a", 18, 100, False), Ram("b", 32, 256, False), Ram("c", 9, 64, True)]
    rams += [Ram("d", 8, 8, True), Ram("e", 8, 8, False)]
    found = tile(rams, macros)
    assert [(each.macro.cell.name, each.rows, each.columns) for each in found.values()] == [
        ("two_ports_64x8", 2, 3),
        ("two_ports_256x32", 1, 1),
        ("one_port_64x8", 1, 2),
        ("two_ports_64x8", 1, 1),
    ]
    assert found[18, 100].area == 6 * 64 * 8 * 2 * BIT_UM2
    assert found[18, 100].waste == pytest.approx(1 - 1800 / 3072)
    assert [*tile(rams, [each for each in macros if each.has_one_port])] == [(9, 64)]


def on_macros(config, folder):
    """A core's RTL, with the memory module that `asic` writes for the macros in `folder`."""
    export = Export(config, "mine")
    tilings = tile(export.rams, read_macros(folder, LIKE, {}))
    assert any(each.rows > 1 and each.macro.has_one_port for each in tilings.values())
    files = {"a.v": "`define mine_OWN_RAM\n" + export.text, "ram.v": ram_verilog("mine", tilings)}
    return on_bench(files | {each.name: each.read_text() for each in folder.glob("*.v")}, "mine")


@pytest.mark.slow
def test_the_arrays_vectors_pass_on_macros_with_one_port_where_that_will_do(tmp_path):
    for shape in (96, 16), (48, 16, "one port"):
        write_macro(tmp_path, *shape)
    features = frozenset(
        {"potential", "current", "leak", "signed", "timing", "source", "video", "delay"}
    )
    config = pf.ArrayConfig(
        lanes=2, neurons=512, synapses=2048, neuron_types=64, synapse_types=64, features=features
    )
    outcomes = verify(vectors_for(config, []), design=on_macros(config, tmp_path))
    assert [each.failure for each in outcomes if not each.passed] == [] and len(outcomes) > 15


@pytest.mark.slow
def test_the_event_core_passes_on_them_too(tmp_path):
    write_macro(tmp_path, 16, 16, "active high")  # so the other memories stay without macros
    network = pf.Network(tick_ms=1)
    network.add_population("inputs", 40, poisson_rate=100, pulse_ms=1)
    network.add_population("cells", 30, pulse_ms=1)
    network.connect("inputs", "cells", pf.RandomPairs(0.3), pf.StaticSynapse(0.2), delay_ms=2)
    network.connect("cells", "cells", pf.AllToAll(), pf.StaticSynapse(0.01))
    assert pf.golden.make_vector(network, 40, tmp_path / "vector", core="events").pulses > 200
    vector = pf.golden.read_vector(tmp_path / "vector")
    (outcome,) = verify([vector], design=on_macros(vector.core.config_for(vector, 1), tmp_path))
    assert outcome.passed, outcome.failure
