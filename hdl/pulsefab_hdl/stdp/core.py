"""The STDP core behind its two byte streams: it checks commands and answers queries."""

from contextlib import AbstractContextManager

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring

from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import Fault
from pulsefab.s2.config import StdpConfig
from pulsefab.s2.protocol import LAYOUTS, VERSION, StdpCommand, StdpReply, length_fields, record_of
from pulsefab_hdl.parts.logic import ram, register
from pulsefab_hdl.parts.records import CORE_PORTS, RecordReader, WordWriter, field_of, header, send

from .presenter import HOST_LATENCY, Presenter


class StdpCore(wiring.Component):
    """S2 and C2 with STDP, which speaks docs/reference/stdp-core.md, in the `sync` domain.

    Ports:
        command: Bytes from the host. One record is read ahead of the one being carried out.
        reply: Bytes to the host. They come only in answer to a query.
        running: High from START until READ_C2.
        fault: High from a refused command until the next CLEAR.
    """

    def __init__(self, config: StdpConfig) -> None:
        self.config = config
        super().__init__(CORE_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = reader = RecordReader(payload_words(StdpCommand.CLEAR))
        m.submodules.writer = writer = WordWriter()
        m.submodules.network = network = Presenter(self.config)
        wiring.connect(m, wiring.flipped(self.command), reader.bytes)
        wiring.connect(m, writer.bytes, wiring.flipped(self.reply))

        # Firings wait here for READ_C2. Each feature has one at most, so it cannot overflow.
        each = 2 + payload_words(StdpReply.FIRE) + payload_words(StdpReply.LEARNED)
        store, fetch = ram(m, "log", 32, each * self.config.features + 1)
        m.d.comb += [store.en.eq(network.log.valid), store.data.eq(network.log.word)]
        m.d.sync += store.addr.eq(Mux(network.start, 0, store.addr + store.en))
        log = store.addr, fetch.addr, register(m, fetch.data, "entry")

        faults = Signal.like(network.fault, name="faults")
        m.d.comb += self.fault.eq(faults.any())
        with m.FSM():
            self._commands(m, reader.record, network, faults)
            self._answers(m, writer.words, network, faults, log)
        return m

    def _commands(
        self, m: Module, record: stream.Interface, network: Presenter, faults: Value
    ) -> None:
        config, host, rule = self.config, network.host, network.rule
        argument = record.payload.argument
        tag = Signal(8)
        cleared, loading = Signal(), Signal()  # a rule is set; a feature lacks weights
        between = cleared & ~loading & ~self.running

        def only_if(allowed: Value) -> AbstractContextManager[None]:
            with m.If(~self.fault & ~allowed):
                m.d.sync += faults.eq(Fault.COMMAND)
            return m.If(~self.fault & allowed)

        with m.State("idle"), m.If(record.valid):
            m.d.sync += [tag.eq(record.payload.tag), network.argument.eq(argument)]
            with m.If(record.payload.tag == StdpCommand.CLEAR):
                m.next = "clear"
            with m.Else():
                m.d.comb += record.ready.eq(1)
                m.next = "decode"

        with m.State("clear"):
            layout = LAYOUTS[StdpCommand.CLEAR]
            given = {name: field_of(record.payload, field) for name, field in layout.items()}
            # The word lengths share a word, which is compared whole.
            lengths = layout["weight_bits"]._replace(low=0, bits=32)
            own = record_of(StdpCommand.CLEAR, **length_fields(config.weight_bits, config.field))
            m.d.comb += record.ready.eq(1)
            m.d.sync += [
                rule.limit.eq(given["threshold"] - 1),
                rule.doubling.eq(given["doubling"]),
                rule.first_shift.eq(given["first_shift"]),
                rule.last_shift.eq(given["last_shift"]),
                rule.two_winners.eq(given["winners_per_scale"][1]),
                rule.reach.eq(given["reach"]),
                cleared.eq(1),
                *(each.eq(0) for each in (faults, loading, network.loaded, self.running)),
            ]
            with m.If(
                (argument != VERSION) | (field_of(record.payload, lengths) != lengths.of(own))
            ):
                m.d.sync += faults.eq(Fault.FORMATS)
            m.next = "idle"

        # Reading the state moves the host's address, so loading keeps its own.
        synapse = Signal.like(host.synapse)
        with m.State("decode"):
            m.d.comb += [host.feature.eq(network.loaded), host.synapse.eq(synapse)]
            m.next = "idle"
            with m.Switch(tag):
                with m.Case(StdpCommand.FEATURE), only_if(between):
                    with m.If(network.loaded == config.features):
                        m.d.sync += faults.eq(Fault.CAPACITY)
                    with m.Else():
                        m.d.comb += host.write_firings.eq(1)
                        m.d.sync += [loading.eq(1), synapse.eq(0)]
                with m.Case(StdpCommand.WEIGHT), only_if(loading):
                    m.d.comb += host.write_weight.eq(1)
                    m.d.sync += synapse.eq(synapse + 1)
                    with m.If(synapse.all()):
                        m.d.sync += [loading.eq(0), network.loaded.eq(network.loaded + 1)]
                with m.Case(StdpCommand.START), only_if(between):
                    m.d.comb += network.start.eq(1)
                    m.d.sync += [self.running.eq(1), network.learn.eq(network.argument[0])]
                for command, strobe in (
                    (StdpCommand.MAP, network.map),
                    (StdpCommand.SPIKE, network.spike),
                ):
                    with m.Case(command), only_if(self.running):
                        m.d.comb += strobe.eq(1)
                        m.next = "compute"
                with m.Case(StdpCommand.READ_C2):
                    m.d.sync += self.running.eq(0)
                    m.next = "done"
                    with only_if(self.running):
                        m.next = "firings"
                with m.Case(StdpCommand.READ_STATE):
                    m.next = "next count"
                with m.Case(StdpCommand.IDENTIFY):
                    m.next = "identity"
                with m.Default(), m.If(~self.fault):
                    m.d.sync += faults.eq(Fault.COMMAND)

        with m.State("compute"), m.If(network.done):
            m.d.sync += faults.eq(network.fault)
            m.next = "idle"

    def _answers(
        self,
        m: Module,
        words: stream.Interface,
        network: Presenter,
        faults: Value,
        log: tuple[Value, ...],
    ) -> None:
        config, host = self.config, network.host
        logged, log_address, entry = log
        index, waited = Signal(max(3, len(logged))), Signal(range(HOST_LATENCY + 1))
        feature, synapse = Signal.like(network.loaded), Signal.like(host.synapse)

        def report(word: ValueLike) -> AbstractContextManager[None]:
            """Send a word that follows `index`, `feature` and `synapse` some cycles late."""
            m.d.comb += [host.feature.eq(feature), host.synapse.eq(synapse), log_address.eq(index)]
            m.d.comb += [words.payload.eq(word), words.valid.eq(waited == HOST_LATENCY)]
            with m.If(~words.valid):
                m.d.sync += waited.eq(waited + 1)
            with m.Elif(words.ready):
                m.d.sync += waited.eq(0)
            return m.If(words.valid & words.ready)

        with m.State("firings"):
            with m.If(index != logged):
                with report(entry):
                    m.d.sync += index.eq(index + 1)
            with m.Else():
                m.next = "peaks"

        with m.State("peaks"):
            with m.If((feature != network.loaded) & ~network.learn):
                with report(header(StdpReply.PEAK, network.peak)):
                    m.d.sync += feature.eq(feature + 1)
            with m.Else():
                m.next = "done"

        with m.State("next count"):
            with m.If(feature != network.loaded):
                with report(header(StdpReply.FIRINGS, network.firings)):
                    m.next = "weights"
            with m.Else():
                m.next = "done"

        with m.State("weights"), report(header(StdpReply.WEIGHT, network.weight)):
            m.d.sync += synapse.eq(synapse + 1)
            with m.If(synapse.all()):
                m.d.sync += feature.eq(feature + 1)
                m.next = "next count"

        identity = config.identity()
        answer = [header(identity.tag, identity.argument), *identity.words]
        with m.State("identity"), send(m, words, Array(answer)[index[:3]]):
            m.d.sync += index.eq(index + 1)
            with m.If(index == len(answer) - 1):
                m.next = "done"

        with m.State("done"), send(m, words, header(StdpReply.DONE, faults)):
            m.d.sync += [index.eq(0), feature.eq(0)]
            m.next = "idle"
