"""Any core behind the link: all of a board's design but its PLL and pads."""

from fractions import Fraction

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.frames import LARGEST_BUFFER
from pulsefab.errors import InputError
from pulsefab.values import whole

from .endpoint import Endpoint
from .uart import FEWEST_CYCLES_PER_BIT, UartReceiver, UartTransmitter


class SerialCore(wiring.Component):
    """A core behind a UART and the host link.

    Args:
        core: A component with `command` and `reply` byte streams, `running` and `fault`.
        cycles_per_bit: The clock over the baud rate; 8 or more tolerate 2% of baud error.
        buffer_bytes: The size of each of the two buffers; a power of two.

    Ports:
        rx, tx: The UART's pins.
        connected: A host has opened a session.
        running, fault: The core's.
    """

    def __init__(
        self, core: wiring.Component, *, cycles_per_bit: float, buffer_bytes: int = 2048
    ) -> None:
        if not cycles_per_bit >= FEWEST_CYCLES_PER_BIT:
            raise InputError(
                f"the clock must be at least {FEWEST_CYCLES_PER_BIT} times the baud rate, "
                f"not {cycles_per_bit:.3g} times"
            )
        if whole("buffer_bytes", buffer_bytes, 16, LARGEST_BUFFER).bit_count() != 1:
            raise InputError(f"buffer_bytes must be a power of two, not {buffer_bytes}")
        self._core, self._buffer_bytes = core, buffer_bytes
        self._cycles_per_bit = Fraction(cycles_per_bit).limit_denominator(32)
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "connected": Out(1),
                "running": Out(1),
                "fault": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = self._core
        m.submodules.receiver = receiver = UartReceiver(self._cycles_per_bit)
        m.submodules.transmitter = transmitter = UartTransmitter(self._cycles_per_bit)
        m.submodules.endpoint = endpoint = Endpoint(self._buffer_bytes)
        # A domain of its own, so that one register drives the core's many resets.
        m.domains.core = domain = ClockDomain()
        m.submodules.core = DomainRenamer("core")(core)
        wiring.connect(m, endpoint.line, transmitter.bytes)
        wiring.connect(m, endpoint.command, core.command)
        wiring.connect(m, core.reply, endpoint.reply)
        m.d.comb += [
            domain.clk.eq(ClockSignal()),
            domain.rst.eq(endpoint.resetting),
            receiver.pin.eq(self.rx),
            endpoint.line_data.eq(receiver.data),
            endpoint.line_strobe.eq(receiver.strobe),
            endpoint.running.eq(core.running),
            self.tx.eq(transmitter.pin),
            self.connected.eq(endpoint.connected),
            self.running.eq(core.running),
            self.fault.eq(core.fault),
        ]
        return m
