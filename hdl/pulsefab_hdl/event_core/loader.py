"""Carries out the commands that write and read the tables, and refuses those that it must."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import DRIVE, EventConfig
from pulsefab.array.event_core.protocol import (
    GROUP,
    LAYOUTS,
    PART_BITS,
    READABLE,
    VERSION,
    EventCommand,
    EventReply,
    Memory,
)
from pulsefab.array.protocol import Command, Fault, Reply
from pulsefab_hdl.parts.records import field_of, header, send

from . import layouts


def host_ports(config: EventConfig) -> dict[str, wiring.Member]:
    """What the loader gives the datapath.

    Ports:
        load: Writes to the tables. Its `entry` is also where they are read while `peek` is high.
        clear, neurons, bundles: Strobe for CLEAR, and the extent that it gave.
        fire, input: The strobes and the fields of FIRE or FIRE_GROUP, and of INPUT. Those of
            `fire` are steady for two cycles more.
        views: The entry of each table that can be read.
    """
    neuron, weight = layouts.neuron(config), signed(config.formats.weight_bits)
    views = StructLayout({each.name: config.shown_bits(each) for each in READABLE})
    return {
        "load": Out(layouts.load(config)),
        "clear": Out(1),
        "neurons": Out(range(config.neurons + 1)),
        "bundles": Out(range(config.bundles + 1)),
        "fire": Out(StructLayout({"valid": 1, "group": range(config.groups), "mask": GROUP})),
        "input": Out(StructLayout({"valid": 1, "neuron": neuron, "drive": weight})),
        "peek": Out(1),
        "views": In(views),
    }


class Loader(wiring.Component):
    """Takes every command but RUN and those that only report. The tables show in `settle` cycles.

    It has the `host_ports`, and these:
        command: It starts with a cycle of `valid`, and must stay until `ready`.
        words: The answer to a query, without its DONE.
        faults: A `Fault`. While it is not zero, only CLEAR does anything.
    """

    def __init__(self, config: EventConfig, settle: int) -> None:
        self._config, self._settle = config, settle
        self._lane_bits = (config.lanes - 1).bit_length()
        own = {"command": In(stream.Signature(layouts.COMMAND)), "words": Out(stream.Signature(32))}
        super().__init__(host_ports(config) | own | {"faults": Out(len(Fault))})

    def _field(self, tag: int, name: str) -> Value:
        return field_of(self.command.payload, LAYOUTS[tag][name])

    def elaborate(self, platform: object) -> Module:
        m, config, load = Module(), self._config, self.load
        tag, argument = self.command.payload.tag, self.command.payload.argument
        table = Signal(range(len(Memory)))
        # The next entry of the table, the last that this command reaches, and how many it has.
        entry, last, size = (Signal.like(load.entry, name=n) for n in ("entry", "last", "size"))
        staged = Signal.like(load.staged, name="staged", reset_less=True)
        found = Signal.like(self.faults)
        wait = Signal(range(self._settle + 2))
        parts = Signal(range(len(staged) // PART_BITS + 1))
        counting = tag == Command.READ_COUNTS

        def shift_in(part: ValueLike) -> None:
            m.d.sync += staged.eq(Cat(staged[PART_BITS:], part))

        m.d.comb += load.staged.eq(staged)
        written = Signal(StructLayout({n: load[n].shape() for n in ("strobes", "entry", "lanes")}))
        m.d.comb += [load[name].eq(written[name]) for name, _ in written.shape()]
        m.d.sync += [written.strobes.eq(0), written.entry.eq(entry), self.clear.eq(0)]
        m.d.sync += [self.fire.valid.eq(0), self.input.valid.eq(0), wait.eq(self._settle + 1)]
        self._outside_fields(m)

        with m.FSM() as fsm:
            with m.State("check"), m.If(self.command.valid):
                m.d.sync += found.eq(self._faults_of(m, table, entry, size))
                m.next = "decide"

            with m.State("decide"):
                m.d.comb += self.command.ready.eq(1)
                m.d.sync += last.eq(argument)
                m.next = "check"
                with m.If(tag == Command.CLEAR):
                    m.d.sync += [self.faults.eq(found), self.clear.eq(1), size.eq(0)]
                    for name in "neurons", "bundles":
                        given = self._field(Command.CLEAR, name)
                        m.d.sync += getattr(self, name).eq(Mux(found.any(), 0, given))
                with m.Elif(found.any() | self.faults.any()):
                    m.d.sync += self.faults.eq(Mux(self.faults.any(), self.faults, found))
                with m.Else(), m.Switch(tag):
                    with m.Case(Command.FIRE, EventCommand.FIRE_GROUP):
                        m.d.sync += self.fire.valid.eq(1)
                    with m.Case(Command.INPUT):
                        m.d.sync += self.input.valid.eq(1)
                    with m.Case(EventCommand.SELECT):
                        chosen = self._field(EventCommand.SELECT, "table")[: len(table)]
                        sizes = Array(layouts.entries(config, each) for each in Memory)
                        m.d.sync += [table.eq(chosen), entry.eq(argument), size.eq(sizes[chosen])]
                    with m.Case(EventCommand.PART):
                        shift_in(argument)
                    with m.Case(EventCommand.STORE):
                        shift_in(argument)
                        m.d.sync += last.eq(entry)
                        m.d.comb += self.command.ready.eq(0)
                        m.next = "write"
                    with m.Case(EventCommand.FILL):
                        m.d.comb += self.command.ready.eq(0)
                        m.next = "write"
                    with m.Case(Command.READ_STATE):
                        m.d.comb += self.command.ready.eq(0)
                        m.next = "settle"
                    with m.Case(Command.READ_COUNTS), m.If(self.neurons != 0):
                        m.d.sync += [entry.eq(0), last.eq(self.neurons - 1), size.eq(0)]
                        m.d.comb += self.command.ready.eq(0)
                        m.next = "settle"

            with m.State("write"):
                self._write(m, written, table, entry, last)

            with m.State("settle"):
                m.d.sync += wait.eq(wait - 1)
                views = Array(self.views[each.name] for each in READABLE)
                counts = (layouts.in_parts(config.shown_bits(e)) // PART_BITS for e in READABLE)
                m.d.sync += [staged.eq(views[table]), parts.eq(Array(counts)[table])]
                with m.If(wait == 0):
                    with m.If(counting):
                        m.next = "count"
                    with m.Else():
                        m.next = "part"

            with (
                m.State("part"),
                send(m, self.words, header(EventReply.STORED, staged[:PART_BITS])),
            ):
                shift_in(argument)
                m.d.sync += parts.eq(parts - 1)
                with m.If(parts == 1):
                    m.next = "next entry"

            count = self.views[Memory.NEURONS.name][: config.formats.count_bits]
            with m.State("count"), send(m, self.words, header(Reply.COUNT, count)):
                m.next = "next entry"

            with m.State("next entry"):
                m.d.sync += entry.eq(entry + 1)
                m.next = "settle"
                with m.If(entry == last):
                    m.d.comb += self.command.ready.eq(1)
                    m.next = "check"
        m.d.sync += self.peek.eq(fsm.ongoing("settle") | fsm.ongoing("count"))
        return m

    def _write(self, m: Module, written: Value, table: Value, entry: Value, last: Value) -> None:
        """Write one entry, or in a table with a bank for each lane, what is due of one row."""
        lanes, bits = self._config.lanes, self._lane_bits
        by_rows = table.matches(Memory.NEURONS, Memory.DRIVES)
        last_row = entry[bits:] == last[bits:]
        m.d.sync += [
            written.strobes.eq(Const(1) << table),
            written.lanes.eq(
                layouts.between(entry[:bits], last[:bits], lanes, by_rows, by_rows & last_row)
            ),
            entry.eq((entry | Mux(by_rows, lanes - 1, 0)) + 1),
        ]
        with m.If(last_row & (by_rows | (entry[:bits] == last[:bits]))):
            m.d.sync += entry.eq(last + 1)
            m.d.comb += self.command.ready.eq(1)
            m.next = "check"

    def _outside_fields(self, m: Module) -> None:
        """The fields of `fire` and `input`, which outlast the command by a cycle or more."""
        command, group_bits = self.command.payload, layouts.GROUP_BITS
        one = (Const(1) << command.argument[:group_bits])[:GROUP]
        many = self._field(EventCommand.FIRE_GROUP, "mask")
        with m.If(self.command.ready):
            m.d.sync += [
                self.fire.group.eq(command.argument[group_bits:]),
                self.fire.mask.eq(Mux(command.tag == Command.FIRE, one, many)),
            ]
        m.d.comb += [
            self.input.neuron.eq(command.argument),
            self.input.drive.eq(self._field(Command.INPUT, "drive")),
        ]

    def _faults_of(self, m: Module, table: Value, entry: Value, size: Value) -> Value:
        """What is wrong with the command."""
        config, command = self._config, self.command.payload
        argument, faults = command.argument, Signal(len(Fault), name="command_faults")

        def refuse(condition: ValueLike, fault: Fault) -> None:
            """Report `fault` on `condition`. Of several causes, the one named last wins."""
            with m.If(condition):
                m.d.comb += faults.eq(fault.value)

        def reaches(end: Value) -> Value:
            return argument[len(end) :].any() | (argument[: len(end)] >= end)

        with m.Switch(command.tag):
            with m.Case(Command.CLEAR):
                for name in "neurons", "bundles":
                    too_many = self._field(Command.CLEAR, name) > getattr(config, name)
                    refuse(too_many, Fault.CAPACITY)
                other = self._field(Command.CLEAR, "digest") != config.digest
                refuse((argument != VERSION) | other, Fault.FORMATS)
            with m.Case(Command.FIRE, EventCommand.FIRE_GROUP, Command.INPUT):
                refuse(reaches(self.neurons), Fault.CAPACITY)
                if DRIVE not in config.features:
                    refuse(command.tag == Command.INPUT, Fault.FEATURE)
            with m.Case(EventCommand.SELECT):
                refuse(argument[len(entry) :].any(), Fault.CAPACITY)
                refuse(~self._field(EventCommand.SELECT, "table").matches(*Memory), Fault.COMMAND)
            with m.Case(EventCommand.STORE):
                refuse(entry >= size, Fault.CAPACITY)
            with m.Case(EventCommand.FILL, Command.READ_STATE):
                refuse(reaches(size) | ~reaches(entry), Fault.CAPACITY)
                unreadable = (command.tag == Command.READ_STATE) & (table >= len(READABLE))
                refuse(unreadable, Fault.COMMAND)
            with m.Case(EventCommand.PART, Command.READ_COUNTS):
                pass
            with m.Default():
                m.d.comb += faults.eq(Fault.COMMAND.value)
        return faults
