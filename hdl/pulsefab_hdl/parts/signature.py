"""The state signature of docs/reference/arithmetic.md, gathered from all lanes a row at a time."""

from operator import xor

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.rules.signature import MIX, MODULUS

from .logic import delay, register, taps, tree

_POLYNOMIAL = sum(1 << tap for tap in (*MODULUS, 32))


def reduced(polynomial: Value) -> Value:
    while len(polynomial) > 32:
        high = polynomial[32:]
        polynomial = tree([polynomial[:32], *(high.shift_left(tap) for tap in MODULUS)], xor)
    return polynomial


def mix(digest: Value) -> Value:
    """Multiply the signature `digest` by x^19 + 1."""
    return reduced(digest.shift_left(MIX)) ^ digest


class Signature(wiring.Component):
    """Folds the lanes' digests into the tick's signature.

    An `outcome` has a `timer` and a `potential`. Without `weights` it signs the neurons alone.

    Ports:
        clear: Start a tick.
        digests_valid, digests: Those of a row's weights, at least a cycle before its neurons.
        valid, final, outcomes: A row of neurons, and whether it is the tick's last.
        unused_lanes: How many lanes have no neuron in the last row.
        ready, value: The signature, from a few cycles after the last row until `clear`.
    """

    def __init__(self, lanes: int, outcome: data.Layout, *, weights: bool = False) -> None:
        self._lanes, self._weights = lanes, weights
        digests = {"digests_valid": In(1), "digests": In(32).array(lanes)} if weights else {}
        super().__init__(
            {
                "clear": In(1),
                **digests,
                "valid": In(1),
                "final": In(1),
                "outcomes": In(outcome).array(lanes),
                "unused_lanes": In(range(lanes)),
                "ready": Out(1),
                "value": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        late = int(self._lanes > 1)  # a sum over the lanes takes a cycle

        # The signature is linear, so lanes are summed first and mixed once for all.
        def across(name: str, words: list[Value]) -> Value:
            shifted = [word.shift_left(power) for power, word in enumerate(reversed(words))]
            return reduced(delay(m, tree(shifted, xor), late, name))

        def extended(word: Value) -> Value:
            return Cat(word, word[-1].replicate(32 - len(word)))

        def appended(rows: Value, row: Value) -> Value:
            return reduced(rows.shift_left(self._lanes)) ^ row

        # The weights have a sum of their own, so no lane need carry a digest beside its neuron.
        weights = Signal(32)
        if self._weights:
            digests = across("summed_digests", list(self.digests))
            summing = taps(m, self.digests_valid, late, "summing")[-1]
            with m.If(self.clear):
                m.d.sync += weights.eq(0)
            with m.Elif(summing):
                m.d.sync += weights.eq(appended(weights, digests))

        timers = across("timers", [each.timer for each in self.outcomes])
        potentials = across("potentials", [extended(each.potential) for each in self.outcomes])
        *_, (_, closing), (valid, final) = taps(m, Cat(self.valid, self.final), late + 1, "strobes")
        row = register(m, mix(Mux(closing, mix(weights), 0) ^ timers) ^ potentials, "row")

        # The last row's empty lanes have each multiplied by x once too often: divide it out.
        surplus = Signal.like(self.unused_lanes)
        summed = Signal()
        m.d.comb += self.ready.eq(summed & (surplus == 0))
        with m.If(self.clear):
            m.d.sync += [self.value.eq(0), summed.eq(0), surplus.eq(self.unused_lanes)]
        with m.Elif(valid):
            m.d.sync += [self.value.eq(appended(self.value, row)), summed.eq(final)]
        with m.Elif(summed & (surplus != 0)):
            m.d.sync += [
                self.value.eq((self.value ^ Mux(self.value[0], _POLYNOMIAL, 0)) >> 1),
                surplus.eq(surplus - 1),
            ]
        return m
