"""Answers READ_STATE and READ_COUNTS, through the read ports that a tick uses."""

from typing import Any

from amaranth import Array, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Reply
from pulsefab_hdl.parts.logic import groups, register
from pulsefab_hdl.parts.records import header, send

from . import layouts


class Readout(wiring.Component):
    """Holds each place steady for `settle` cycles, until the lanes show what is there.

    Ports:
        start, counts: Begin, and whether to send counts instead of the state.
        busy: From the cycle after `start` until the last word has been taken.
        place: Where the pipeline should look; `step` and `views` are what it finds.
    """

    def __init__(self, config: ArrayConfig, settle: int) -> None:
        self._config, self._settle = config, settle
        super().__init__(
            {
                "start": In(1),
                "counts": In(1),
                "neurons": In(range(config.neurons + 1)),
                "busy": Out(1),
                "place": Out(layouts.place(config)),
                "step": In(layouts.step(config)),
                "views": In(layouts.view(config)).array(config.lanes),
                "words": Out(stream.Signature(32)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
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
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += [each.eq(0) for each in (neuron, step, row_step, slot, row_slot)]
                with m.If(self.start):
                    m.next = "settle"

            with m.State("settle"):
                m.d.sync += wait.eq(wait - 1)
                with m.If(neuron == self.neurons):
                    m.next = "idle"
                with m.Elif(wait == 0):
                    with m.If(self.counts):
                        m.next = "count"
                    with m.Elif(view.present):
                        m.next = self._after_variables(view, "synapse", "weight")
                    with m.Else():
                        m.next = "next step"

            with m.State("count"), send(m, self.words, header(Reply.COUNT, view.count)):
                m.d.sync += neuron.eq(neuron + 1)
                m.next = "settle"

            with m.State("weight"), send(m, self.words, header(Reply.WEIGHT, view.weight)):
                m.next = "next step"

            self._variables(m, view.synapse, "synapse", Reply.SYNAPSE_VARIABLE, "weight")
            self._variables(m, view.neuron, "neuron", Reply.NEURON_VARIABLE, "timer")
            with m.State("next step"):
                with m.If(self.step.last):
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

    def _after_variables(self, view: Any, kind: str, state: str) -> str:
        return f"{kind} variable" if view[kind].shape().size else state

    def _variables(self, m: Module, view: Any, kind: str, tag: Reply, then: str) -> None:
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
