"""A UART with eight data bits, no parity and one stop bit."""

from fractions import Fraction

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

FEWEST_CYCLES_PER_BIT = 4


def _bit_timer(m: Module, cycles_per_bit: Fraction, *, hold: Value, first: Fraction) -> Value:
    """Strobes `first` cycles after `hold` falls, and from then on once a bit.

    It carries the remainder from bit to bit, so the clock need be no multiple of the baud rate.
    """
    period, step = cycles_per_bit.as_integer_ratio()
    start = round(first * step) - 1
    left = Signal(range(period + step), init=start)
    due = left < step
    with m.If(hold):
        m.d.sync += left.eq(start)
    with m.Elif(due):
        m.d.sync += left.eq(left + (period - step))
    with m.Else():
        m.d.sync += left.eq(left - step)
    return due & ~hold


class UartReceiver(wiring.Component):
    """Receives bytes from a serial line.

    Ports:
        pin: The line, which may be asynchronous.
        data, strobe: Each byte, for one cycle. One without its stop bit is dropped.
    """

    def __init__(self, cycles_per_bit: Fraction) -> None:
        self._cycles_per_bit = cycles_per_bit
        super().__init__({"pin": In(1, init=1), "data": Out(8), "strobe": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.pin, line, init=1)
        left = Signal(range(11))
        # The edge is seen half a cycle late on average, which puts the sample mid-bit.
        middle = (self._cycles_per_bit - 1) / 2
        sample = _bit_timer(m, self._cycles_per_bit, hold=left == 0, first=middle)

        m.d.sync += [before.eq(line), self.strobe.eq(0)]
        with m.If((left == 0) & before & ~line):
            m.d.sync += left.eq(10)
        with m.If(sample):
            m.d.sync += left.eq(left - 1)
            with m.If(left == 1):
                m.d.sync += self.strobe.eq(line)
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], line))
            with m.If((left == 10) & line):  # a glitch, not a start bit
                m.d.sync += left.eq(0)
        return m


class UartTransmitter(wiring.Component):
    """Sends bytes on a serial line.

    Ports:
        bytes: What to send. The stop bit lasts one cycle longer than the others.
        pin: The line, straight from a register.
    """

    def __init__(self, cycles_per_bit: Fraction) -> None:
        self._cycles_per_bit = cycles_per_bit
        super().__init__({"bytes": In(stream.Signature(8)), "pin": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, left = Signal(8), Signal(range(11))
        advance = _bit_timer(m, self._cycles_per_bit, hold=left == 0, first=self._cycles_per_bit)

        m.d.comb += self.bytes.ready.eq(left == 0)
        with m.If(self.bytes.valid & self.bytes.ready):
            m.d.sync += [self.pin.eq(0), bits.eq(self.bytes.payload), left.eq(10)]
        with m.If(advance):
            m.d.sync += [Cat(self.pin, bits).eq(Cat(bits, 1)), left.eq(left - 1)]
        return m
