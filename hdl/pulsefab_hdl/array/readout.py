"""Answers READ_STATE, READ_COUNTS and TAKE_COUNTS, through the read ports that a tick uses."""

from amaranth import Array, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, Reply
from pulsefab.rules.options import VIDEO
from pulsefab_hdl.parts.logic import groups, register
from pulsefab_hdl.parts.records import command_field, forward, header, send

from . import layouts
from .packing import Packer


class Readout(wiring.Component):
    """Answers queries. It holds each address for `settle` cycles, until the lanes show its data.

    Ports:
        start, command: Begin to answer it.
        busy: From the cycle after `start` until the last word has been taken.
        place: Where the pipeline should look; `step` and `views` are what it finds.
        wipe: Strobes that set the count at `place` to 0.
    """

    def __init__(self, config: ArrayConfig, settle: int) -> None:
        self._config, self._settle = config, settle
        super().__init__(
            {
                "start": In(1),
                "command": In(layouts.command(config)),
                "neurons": In(range(config.neurons + 1)),
                "busy": Out(1),
                "place": Out(layouts.place(config)),
                "step": In(layouts.step(config)),
                "views": In(layouts.view(config)).array(config.lanes),
                "wipe": Out(layouts.wipes(config)),
                "words": Out(stream.Signature(32)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, command, column = self._config, self.command, self.place.column
        video = VIDEO in config.features
        takes = video and command.tag == Command.TAKE_COUNTS
        lane_bits = (config.lanes - 1).bit_length()
        neuron = Signal.like(self.neurons)
        lane = neuron[:lane_bits]
        step, row_step = (Signal.like(self.place.step, name=n) for n in ("index", "row_index"))
        slot, row_slot = (Signal.like(self.place.slot, name=n) for n in ("slot", "row_slot"))
        settle = self._settle + 1 + (len(groups(self.views)) > 1)  # with the registers below
        wait = Signal(range(settle + 1))
        wanted = register(m, lane, "lane")
        views = [view.as_value() for view in self.views]
        chosen, *others = (Array(group)[wanted[:3]] for group in groups(views))
        if others:
            stored = (register(m, each, f"group{n}") for n, each in enumerate([chosen, *others]))
            chosen = Array(stored)[wanted[3:]]
        view = layouts.view(config)(register(m, chosen, "view"))

        m.d.comb += [
            self.place.step.eq(step),
            self.place.slot.eq(slot),
            self.place.row.eq(neuron[lane_bits:]),
        ]
        m.d.sync += wait.eq(settle)
        if video:
            m.submodules.packer = packer = Packer(config.formats.count_bits)
            m.d.comb += [
                packer.counts.payload.eq(view.count),
                packer.bits.eq(command_field(command, Command.TAKE_COUNTS, "bits")),
            ]
            m.d.sync += self.wipe.eq(Mux(packer.counts.ready, Const(1) << wanted, 0))
            with m.If(takes):
                forward(m, packer.words, self.words)
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += [each.eq(0) for each in (neuron, step, row_step, slot, row_slot)]
                with m.If(takes):
                    m.d.sync += neuron.eq(command.argument)
                with m.If(self.start):
                    m.next = "settle"

            with m.State("settle"):
                m.d.sync += wait.eq(wait - 1)
                with m.If(neuron == self.neurons):
                    m.next = "idle"
                with m.Elif(wait == 0):
                    with m.If(command.tag == Command.READ_COUNTS):
                        m.next = "count"
                    if video:
                        with m.Elif(takes):
                            m.next = "pack"
                    with m.Elif(view.present):
                        m.next = self._after_variables(view, "synapse", "weight")
                    with m.Else():
                        m.next = "next step"

            with m.State("count"), send(m, self.words, header(Reply.COUNT, view.count)):
                m.d.sync += neuron.eq(neuron + 1)
                m.next = "settle"

            if video:
                self._take(m, packer, neuron)

            with m.State("weight"), send(m, self.words, header(Reply.WEIGHT, view.weight)):
                m.next = "next step"

            self._variables(m, view.synapse, "synapse", Reply.SYNAPSE_VARIABLE, "weight")
            self._variables(m, view.neuron, "neuron", Reply.NEURON_VARIABLE, "timer")
            with m.State("next step"):
                m.d.sync += column.eq(column + 1)
                with m.If(~column.all()):
                    m.next = "settle"
                with m.Elif(self.step.last):
                    m.next = self._after_variables(view, "neuron", "timer")
                with m.Else():
                    m.d.sync += [step.eq(step + 1), slot.eq(slot + 1)]
                    m.next = "settle"

            with m.State("timer"), send(m, self.words, header(Reply.NEURON, view.timer)):
                m.next = "potential"

            with m.State("potential"), send(m, self.words, view.potential):
                m.d.sync += [neuron.eq(neuron + 1), step.eq(row_step), slot.eq(row_slot)]
                with m.If(lane == config.lanes - 1):
                    m.d.sync += [each.eq(step + 1) for each in (step, row_step)]
                    m.d.sync += [each.eq(slot + self.step.has_slot) for each in (slot, row_slot)]
                m.next = "settle"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m

    def _take(self, m: Module, packer: Packer, neuron: Signal) -> None:
        """The states that send a count, and stay at its place while it is wiped."""
        with m.State("pack"):
            m.d.comb += packer.counts.valid.eq(1)
            with m.If(packer.counts.ready):
                m.next = "wipe"
        with m.State("wipe"):
            m.d.sync += neuron.eq(neuron + 1)
            m.next = "settle"
            with m.If(
                neuron + 1 == command_field(self.command, Command.TAKE_COUNTS, "end")[: len(neuron)]
            ):
                m.next = "flush"
        with m.State("flush"):
            m.d.comb += packer.flush.eq(1)
            with m.If(packer.empty):
                m.next = "idle"

    def _after_variables(self, view: data.View, kind: str, state: str) -> str:
        return f"{kind} variable" if view[kind].shape().size else state

    def _variables(self, m: Module, view: data.View, kind: str, tag: Reply, then: str) -> None:
        """The states that send a device's variables, if the array has a rule with any."""
        if not view.shape().size:
            return
        number = Signal.like(view.count, name=f"{kind}_variable")
        with m.State(f"{kind} variable"):
            with m.If(number == view.count):
                m.d.sync += number.eq(0)
                m.next = then
            with m.Else(), send(m, self.words, header(tag, number)):
                m.next = f"{kind} value"
        value = Array(view.words[name] for name, _ in view.words.shape())[number]
        with m.State(f"{kind} value"), send(m, self.words, value):
            m.d.sync += number.eq(number + 1)
            m.next = f"{kind} variable"
