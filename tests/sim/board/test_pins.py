"""Golden vectors through the UART pins, with cocotbext-uart as the host's UART."""

import re
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.golden import read_vector
from pulsefab_hdl.boards import BOARDS
from pulsefab_sim.board.designs import netlist_verilog
from pulsefab_sim.board.pins import verify_pins

GOLDEN = Path(__file__).parents[3] / "golden"
ICEBREAKER = BOARDS["icebreaker"]  # at 8 cycles a bit, it has the least margin


def vectors(*names):
    return [read_vector(GOLDEN / name) for name in names]


@pytest.mark.parametrize("baud_error", [-0.02, 0.02])
def test_vectors_pass_with_baud_error(baud_error):
    chosen = vectors("dendrite-order", "narrow-words")
    (outcome,), skipped = verify_pins(chosen, ICEBREAKER, baud_error=baud_error)
    assert outcome.passed, outcome.failure
    assert "weight_bits" in skipped[str(chosen[1].path)]


@pytest.mark.slow
def test_too_much_baud_error_fails():
    (outcome,), _ = verify_pins(vectors("dendrite-order"), ICEBREAKER, baud_error=-0.1)
    assert "no answer" in outcome.failure


@pytest.mark.slow
def test_the_ice40_netlist_passes(cli):
    chosen = GOLDEN / "branches", GOLDEN / "saturation-high"
    options = "--simulate", "netlist", "--board", "icebreaker", "--json"
    assert len(cli("board", "verify", *chosen, *options).json["vectors"]) == 2


@pytest.mark.slow
def test_an_ecp5_netlist_passes():
    """A small array, whose memories take block RAMs of narrow, middling and the widest ports."""
    array, board = pf.ArrayConfig(neurons=512, synapses=2048), BOARDS["ulx3s-85f"]
    netlist = netlist_verilog(board, array)
    assert {"9", "36"} < set(re.findall(r"DATA_WIDTH_A\(32'd(\d+)", netlist))
    outcomes, _ = verify_pins(
        vectors("branches", "saturation-high"), board, core=array, netlist=True
    )
    assert [each.failure for each in outcomes] == ["", ""]
