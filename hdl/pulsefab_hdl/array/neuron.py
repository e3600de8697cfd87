"""One tick of one neuron per cycle (eq. 1); docs/reference/arithmetic.md gives the rule."""

from amaranth import Module, Mux, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.rules.formats import Formats
from pulsefab_hdl.parts.logic import clip, delay, fits, register

from . import layouts


class NeuronUnit(wiring.Component):
    """The outputs follow the inputs by `latency` cycles. It never stalls.

    `current` is the sum over all branches, in a signed word of `current_bits`.
    """

    latency = 3

    def __init__(self, formats: Formats, current_bits: int) -> None:
        self._formats = formats
        super().__init__(
            {
                "constants": In(layouts.neuron_type(formats)),
                "potential": In(signed(formats.potential_bits)),
                "timer": In(formats.timer_bits),
                "drive": In(signed(formats.weight_bits)),
                "current": In(signed(current_bits)),
                "new_potential": Out(signed(formats.potential_bits)),
                "new_timer": Out(formats.timer_bits),
                "fired": Out(1),
                "saturated": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._formats.potential_bits
        inflow = register(m, self.current + self.drive, "inflow")
        total = register(m, inflow + register(m, self.potential, "potential"), "total")
        receiving = delay(m, self.timer == 0, 2, "receiving")
        timer = Mux(self.timer == 0, self.constants.pulse_ticks, self.timer - 1)
        timer = delay(m, timer[: len(self.timer)], 2, "timer")  # unless it stays silent

        reached = total >= delay(m, self.constants.threshold, 2, "threshold")
        m.d.sync += [
            self.fired.eq(receiving & reached),
            self.saturated.eq(receiving & total[-1] & ~fits(total, bits)),
            self.new_potential.eq(Mux(receiving & ~reached, clip(total, bits), 0)),
            self.new_timer.eq(Mux(receiving & ~reached, 0, timer)),
        ]
        return m
