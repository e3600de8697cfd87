"""What the proofs claim, each as a harness round a part of the array.

A harness's inputs are free, and its output `ok` must always be 1. What it assumes of a part's
inputs, it makes true by gating them, so no assumption can empty a proof unnoticed.
"""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Reply
from pulsefab.rules.formats import Formats, signed_range
from pulsefab.rules.options import CORE_FEATURES
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.array.events import EventQueue
from pulsefab_hdl.array.neuron import NeuronUnit
from pulsefab_hdl.array.synapse import SynapseUnit
from pulsefab_hdl.parts.records import RecordReader, WordWriter


class Harness:
    """The module `top`, which holds `part` as the module `top.part`."""

    def __init__(self, part: wiring.Component) -> None:
        self.m = Module()
        self.m.submodules.part = part
        self._free: list[Signal] = []

    def free(self, *ports: Value) -> None:
        """Let the solver choose these in every cycle."""
        for port in map(Value.cast, ports):
            self._free.append(Signal(port.shape(), name=f"free_{len(self._free)}"))
            self.m.d.comb += port.eq(self._free[-1])

    def past(self, value: Value, cycles: int = 1) -> Value:
        for _ in range(cycles):
            stored = Signal(value.shape(), reset_less=True)
            self.m.d.sync += stored.eq(value)
            value = stored
        return value

    def claim(self, *conditions: Value) -> str:
        """RTLIL whose output `ok` says that all of them hold."""
        ok = Signal(name="ok")
        self.m.d.comb += ok.eq(Cat(conditions).all())
        return rtlil.convert(self.m, ports=[*self._free, ok], emit_src=False)


def _implies(cause: Value, effect: Value) -> Value:
    return ~cause | effect


def _clipped(value: Value, low: int, high: int) -> Value:
    return Mux(value < low, low, Mux(value > high, high, value))


def steady_replies(config: ArrayConfig) -> str:
    h = Harness(array := NeuronArray(config))
    reply, reset = array.reply, ResetSignal()
    h.free(array.command.valid, array.command.payload, reply.ready)
    waited = h.past(reply.valid & ~reply.ready & ~reset)
    steady = reply.valid & (reply.payload == h.past(reply.payload))
    return h.claim(_implies(waited, steady), _implies(h.past(reset), ~reply.valid))


def whole_words() -> str:
    h = Harness(writer := WordWriter())
    words, out = writer.words, writer.bytes
    h.free(words.valid, words.payload, out.ready)
    word, owed = Signal(32), Signal(3)
    with h.m.If(words.valid & words.ready):
        h.m.d.sync += [word.eq(words.payload), owed.eq(4)]
    with h.m.Elif(out.valid & out.ready):
        h.m.d.sync += owed.eq(owed - 1)
    due = word.word_select((owed - 1)[:2], 8)
    return h.claim(
        owed <= 4,
        out.valid == (owed != 0),
        words.ready == (owed == 0),
        _implies(out.valid, out.payload == due),
    )


def whole_records(words: int) -> str:
    h = Harness(reader := RecordReader(words))
    source, record = reader.bytes, reader.record
    h.free(source.valid, source.payload, record.ready)
    kept = [Signal(8, name=f"byte_{index}") for index in range(4 + 4 * words)]
    taken = Signal(6)
    with h.m.If(source.valid & source.ready):
        h.m.d.sync += taken.eq(taken + 1)
        h.m.d.sync += [b.eq(Mux(taken == n, source.payload, b)) for n, b in enumerate(kept)]
    with h.m.If(record.valid & record.ready):
        h.m.d.sync += taken.eq(0)
    whole, payload = taken == 4 + 4 * kept[0][4:7], record.payload.as_value()
    placed = [
        _implies(whole & (taken > index), payload.word_select(index ^ 3, 8) == byte)
        for index, byte in enumerate(kept)
    ]
    return h.claim(record.valid == whole, source.ready == ~whole, *placed)


