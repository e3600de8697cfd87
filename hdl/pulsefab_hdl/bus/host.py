"""What all buses share: the array, its registers, the interrupt and the address-event ports."""

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    Mux,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, Reply
from pulsefab.rules.options import SOURCE
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.parts.records import WordWriter, header

from .registers import ADDRESS_BITS, CUT_SHORT, MAGIC, Control, Irq, Register, Status, bit
from .words import framed, gathered, hold, merge, word_stream


def shared_ports(config: ArrayConfig, events: bool) -> dict[str, wiring.Member]:
    """The ports that a bus wrapper passes through unchanged."""
    ports = {"irq": Out(1)}
    if events:
        ports |= {"event_out_valid": Out(1), "event_out_ready": In(1)}
        ports |= {"event_out_address": Out(24), "event_out_tick": Out(1)}
    if events and SOURCE in config.features:
        ports |= {"event_in_valid": In(1), "event_in_ready": Out(1), "event_in_address": In(24)}
    return ports


class WordArray(wiring.Component):
    """The array with whole words on its streams, and all that a reset by software empties.

    `held` takes one command word in a cycle in which it is ready. `waiting` holds one reply word.
    """

    def __init__(self, array: wiring.Component, sources: int) -> None:
        self._array = array
        words = stream.Signature(32)
        ports = {"held": In(words), "sources": In(words).array(sources), "reply": Out(words)}
        ports |= {"keep": In(1), "waiting": Out(words)}
        super().__init__(ports | dict.fromkeys(("first", "running", "fault"), Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.array = array = self._array
        m.submodules.writer = writer = WordWriter()
        wiring.connect(m, writer.bytes, array.command)
        written = word_stream("written")
        hold(m, written, self.held.valid & self.held.ready, self.held.payload)
        merge(m, [written, *self.sources], writer.words)
        replies = gathered(m, array.reply)
        hold(m, self.waiting, self.keep, replies.payload)
        m.d.comb += [
            self.held.ready.eq(~written.valid),
            self.reply.valid.eq(replies.valid),
            self.reply.payload.eq(replies.payload),
            replies.ready.eq(self.reply.ready),
            self.first.eq(framed(m, replies, "reply")[0]),
            self.running.eq(array.running),
            self.fault.eq(array.fault),
        ]
        return m


class Host(wiring.Component):
    """The registers behind a bus. One access is made in each cycle in which `access` is high.

    `read_data` and `refused` answer it within that cycle. With `streams`, commands also come
    from `commands`, and replies go to `replies` with bit 32 set on the end of an answer.
    """

    def __init__(
        self, config: ArrayConfig, core: wiring.Component, *, streams: bool, events: bool
    ) -> None:
        self._config, self._streams, self._events = config, streams, events
        self._core = core
        ports = {"access": In(1), "write": In(1), "address": In(ADDRESS_BITS), "strobes": In(4)}
        ports |= {"write_data": In(32), "read_data": Out(32), "refused": Out(1)}
        if streams:
            ports |= {"commands": In(stream.Signature(32)), "replies": Out(stream.Signature(33))}
        super().__init__(ports | shared_ports(config, events))

    def pass_through(self, m: Module, outer: wiring.Component) -> None:
        for name, member in shared_ports(self._config, self._events).items():
            ours, theirs = getattr(self, name), getattr(outer, name)
            m.d.comb += theirs.eq(ours) if member.flow == Out else ours.eq(theirs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sources = [self.commands] if self._streams else []
        settable = Control.REPLY_REGISTER * self._streams | Control.EVENTS_OUT * self._events
        chosen = Signal(len(Control), name="control_written")
        control = Signal(len(Control))
        resetting = Signal()
        if self._events and SOURCE in self._config.features:
            settable |= Control.EVENTS_IN
            sources.append(self._fire_commands(m, control[bit(Control.EVENTS_IN)]))
        always = Control.REPLY_REGISTER * (not self._streams)
        m.d.comb += control.eq(chosen & int(settable) | always)

        m.domains.core = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(ResetSignal() | resetting)]
        core = WordArray(self._core or NeuronArray(self._config), len(sources))
        m.submodules.core = DomainRenamer("core")(core)
        for source, port in zip(sources, core.sources, strict=True):
            m.d.comb += [port.valid.eq(source.valid), port.payload.eq(source.payload)]
            m.d.comb += source.ready.eq(port.ready & ~resetting)

        done = self._route_replies(m, core, control, resetting)
        faulted = Signal()
        enabled = Signal(len(Irq), name="irq_enable")
        latched, cleared = (Signal(bit(Irq.REPLY), name=f"irq_{n}") for n in ("latched", "cleared"))
        pending = Cat(latched, core.waiting.valid)
        raised = Cat(done, core.fault & ~faulted, self.access & self.refused)
        m.d.sync += [
            faulted.eq(core.fault),
            latched.eq(latched & ~cleared | raised),
            self.irq.eq((pending & enabled).any()),
            resetting.eq(0),
        ]

        status = {
            Status.COMMAND_FREE: core.held.ready,
            Status.REPLY_WAITING: core.waiting.valid,
            Status.RUNNING: core.running,
            Status.FAULT: core.fault,
        }
        readable = {
            Register.ID: MAGIC,
            Register.CONTROL: control,
            Register.STATUS: Cat(status[each] for each in Status),
            Register.IRQ_ENABLE: enabled,
            Register.IRQ_PENDING: pending,
        }
        m.d.comb += [self.refused.eq(1), core.held.payload.eq(self.write_data)]
        with m.If(self.access & ~self.write), m.Switch(self.address):
            for register, value in readable.items():
                with m.Case(register):
                    m.d.comb += [self.read_data.eq(value), self.refused.eq(0)]
            with m.Case(Register.REPLY), m.If(core.waiting.valid):
                m.d.comb += [self.read_data.eq(core.waiting.payload), self.refused.eq(0)]
                m.d.comb += core.waiting.ready.eq(1)
        with m.If(self.access & self.write & self.strobes.all()), m.Switch(self.address):
            with m.Case(Register.CONTROL):
                m.d.comb += self.refused.eq(0)
                m.d.sync += chosen.eq(self.write_data)
                m.d.sync += resetting.eq(self.write_data[bit(Control.RESET)])
            with m.Case(Register.IRQ_ENABLE):
                m.d.comb += self.refused.eq(0)
                m.d.sync += enabled.eq(self.write_data)
            with m.Case(Register.IRQ_PENDING):
                m.d.comb += [self.refused.eq(0), cleared.eq(self.write_data)]
            with m.Case(Register.COMMAND):
                m.d.comb += [self.refused.eq(~core.held.ready), core.held.valid.eq(1)]
        return m

    def _fire_commands(self, m: Module, enabled: Value) -> stream.Interface:
        words = word_stream("fire")
        m.d.comb += [
            words.payload.eq(header(Command.FIRE, self.event_in_address)),
            words.valid.eq(self.event_in_valid & enabled),
            self.event_in_ready.eq(words.ready & enabled),
        ]
        return words

    def _route_replies(self, m: Module, core: WordArray, control: Value, resetting: Value) -> Value:
        """Send replies to their ports. Returns a strobe for the end of an answer being handed on.

        A word that a stream or the event port has on offer outlasts a reset by software, since
        neither may withdraw one.
        """
        word, tag = core.reply.payload, core.reply.payload[24:]
        to_port = control[bit(Control.EVENTS_OUT)] & core.first
        only_port = to_port & tag.matches(Reply.PULSE, Reply.TICK)
        to_port &= tag.matches(Reply.PULSE, Reply.TICK, Reply.SIGNATURE)
        to_register = ~only_port & control[bit(Control.REPLY_REGISTER)]
        moves, ends = core.reply.valid & core.reply.ready, core.first & (tag == Reply.DONE)
        blocked = resetting | to_register & core.waiting.valid
        if self._streams:
            to_stream = ~only_port & ~to_register
            busy = self._send_packets(m, moves & to_stream, word, ends, resetting)
            blocked |= to_stream & busy
        if self._events:
            event = word_stream("event", 25)
            hold(m, event, moves & to_port, Cat(word[:24], tag != Reply.PULSE))
            m.d.comb += [
                Cat(self.event_out_address, self.event_out_tick).eq(event.payload),
                self.event_out_valid.eq(event.valid),
                event.ready.eq(self.event_out_ready),
            ]
            blocked |= to_port & event.valid
        m.d.comb += [core.reply.ready.eq(~blocked), core.keep.eq(moves & to_register)]
        return moves & ends

    def _send_packets(
        self, m: Module, offer: Value, word: Value, ends: Value, resetting: Value
    ) -> Value:
        """Drive `replies`, and return what is high while it can take no word.

        A packet that a reset by software has cut gets `CUT_SHORT` as its last word. It would
        otherwise swallow the next answer.
        """
        unfinished = Signal()
        cut = Signal()
        closes = cut & ~self.replies.valid
        hold(m, self.replies, offer | closes, Mux(cut, CUT_SHORT | 1 << 32, Cat(word, ends)))
        with m.If(offer):
            m.d.sync += unfinished.eq(~ends)
        with m.If(closes):
            m.d.sync += cut.eq(0)
        with m.If(resetting & unfinished):
            m.d.sync += [cut.eq(1), unfinished.eq(0)]
        return self.replies.valid | cut
