"""A core on a board: clock, reset, UART pads and LEDs."""

from functools import cache
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal, Value
from amaranth.build import Platform, ResourceError
from amaranth.hdl import ValueLike
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.vendor import LatticeECP5Platform, LatticeICE40Platform

from pulsefab.errors import InputError
from pulsefab_hdl.link import SerialCore

from .board import Board
from .pll import ecp5_pll, ice40_pll

# An iCE40's block RAM reads as zeros for some microseconds after configuration.
RESET_MICROSECONDS = 20


class BoardTop(Elaboratable):
    """The whole design for `board.platform`.

    `core` is any component with `command` and `reply` byte streams, `running` and `fault`.
    """

    def __init__(self, core: wiring.Component, board: Board) -> None:
        self._board = board
        self._serial = SerialCore(
            core, cycles_per_bit=board.cycles_per_bit, buffer_bytes=board.buffer_bytes
        )

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.serial = serial = self._serial
        locked = self._clock(m, platform, sync.clk)
        uart = self._request(platform, "uart", 0, "the platform needs a UART with pins of its own")
        self._reset(m, platform, sync, locked)
        m.d.comb += [
            serial.rx.eq(_pad(m, "rx", "i", uart.rx)),
            _pad(m, "tx", "o", uart.tx).eq(serial.tx),
        ]
        remedy = "leave it out of the Board's held_high"
        request = cache(lambda name: self._request(platform, name, 0, remedy))  # each only once
        for resource, name in self._board.held_high:
            port = getattr(request(resource), name)
            m.d.comb += _pad(m, f"{resource}_{name}", "o", port).eq(1)

        beat = Signal(int(self._board.clock_mhz * 1e6).bit_length())  # wraps every 1 to 2 s
        m.d.sync += beat.eq(beat + 1)
        lights = {
            "heartbeat": (beat[-3:] == 0) | serial.running,
            "connected": serial.connected,
            "running": serial.running,
            "fault": serial.fault,
        }
        for number, light in enumerate(self._board.leds):
            if ("led", number) in platform.resources:
                port = self._request(
                    platform, "led", number, f"give the Board leds={self._board.leds[:number]}"
                )
                m.d.sync += _pad(m, f"led{number}", "o", port).eq(lights[light])
        return m

    def _request(self, platform: Platform, name: str, number: int, remedy: str) -> Any:
        """The pins of a resource, which may be missing or share one with another."""
        try:
            return platform.request(name, number, dir="-")
        except ResourceError as error:
            raise InputError(f"{self._board.name}: {error}; {remedy}") from None

    def _clock(self, m: Module, platform: Platform, clock: Signal) -> Value:
        """Drive `clock`. Returns whether it is steady."""
        board, source_mhz = self._board, platform.default_clk_frequency / 1e6
        port = platform.request(platform.default_clk, dir="-")
        locked = Signal()
        if board.clock_mhz == source_mhz:
            m.d.comb += [clock.eq(_pad(m, "oscillator", "i", port)), locked.eq(1)]
            return locked
        source = port.io if board.pll_on_pad else _pad(m, "oscillator", "i", port)
        arguments = source, source_mhz, board.clock_mhz, clock, locked
        if isinstance(platform, LatticeICE40Platform):
            m.submodules.pll = ice40_pll(*arguments, on_pad=board.pll_on_pad)
        elif isinstance(platform, LatticeECP5Platform) and platform.family == "ecp5":
            m.submodules.pll = ecp5_pll(*arguments)
        else:
            raise InputError(
                f"{board.name}: pulsefab has PLLs for the ECP5 and the iCE40 only; "
                f"set clock_mhz to the oscillator's {source_mhz:g}"
            )
        platform.add_clock_constraint(clock, board.clock_mhz * 1e6)
        return locked

    def _reset(self, m: Module, platform: Platform, sync: ClockDomain, locked: Value) -> None:
        """Hold reset until the clock has been steady, and the button released, for a while."""
        m.domains.power_on = power_on = ClockDomain(reset_less=True)
        pressed: ValueLike = 0
        if self._board.reset_button and ("button", 0) in platform.resources:
            port = self._request(platform, "button", 0, "give the Board reset_button=False")
            pressed = _pad(m, "button", "i", port)
        calm = Signal()
        m.submodules.calm = FFSynchronizer(locked & (pressed == 0), calm, o_domain="power_on")
        waited = Signal(int(self._board.clock_mhz * RESET_MICROSECONDS).bit_length() + 1)
        with m.If(~calm):
            m.d.power_on += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.power_on += waited.eq(waited + 1)
        m.d.comb += [power_on.clk.eq(sync.clk), sync.rst.eq(~waited[-1])]


def _pad(m: Module, name: str, direction: str, port: io.PortLike) -> Value:
    """The inner side of a new buffer on `port`."""
    m.submodules[f"{name}_pad"] = buffer = io.Buffer(direction, port)
    return getattr(buffer, direction)
