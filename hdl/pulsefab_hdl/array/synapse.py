"""One Euler step of one weight per cycle; docs/reference/arithmetic.md gives the rules."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.rules.formats import Formats
from pulsefab_hdl.parts.logic import clip, delay, fits, register

from . import layouts


class SynapseUnit(wiring.Component):
    """The outputs follow the inputs by `latency` cycles. It never stalls.

    Every multiplier has registers on both sides. `current` is the running current of the
    synapse's branch, in a signed word of `current_bits`. While `may_change` is low, `new_weight`
    is the old one, and storing it would only take energy.
    """

    def __init__(self, formats: Formats, features: frozenset[str], current_bits: int) -> None:
        self._formats = formats
        self._has_current = "current" in features
        self._is_dynamic = self._has_current or "potential" in features
        self.latency = 8 if self._has_current else 7
        super().__init__(
            {
                "constants": In(layouts.synapse_type(formats)),
                "weight": In(formats.weight_bits),
                "pulse": In(1),
                "senses_current": In(1),
                "potential": In(signed(formats.potential_bits)),
                "current": In(signed(current_bits)),
                "new_weight": Out(formats.weight_bits),
                "may_change": Out(1),
                "weight_saturated": Out(1),
                "current_saturated": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if not self._is_dynamic:
            m.d.comb += self.new_weight.eq(delay(m, self.weight, self.latency, "weight"))
            return m
        bits = self._formats.weight_bits
        decayed, decays = self._decayed(m)
        decayed = delay(m, decayed, self.latency - 7, "decayed")
        grows = delay(m, self.pulse & self.constants.gain.any(), 4, "grows")
        m.d.comb += self.may_change.eq(delay(m, decays | grows, self.latency - 4, "changes"))
        total = register(m, decayed + self._change(m), "total")
        too_large = ~total[-1] & total[bits:-1].any()
        m.d.sync += [
            self.new_weight.eq(Mux(total[-1], 0, Mux(too_large, 2**bits - 1, total[:bits]))),
            self.weight_saturated.eq(too_large),
        ]
        return m

    def _decayed(self, m: Module) -> tuple[Value, Value]:
        """The weight after its step toward rest (eq. 8), five cycles on, and if it moves, four."""
        f, constants = self._formats, self.constants
        excess = register(m, (self.weight - constants.rest)[: f.weight_bits + 1], "excess")
        below = excess[-1]
        distance = register(m, Mux(below, -excess, excess)[: f.weight_bits], "distance")
        product = register(m, distance * delay(m, constants.decay, 2, "decay"), "decay_product")
        fraction, whole = product[: f.coefficient_bits], product[f.coefficient_bits :]
        step = register(m, (whole + fraction.any())[: f.weight_bits], "step")
        weight = delay(m, self.weight, 4, "weight")
        moved = Mux(delay(m, below, 3, "below"), weight + step, weight - step)
        return register(m, moved[: f.weight_bits], "decayed"), step.any()

    def _change(self, m: Module) -> Value:
        """What a pulse adds to the weight, `latency` - 2 cycles on."""
        f, constants = self._formats, self.constants
        by_current = self.senses_current if self._has_current else 0
        sensed = (
            Mux(by_current, self.current, self.potential) if self._has_current else self.potential
        )
        difference = register(m, sensed - constants.level, "difference")
        sense = Signal(signed(f.sense_bits), reset_less=True)
        m.d.sync += sense.eq(difference.shift_right(f.sense_shift))
        product = register(m, sense * delay(m, constants.gain, 2, "gain"), "gain_product")
        scaled = register(m, product >> delay(m, constants.shift, 3, "shift"), "scaled")
        pulse = delay(m, self.pulse, 4, "pulse")
        # Two bits more than a weight: whatever lies beyond saturates the sum just the same.
        added = register(m, Mux(pulse, clip(scaled, f.weight_bits + 2), 0), "added")  # eq. 2
        if not self._has_current:
            return added

        by_current = register(m, by_current, "by_current")
        with m.If(by_current):
            m.d.sync += sense.eq(clip(difference, f.sense_bits))
        rate = register(m, Mux(pulse, clip(scaled, f.coefficient_bits), 0), "rate")
        growth = register(m, rate * delay(m, self.weight, 5, "old_weight"), "growth")  # eq. 7
        clipped = delay(m, ~fits(difference, f.sense_bits), 3, "sense_clipped")
        clipped |= ~fits(scaled, f.coefficient_bits)
        by_current = delay(m, by_current, 3, "by_current")
        m.d.comb += self.current_saturated.eq(delay(m, pulse & by_current & clipped, 4, "clipped"))
        return Mux(
            delay(m, by_current, 2, "by_current_late"),
            growth.shift_right(f.rate_fraction),
            register(m, added, "added_late"),
        )
