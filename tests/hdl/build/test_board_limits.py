"""Clocks, baud rates and pins, against what the boards' parts allow."""

import re
from dataclasses import replace

import pytest

import pulsefab as pf
from pulsefab_hdl import NeuronArray
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.boards.pll import ecp5_dividers
from pulsefab_hdl.build.synthesis import prepare

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


@pytest.mark.parametrize("mhz", [5, 12.5, 30, 40, 50, 60, 68.75, 70, 75, 80, 90, 100, 400])
def test_the_ecp5s_pll_stays_in_specification(mhz):
    dividers = ecp5_dividers(25, mhz)
    compared = 25 / dividers.reference
    oscillator = compared * dividers.feedback * dividers.output
    assert compared >= 10
    assert 400 <= oscillator <= 800
    assert oscillator / (dividers.second or dividers.output) == pytest.approx(mhz)


def test_the_ulx3s_gets_that_pll_and_holds_gpio0_of_every_revision(tmp_path):
    core = NeuronArray(pf.ArrayConfig(neurons=4, synapses=4, features=frozenset()))
    prepare(core, replace(BOARDS["ulx3s-85f"], clock_mhz=60), tmp_path)
    pll = (
        (tmp_path / "pulsefab.il").read_text().partition("cell \\EHXPLLL")[2].partition(" end\n")[0]
    )
    dividers = dict(re.findall(r"\\CLK(\w+)_DIV (\d+)", pll))
    assert dividers == {"I": "1", "FB": "1", "OP": "24", "OS": "10"}
    wires = dict(re.findall(r"connect \\(CLK\w+) (\S+)", pll))
    assert wires["CLKFB"] == wires["CLKOP"] != wires["CLKOS"]
    assert {"L2", "F1"} <= set(re.findall(r'SITE "(\w+)"', (tmp_path / "pulsefab.lpf").read_text()))


def test_a_baud_rate_must_be_one_that_the_bridge_makes():
    ulx3s, icebreaker = BOARDS["ulx3s-85f"], BOARDS["icebreaker"]
    for baud in 9600, 115_200, 921_600, 1_000_000, 1_500_000, 2_000_000, 3_000_000:
        assert replace(ulx3s, baud=baud).baud == replace(icebreaker, baud=baud).baud == baud
    for baud in 1_300_000, 1_750_000, 2_400_000, 4_000_000:
        with pytest.raises(pf.InputError, match=r"FT231X cannot make .*; the nearest are"):
            replace(ulx3s, baud=baud)
    assert replace(icebreaker, baud=2_400_000).cycles_per_bit == 10
    with pytest.raises(pf.InputError, match="FT2232H cannot make"):
        replace(icebreaker, clock_mhz=60, baud=7_000_000)
