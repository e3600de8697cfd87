"""Turns the rows in which neurons fired into PULSE words."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Reply
from pulsefab_hdl.parts.records import header


class EventQueue(wiring.Component):
    """The queue of outgoing pulses. It holds a whole tick's, so the lanes never stall.

    No pulse is lost as long as each tick starts with the queue `empty`.

    Ports:
        row, fired: A row's neurons that reached their threshold. Each row comes once a tick.
        words: One PULSE for each, in the order of the neurons.
        empty: Everything up to the previous cycle has been sent.
    """

    def __init__(self, config: ArrayConfig) -> None:
        self._config = config
        super().__init__(
            {
                "row": In(range(config.rows)),
                "fired": In(config.lanes),
                "words": Out(stream.Signature(32)),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entry = Cat(self.fired, self.row)
        # At a depth of 2, this FIFO refuses the second of two writes in consecutive cycles.
        depth = max(3, self._config.rows)
        m.submodules.fifo = fifo = SyncFIFOBuffered(width=len(entry), depth=depth)
        waiting, row = Signal.like(self.fired), Signal.like(self.row)
        lane = Signal(range(self._config.lanes))

        m.d.comb += [
            fifo.w_data.eq(entry),
            fifo.w_en.eq(self.fired.any()),
            fifo.r_en.eq(waiting == 0),
            self.words.valid.eq(waiting[0]),
            self.words.payload.eq(header(Reply.PULSE, Cat(lane, row))),
            self.empty.eq((fifo.level == 0) & (waiting == 0)),
        ]
        with m.If(fifo.r_en & fifo.r_rdy):
            m.d.sync += [Cat(waiting, row).eq(fifo.r_data), lane.eq(0)]
        with m.Elif((waiting != 0) & (~self.words.valid | self.words.ready)):
            m.d.sync += [waiting.eq(waiting >> 1), lane.eq(lane + 1)]
        return m
