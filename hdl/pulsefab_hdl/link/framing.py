"""Frames on a byte stream: delimiters, escapes and the CRC-32."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc import Processor
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from pulsefab.array.frames import END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE

# A byte of a frame, or with `end` set its end, which carries no data.
SYMBOL = data.StructLayout({"data": 8, "end": 1})


def _serial_crc(m: Module, byte: Value, take: Value) -> Processor:
    """A CRC that digests `byte` in the eight cycles after `take`.

    A UART leaves ample time for that, and a bit a cycle needs a third of the logic.
    """
    m.submodules.crc = crc = CRC32_ETHERNET(data_width=1).create()
    bits = Signal(9)  # a 1 above the bits marks their end
    m.d.sync += bits.eq(Mux(take, Cat(byte, 1), bits >> 1))
    m.d.comb += [crc.data.eq(bits[0]), crc.valid.eq(bits[1:].any())]
    return crc


class Deframer(wiring.Component):
    """Unpacks the link's frames from a byte stream. Bytes must come at least ten cycles apart.

    Ports:
        line_data, line_strobe: From the UART.
        data, strobe: The bytes of a frame, without its CRC.
        end, intact: Strobe for the end of a frame, and whether its CRC was right.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "line_data": In(8),
                "line_strobe": In(1),
                "data": Out(8),
                "strobe": Out(1),
                "end": Out(1),
                "intact": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = self.line_data
        escaped, take = Signal(), Signal()
        # Only the end shows which four bytes are the CRC, so four are always held back.
        held, filled = Signal(32, reset_less=True), Signal(4)
        crc = _serial_crc(m, held[24:], take)

        m.d.comb += crc.start.eq(self.end)
        m.d.sync += [take.eq(0), self.strobe.eq(0), self.end.eq(0)]
        m.d.sync += self.intact.eq(crc.match_detected)
        with m.If(self.line_strobe):
            m.d.sync += escaped.eq(line == ESCAPE)
            with m.If(line == END):
                m.d.sync += [self.end.eq(1), filled.eq(0)]
            with m.Elif(line != ESCAPE):
                byte = Mux(escaped, Mux(line == ESCAPED_END, END, ESCAPE), line)
                m.d.sync += [
                    Cat(self.data, held).eq(Cat(held, byte)),
                    Cat(self.strobe, filled).eq(Cat(filled, 1)),
                    take.eq(1),
                ]
        return m


class Framer(wiring.Component):
    """Packs bytes into the link's frames, with their CRC and escapes.

    Ports:
        symbols: The bytes of a frame, then its end.
        line: To the UART, which must take at least ten cycles over each byte.
    """

    def __init__(self) -> None:
        super().__init__(
            {"symbols": In(stream.Signature(SYMBOL)), "line": Out(stream.Signature(8))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        symbol, line = self.symbols.payload, self.line
        byte, take = Signal(8), Signal()
        trailer = Signal(range(5))  # bytes of the CRC that have gone
        crc = _serial_crc(m, symbol.data, take)

        with m.FSM():
            with m.State("fetch"):
                m.d.sync += byte.eq(Mux(symbol.end, crc.crc.word_select(trailer, 8), symbol.data))
                # Waiting for the UART gives the CRC its time.
                with m.If(self.symbols.valid & line.ready):
                    m.next = "send"
                    with m.If(~symbol.end):
                        m.d.comb += [take.eq(1), self.symbols.ready.eq(1)]
                    with m.Elif(trailer == 4):
                        m.next = "end"
                    with m.Else():
                        m.d.sync += trailer.eq(trailer + 1)

            with m.State("send"):
                special = byte.matches(END, ESCAPE)
                m.d.comb += [line.valid.eq(1), line.payload.eq(Mux(special, ESCAPE, byte))]
                with m.If(line.ready & special):
                    m.next = "escape"
                with m.Elif(line.ready):
                    m.next = "fetch"

            with m.State("escape"):
                second = Mux(byte == END, ESCAPED_END, ESCAPED_ESCAPE)
                m.d.comb += [line.valid.eq(1), line.payload.eq(second)]
                with m.If(line.ready):
                    m.next = "fetch"

            with m.State("end"):
                m.d.comb += [line.valid.eq(1), line.payload.eq(END), crc.start.eq(1)]
                m.d.sync += trailer.eq(0)
                with m.If(line.ready):
                    m.d.comb += self.symbols.ready.eq(1)
                    m.next = "fetch"
        return m
