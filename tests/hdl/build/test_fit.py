"""`pulsefab fit`, and the commands that ask it. tests/bench/fit.py holds it against the tools."""

import pytest

import pulsefab as pf
from event_cases import layers, saved
from pulsefab.array.event_core.sizing import general_core
from pulsefab.array.fpgas import ECP5_85F, EVENT_BUFFER_BYTES, ICE40_UP5K, TARGETS, Target
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.build.fit import Fitting, footprint_on, fpga_of


def sparse(size, leak=0.05):
    network = pf.Network(seed=1)
    network.add_population("cells", size, input=0.06, input_weight=1, leak=leak)
    network.connect("cells", "cells", pf.RandomPairs(0.05), pf.StaticSynapse(-0.002))
    return network


def test_the_model_knows_the_same_boards():
    for name, board in BOARDS.items():
        assert TARGETS[name] == Target(fpga_of(board), min(board.buffer_bytes, EVENT_BUFFER_BYTES))


@pytest.mark.parametrize(
    ("board", "blocks", "multipliers"),
    [("ulx3s-85f", 138, 24), ("ulx3s-85f-lattice", 172, 64), ("icebreaker", 29, 6)],
)
def test_the_presets_take_what_was_placed(board, blocks, multipliers):
    use = footprint_on(BOARDS[board], BOARDS[board].array).use
    assert (use.ram_blocks, use.multipliers) == (blocks, multipliers)


def test_memories_take_whole_blocks():
    assert ECP5_85F.memory(18, 1025).ram_blocks == 2
    assert ECP5_85F.memory(14, 17).ram_blocks == 0  # which LUTs hold
    assert ICE40_UP5K.memory(16, 16384)[:2] == (64, 0)
    assert ICE40_UP5K.memory(16, 16384, one_port=True)[:2] == (0, 1)


@pytest.mark.parametrize("board", ["ulx3s-85f", "icebreaker"])
def test_the_general_core_fits_its_board(board):
    assert not footprint_on(BOARDS[board], general_core(TARGETS[board])).lacks()


def test_the_advice_holds():
    fitting, board = Fitting(sparse(300, leak=0)), BOARDS["icebreaker"]
    why = fitting.array_on(board).why
    fewer = int(why.partition("about ")[2].split()[0].replace(",", ""))
    pairs = fitting.program.topology.projections[0].pairs()
    for cut, fits in (fewer, True), (fewer // 2, False):
        smaller = pf.Network()
        smaller.populations = fitting.network.populations
        kept = pf.Listed(list(zip(*pairs, strict=True))[cut:])
        smaller.connect("cells", "cells", kept, pf.StaticSynapse(-0.002))
        assert Fitting(smaller).array_on(board).fits == fits


def test_fit_answers_for_each_choice(cli, tmp_path):
    boards = cli("fit", saved(layers((200, 64)), tmp_path), "--ms", 12, "--json").json["boards"]
    found = {(each["board"], each["core"]): each for each in boards}
    assert [key for key, each in found.items() if not each["fits"]] == [("icebreaker", "array")]
    assert "block RAMs, the FPGA has 30" in found["icebreaker", "array"]["why"]
    array, events = found["ulx3s-85f", "array"], found["ulx3s-85f", "events"]
    assert 200 * 64 < array["cycles_per_tick"] < 1.2 * 200 * 64
    assert events["real_time_factor"] == pytest.approx(75_000 / events["cycles_per_tick"], rel=1e-3)


def test_a_core_that_is_too_large_is_told_before_any_tool(cli, tmp_path):
    fit = "--board", "icebreaker", "--fit", saved(sparse(500), tmp_path)
    said = cli("synth", *fit, "--out", "build", code=2).stderr
    assert "block RAMs, the FPGA has 30" in said
    assert "add --core events" in said
    assert (
        "Warning: the design does not fit icebreaker" in cli("verilog", *fit, "--out", "a.v").stderr
    )
