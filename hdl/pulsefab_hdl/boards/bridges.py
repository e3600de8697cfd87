"""The baud rates that each board's USB bridge can make."""

from collections.abc import Callable

from amaranth.build import Platform

from pulsefab.errors import InputError

# By the module of amaranth-boards: the bridge, and the rate that it divides.
_BRIDGES = {
    "amaranth_boards.ulx3s": ("FT231X", 3_000_000),
    "amaranth_boards.icebreaker": ("FT2232H", 12_000_000),
    "amaranth_boards.icestick": ("FT2232H", 12_000_000),
}
_TOLERANCE = 0.01  # half of what the UART is tested to bear


def check_baud(platform: Callable[[], Platform], baud: int) -> None:
    """Raise InputError if `platform` is known to have a USB bridge that cannot make `baud`."""
    modules = (each.__module__ for each in getattr(platform, "__mro__", ()))
    known = next((_BRIDGES[module] for module in modules if module in _BRIDGES), None)
    if known is None:
        return
    bridge, top = known
    # FTDI's divisor is 1, 1.5, or from 2 upwards in eighths.
    near = int(8 * top / baud)
    rates = [8 * top / eighths for eighths in {8, 12, 16, max(16, near), max(16, near + 1)}]
    rates.sort(key=lambda rate: abs(rate - baud))
    # Above the top rate, however little, Linux's driver silently sets 9,600.
    if baud > top or abs(rates[0] / baud - 1) > _TOLERANCE:
        nearest = " and ".join(f"{rate:,.0f}" for rate in sorted(rates[:2]))
        raise InputError(
            f"the board's {bridge} cannot make {baud:,} baud; the nearest are {nearest}"
        )
