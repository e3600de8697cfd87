"""The neuron unit of an array with options; docs/reference/optional-features.md gives the rules."""

from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.noise import MASK_BITS, SAMPLE_FRACTION, SAMPLE_MEAN
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab_hdl.parts.logic import clip, fits, tree
from pulsefab_hdl.parts.pipeline import Pipeline

from . import layouts
from .neuron import NeuronUnit
from .options import changing_words, option_words

FEATURES = frozenset(option.feature for option in OPTIONS.values()) | {"timing"}


def _xorshift(state: Value) -> Value:
    state = (state ^ state.shift_left(13))[:32]
    state ^= state.shift_right(17)
    return (state ^ state.shift_left(5))[:32]


class FullNeuronUnit(wiring.Component):
    """A NeuronUnit with more ports. The words of features that are not built are constant 0.

    Ports:
        options, changed: From and to the OptionStore.
        tick, pool: The tick's number, and the output that global inhibition sums.
        message, pooled: What the neuron shows in the next tick, and its share of the pool.
    """

    latency = 8

    def __init__(self, config: ArrayConfig, current_bits: int) -> None:
        self._config = config
        super().__init__(
            NeuronUnit.ports(config.formats, current_bits)
            | {
                "options": In(option_words(config)),
                "tick": In(MASK_BITS),
                "pool": In(layouts.pool(config)),
                "changed": Out(changing_words(config)),
                "message": Out(layouts.message(config)),
                "pooled": Out(layouts.message(config)["output"].shape),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        options = {name: self.options[name] for name, _ in self.options.shape()}
        constants = {name: self.constants[name] for name, _ in self.constants.shape()}
        p = Pipeline(
            m, v=self.potential, timer=self.timer, drive=self.drive, **options, **constants
        )
        self._currents(p)
        self._decide(m, p)
        assert p.stage == self.latency

        graded, timer = p["graded"], self.new_timer
        pulse = (timer > p["pulse_end"]).shift_left(layouts.gate_bits(self._config))
        output = Mux(graded, Mux(timer[0], timer[1:], 0), pulse)
        since = Mux(graded | (timer == 0), 0, p["pulse_ticks"] - timer + 1)
        m.d.comb += [
            self.message.output.eq(output),
            self.message.since.eq(since),
            self.pooled.eq(Mux(p["pooling"], output, 0)),
            self.changed.since.eq(since),
            self.changed.noise_state.eq(p["state"]),
            self.changed.ramp.eq(p["next_ramp"]),
        ]
        return m

    def _currents(self, p: Pipeline) -> None:
        """Seven stages, which leave the unclipped potential in "total". A product gets its own."""
        features = self._config.features
        c, g = self._config.formats.coefficient_bits, layouts.gate_bits(self._config)

        def gate() -> Value:
            return p["timer"][1 : 1 + g]

        p["leak_product"] = p["v"] * p["leak"]
        p["feedback_product"] = p["v"] * p["feedback"]
        p["level"] = p["threshold"] * gate()
        p["inhibited"] = p["inhibition"] * self.pool
        p["current"] = self.current
        p["graded"] = p["gate_rate"].any()
        p["pooling"] = p["inhibition"].any()
        redraw = (self.tick & p["noise_mask"]) == 0
        p["state"] = Mux(redraw, _xorshift(p["noise_state"]), p["noise_state"])
        p["lower"], p["higher"] = p["ramp"] - p["slope"], p["ramp"] + p["slope"]
        p["input"] = p["ramp"].shift_right(RAMP_FRACTION) if "ramp" in features else p["drive"]

        p.advance()
        p["leaked"] = p["v"] - p["leak_product"].shift_right(c)
        p["falling"] = p["v"].shift_left(g) >= p["level"]
        p["net"] = (p["current"] - p["inhibited"]).shift_right(g)
        p["sample"] = tree([p["state"].word_select(n, 8) for n in range(4)]) - SAMPLE_MEAN
        p["next_ramp"] = Mux(p["lower"] > 0, p["lower"], Mux(p["higher"] < 0, p["higher"], 0))

        p.advance()
        p["noise_product"] = p["sample"] * p["noise"]
        p["steady"] = p["net"] + p["input"]
        p["distance"] = Mux(p["falling"], gate(), ~gate())

        p.advance()
        p["inflow"] = p["steady"] + p["noise_product"].shift_right(SAMPLE_FRACTION)
        p["step_product"] = p["distance"] * p["gate_rate"]

        p.advance()
        p["driven"] = p["inflow"] + Mux(p["graded"], p["feedback_product"].shift_right(c), 0)
        p["step"] = (p["step_product"] + (2**c - 1)).shift_right(c)
        p["biased"] = p["leaked"] + Mux(p["graded"], p["bias"], 0)

        p.advance()
        p["gated"] = p["driven"] * gate()  # Horn and Opher's eq. 11.4
        p["next_gate"] = Mux(p["falling"], gate() - p["step"], gate() + p["step"])[:g]

        p.advance()
        gated = Mux(p["graded"], p["gated"].shift_right(g), p["driven"])
        p["total"] = p["biased"] + gated
        p.advance()

    def _decide(self, m: Module, p: Pipeline) -> None:
        bits = self._config.formats.potential_bits
        total, timer, falling, gate = (p[n] for n in ("total", "timer", "falling", "next_gate"))
        listening = timer <= p["refractory_end"]
        reached = listening & (total >= p["threshold"])
        m.d.sync += [
            self.fired.eq(reached),
            self.saturated.eq(listening & total[-1] & ~fits(total, bits)),
            self.new_potential.eq(Mux(listening & ~reached, clip(total, bits), 0)),
            self.new_timer.eq(Mux(reached, p["pulse_ticks"], timer - timer.any())),
        ]
        with m.If(p["graded"]):
            m.d.sync += [
                self.fired.eq(falling & ~timer[0]),
                self.saturated.eq(~fits(total, bits)),
                self.new_potential.eq(clip(total, bits)),
                self.new_timer.eq(Cat(falling, gate)),
            ]
        p.advance()
