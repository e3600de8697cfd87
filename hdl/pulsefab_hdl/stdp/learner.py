"""Equation 3 and its rate schedule, one synapse a cycle."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.s2.config import StdpConfig
from pulsefab.s2.features import (
    COUNT_BITS,
    DITHER_BITS,
    DITHER_PER_FIRING,
    DITHER_PER_SYNAPSE,
)
from pulsefab.s2.protocol import SIGNATURE_ROTATION
from pulsefab_hdl.parts.logic import register, taps

from .layouts import rule_layout


class Learner(wiring.Component):
    """Updates the weights of one winner. It never stalls.

    Ports:
        start: Begin with a feature that has learned `firings` times.
        ready: Falls with `start`, and rises when the rate is found and the synapses may follow.
        old: Each synapse in order, and whether its spike came before the firing.
        new: The same, seven cycles later.
        digest: The signature of the new weights so far.
    """

    def __init__(self, config: StdpConfig) -> None:
        self._bits = bits = config.weight_bits
        new = {"valid": 1, "synapse": range(config.synapses), "weight": bits}
        super().__init__(
            {
                "rule": In(rule_layout(config)),
                "start": In(1),
                "firings": In(COUNT_BITS),
                "ready": Out(1),
                "old": In(data.StructLayout({"valid": 1, "before": 1, "weight": bits})),
                "new": Out(data.StructLayout(new)),
                "digest": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, rule, old, new = self._bits, self.rule, self.old, self.new
        shift, left, dither = Signal(4), Signal(COUNT_BITS), Signal(DITHER_BITS)
        valid = taps(m, old.valid, 6, "valid")
        before, weight = [old.before], [old.weight]
        for stage in range(1, 6):
            before.append(register(m, before[-1], f"before_{stage}"))
            weight.append(register(m, weight[-1], f"weight_{stage}"))

        rest = register(m, ((1 << bits) - old.weight)[:bits], "rest")
        product = register(m, weight[1] * rest, "product")
        quarters = register(m, (product << 1) + Mux(before[2], product << 1, product), "quarters")
        exact = register(m, (quarters << DITHER_BITS)[bits + 2 :] >> shift, "exact")
        step = register(m, (exact + dither)[DITHER_BITS:][:bits], "step")
        moved = register(m, Mux(before[5], weight[5] + step, weight[5] - step), "moved")
        # w(1 - w) is less than both w and 1 - w, so a step can reach 0 or 1 but not pass them.
        full, empty = moved[bits], moved[: bits + 1] == 0
        m.d.sync += [new.valid.eq(valid[6]), new.weight.eq(Mux(full, -1, moved | empty))]

        with m.If(valid[4]):
            m.d.sync += dither.eq(dither + DITHER_PER_SYNAPSE)
        with m.If(new.valid):
            m.d.sync += [
                new.synapse.eq(new.synapse + 1),  # wraps round to 0 for the next update
                self.digest.eq(self.digest.rotate_left(SIGNATURE_ROTATION) + new.weight),
            ]

        phase = register(m, (self.firings[:DITHER_BITS] * DITHER_PER_FIRING)[:DITHER_BITS], "phase")
        with m.If(self.start):
            m.d.sync += [
                self.ready.eq(0),
                self.digest.eq(0),
                shift.eq(rule.first_shift),
                left.eq(self.firings),
            ]
        with m.Elif(~self.ready):
            with m.If((left >= rule.doubling) & (shift > rule.last_shift)):
                m.d.sync += [left.eq(left - rule.doubling), shift.eq(shift - 1)]
            with m.Else():
                m.d.sync += [self.ready.eq(1), dither.eq(phase)]
        return m
