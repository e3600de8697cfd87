"""The feature "video": inputs and counts as rows of bits, moved one bit a cycle.

That is still far quicker than any link, and lets the host choose the length of a value.
"""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import PACKED_BITS, Command, Reply
from pulsefab_hdl.parts.records import command_field

from . import layouts


class Unpacker(wiring.Component):
    """Unpacks a frame's inputs from PACKED_INPUTS commands.

    Ports:
        begin, clear: The `command` is an INPUTS, or a CLEAR.
        open: Some neurons of the last INPUTS have had no value yet.
        work, done: The `command` is a PACKED_INPUTS, and needed until `done`.
        complete, neuron, value: Strobe for a neuron's input. `value` holds for one cycle more.
    """

    def __init__(self, config: ArrayConfig) -> None:
        super().__init__(
            {
                "command": In(layouts.command(config)),
                "begin": In(1),
                "clear": In(1),
                "open": Out(1),
                "work": In(1),
                "done": Out(1),
                "complete": Out(1),
                "neuron": Out(range(config.neurons)),
                "value": Out(config.formats.weight_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, command = Module(), self.command
        row = Cat(*reversed(list(command.words)), command.argument)[::-1]
        at = Signal(range(PACKED_BITS + 1), reset_less=True)
        last = Signal.like(self.neuron, name="last", reset_less=True)
        bits, taken = (
            Signal(range(len(self.value) + 1), name=name, reset_less=True)
            for name in ("bits", "taken")
        )
        with m.If(~self.work):
            m.d.sync += at.eq(0)
        with m.Elif(taken == bits):
            m.d.comb += self.complete.eq(1)
            m.d.sync += [taken.eq(0), self.neuron.eq(self.neuron + 1)]
            m.d.sync += self.open.eq(self.neuron != last)
        with m.Elif((at == PACKED_BITS) | ~self.open):
            m.d.comb += self.done.eq(1)
        with m.Else():
            m.d.sync += [at.eq(at + 1), taken.eq(taken + 1)]
            m.d.sync += self.value.eq(Cat(row.bit_select(at, 1), Mux(taken == 0, 0, self.value)))
        with m.If(self.begin):
            m.d.sync += [
                self.neuron.eq(command.argument),
                last.eq(command_field(command, Command.INPUTS, "end") - 1),
            ]
            m.d.sync += [
                self.open.eq(1),
                bits.eq(command_field(command, Command.INPUTS, "bits")),
                taken.eq(0),
            ]
        with m.If(self.clear):
            m.d.sync += self.open.eq(0)
        return m


class Packer(wiring.Component):
    """Packs pulse counts into PACKED_COUNTS records.

    Ports:
        counts, bits: Each count is sent in so many bits, and stops at their top.
        flush: There are no more counts: fill the record with zeros.
        words, empty: Those of PACKED_COUNTS records, and whether none is under way.
    """

    def __init__(self, count_bits: int) -> None:
        super().__init__(
            {
                "counts": In(stream.Signature(count_bits)),
                "bits": In(range(count_bits + 1)),
                "flush": In(1),
                "words": Out(stream.Signature(32)),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, counts, words = Module(), self.counts, self.words
        at = Signal(range(8 + PACKED_BITS))  # it wraps at the end of a record
        sent = Signal(range(len(counts.payload)))
        in_tag, left = at < 8, (self.bits - sent - 1)[: len(sent)]
        bit = counts.payload.bit_select(left, 1) | (counts.payload >> self.bits).any()
        bit = Mux(in_tag, Const(Reply.PACKED_COUNTS, 8).bit_select(~at[:3], 1), counts.valid & bit)
        m.d.comb += self.empty.eq((at == 0) & ~words.valid)
        with m.If(words.valid):
            m.d.sync += words.valid.eq(~words.ready)
        with m.Elif(counts.valid | self.flush & (at != 0)):
            m.d.sync += [at.eq(at + 1), words.valid.eq(at[:5].all())]
            m.d.sync += words.payload.eq(Cat(bit, words.payload))
            with m.If(counts.valid & ~in_tag):
                m.d.comb += counts.ready.eq(left == 0)
                m.d.sync += sent.eq(Mux(counts.ready, 0, sent + 1))
        return m
