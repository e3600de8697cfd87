"""The whole event core behind its two byte streams, and the controller that answers queries."""

from amaranth import Array, Module, Signal
from amaranth.lib import stream, wiring

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import READABLE
from pulsefab.array.protocol import Command, Record, Reply, Stream
from pulsefab_hdl.parts.records import (
    CORE_PORTS,
    RecordReader,
    WordWriter,
    command_field,
    forward,
    header,
    send,
)

from . import layouts
from .datapath import Datapath
from .loader import Loader


class EventCore(wiring.Component):
    """A core for synapses that rest between pulses, in the `sync` domain.

    It has the array's ports, and speaks the protocol of docs/reference/event-core.md.
    """

    def __init__(self, config: EventConfig) -> None:
        self.config = config
        super().__init__(CORE_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = reader = RecordReader(layouts.COMMAND["words"].shape.length)
        m.submodules.writer = writer = WordWriter()
        m.submodules.datapath = datapath = Datapath(self.config)
        m.submodules.loader = loader = Loader(self.config, datapath.settle)
        wiring.connect(m, wiring.flipped(self.command), reader.bytes)
        wiring.connect(m, writer.bytes, wiring.flipped(self.reply))
        m.d.sync += self.fault.eq(loader.faults.any())
        m.d.comb += loader.command.payload.eq(reader.record.payload)
        for name in ("load", "clear", "neurons", "bundles", "fire", "input", "peek"):
            m.d.comb += getattr(datapath, name).eq(getattr(loader, name))
        m.d.comb += [loader.views[each.name].eq(datapath.views[each.name]) for each in READABLE]
        self._control(m, reader.record, writer.words, loader, datapath)
        return m

    def _control(
        self,
        m: Module,
        record: stream.Interface,
        words: stream.Interface,
        loader: Loader,
        datapath: Datapath,
    ) -> None:
        command = record.payload
        wants_pulses, wants_signatures = (
            command_field(command, Command.RUN, "flags")[flag.bit_length() - 1] for flag in Stream
        )
        tick = Signal(32)  # the regression presets it by this name
        left = Signal(24)
        had_pulses = Signal()
        reports = {
            Command.STATUS: [header(Reply.STATUS), tick, *datapath.saturations],
            Command.IDENTIFY: _words_of([self.config.identity()]),
            Command.RULES: _words_of(self.config.description()),
        }
        index = Signal(range(max(map(len, reports.values()))))
        with m.If(loader.clear):
            m.d.sync += tick.eq(0)

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [left.eq(command.argument), index.eq(0)]
                with m.If(record.valid), m.Switch(command.tag):
                    with m.Case(Command.RUN):
                        m.next = "next tick"
                    for tag in reports:
                        with m.Case(tag):
                            m.next = tag.name
                    with m.Default():
                        m.d.comb += loader.command.valid.eq(1)
                        m.next = "load"

            with m.State("load"):
                forward(m, loader.words, words)
                with m.If(loader.command.ready):
                    with m.If(command.tag.matches(Command.READ_STATE, Command.READ_COUNTS)):
                        m.next = "done"
                    with m.Else():
                        m.d.comb += record.ready.eq(1)
                        m.next = "idle"

            with m.State("next tick"):
                with m.If((left == 0) | (loader.neurons == 0) | self.fault):
                    m.d.sync += self.running.eq(0)
                    m.next = "done"
                with m.Else():
                    m.d.comb += datapath.start.eq(1)
                    m.d.sync += [self.running.eq(1), left.eq(left - 1), had_pulses.eq(0)]
                    m.next = "compute"

            with m.State("compute"), m.If(datapath.done):
                m.d.comb += datapath.report.eq(wants_pulses)
                m.next = "pulses"

            with m.State("pulses"):
                pulses = datapath.pulses
                with m.If(pulses.valid):
                    with send(m, words, header(Reply.PULSE, pulses.payload)):
                        m.d.comb += pulses.ready.eq(1)
                        m.d.sync += had_pulses.eq(1)
                with m.Elif(~datapath.reporting):
                    with m.If(wants_signatures):
                        with m.If(datapath.signed):
                            m.next = "signature header"
                    with m.Elif(had_pulses):
                        m.next = "tick marker"
                    with m.Else():
                        m.next = "count tick"

            with m.State("tick marker"), send(m, words, header(Reply.TICK, tick[:24])):
                m.next = "count tick"

            with m.State("signature header"), send(m, words, header(Reply.SIGNATURE, tick[:24])):
                m.next = "signature"

            with m.State("signature"), send(m, words, datapath.digest):
                m.next = "count tick"

            with m.State("count tick"):
                m.d.sync += tick.eq(tick + 1)
                m.next = "next tick"

            for tag, report in reports.items():
                with m.State(tag.name), send(m, words, Array(report)[index]):
                    m.d.sync += index.eq(index + 1)
                    with m.If(index == len(report) - 1):
                        m.next = "done"

            with m.State("done"), send(m, words, header(Reply.DONE, loader.faults)):
                m.d.comb += record.ready.eq(1)
                m.next = "idle"


def _words_of(replies: list[Record]) -> list[int]:
    return [word for each in replies for word in (header(each.tag, each.argument), *each.words)]
