"""What pulsefab needs to know of a board."""

from collections.abc import Callable
from dataclasses import dataclass, field

from amaranth.build import Platform

from pulsefab.array.config import ArrayConfig
from pulsefab.array.frames import BAUD
from pulsefab.errors import InputError, unknown

from .bridges import check_baud

LIGHTS = ("heartbeat", "connected", "running", "fault")
_ROUTERS = ("router1", "router2")


@dataclass(frozen=True, kw_only=True)
class Board:
    """A board, and the array that it gets unless another core is given.

    Attributes:
        platform: An amaranth-boards class, with a default clock and the resource "uart".
        clock_mhz: The core's clock. A PLL makes it, unless it is the oscillator's own.
        loader: The board's name in ``openFPGALoader --list-boards``.
        buffer_bytes: The size of each of the link's two buffers. On a slow line, one of over
            2,048 is cut to what the line carries in a second, or a host would give up on it.
        leds: What each LED shows: "heartbeat", "connected", "running" or "fault".
        pll_on_pad: On an iCE40, whether the oscillator drives the PLL's own pad.
        held_high: Pins to drive high, each as a resource and its subsignal.
        router: nextpnr's. "router1" gives the faster design, but "router2" finishes a crowded one.
        reset_button: Whether the first button, if there is one, resets the design.
    """

    name: str
    platform: Callable[[], Platform]
    clock_mhz: float
    array: ArrayConfig = field(default_factory=ArrayConfig)
    loader: str = ""
    baud: int = BAUD
    buffer_bytes: int = 2048
    leds: tuple[str, ...] = LIGHTS
    pll_on_pad: bool = False
    held_high: tuple[tuple[str, str], ...] = ()
    router: str = "router1"
    reset_button: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.clock_mhz <= 400:
            raise InputError(f"the clock must be from 1 to 400 MHz, not {self.clock_mhz}")
        if self.baud < 9600 or self.cycles_per_bit < 8:
            raise InputError(
                f"the baud rate must be from 9,600 to an eighth of the clock "
                f"({self.clock_mhz * 1e6 / 8:,.0f}), not {self.baud:,}"
            )
        check_baud(self.platform, self.baud)
        carried = 1 << int(self.baud // 10).bit_length() - 1
        object.__setattr__(self, "buffer_bytes", min(self.buffer_bytes, max(2048, carried)))
        for light in set(self.leds).difference(LIGHTS):
            raise unknown("LED", light, LIGHTS)
        if self.router not in _ROUTERS:
            raise unknown("router", self.router, _ROUTERS)

    @property
    def cycles_per_bit(self) -> float:
        return self.clock_mhz * 1e6 / self.baud
