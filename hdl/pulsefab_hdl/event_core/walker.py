"""Fetches the row of each neuron that sends, and says what it adds to which sums."""

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig, RowFormat
from pulsefab.array.event_core.protocol import Memory
from pulsefab_hdl.parts.logic import ram, register, taps

from . import layouts
from .row_memory import RowMemory


class Walker(wiring.Component):
    """Takes an entry of a row in every cycle, with no pause between rows.

    Ports:
        bundle: Steady while it is `busy`, as are the next two.
        in_column, column: Take from each row only the entry of that target.
        sources: The neurons whose rows are wanted.
        addition: What the synapses of a bundle without a rule deliver.
        visit: Each synapse of a bundle with a rule.
        peek, view: The word of the row memory at the entry of `load`, after `view_latency`.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        pulse, pointer = layouts.pulse(config), layouts.pointer(config)
        self._rows = RowMemory(
            config, data.StructLayout({"opens": 1, "source": pulse, "pointer": pointer})
        )
        self.view_latency = self._rows.latency
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "bundle": In(layouts.entry(config, Memory.BUNDLES)),
                "in_column": In(1),
                "column": In(layouts.neuron(config)),
                "sources": In(stream.Signature(pulse)),
                "busy": Out(1),
                "addition": Out(layouts.addition(config)),
                "visit": Out(layouts.visit(config)),
                "peek": In(1),
                "view": Out(config.row_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        m.submodules.rows = rows = self._rows
        slots = Array(config.slots(each) - 1 for each in config.row_formats or [RowFormat.DENSE])
        last_slot = register(m, slots[self.bundle.format], "last_slot")

        def after(pointer: Value) -> Value:
            slot, word = pointer[: config.slot_bits], pointer[config.slot_bits :]
            ends = slot == last_slot
            return Cat(Mux(ends, 0, slot + 1)[: len(slot)], word + ends)[: len(pointer)]

        advance = self.sources.ready
        valids = taps(m, self.sources.valid, 4, "finding", enable=advance)
        source, start, end = self._row_of(m, advance)
        following, ending = (
            Signal.like(start, name=name, reset_less=True) for name in ("following", "end")
        )
        tag = Signal.like(rows.tag, name="entry", reset_less=True)
        walking = Signal()
        free = ~walking | (following == ending) | self.in_column
        with m.If(free):
            m.d.sync += [walking.eq(valids[-1] & (start != end)), ending.eq(end)]
            m.d.sync += [tag.opens.eq(1), tag.source.eq(source), tag.pointer.eq(start)]
            m.d.sync += following.eq(after(start))
        with m.Else():
            m.d.sync += [tag.opens.eq(0), tag.pointer.eq(following), following.eq(after(following))]
        m.d.comb += [
            advance.eq(free),
            rows.load.eq(self.load),
            rows.peek.eq(self.peek),
            rows.asks.eq(walking),
            rows.address.eq(tag.pointer[config.slot_bits :]),
            rows.tag.eq(tag),
            self.view.eq(rows.word),
        ]
        decoding = self._decode(m, rows)
        m.d.comb += self.busy.eq(Cat(*valids[1:], walking, rows.busy, decoding).any())
        return m

    def _row_of(self, m: Module, advance: Value) -> tuple[Value, Value, Value]:
        """A source as it was four steps ago, and where its row starts and ends."""
        config, load, bundle = self._config, self.load, self.bundle

        def held(value: Value, name: str) -> Value:
            return register(m, value, name, enable=advance)

        sources = [self.sources.payload.as_value()]
        for stage in range(1, 5):
            sources.append(held(sources[-1], f"source_{stage}"))
        number = self.sources.payload.neuron + bundle.pointer_offset
        index, pair = held(number[: len(bundle.pointer_offset)], "index"), []
        # Even and odd pointers lie apart, so that a row's own and the next come at once.
        for odd in range(2):
            shape, depth = layouts.pointer(config), config.tables[Memory.POINTERS].depth
            write, read = ram(m, f"pointers{odd}", shape, depth, one_port=True)
            m.d.comb += [
                write.en.eq(load.strobes[Memory.POINTERS] & (load.entry[0] == odd)),
                write.addr.eq(load.entry[1:]),
                write.data.eq(layouts.staged(config, load, Memory.POINTERS)),
                read.en.eq(advance),
                read.addr.eq((index + 1 - odd)[1:]),
            ]
            pair.append(held(read.data, f"pointer{odd}"))
        is_odd = held(held(index[0], "odd_2"), "odd_3")
        start, end = Mux(is_odd, *reversed(pair)), Mux(is_odd, *pair)
        if RowFormat.ALIGNED in config.row_formats:
            offset = Mux(self.in_column, self.column - bundle.first_target, 0)[: len(self.column)]
            start = (start + register(m, offset, "column_offset"))[: len(end)]
        return sources[-1], held(start, "start"), held(end, "end_of_row")

    def _is(self, row_format: RowFormat) -> Value:
        formats = self._config.row_formats
        return (
            self.bundle.format == formats.index(row_format) if row_format in formats else Const(0)
        )

    def _decode(self, m: Module, rows: RowMemory) -> Value:
        """Drive `addition` and `visit` from the fetched words. Returns whether it is busy."""
        config, bundle, addition, visit = self._config, self.bundle, self.addition, self.visit
        dense, aligned = self._is(RowFormat.DENSE), self._is(RowFormat.ALIGNED)
        slot, entry = rows.answered.pointer[: config.slot_bits], Signal(config.row_bits)
        for each in config.row_formats:
            bits = config.entry_bits(each)
            entries = Array(rows.word.word_select(n, bits) for n in range(config.slots(each)))
            with m.If(self._is(each)):
                m.d.comb += entry.eq(entries[slot] if len(entries) > 1 else entries[0])
        entry, tag = register(m, entry, "fetched"), register(m, rows.answered, "fetched_tag")
        fetched = taps(m, rows.answers, 1, "fetched_valid")[-1]

        gap, weight = (
            entry[: config.gap_bits],
            Signal(Shape(config.weight_bits, config.weight_span[0] < 0)),
        )
        first = Mux(self.in_column, self.column, bundle.first_target)
        step = Mux(dense, config.width, 1)
        step = Mux(dense | aligned, Mux(tag.opens, 0, step), gap)
        target, present = Signal.like(first, name="target", reset_less=True), Signal()
        m.d.comb += weight.eq(entry[config.gap_bits :])
        with m.If(fetched):
            m.d.sync += target.eq(Mux(tag.opens, first, target) + step)
        m.d.sync += present.eq(fetched & (dense | ~gap.all()))
        amount = Mux(self._is(RowFormat.WEIGHTED), weight, bundle.weight)
        m.d.comb += [
            addition.valid.eq(present & (bundle.unit == 0)),
            addition.neuron.eq(target),
            addition.input.eq(bundle.input),
            addition.amount.eq(register(m, amount, "amount")),
            addition.dense.eq(dense),
            addition.weights.eq(register(m, entry, "weights")),
            visit.valid.eq(present & (bundle.unit != 0)),
            visit.source.eq(register(m, tag.source, "visited_source")),
            visit.target.eq(target),
            visit.pointer.eq(register(m, tag.pointer, "visited_pointer")),
        ]
        return fetched | present