def each_event_once(config: ArrayConfig) -> str:
    """The event queue's harness. Rows come in order, and a tick begins only with it empty."""
    h = Harness(queue := EventQueue(config))
    words, row = queue.words, Signal(range(config.rows + 1))
    wanted, advance = Signal(config.lanes), Signal()
    h.free(wanted, advance, words.ready)
    arrives = advance & (row < config.rows)
    h.m.d.comb += [queue.row.eq(row), queue.fired.eq(Mux(arrives, wanted, 0))]
    with h.m.If(arrives):
        h.m.d.sync += row.eq(row + 1)
    with h.m.Elif(advance & queue.empty):
        h.m.d.sync += row.eq(0)

    owed = Signal(config.neurons)
    lowest = owed & -owed
    named = Cat(words.payload == Reply.PULSE << 24 | n for n in range(config.neurons))
    paid = Mux(words.valid & words.ready, named, 0)
    h.m.d.sync += owed.eq(owed & ~paid | queue.fired << row * config.lanes)
    # An event that stayed in the queue for ever would be lost too.
    waited = Signal(range(config.lanes + 6))
    h.m.d.sync += waited.eq(Mux(owed.any() & ~words.valid, waited + 1, 0))
    return h.claim(
        _implies(words.valid, owed.any() & (named == lowest[: config.neurons])),
        _implies(queue.empty, owed == 0),
        waited <= config.lanes + 3,
    )


def _synapse(f: Formats) -> tuple[Harness, SynapseUnit]:
    h = Harness(unit := SynapseUnit(f, CORE_FEATURES, f.weight_bits + 3))
    h.free(unit.constants, unit.weight, unit.senses_current, unit.potential, unit.current)
    return h, unit


def bounded_weights(f: Formats) -> str:
    """The harness for a weight's update. Amaranth widens every result, so `new` is exact."""
    h, unit = _synapse(f)
    h.free(unit.pulse)
    c, weight, top = unit.constants, unit.weight, 2**f.weight_bits - 1
    step = (abs(weight - c.rest) * c.decay + 2**f.coefficient_bits - 1) >> f.coefficient_bits
    by_potential = c.gain * ((unit.potential - c.level) >> f.sense_shift) >> c.shift
    sense = _clipped(unit.current - c.level, *signed_range(f.sense_bits))[
        : f.sense_bits
    ].as_signed()
    rate = _clipped(c.gain * sense >> c.shift, *signed_range(f.coefficient_bits))
    by_current = rate[: f.coefficient_bits].as_signed() * weight >> f.rate_fraction
    new = Mux(weight > c.rest, weight - step, weight + step)
    new = h.past(
        new + Mux(unit.pulse, Mux(unit.senses_current, by_current, by_potential), 0), unit.latency
    )
    return h.claim(unit.new_weight == _clipped(new, 0, top), unit.weight_saturated == (new > top))


def strict_decay(f: Formats) -> str:
    h, unit = _synapse(f)
    old, rest, decays = (
        h.past(each, unit.latency)
        for each in (unit.weight, unit.constants.rest, unit.constants.decay.any())
    )
    new = unit.new_weight
    return h.claim(
        _implies(decays & (old > rest), (new < old) & (new >= rest)),
        _implies(decays & (old < rest), (new > old) & (new <= rest)),
        _implies(~decays | (old == rest), new == old),
    )


def exact_neuron(f: Formats) -> str:
    h = Harness(unit := NeuronUnit(f, f.weight_bits + 11))
    h.free(unit.constants, unit.potential, unit.timer, unit.drive, unit.current)
    total = unit.potential + (unit.current + unit.drive)
    total, timer, threshold, pulse_ticks = (
        h.past(each, unit.latency)
        for each in (total, unit.timer, unit.constants.threshold, unit.constants.pulse_ticks)
    )
    fires, low = (timer == 0) & (total >= threshold), signed_range(f.potential_bits)[0]
    return h.claim(
        unit.fired == fires,
        unit.new_timer == Mux(timer.any(), timer - 1, Mux(fires, pulse_ticks, 0)),
        unit.new_potential == Mux(timer.any() | fires, 0, Mux(total < low, low, total)),
        unit.saturated == (timer == 0) & (total < low),
    )
