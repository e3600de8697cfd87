"""The memory of the rows, which may fill a chip."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import Memory
from pulsefab_hdl.parts.logic import READ, delay, groups, ram, register, taps

from . import layouts


class RowMemory(wiring.Component):
    """Answers a request in every cycle, in order, and hands each one's `tag` back with its word.

    Nothing that uses it counts on its `latency`, so a slower memory can take its place. Each
    block has one address, and so suits a RAM with one port.

    Ports:
        asks, address, tag: A request.
        answers, word, answered: Its answer, and its tag.
        busy: A request is under way.
        peek: Show the word at the entry of `load`, without an answer.
    """

    def __init__(self, config: EventConfig, tag: ShapeLike) -> None:
        self._config, self._depths = config, config.row_blocks
        self._levels = 0  # of multiplexers, each of which chooses among eight
        while 8**self._levels < len(self._depths):
            self._levels += 1
        self.latency = 1 + READ + self._levels
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "peek": In(1),
                "asks": In(1),
                "address": In(range(config.rows)),
                "tag": In(tag),
                "answers": Out(1),
                "word": Out(config.row_bits),
                "answered": Out(tag),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, load = Module(), self._config, self.load
        wanted = Mux(self.asks, self.address, load.entry)[: len(self.address)]
        address, low_bits = register(m, wanted, "address"), (config.block_words - 1).bit_length()
        words = []
        for number, depth in enumerate(self._depths):
            write, read = ram(m, f"block{number}", config.row_bits, depth)
            chosen, writes = Signal(name=f"chosen{number}"), Signal(name=f"writes{number}")
            is_own = wanted[low_bits:] == number
            m.d.sync += chosen.eq(is_own & (self.asks | self.peek))
            m.d.sync += writes.eq(is_own & load.strobes[Memory.ROWS])
            m.d.comb += [
                *(port.addr.eq(address) for port in (write, read)),
                write.en.eq(writes),
                write.data.eq(layouts.staged(config, load, Memory.ROWS)),
                read.en.eq(chosen & ~writes),
            ]
            words.append(register(m, read.data, f"word{number}"))
        block = delay(m, address[low_bits:], READ, "block")
        for level in range(self._levels):
            choices = (Array(group)[block[:3]] for group in groups(words))
            words = [register(m, each, f"choice{level}_{n}") for n, each in enumerate(choices)]
            block = register(m, block[3:], f"block_of_level{level}")
        asked = taps(m, self.asks, self.latency, "asked")
        m.d.comb += [
            self.word.eq(words[0]),
            self.answers.eq(asked[-1]),
            self.answered.eq(delay(m, self.tag, self.latency, "tag")),
            self.busy.eq(Cat(asked[1:]).any()),
        ]
        return m
