"""The lanes, which step every neuron once in a tick."""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import VARIED, EventConfig
from pulsefab.array.event_core.graphs import lane_graph, neuron_kinds, prefix_of
from pulsefab.array.event_core.protocol import Memory
from pulsefab.array.event_core.units import SOURCE_KIND, neuron_packing
from pulsefab.rules.noise import MASK_BITS
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role
from pulsefab_hdl.parts.generated import GeneratedUnit, shape_of
from pulsefab_hdl.parts.logic import READ, delay, ram, register, taps, tree, write_either
from pulsefab_hdl.parts.signature import Signature

from . import layouts
from .loader import host_ports

_FETCH = 2 * READ  # a neuron's word, and then the constants of its type


class Lane(wiring.Component):
    """One generated neuron unit with its memories. It takes a row in every cycle.

    Ports:
        row, word: The row that is read, and its neuron two cycles later.
        drive_row: That row again, two cycles later.
        sums, told, tick, pool: What reaches the neuron, four cycles after `row`.
        store, store_row: Whether the neuron that leaves the unit is in use, and where it lies.
        outcome, saturated: Its results, a cycle later.
    """

    def __init__(self, config: EventConfig, index: int) -> None:
        self._config, self._index = config, index
        graph, self._varied = lane_graph(config), VARIED in config.features
        constants = (
            prefix_of(kind) + name
            for kind, rule in neuron_kinds(config).items()
            for name in neuron_packing(config.formats, rule, Role.CONSTANT)
        )
        self._unit = GeneratedUnit(graph, steady=() if self._varied else set(constants))
        self.latency = _FETCH + self._unit.latency  # from `row` to `store`
        row = layouts.row(config)
        super().__init__(
            {name: host_ports(config)[name].flip() for name in ("load", "input")}
            | dict.fromkeys(("row", "drive_row", "store_row"), In(row))
            | dict.fromkeys(("told", "store"), In(1))
            | {
                "word": Out(layouts.entry(config, Memory.NEURONS)),
                "sums": In(layouts.entry(config, Memory.SUMS)),
                "tick": In(MASK_BITS),
                "pool": In(range(config.neurons + 1)),
                "outcome": Out(layouts.outcome(config)),
                "saturated": Out(
                    shape_of(graph.outputs["saturated"]) if neuron_kinds(config) else 0
                ),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, unit = Module(), self._config, self._unit
        m.submodules.unit = unit
        write, read = layouts.table_ram(m, config, Memory.NEURONS)
        m.d.comb += [read.addr.eq(self.row), self.word.eq(register(m, read.data, "word"))]
        word, type = delay(m, self.word, READ, "word"), self._type(m)
        given = {name: each[name] for each in (word, type, self.sums) for name, _ in each.shape()}
        given |= {"told": self.told, "tick": self.tick, "pool": self.pool}
        for kind, rule in neuron_kinds(config).items():
            for role, packed in (Role.STATE, word.variables), (Role.CONSTANT, type.constants):
                packing = neuron_packing(config.formats, rule, role)
                given |= layouts.unpacked(packing, packed, prefix_of(kind))
        if layouts.entries(config, Memory.DRIVES):
            given |= dict.fromkeys(("drive", "ramp"), self._drive(m))
        unit.feed(m, given)

        new = Signal.like(word, name="new")
        count = delay(m, word.count, unit.latency, "count")
        m.d.comb += new.count.eq(count + (unit.new_fired & ~count.all()))
        m.d.comb += [new[n].eq(delay(m, word[n], unit.latency, n)) for n in ("type", "slope")]
        m.d.comb += [
            new[n].eq(unit.result(n)) for n in ("variables", "timer", "onset", "noise_state")
        ]
        write_either(m, write, (self.store, self.store_row, new), self._loaded(Memory.NEURONS))
        results = {name: name for name in ("fired", "onset", "pooled", "timer")}
        for name, result in (results | {"sending": "output", "potential": "word"}).items():
            m.d.sync += self.outcome[name].eq(Mux(self.store, unit.result(result), 0))
        m.d.sync += self.saturated.eq(Mux(self.store, unit.result("saturated"), 0))
        return m

    def _type(self, m: Module) -> data.View:
        """The type of `word`, two cycles later."""
        config, load = self._config, self.load
        staged = layouts.staged(config, load, Memory.TYPES)
        # The constants are the last field, and all that is not kept by type lies in registers.
        bits = staged.shape().size - config.constant_bits * (not self._varied)
        write, read = ram(m, "types", bits, config.tables[Memory.TYPES].depth, one_port=True)
        m.d.comb += [
            write.en.eq(load.strobes[Memory.TYPES] & load.lanes[self._index]),
            write.addr.eq(load.entry),
            write.data.eq(staged),
            read.addr.eq(self.word.type),
        ]
        takes = write.en & (staged.kind != SOURCE_KIND)
        rest = register(m, staged.as_value()[bits:], "constants", enable=takes)
        return staged.shape()(Cat(register(m, read.data, "type"), rest))

    def _loaded(self, table: Memory) -> tuple[Value, Value, data.View]:
        """When, where and what the host writes into this lane's bank of a table."""
        load, lane_bits = self.load, (self._config.lanes - 1).bit_length()
        strobe = load.strobes[table] & load.lanes[self._index]
        return strobe, load.entry[lane_bits:], layouts.staged(self._config, load, table)

    def _drive(self, m: Module) -> Value:
        """The neuron's external input, which with the feature "ramp" also decays."""
        config, given, lane_bits = self._config, self.input, (self._config.lanes - 1).bit_length()
        write, read = layouts.table_ram(m, config, Memory.DRIVES)
        ramps = "ramp" in config.features
        told = given.valid & (given.neuron[:lane_bits] == self._index)
        writer = told, given.neuron[lane_bits:], given.drive.shift_left(RAMP_FRACTION * ramps)
        if ramps:
            decayed = self.store, self.store_row, self._unit.new_ramp
            writer = (
                told | self.store,
                *(Mux(told, *pair) for pair in zip(writer[1:], decayed[1:], strict=True)),
            )
        write_either(m, write, writer, self._loaded(Memory.DRIVES))
        m.d.comb += read.addr.eq(self.drive_row)
        return register(m, read.data.drive, "drive")


class Lanes(wiring.Component):
    """Steps the neurons in rows of `lanes`, and signs their state.

    Ports:
        start: Begin with the first row.
        early: The row that enters. Its `sums` and `told` must come four cycles later.
        late, outcomes, saturated: The row that leaves.
        viewed, view: While no row is under way: a neuron, and its word after `view_latency`.
        signed, digest: The signature, from a few cycles after the last row.
    """

    view_latency = READ + 1

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        self._lanes = lanes = [Lane(config, index) for index in range(config.lanes)]
        super().__init__(
            {n: host_ports(config)[n].flip() for n in ("load", "input", "clear", "neurons")}
            | {
                "start": In(1),
                "early": Out(layouts.step(config)),
                "sums": In(layouts.entry(config, Memory.SUMS)).array(config.lanes),
                "told": In(config.lanes),
                "late": Out(layouts.step(config)),
                "outcomes": Out(layouts.outcome(config)).array(config.lanes),
                "saturated": Out(range(config.lanes << len(lanes[0].saturated))),
                "viewed": In(layouts.neuron(config)),
                "view": Out(layouts.entry(config, Memory.NEURONS)),
                "signed": Out(1),
                "digest": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, lanes, early = Module(), self._config, self._lanes, self.early
        lane_bits = (config.lanes - 1).bit_length()
        last = register(m, (self.neurons - 1)[: len(self.viewed)], "last_neuron")
        running, row = Signal(), Signal.like(early.row)
        m.d.comb += [
            early.valid.eq(running),
            early.row.eq(row),
            early.final.eq(row == last[lane_bits:]),
        ]
        with m.If(self.start):
            m.d.sync += [running.eq(1), row.eq(0)]
        with m.Elif(running):
            m.d.sync += [running.eq(~early.final), row.eq(row + 1)]
        steps = [
            early.shape()(each) for each in taps(m, early.as_value(), lanes[0].latency + 1, "step")
        ]
        *_, before, storing, late = steps
        tick, pool = self._tick_and_pool(m, late)

        m.submodules.signature = signature = Signature(config.lanes, layouts.outcome(config))
        for index, lane in enumerate(lanes):
            m.submodules[f"lane{index}"] = lane
            m.d.sync += lane.store.eq(before.valid & (~before.final | (last[:lane_bits] >= index)))
            m.d.comb += [
                lane.load.eq(self.load),
                lane.input.eq(self.input),
                lane.row.eq(Mux(running, row, self.viewed[lane_bits:])),
                lane.drive_row.eq(steps[READ].row),
                lane.store_row.eq(storing.row),
                lane.sums.eq(self.sums[index]),
                lane.told.eq(self.told[index]),
                lane.tick.eq(tick),
                lane.pool.eq(pool),
                self.outcomes[index].eq(lane.outcome),
                signature.outcomes[index].eq(lane.outcome),
            ]
        viewed_lane = delay(m, self.viewed[:lane_bits], READ, "viewed_lane")
        words = Array(lane.word.as_value() for lane in lanes)
        m.d.sync += self.saturated.eq(tree([lane.saturated for lane in lanes]))
        m.d.comb += [
            self.late.eq(late),
            self.view.eq(register(m, words[viewed_lane], "view")),
            signature.clear.eq(self.start),
            signature.valid.eq(late.valid),
            signature.final.eq(late.final),
            signature.unused_lanes.eq(-self.neurons),
            self.signed.eq(signature.ready),
            self.digest.eq(signature.value),
        ]
        return m

    def _tick_and_pool(self, m: Module, late: data.View) -> tuple[Value, Value]:
        """Noise needs the tick's number, and global inhibition the last tick's summed outputs."""
        first = self._lanes[0]
        tick = Signal.like(first.tick, name="noise_tick")
        pool, filling = (Signal.like(first.pool, name=name) for name in ("pool", "filling"))
        pooled = tree([Cat(lane.outcome.pooled) for lane in self._lanes])
        m.d.sync += [
            tick.eq(Mux(self.clear, 0, tick + (late.valid & late.final))),
            filling.eq(Mux(self.clear | self.start, 0, filling + pooled)),
            pool.eq(Mux(self.start, filling, pool)),
        ]
        return tick, pool
