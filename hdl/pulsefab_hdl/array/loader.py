"""Carries out the commands that load a network, placing neurons and synapses as they come."""

from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import OPTIONS, SOURCE, VIDEO
from pulsefab_hdl.parts.logic import register
from pulsefab_hdl.parts.records import command_field

from . import layouts
from .faults import RULE_TAGS, faults_of, rule_number
from .packing import Unpacker


class Loader(wiring.Component):
    """Writes commands into the memories, most in four cycles. Of queries it checks TAKE_COUNTS.

    Ports:
        load, write_step: Writes to the lanes, the gather stage and the sequencer.
        cleared: Strobe for CLEAR.
        neurons, last_step: The extent of what is loaded.
        faults: A `Fault`. While it is not zero, only CLEAR does anything.
    """

    def __init__(self, config: ArrayConfig) -> None:
        self._config = config
        self._lane_bits = (config.lanes - 1).bit_length()
        self._sources = SOURCE in config.features
        self._unpacker = Unpacker(config) if VIDEO in config.features else None
        super().__init__(
            {
                "command": In(stream.Signature(layouts.command(config))),
                "load": Out(layouts.load(config)),
                "write_step": Out(layouts.step_write(config)),
                "cleared": Out(1),
                "neurons": Out(range(config.neurons + 1)),
                "last_step": Out(layouts.steps(config)),
                "faults": Out(4),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, load = self._config, self.load
        command = self.command.payload
        unpacker = self._unpacker
        # A lane's slots, through all its columns: the one that the next synapse takes, the first
        # of this row, and the first that no step has yet.
        slot, row_slot, free_slot = (
            Signal(range(config.depth + 1), name=name) for name in ("slot", "row_slot", "free_slot")
        )
        strobes = Signal(7)
        write_step = self.write_step
        addressed = Signal(range(config.neurons))
        lanes = Signal(config.lanes)
        found = Signal.like(self.faults)
        accepted = Signal()
        full = slot == config.depth

        self._fields(m, strobes)
        m.d.comb += [
            Cat(load.column, load.slot).eq(slot),
            load.target.eq(addressed),
            load.row.eq(addressed[self._lane_bits :]),
            load.lanes.eq(lanes),
            write_step.index.eq(self.last_step),
        ]
        m.d.sync += [
            lanes.eq(Const(1) << addressed[: self._lane_bits]),
            strobes.eq(0),
            self.cleared.eq(0),
            write_step.strobe.eq(0),
        ]
        self._optional(m, accepted)
        if config.rules:
            self._rules(m, accepted)
        if unpacker:
            self._packed(m, unpacker, accepted)
        neuron, drive, synapse, neuron_type, synapse_type, new_row, new_slot = strobes

        def store_step(has_slot: ValueLike, last: ValueLike) -> None:
            m.d.sync += [write_step.strobe.eq(1), write_step.entry.eq(Cat(has_slot, last))]

        with m.FSM():
            with m.State("check"):
                with m.If(self.command.valid):
                    packing = unpacker.open if unpacker else 0
                    m.d.sync += found.eq(faults_of(m, config, command, self.neurons, full, packing))
                    with m.Switch(command.tag):
                        with m.Case(Command.INPUT, Command.OPTION, *[Command.FIRE] * self._sources):
                            m.d.sync += addressed.eq(command.argument)
                        with m.Case(Command.NEURON):
                            m.d.sync += addressed.eq(self.neurons)
                        with m.Default():
                            m.d.sync += addressed.eq(self.neurons - 1)
                    m.next = "decide"

            with m.State("decide"):
                m.next = "write"
                with m.If(command.tag == Command.CLEAR):
                    m.d.sync += [self.faults.eq(found), self.cleared.eq(1), self.neurons.eq(0)]
                    m.d.sync += [slot.eq(0), free_slot.eq(0)]
                with m.Elif(found.any() | self.faults.any()):
                    m.d.sync += self.faults.eq(Mux(self.faults.any(), self.faults, found))
                    m.next = "finish"
                with m.Else():
                    m.d.comb += accepted.eq(1)
                    m.d.sync += [
                        neuron_type.eq(command.tag == Command.NEURON_TYPE),
                        synapse_type.eq(command.tag == Command.SYNAPSE_TYPE),
                        drive.eq(command.tag.matches(Command.NEURON, Command.INPUT)),
                        synapse.eq(command.tag == Command.SYNAPSE),
                    ]
                    with m.If(command.tag == Command.NEURON):
                        m.d.sync += [neuron.eq(1), self.neurons.eq(self.neurons + 1)]
                        with m.If(addressed[: self._lane_bits] == 0):
                            m.d.sync += [
                                new_row.eq(1),
                                row_slot.eq(free_slot),
                                self.last_step.eq(Mux(addressed.any(), self.last_step + 1, 0)),
                            ]
                            store_step(has_slot=0, last=1)
                    with m.If(self._takes_slot() & (slot == free_slot)):
                        # The row's first slot reuses its step; a later one adds a step.
                        m.d.sync += new_slot.eq(1)
                        store_step(has_slot=1, last=slot == row_slot)
                    if unpacker:
                        with m.If(command.tag == Command.PACKED_INPUTS):
                            m.next = "unpack"

            if unpacker:
                with m.State("unpack"):
                    m.d.comb += unpacker.work.eq(1)
                    m.d.sync += [addressed.eq(unpacker.neuron), drive.eq(unpacker.complete)]
                    with m.If(unpacker.done):
                        m.next = "finish"

            with m.State("write"):
                m.next = "finish"
                with m.If(neuron):
                    m.d.sync += slot.eq(row_slot)
                with m.If(self._takes_slot()):
                    m.d.sync += slot.eq(slot + 1)
                with m.If(new_slot):
                    m.d.sync += free_slot.eq(slot + config.lane_width)
                    with m.If(~write_step.entry.last):
                        m.d.sync += self.last_step.eq(self.last_step + 1)
                        store_step(has_slot=1, last=1)

            with m.State("finish"):
                m.d.comb += self.command.ready.eq(1)
                m.next = "check"
        return m

    def _optional(self, m: Module, accepted: Value) -> None:
        """The fields of `load` that serve the optional features."""
        load, command = self.load, self.command.payload
        field = partial(command_field, command)

        def strobe(tag: Command) -> Value:
            return accepted & (command.tag == tag)

        numbered = Cat(field(Command.OPTION, "option") == number for number in range(len(OPTIONS)))
        clears_options = command.tag.matches(Command.NEURON, Command.NEURON_TYPE)
        m.d.comb += [
            load.options.eq(register(m, Mux(strobe(Command.OPTION), numbered, 0), "options")),
            load.timing_rule.eq(register(m, strobe(Command.TIMING_RULE), "timing_rule")),
            load.timing_entry.eq(register(m, strobe(Command.TIMING_ENTRY), "timing_entry")),
            load.option_value.eq(Mux(clears_options, 0, field(Command.OPTION, "value"))),
            load.low.eq(field(Command.TIMING_RULE, "low")),
            load.learns.eq(field(Command.SYNAPSE, "kind") == Kind.TIMING),
        ]
        for port, tag in ((load.delay, Command.DELAY), (load.timer, Command.TIMER)):
            held = Signal(len(port), name=tag.name.lower())
            m.d.sync += held.eq(Mux(self.cleared, 0, Mux(strobe(tag), command.argument, held)))
            m.d.comb += port.eq(held)
        if self._sources:
            sending = Signal(name="starts_sending")
            m.d.comb += load.fire.eq(register(m, strobe(Command.FIRE), "fire"))
            m.d.comb += load.sending.eq(sending)
            with m.If(strobe(Command.SOURCE)):
                m.d.sync += [held.eq(command.argument), sending.eq(command.argument.any())]
            with m.If(self.cleared | strobe(Command.TIMER)):
                m.d.sync += sending.eq(0)

    def _rules(self, m: Module, accepted: Value) -> None:
        """The fields of `load` that serve users' rules."""
        load, command = self.load, self.command.payload
        field = partial(command_field, command)
        for kind, tag in RULE_TAGS.items():
            strobe = register(m, accepted & (command.tag == tag), f"{kind}_rule")
            m.d.comb += load[f"{kind}_rule"].eq(strobe)
        m.d.comb += [
            load.rule.eq(register(m, rule_number(self._config, command), "rule")),
            load.input.eq(field(Command.SYNAPSE, "input")),
            load.always_senses.eq(field(Command.SYNAPSE, "kind") == Kind.SENSING_RULE),
        ]
        for index, port in enumerate(load.words):
            staged = Signal.like(port, name=f"staged{index}")
            with m.If(accepted & (command.tag == Command.WORD) & (command.argument == index)):
                m.d.sync += staged.eq(field(Command.WORD, "value"))
            m.d.comb += port.eq(staged)

    def _packed(self, m: Module, unpacker: Unpacker, accepted: Value) -> None:
        m.submodules.unpacker = unpacker
        command = self.command.payload
        m.d.comb += [
            unpacker.command.eq(command),
            unpacker.begin.eq(accepted & (command.tag == Command.INPUTS)),
            unpacker.clear.eq(self.cleared),
        ]
        with m.If(command.tag == Command.PACKED_INPUTS):
            m.d.comb += self.load.drive_value.eq(unpacker.value)

    def _takes_slot(self) -> Value:
        return self.command.payload.tag.matches(Command.SYNAPSE, Command.GAP)

    def _fields(self, m: Module, strobes: Value) -> None:
        """The fields of `load` that come straight from the command."""
        load, command = self.load, self.command.payload
        field = partial(command_field, command)
        types = {
            Command.NEURON_TYPE: load.neuron_constants,
            Command.SYNAPSE_TYPE: load.synapse_constants,
        }
        for tag, constants in types.items():
            m.d.comb += [constants[name].eq(field(tag, name)) for name, _ in constants.shape()]
        drives = field(Command.INPUT, "drive"), field(Command.NEURON, "drive")
        m.d.comb += [
            load.as_value()[: len(strobes)].eq(strobes),
            load.type_index.eq(command.argument),
            load.potential.eq(field(Command.NEURON, "potential")),
            load.drive_value.eq(Mux(command.tag == Command.INPUT, *drives)),
            load.weight.eq(field(Command.SYNAPSE, "weight")),
            load.source.eq(command.argument),
            load.type.eq(field(Command.SYNAPSE, "type")),
            load.opens_branch.eq(field(Command.SYNAPSE, "opens_branch")),
            load.senses_current.eq(field(Command.SYNAPSE, "kind") == Kind.CURRENT),
        ]
