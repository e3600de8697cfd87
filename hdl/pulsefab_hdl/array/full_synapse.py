"""The synapse unit of an array with signed weights, spike timing or graded outputs."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab_hdl.parts.logic import delay, ram, register
from pulsefab_hdl.parts.pipeline import Pipeline

from . import layouts
from .synapse import SynapseUnit

FEATURES = frozenset({"signed", "timing", "graded"})


class FullSynapseUnit(wiring.Component):
    """A SynapseUnit with more ports; docs/reference/optional-features.md gives the rules.

    Ports:
        contact: The synapse, with what its source shows.
        target_since: The `since` of its own neuron.
        load: For the timing table.
        flowing: What it delivers while its source sends: the new weight, times a graded output.
    """

    def __init__(self, config: ArrayConfig, current_bits: int, least_latency: int = 0) -> None:
        self._config = config
        self._plain = SynapseUnit(config.formats, config.features, current_bits)
        self.latency = max(self._plain.latency + 2, least_latency)
        weight = layouts.weight(config)
        super().__init__(
            dict(self._plain.signature.members)
            | {
                "weight": In(weight),
                "new_weight": Out(weight),
                "contact": In(layouts.contact(config)),
                "target_since": In(layouts.message(config)["since"].shape),
                "load": In(layouts.load(config)),
                "flowing": Out(signed(config.formats.weight_bits + 1 + layouts.gate_bits(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.plain = plain = self._plain
        for name, member in plain.signature.members.items():
            if member.flow == In:
                m.d.comb += getattr(plain, name).eq(getattr(self, name))
        spare = self.latency - plain.latency - 2
        for name in ("weight_saturated", "current_saturated"):
            m.d.comb += getattr(self, name).eq(delay(m, getattr(plain, name), spare + 2, name))
        changes = delay(m, plain.may_change, spare + 2, "changes")
        m.d.comb += self.may_change.eq(changes | ("timing" in self._config.features))

        # A negative weight is static or learns, so the plain unit leaves its low bits alone.
        sign = delay(m, self.weight[len(plain.weight) :], plain.latency, "sign")
        chosen = Cat(plain.new_weight, sign)
        if "timing" in self._config.features:
            chosen = Mux(*self._learn(m, plain.latency), chosen)
        weight = Signal(self.new_weight.shape(), name="chosen_weight", reset_less=True)
        m.d.sync += weight.eq(delay(m, chosen, spare, "spare"))
        m.d.sync += self.new_weight.eq(weight)
        if "graded" in self._config.features:
            output = delay(m, self.contact.output, self.latency - 1, "output")
            m.d.sync += self.flowing.eq(weight * output)
        else:
            m.d.comb += self.flowing.eq(self.new_weight)
        return m

    def _learn(self, m: Module, latency: int) -> tuple[Value, Value]:
        """Whether a pair of pulses changes the weight, and to what, `latency` cycles on."""
        config, load = self._config, self.load
        word = signed(config.formats.weight_bits)
        write, read = ram(m, "table", word, 2 * config.window, one_port=True)
        window = Signal(range(config.window + 1))
        low, high = Signal(word, name="low"), Signal(word, name="high")
        with m.If(load.timing_rule):
            m.d.sync += [window.eq(load.type_index), low.eq(load.low), high.eq(load.option_value)]
        m.d.comb += [
            write.en.eq(load.timing_entry),
            write.addr.eq(load.type_index),  # the lag, in two's complement
            write.data.eq(load.low),
        ]

        ends = self.contact.since, self.target_since
        p = Pipeline(m, weight=self.weight)
        recent = Cat((since != 0) & (since <= window) for since in ends).all()
        p["paired"] = self.contact.learns & recent & Cat(since == 1 for since in ends).any()
        m.d.comb += read.addr.eq(register(m, ends[0] - ends[1], "lag"))
        p.advance()
        p.advance()
        p["change"] = read.data
        p.advance()
        p["moved"] = p["weight"] + p["change"]
        p.advance()
        p["learnt"] = Mux(p["moved"] < low, low, Mux(p["moved"] > high, high, p["moved"]))
        while p.stage < latency:
            p.advance()
        return p["paired"], p["learnt"]
