"""Streams of 32-bit words that hold records."""

from collections.abc import Sequence

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream


def word_stream(name: str, width: int = 32) -> stream.Interface:
    return stream.Signature(width).create(path=(name,))


def swapped(word: Value) -> Value:
    return Cat(word.word_select(byte, 8) for byte in reversed(range(4)))


def framed(m: Module, words: stream.Interface, name: str) -> tuple[Value, Value]:
    """Whether the word on offer is the first of its record, and whether it is the last."""
    left = Signal(3, name=f"{name}_left")
    following = Mux(left == 0, words.payload[28:31], (left - 1)[:3])
    with m.If(words.valid & words.ready):
        m.d.sync += left.eq(following)
    return left == 0, following == 0


def gathered(m: Module, source: stream.Interface) -> stream.Interface:
    """The words of a stream of bytes."""
    words, count = word_stream("gathered"), Signal(2, name="gathered_bytes")
    m.d.comb += source.ready.eq(~words.valid)
    with m.If(source.valid & source.ready):
        m.d.sync += [
            words.payload.eq(Cat(source.payload, words.payload[:24])),
            count.eq(count + 1),
            words.valid.eq(count == 3),
        ]
    with m.Elif(words.ready):
        m.d.sync += words.valid.eq(0)
    return words


def merge(m: Module, sources: Sequence[stream.Interface], sink: stream.Interface) -> None:
    """The sources take turns, a whole record at a time."""
    turn = Signal(range(len(sources)))
    first, last = framed(m, sink, "command")
    m.d.comb += [
        sink.valid.eq(Array(each.valid for each in sources)[turn]),
        sink.payload.eq(Array(each.payload for each in sources)[turn]),
        *(each.ready.eq(sink.ready & (turn == n)) for n, each in enumerate(sources)),
    ]
    if len(sources) > 1:
        with m.If(Mux(sink.valid, sink.ready & last, first)):
            m.d.sync += turn.eq(Mux(turn == len(sources) - 1, 0, turn + 1))


def hold(m: Module, sink: stream.Interface, offer: Value, payload: ValueLike) -> None:
    """A register that drives `sink`. `offer` fills it, and may be high only while it is empty."""
    with m.If(offer):
        m.d.sync += [sink.valid.eq(1), sink.payload.eq(payload)]
    with m.Elif(sink.ready):
        m.d.sync += sink.valid.eq(0)
