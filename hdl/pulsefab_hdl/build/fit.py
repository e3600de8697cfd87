"""Whether a network fits a board, on which core and how fast, without any tool."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.cycles import cycles_per_tick
from pulsefab.array.event_core.needs import EventNeeds
from pulsefab.array.event_core.sizing import event_footprint, sized_for
from pulsefab.array.footprint import Footprint
from pulsefab.array.fpgas import FPGAS, Fpga, Target, Use, target_named
from pulsefab.array.needs import needs_of
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.golden.cores import core_of
from pulsefab.network import Network
from pulsefab.simulation.operations import activity_of
from pulsefab_hdl.boards import BOARDS, Board

from .cycles import array_cycles
from .footprint import array_footprint
from .sizing import check_counts, sized

# Yosys may find a few blocks fewer, so within this share only a synthesis can refuse a design.
_DOUBT = 1.03


@dataclass(frozen=True)
class Choice:
    """One core on one board.

    Attributes:
        config, footprint: None if that core cannot run the network at any size.
        why: What it lacks, and what would mend that; nothing if it fits.
    """

    board: Board
    core: str
    config: ArrayConfig | EventConfig | None = None
    footprint: Footprint | None = None
    why: str = ""

    @property
    def fits(self) -> bool:
        return not self.why


def fpga_of(board: Board) -> Fpga | None:
    """None for a part that pulsefab has no figures of."""
    return FPGAS.get(board.platform().device)


def footprint_on(board: Board, config: object) -> Footprint | None:
    """What a core takes together with its link, if that can be told."""
    if (fpga := fpga_of(board)) and isinstance(config, ArrayConfig):
        return array_footprint(config, fpga).with_link(board.buffer_bytes)
    if fpga and isinstance(config, EventConfig):
        return event_footprint(config, Target(fpga, board.buffer_bytes))
    return None


def certain_lack(board: Board, config: object) -> str:
    """Why a core is sure not to fit a board; nothing if it may. The LUTs are left to synthesis."""
    if (footprint := footprint_on(board, config)) is None:
        return ""
    supply = Use(*(int(each * _DOUBT) for each in footprint.fpga.supply))
    return footprint.lacks() if footprint.use._replace(luts=0).exceeds(supply) else ""


class Fitting:
    """Answers for one network. Each of its needs is worked out once."""

    def __init__(self, network: Network) -> None:
        self.network, self.program = network, quantise(network)
        self._activity = cache(partial(activity_of, self.program))

    def choices(self) -> Iterator[Choice]:
        """The array on every board, and the event core once for each FPGA."""
        for board in BOARDS.values():
            yield self.array_on(board)
            if board in _one_for_each_fpga():
                yield self.event_core_on(board)

    def array_on(self, board: Board) -> Choice:
        """The board's own array, made to hold the network, or if that is too large, fewer lanes."""
        try:
            choice = self._array_choice(board, None)
            while not choice.fits and choice.config and choice.config.lanes > 1:
                choice = self._array_choice(board, choice.config.lanes // 2)
        except InputError as error:
            return Choice(board, "array", why=str(error))
        return choice if choice.fits else self._advised(choice)

    def event_core_on(self, board: Board) -> Choice:
        try:
            config = sized_for(self._event_needs, target_named(board.name))
        except InputError as error:
            return Choice(board, "events", why=str(error))
        choice = _judged(board, config)
        return choice if choice.fits else self._advised(choice)

    def cycles(self, choice: Choice, ticks: int) -> float | None:
        """The mean cycles of the first `ticks`, with a host that asks for no pulses."""
        if choice.config is None:
            return None
        if isinstance(choice.config, EventConfig):
            return cycles_per_tick(choice.config, self._event_needs, self._activity(ticks))
        return array_cycles(choice.config, self._array_needs, self._activity(ticks))

    @cached_property
    def _array_needs(self) -> Needs:
        check_counts(self.network)
        return needs_of(self.network)

    @cached_property
    def _event_needs(self) -> EventNeeds:
        return EventNeeds(self.program)

    def _array_choice(self, board: Board, lanes: int | None) -> Choice:
        changes: dict[str, Any] = {} if lanes is None else {"lanes": lanes}
        return _judged(
            board, sized(board.array, fit=self.network, needs=self._array_needs, **changes)
        )

    def _advised(self, choice: Choice) -> Choice:
        assert choice.footprint
        return replace(
            choice, why=choice.why + choice.footprint.advice(self.program.topology.synapses)
        )


def _judged(board: Board, config: ArrayConfig | EventConfig) -> Choice:
    footprint = footprint_on(board, config)
    assert footprint
    return Choice(board, core_of(config).name, config, footprint, footprint.lacks())


@cache
def _one_for_each_fpga() -> list[Board]:
    return list({fpga_of(board): board for board in reversed(BOARDS.values())}.values())[::-1]


def room_for(network: Network) -> dict[str, dict[str, Any]]:
    """By board: whether the array `fits`, what it takes, and the `cores` that fit."""
    fitting, found = Fitting(network), {}
    for board in _one_for_each_fpga():
        array, events = fitting.array_on(board), fitting.event_core_on(board)
        own: dict[str, Any] = {"fits": array.fits, "why": array.why or None}
        own["cores"] = [each.core for each in (array, events) if each.fits]
        if footprint := array.footprint:
            use, supply = footprint.use, footprint.fpga.supply
            block = max(width * depth for width, depth in footprint.fpga.rams[0].shapes)
            amounts = {
                "ram_blocks": (use.ram_blocks, supply.ram_blocks),
                "ram_bits": (block * use.ram_blocks, block * supply.ram_blocks),
                "multipliers": (use.multipliers, supply.multipliers),
            }
            own |= {name: {"needed": a, "available": b} for name, (a, b) in amounts.items()}
        found[board.name] = own
    return found
