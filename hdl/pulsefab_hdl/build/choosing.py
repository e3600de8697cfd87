"""The core that a command builds, and what to tell a user whose core is too large."""

from typing import Any

from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.sizing import event_core_for, general_core
from pulsefab.array.fpgas import target_named
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab_hdl.boards import Board

from .fit import Fitting, certain_lack, footprint_on
from .sizing import sized


def chosen_core(
    board: Board, core: str, network: Network | None, changes: dict[str, Any], *, on_board: bool
) -> ArrayConfig | EventConfig:
    """Size a core. An array that is meant to go `on_board` gets fewer lanes if only those fit."""
    if core == "events":
        size = changes.get("lanes"), changes.get("lane_width")
        if network is None:
            return general_core(target_named(board.name), *size)
        return event_core_for(network, board.name, *size)
    if network and on_board and not changes:
        choice = Fitting(network).array_on(board)
        if choice.config:
            return choice.config
    try:
        return sized(board.array, fit=network, **changes)
    except InputError as error:
        raise InputError(f"{error}{_the_event_core(board, network)}") from None


def lack_with_advice(
    board: Board, config: ArrayConfig | EventConfig, network: Network | None
) -> str:
    """Why a core is sure not to fit, and what would; nothing if it may."""
    if not (lack := certain_lack(board, config)):
        return ""
    if network and (footprint := footprint_on(board, config)):
        lack += footprint.advice(network.topology().synapses)
    other = _the_event_core(board, network) if isinstance(config, ArrayConfig) else ""
    return f"the design does not fit {board.name}: {lack}{other}"


def _the_event_core(board: Board, network: Network | None) -> str:
    """A sentence more, if the event core would hold the network."""
    try:
        fits = network and Fitting(network).event_core_on(board).fits
    except InputError:
        return ""
    return ". The event core holds it: add --core events" if fits else ""
