"""The memory of the rows, which may fill a chip."""

from operator import or_

from amaranth import Cat, Module, Mux
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import Memory
from pulsefab_hdl.parts.logic import READ, delay, groups, ram, register, taps, tree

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
        self._levels = 0  # of registers, each of which merges eight words
        while 8**self._levels < len(self._depths):
            self._levels += 1
        self.latency = 2 + READ + self._levels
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
        address = register(m, Mux(self.asks, self.address, load.entry), "address")
        address = address[: len(self.address)]
        reading = taps(m, self.asks | self.peek, 1, "reading")[-1]
        writing = taps(m, load.strobes[Memory.ROWS], 1, "writing")[-1]
        low_bits, words = (config.block_words - 1).bit_length(), []
        for number, depth in enumerate(self._depths):
            write, read = ram(m, f"block{number}", config.row_bits, depth, one_port=True)
            is_own = address[low_bits:] == number
            # One register for all blocks would have to reach across the chip.
            own = register(m, address[: len(read.addr)], f"address{number}", enable=is_own)
            _, reads, has_read = taps(m, is_own & reading, 2, f"reads{number}")
            writes = taps(m, is_own & writing, 1, f"writes{number}")[-1]
            m.d.comb += [
                *(port.addr.eq(own) for port in (write, read)),
                write.en.eq(writes),
                write.data.eq(layouts.staged(config, load, Memory.ROWS)),
                read.en.eq(reads & ~writes),
            ]
            word = Mux(has_read, read.data, 0) if self._levels else read.data
            words.append(register(m, word, f"word{number}"))
        for level in range(self._levels):
            merged = (tree(group, or_) for group in groups(words))
            words = [register(m, each, f"merged{level}_{n}") for n, each in enumerate(merged)]
        asked = taps(m, self.asks, self.latency, "asked")
        m.d.comb += [
            self.word.eq(words[0]),
            self.answers.eq(asked[-1]),
            self.answered.eq(delay(m, self.tag, self.latency, "tag")),
            self.busy.eq(Cat(asked[1:]).any()),
        ]
        return m
