"""The board's end of the link: it buffers both streams and answers each of the host's frames."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import WritePort
from amaranth.lib.wiring import In, Out

from pulsefab.array.frames import FrameKind
from pulsefab_hdl.parts.logic import ram

from .framing import Deframer, Framer

# The line carries the last field first.
_HEADER = data.StructLayout({"room": 16, "received": 16, "offset": 16, "session": 16, "kind": 8})
_HEADER_BYTES = _HEADER.size // 8


class Endpoint(wiring.Component):
    """Passes on a command byte only once, and keeps a reply byte until the host has it.

    It speaks only when spoken to, and ignores any frame that starts while it speaks. Each buffer
    is read into a register, since block RAM is slow and may lie across the chip.

    Ports:
        line_data, line_strobe, line: From and to the UART.
        command, reply, running: The core's. A full reply buffer holds the core back.
        resetting: The core's reset, straight from a register.
        connected: Whether a host has opened a session.
    """

    def __init__(self, buffer_bytes: int) -> None:
        self._size = buffer_bytes
        self._bits = buffer_bytes.bit_length()  # of a place in a ring, with a bit for the lap
        # Counts of bytes: commands from the host and to the core, replies likewise.
        self._accepted, self._acknowledged = Signal(16), Signal(16)
        self._consumed, self._produced = Signal(self._bits), Signal(self._bits)
        self._cursor = Signal(16)  # in whichever stream the line now carries
        self._fetched = Signal()  # the commands' ring shows the next byte for the core
        super().__init__(
            {
                "line_data": In(8),
                "line_strobe": In(1),
                "line": Out(stream.Signature(8)),
                "command": Out(stream.Signature(8)),
                "reply": In(stream.Signature(8)),
                "running": In(1),
                "resetting": Out(1, init=1),
                "connected": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.deframer = deframer = Deframer()
        m.submodules.framer = framer = Framer()
        wiring.connect(m, framer.line, wiring.flipped(self.line))
        m.d.comb += [
            deframer.line_data.eq(self.line_data),
            deframer.line_strobe.eq(self.line_strobe),
        ]
        self._converse(m, deframer, framer.symbols, self._commands(m), self._replies(m))
        with m.If(self.resetting):
            counts = self._accepted, self._acknowledged, self._consumed, self._produced
            m.d.sync += [each.eq(0) for each in (*counts, self._fetched, self.command.valid)]
        return m

    def _ahead(self, first: Value, second: Value) -> Value:
        return (first - second)[: self._bits]

    def _commands(self, m: Module) -> WritePort:
        """The ring that feeds the core. Returns its write port, which is at the cursor."""
        write, read = ram(m, "commands", 8, self._size)
        byte = Signal(8, reset_less=True)
        m.d.comb += [
            write.addr.eq(self._cursor),
            read.addr.eq(self._consumed),
            self.command.payload.eq(byte),
        ]
        m.d.sync += self._fetched.eq(self._consumed != self._accepted[: self._bits])
        with m.If(~self.command.valid):
            m.d.sync += [byte.eq(read.data), self.command.valid.eq(self._fetched)]
            with m.If(self._fetched):
                m.d.sync += [self._fetched.eq(0), self._consumed.eq(self._consumed + 1)]
        with m.Elif(self.command.ready):
            m.d.sync += self.command.valid.eq(0)
        return write

    def _replies(self, m: Module) -> Value:
        """The ring that the core fills. Returns the byte at the cursor, two cycles on."""
        write, read = ram(m, "replies", 8, self._size)
        full = self._ahead(self._produced, self._acknowledged)[-1]
        m.d.comb += [
            write.en.eq(self.reply.valid & self.reply.ready),
            write.addr.eq(self._produced),
            write.data.eq(self.reply.payload),
            read.addr.eq(self._cursor),
        ]
        # Ready is a register, so it rests for a cycle after each byte until `full` has caught up.
        m.d.sync += self.reply.ready.eq(~full & ~write.en)
        with m.If(write.en):
            m.d.sync += self._produced.eq(self._produced + 1)
        byte = Signal(8, reset_less=True)
        m.d.sync += byte.eq(read.data)
        return byte

    def _converse(
        self, m: Module, frame: Deframer, answer: stream.Interface, write: WritePort, reply: Value
    ) -> None:
        accepted, acknowledged, cursor = self._accepted, self._acknowledged, self._cursor
        header = Signal(_HEADER, reset_less=True)
        raw = header.as_value()
        count = Signal(range(_HEADER_BYTES))
        session, allowance = Signal(16), Signal(16)
        overflowed, in_session, in_place, plausible = Signal(4)
        advance = (header.received - acknowledged)[:16]

        m.d.comb += write.data.eq(frame.data)
        m.d.sync += [
            self.resetting.eq(0),
            self.connected.eq(session.any()),
            # The header is complete long before its frame ends, so these have settled by then.
            in_session.eq(self.connected & (header.session == session)),
            in_place.eq(header.offset == accepted),
            plausible.eq(advance <= self._ahead(self._produced, acknowledged)),
        ]
        with m.FSM():
            with m.State("between frames"):
                m.d.sync += count.eq(0)
                with m.If(frame.end):
                    m.next = "header"

            with m.State("header"):
                m.d.sync += [cursor.eq(accepted), overflowed.eq(0)]
                with m.If(frame.strobe):
                    m.d.sync += [raw.eq(Cat(frame.data, raw)), count.eq(count + 1)]
                    with m.If(count == _HEADER_BYTES - 1):
                        m.next = "payload"
                with m.If(frame.end):
                    m.d.sync += count.eq(0)

            with m.State("payload"):
                # It goes into the ring at once, but counts only when the CRC has passed.
                m.d.sync += count.eq(0)
                with m.If(frame.strobe & self._ahead(cursor, self._consumed)[-1]):
                    m.d.sync += overflowed.eq(1)
                with m.Elif(frame.strobe):
                    m.d.comb += write.en.eq(1)
                    m.d.sync += cursor.eq(cursor + 1)
                with m.If(frame.end & frame.intact):
                    m.next = "obey"
                with m.Elif(frame.end):
                    m.next = "header"

            with m.State("obey"):
                with m.If(header.kind == FrameKind.RESET):
                    m.d.sync += [session.eq(header.session), self.resetting.eq(1)]
                with m.If((header.kind == FrameKind.EXCHANGE) & in_session):
                    with m.If(in_place & ~overflowed):
                        m.d.sync += accepted.eq(cursor)
                    with m.If(plausible):
                        m.d.sync += acknowledged.eq(header.received)
                m.next = "compose"

            with m.State("compose"), m.If(~self.resetting):
                m.d.sync += [
                    header.kind.eq(Mux(self.running, FrameKind.ANSWER_RUNNING, FrameKind.ANSWER)),
                    header.session.eq(session),
                    header.offset.eq(acknowledged),
                    header.received.eq(accepted),
                    header.room.eq(self._ahead(self._consumed ^ self._size, accepted)),
                    allowance.eq(header.room),
                    cursor.eq(acknowledged),
                ]
                m.next = "answer header"

            with m.State("answer header"):
                m.d.comb += [answer.valid.eq(1), answer.payload.data.eq(raw[-8:])]
                with m.If(answer.ready):
                    m.d.sync += [raw.eq(Cat(frame.data, raw)), count.eq(count + 1)]
                    with m.If(count == _HEADER_BYTES - 1):
                        m.next = "look"

            with m.State("look"):
                with m.If((cursor[: self._bits] == self._produced) | (allowance == 0)):
                    m.next = "answer end"
                with m.Else():
                    m.next = "fetch"

            with m.State("fetch"):
                m.next = "answer payload"

            with m.State("answer payload"):
                m.d.comb += [answer.valid.eq(1), answer.payload.data.eq(reply)]
                with m.If(answer.ready):
                    m.d.sync += [cursor.eq(cursor + 1), allowance.eq(allowance - 1)]
                    m.next = "look"

            with m.State("answer end"):
                m.d.comb += [answer.valid.eq(1), answer.payload.end.eq(1)]
                with m.If(answer.ready):
                    m.next = "between frames"
