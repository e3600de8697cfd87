"""Golden vectors through the UART pins, with cocotbext-uart as the host's UART."""

from pathlib import Path

import pytest

from pulsefab.golden import read_vector
from pulsefab_hdl.boards import BOARDS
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


def test_an_ecp5_netlist_is_refused(cli):
    assert "no models" in cli("board", "verify", "--simulate", "netlist", code=2).stderr
