"""Walks the slots and rows of a tick, one step a cycle."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab_hdl.parts.logic import ram, taps

from . import layouts


class Sequencer(wiring.Component):
    """Issues the steps of a tick, one a cycle.

    Ports:
        start: Begin a tick, whose steps are 0 to `last_step`.
        advance: While low, everything holds still.
        peek, place: While `peek` is high, `step` shows `place` without being valid.
        write: Strobe, index and entry of a step to store.
    """

    latency = 3  # from `place` to `step`

    def __init__(self, config: ArrayConfig) -> None:
        self._config = config
        super().__init__(
            {
                "start": In(1),
                "advance": In(1),
                "last_step": In(layouts.steps(config)),
                "peek": In(1),
                "place": In(layouts.place(config)),
                "write": In(layouts.step_write(config)),
                "step": Out(layouts.step(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steps, step = layouts.steps(self._config), self.step
        write, read = ram(m, "steps", layouts.step_entry(), len(steps), one_port=True)
        index, running = Signal(steps), Signal()
        final = index == self.last_step
        valid_read, final_read = taps(m, Cat(running, final), 1, "read", enable=self.advance)[-1]

        m.d.comb += [
            write.en.eq(self.write.strobe),
            write.addr.eq(self.write.index),
            write.data.eq(self.write.entry),
            read.addr.eq(index),
            read.en.eq(self.advance & (running | self.peek)),
        ]
        with m.If(self.advance):
            m.d.sync += [
                step.valid.eq(valid_read),
                step.final.eq(final_read),
                step.has_slot.eq(read.data.has_slot),
                step.last.eq(read.data.last),
            ]
            with m.If(running):
                m.d.sync += [index.eq(index + 1), running.eq(~final)]
            with m.If(step.valid):
                m.d.sync += [
                    step.slot.eq(step.slot + step.has_slot),
                    step.row.eq(step.row + step.last),
                    step.first.eq(step.last),
                ]
        with m.If(self.start):
            m.d.sync += [running.eq(1), index.eq(0)]
            m.d.sync += [step.slot.eq(0), step.row.eq(0), step.first.eq(1)]
        with m.If(self.peek):
            m.d.sync += index.eq(self.place.step)
            m.d.sync += [step.slot.eq(self.place.slot), step.row.eq(self.place.row)]
        return m
