"""Turns bitmaps into the numbers of their neurons."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import GROUP

from . import layouts
from .layouts import GROUP_BITS, Wanted


class Scanner(wiring.Component):
    """Finds the wanted neurons of a span in order. A word takes a cycle, and so does each find.

    Ports:
        scan: Its `start` drops whatever an earlier scan has not yet given.
        busy: From the cycle after that until the last find has been taken.
        reads, group: The address of the bitmaps.
        fired, sending, onset: Their words, from the cycle after `reads` until the next.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        super().__init__(
            {
                "scan": In(layouts.scan(config)),
                "busy": Out(1),
                "found": Out(stream.Signature(layouts.pulse(config))),
                "reads": Out(1),
                "group": Out(range(config.groups)),
                **dict.fromkeys(("fired", "sending", "onset"), In(GROUP)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, found = Module(), self.found
        scan = Signal.like(self.scan, name="held", reset_less=True)
        first, last = (end[GROUP_BITS:] for end in (scan.first, scan.last))
        running, arrived, opens, closes = (
            Signal(name=n) for n in ("running", "arrived", "opens", "closes")
        )
        arrived_group, group = (
            Signal.like(self.group, name=n, reset_less=True) for n in ("arrived_group", "own_group")
        )
        left = Signal(GROUP)
        sending, onset = (Signal(GROUP, name=n, reset_less=True) for n in ("sends", "begins"))
        within = layouts.between(
            scan.first[:GROUP_BITS], scan.last[:GROUP_BITS], GROUP, opens, closes
        )
        rest = (left & left - 1)[:GROUP]
        lowest = left & ~rest

        m.d.comb += [
            self.reads.eq(running & (left == 0)),
            self.busy.eq(running | arrived | left.any() | found.valid),
        ]
        with m.If(found.ready):
            m.d.sync += found.valid.eq(0)
        with m.If(left == 0):
            m.d.sync += [
                running.eq(running & (self.group != last)),
                self.group.eq(self.group + 1),
                arrived.eq(running),
                arrived_group.eq(self.group),
                opens.eq(self.group == first),
                closes.eq(self.group == last),
                left.eq(Mux(arrived, self._wanted(m, scan.wanted) & within, 0)),
                group.eq(arrived_group),
                sending.eq(self.sending),
                onset.eq(self.onset),
            ]
        with m.Elif(~found.valid | found.ready):
            place = (
                Cat(lowest[n] for n in range(GROUP) if n >> bit & 1).any()
                for bit in range(GROUP_BITS)
            )
            m.d.sync += [
                left.eq(rest),
                found.valid.eq(1),
                found.payload.neuron.eq(Cat(*place, group)),
                found.payload.sending.eq((lowest & sending).any()),
                found.payload.onset.eq((lowest & onset).any()),
            ]
        with m.If(self.scan.start):
            m.d.sync += [scan.eq(self.scan), self.group.eq(self.scan.first[GROUP_BITS:])]
            m.d.sync += [running.eq(1), arrived.eq(0), left.eq(0), found.valid.eq(0)]
        return m

    def _wanted(self, m: Module, wanted: Value) -> Value:
        """The wanted neurons of the word that has arrived."""
        chosen, active = Signal(GROUP), self.sending | self.onset
        words: dict[Wanted, Value] = {Wanted.FIRED: self.fired}
        if self._config.units:
            words |= {Wanted.SILENT: ~active, Wanted.ONSET: self.onset, Wanted.ALL: 2**GROUP - 1}
        with m.Switch(wanted):
            for kind, word in words.items():
                with m.Case(kind):
                    m.d.comb += chosen.eq(word)
            with m.Default():
                m.d.comb += chosen.eq(active)
        return chosen
