"""The boards that pulsefab knows by name; docs/results/boards.md has their figures."""

from dataclasses import replace

from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from pulsefab.array.config import ArrayConfig
from pulsefab.array.frames import LARGEST_BUFFER
from pulsefab.errors import unknown
from pulsefab.rules.options import CORE_FEATURES, VIDEO

from .board import Board

_ULX3S = Board(
    name="ulx3s-85f",
    platform=ULX3S_85F_Platform,
    clock_mhz=75,
    array=ArrayConfig(neurons=8192, synapses=32768, lanes=8, features=CORE_FEATURES | {VIDEO}),
    buffer_bytes=LARGEST_BUFFER,  # the next picture waits in it while the array runs
    loader="ulx3s",
    # Left low, the ESP32's GPIO0 makes it restart the FPGA. That pin is L2 before revision 3.1.6,
    # and since then F1, which the platform still calls "en". Holding both serves every revision.
    held_high=(("esp32", "gpio0"), ("esp32", "en")),
)
_ULX3S_LATTICE = replace(
    _ULX3S,
    name="ulx3s-85f-lattice",
    array=ArrayConfig(
        neurons=16384,
        synapses=65536,
        lanes=8,
        lane_width=4,
        neuron_types=2,
        synapse_types=2,
        features=frozenset({"potential", VIDEO}),
        addressing="offset",
    ),
)
_ICEBREAKER = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    clock_mhz=24,
    array=ArrayConfig(neurons=512, synapses=512),
    loader="ice40_generic",
    buffer_bytes=512,
    leds=("fault", "heartbeat"),
    pll_on_pad=True,
)

BOARDS = {board.name: board for board in (_ULX3S, _ULX3S_LATTICE, _ICEBREAKER)}


def find_board(board: Board | str) -> Board:
    if isinstance(board, Board):
        return board
    if board not in BOARDS:
        raise unknown("board", board, BOARDS)
    return BOARDS[board]
