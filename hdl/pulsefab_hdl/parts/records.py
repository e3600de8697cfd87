"""Bytes to records, and words to bytes: the two ends of any core that speaks the protocol."""

from contextlib import AbstractContextManager

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.fields import Field
from pulsefab.array.protocol import LAYOUTS

# What the link and the benches expect of every core.
CORE_PORTS = {
    "command": In(stream.Signature(8)),
    "reply": Out(stream.Signature(8)),
    "running": Out(1),
    "fault": Out(1),
}


def record_layout(words: int) -> data.StructLayout:
    return data.StructLayout({"argument": 24, "tag": 8, "words": data.ArrayLayout(32, words)})


def field_of(record: data.View, field: Field) -> Value:
    """The bits of one field in a record of `record_layout`."""
    word = record.words[field.word - 1] if field.word else record.argument
    return word if field.fills_word else word[field.low : field.low + field.bits]


def command_field(command: data.View, tag: int, name: str) -> Value:
    """The bits in which the array's command `tag` has that field."""
    return field_of(command, LAYOUTS[tag][name])


def header(tag: int, argument: ValueLike = 0) -> ValueLike:
    """The first word of a record."""
    return argument & 0xFF_FFFF | tag << 24


class RecordReader(wiring.Component):
    """Collects one record, and takes no byte until it has been accepted.

    Words past the first `words` of a longer record are dropped.
    """

    def __init__(self, words: int) -> None:
        self._words = words
        super().__init__(
            {
                "bytes": In(stream.Signature(8)),
                "record": Out(stream.Signature(record_layout(words))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        record = self.record.payload.as_value()
        count = Signal(5)
        byte, word = count[:2], count[2:]
        following = Signal(3)

        m.d.comb += self.bytes.ready.eq(~self.record.valid)
        with m.If(self.bytes.valid & self.bytes.ready):
            m.d.sync += count.eq(count + 1)
            for index in range(1 + self._words):
                field = record.word_select(index, 32)
                with m.If(word == index):
                    m.d.sync += field.eq(Cat(self.bytes.payload, field[:24]))
            with m.If(count == 0):
                m.d.sync += following.eq(self.bytes.payload[4:7])
            with m.If((byte == 3) & (word == following)):
                m.d.sync += [count.eq(0), self.record.valid.eq(1)]
        with m.If(self.record.valid & self.record.ready):
            m.d.sync += self.record.valid.eq(0)
        return m


class WordWriter(wiring.Component):
    """Sends each word as four bytes, the most significant first, in five cycles at best."""

    words: In(stream.Signature(32))  # type: ignore[valid-type]
    bytes: Out(stream.Signature(8))  # type: ignore[valid-type]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = Signal(32)
        left = Signal(4)  # one bit for each byte to go

        m.d.comb += [
            self.bytes.payload.eq(word[24:]),
            self.bytes.valid.eq(left[0]),
            self.words.ready.eq(~left[0]),
        ]
        with m.If(~left[0]):
            with m.If(self.words.valid):
                m.d.sync += [word.eq(self.words.payload), left.eq(0b1111)]
        with m.Elif(self.bytes.ready):
            m.d.sync += [word.eq(word << 8), left.eq(left >> 1)]
        return m


def send(m: Module, words: stream.Interface, word: ValueLike) -> AbstractContextManager[None]:
    """Offer `word` on the stream `words`. Use as ``with send(...):`` for when it is taken."""
    m.d.comb += [words.payload.eq(word), words.valid.eq(1)]
    return m.If(words.ready)


def forward(m: Module, source: stream.Interface, words: stream.Interface) -> None:
    """Pass the stream `source` on to `words`."""
    m.d.comb += [words.payload.eq(source.payload), words.valid.eq(source.valid)]
    m.d.comb += source.ready.eq(words.ready)
