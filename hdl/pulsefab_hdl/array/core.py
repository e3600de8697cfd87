"""The whole array behind its two byte streams, and the controller that answers queries."""

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import stream, wiring

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, Reply, Stream, digest_fields, record_of
from pulsefab.rules.options import VIDEO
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
from .events import EventQueue
from .loader import Loader
from .readout import Readout


class NeuronArray(wiring.Component):
    """A programmable neuron array that speaks docs/reference/protocol.md, in the `sync` domain.

    Ports:
        command: Bytes from the host. None is taken while a command is being carried out.
        reply: Bytes to the host. Holding them back stalls the array between ticks.
        running: High during RUN.
        fault: High from a refused command until the next CLEAR.
    """

    def __init__(self, config: ArrayConfig) -> None:
        self.config = config
        super().__init__(CORE_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = reader = RecordReader(
            layouts.command(self.config)["words"].shape.length
        )
        m.submodules.writer = writer = WordWriter()
        m.submodules.loader = loader = Loader(self.config)
        m.submodules.datapath = datapath = Datapath(self.config)
        m.submodules.events = events = EventQueue(self.config)
        m.submodules.readout = readout = Readout(self.config, datapath.settle)
        wiring.connect(m, wiring.flipped(self.command), reader.bytes)
        wiring.connect(m, writer.bytes, wiring.flipped(self.reply))

        m.d.sync += self.fault.eq(loader.faults.any())
        m.d.comb += [
            loader.command.payload.eq(reader.record.payload),
            datapath.load.eq(loader.load),
            datapath.write_step.eq(loader.write_step),
            datapath.neurons.eq(loader.neurons),
            datapath.last_step.eq(loader.last_step),
            datapath.clear.eq(loader.cleared),
            datapath.peek.eq(readout.busy),
            datapath.place.eq(readout.place),
            datapath.wipe.eq(readout.wipe),
            readout.command.eq(reader.record.payload),
            readout.neurons.eq(loader.neurons),
            readout.step.eq(datapath.step),
            *(ours.eq(theirs) for ours, theirs in zip(readout.views, datapath.views, strict=True)),
            events.row.eq(datapath.row),
        ]
        self._control(m, reader.record, writer.words, loader, datapath, events, readout)
        return m

    def _control(
        self,
        m: Module,
        record: stream.Interface,
        words: stream.Interface,
        loader: Loader,
        datapath: Datapath,
        events: EventQueue,
        readout: Readout,
    ) -> None:
        command = record.payload
        wants_pulses, wants_signatures = (
            command_field(command, Command.RUN, "flags")[flag.bit_length() - 1] for flag in Stream
        )
        tick = Signal(32)  # the regression presets it by this name
        left = Signal(24)
        had_pulses = Signal()
        identity = self.config.identity()
        in_full = command_field(command, Command.IDENTIFY, "full")
        pairs = zip(identity.words, self.config.identity(full=True).words, strict=True)
        built = [plain if plain == full else Mux(in_full, full, plain) for plain, full in pairs]
        reports = {
            Command.STATUS: [header(Reply.STATUS), tick, *datapath.saturations],
            Command.IDENTIFY: [header(identity.tag, identity.argument), *built],
        }
        if self.config.rules:
            rules = (
                record_of(Reply.RULE, **digest_fields(each.digest)) for each in self.config.rules
            )
            reports[Command.RULES] = [
                word for rule in rules for word in (header(rule.tag), *rule.words)
            ]
        index = Signal(range(max(map(len, reports.values()))))

        m.d.comb += events.fired.eq(Mux(wants_pulses, datapath.fired, 0))
        with m.If(loader.cleared):
            m.d.sync += tick.eq(0)
        with m.If(events.words.valid):
            m.d.sync += had_pulses.eq(1)

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [left.eq(command.argument), index.eq(0)]
                with m.If(record.valid), m.Switch(command.tag):
                    with m.Case(Command.RUN):
                        m.next = "next tick"
                    with m.Case(Command.READ_STATE, Command.READ_COUNTS):
                        m.d.comb += readout.start.eq(1)
                        m.next = "read"
                    if VIDEO in self.config.features:
                        with m.Case(Command.TAKE_COUNTS):
                            m.next = "check"
                    for tag in reports:
                        with m.Case(tag):
                            m.next = tag.name
                    with m.Default():
                        m.next = "load"

            with m.State("load"):
                m.d.comb += [loader.command.valid.eq(1), record.ready.eq(loader.command.ready)]
                with m.If(loader.command.ready):
                    m.next = "idle"

            if VIDEO in self.config.features:
                with m.State("check"):
                    m.d.comb += loader.command.valid.eq(1)
                    with m.If(loader.command.ready):
                        m.d.comb += readout.start.eq(loader.faults == 0)
                        m.next = "read"

            with m.State("next tick"):
                with m.If((left == 0) | (loader.neurons == 0) | self.fault):
                    m.d.sync += self.running.eq(0)
                    m.next = "done"
                with m.Else():
                    m.d.comb += datapath.start.eq(1)
                    m.d.sync += [self.running.eq(1), left.eq(left - 1), had_pulses.eq(0)]
                    m.next = "compute"

            with m.State("compute"):
                forward(m, events.words, words)
                with m.If(datapath.done):
                    m.next = "drain"

            with m.State("drain"):
                forward(m, events.words, words)
                with m.If(events.empty):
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

            with m.State("read"):
                forward(m, readout.words, words)
                with m.If(~readout.busy):
                    m.next = "done"

            for tag, report in reports.items():
                with m.State(tag.name), send(m, words, Array(report)[index]):
                    m.d.sync += index.eq(index + 1)
                    with m.If(index == len(report) - 1):
                        m.next = "done"

            with m.State("done"), send(m, words, header(Reply.DONE, loader.faults)):
                m.d.comb += record.ready.eq(1)
                m.next = "idle"
