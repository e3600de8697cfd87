"""One lane: its dendrite, and its share of the neurons in block RAM around a neuron unit."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.noise import MASK_BITS
from pulsefab_hdl.parts.generated import GeneratedUnit
from pulsefab_hdl.parts.logic import READ, delay, look_up, ram, register, tree, write_either

from . import layouts, soma
from .dendrite import Dendrite, dendrite_ports
from .neuron import NeuronUnit
from .options import OptionStore
from .rules import RuleStore


class Lane(wiring.Component):
    """One neuron unit with its synapse units and memories. It takes a step every cycle.

    It has the ports of `dendrite_ports`, with the digest after `digest_latency` cycles and the
    view after `view_latency`, and these:
        has_final: Whether this lane has a neuron in the last row.
        outcome: The neuron of `steps[latency]`, if that is the last step of its row.
        message, pooled: What that neuron shows next, and its share of the pool.
        tick, pool: For noise and for global inhibition.
        wipe: Set the count that `view` shows to 0.
    """

    def __init__(self, config: ArrayConfig, index: int) -> None:
        self._config, self._index = config, index
        self._dendrite = dendrite = Dendrite(config, index)
        self._store = (
            RuleStore(config, "neuron", index) if layouts.rules(config, "neuron") else None
        )
        self._options = OptionStore(config, index) if config.features & soma.FEATURES else None
        # The plain neuron has a unit by hand, which is smaller. The others are generated.
        self._neuron: Any = (
            GeneratedUnit(soma.soma_graph(config, dendrite.sum_bits))
            if self._options
            else NeuronUnit(config.formats, dendrite.sum_bits)
        )
        self.digest_latency = self._sum_at = dendrite.latency
        self.latency = self._sum_at + self._neuron.latency + 1
        self.view_latency = self._sum_at - (0 if config.rules else READ)
        self.current_wait = dendrite.current_wait
        super().__init__(
            dendrite_ports(config, self.latency)
            | {
                "has_final": In(1),
                "outcome": Out(layouts.outcome(config)),
                "message": Out(layouts.message(config)),
                "pooled": Out(layouts.message(config)["output"].shape),
                "tick": In(MASK_BITS),
                "pool": In(layouts.pool(config)),
                "wipe": In(min(1, layouts.wipes(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.dendrite = dendrite = self._dendrite
        m.submodules.neuron = self._neuron
        for name in ("steps", "contacts", "constants"):
            pairs = zip(getattr(dendrite, name), getattr(self, name), strict=False)
            m.d.comb += [theirs.eq(ours) for theirs, ours in pairs]
        m.d.comb += [
            dendrite.load.eq(self.load),
            dendrite.column.eq(self.column),
            dendrite.peek.eq(self.peek),
            self.digest.eq(dendrite.digest),
            *(self.view[name].eq(dendrite.view[name]) for name in ("present", "weight", "synapse")),
            *(self.saturated[name].eq(dendrite.saturated[name]) for name in ("weight", "current")),
        ]
        if self._options:
            m.d.comb += dendrite.target_since.eq(self._options.since)
        if store := self._store:
            m.submodules.neuron_rules = store
            m.d.comb += [store.load.eq(self.load), self.view.neuron.eq(store.view)]
            if store.is_read:
                m.d.comb += [
                    store.dendrite_row.eq(self.steps[0].row),
                    dendrite.target.eq(store.target),
                ]
        self._soma(m, dendrite.potential, {n: dendrite.sums[n] for n, _ in dendrite.sums.shape()})
        return m

    def _soma(self, m: Module, potential: Value, sums: dict[str, Value]) -> None:
        """Update the neuron at the last step of its row."""
        config, load, unit = self._config, self.load, self._neuron
        f = config.formats
        tally = data.StructLayout(
            {"timer": f.timer_bits, "count": f.count_bits, "type": range(config.neuron_types)}
        )
        write_potential, read_potential = ram(m, "potentials", potential.shape(), config.rows)
        write_tally, read_tally = ram(m, "tallies", tally, config.rows)
        write_drive, read_drive = ram(
            m, "drives", signed(f.weight_bits), config.rows, one_port=True
        )
        write_type, read_type = ram(
            m, "neuron_types", layouts.neuron_type(f), config.neuron_types, one_port=True
        )

        # Each memory is read just in time, which saves carrying its word down the pipeline, and
        # once for a row, which saves energy.
        first_step = self.steps[0]
        tally_step, soma_step = (self.steps[self._sum_at - n * READ] for n in (2, 1))
        tallied = register(m, read_tally.data, "tally")
        m.d.comb += [
            read_potential.en.eq(self.peek | first_step.valid & first_step.first),
            read_potential.addr.eq(first_step.row),
            potential.eq(register(m, read_potential.data, "old_potential")),
            read_tally.en.eq(self.peek | tally_step.valid & tally_step.last),
            read_tally.addr.eq(tally_step.row),
            read_drive.en.eq(soma_step.valid & soma_step.last),
            read_drive.addr.eq(soma_step.row),
            write_type.en.eq(load.neuron_type),
            write_type.addr.eq(load.type_index),
            write_type.data.eq(load.neuron_constants),
            write_drive.en.eq(load.drive & load.lanes[self._index]),
            write_drive.addr.eq(load.row),
            write_drive.data.eq(load.drive_value),
            self.view.potential.eq(potential),
            self.view.timer.eq(tallied.timer),
            self.view.count.eq(tallied.count),
        ]
        look_up(m, write_type, read_type, tallied.type, self._is_neuron(soma_step))
        early_type = tallied.type
        tallied = delay(m, tallied, READ, "tally")
        constants = register(m, read_type.data, "neuron_constants")
        given = sums | {
            "potential": delay(m, potential, self._sum_at - READ, "potential"),
            "timer": tallied.timer,
            "drive": register(m, read_drive.data, "drive"),
        }
        step = self.steps[self.latency - 1]
        active = self._is_neuron(step)
        if self._options:
            given |= {name: constants[name] for name, _ in constants.shape()}
            self._feed_soma(m, self._options, given, early_type, active)
            fired, hits = unit.new_fired, tree(unit.saturations("potential"))
        else:
            given |= {"current": given.pop("total"), "constants": constants}
            m.d.comb += [getattr(unit, name).eq(value) for name, value in given.items()]
            m.d.comb += self.message.output.eq(self.outcome.timer.any())
            fired, hits = unit.fired, unit.saturated
        timer = Signal(f.timer_bits, name="new_timer")
        m.d.comb += timer.eq(unit.new_timer)
        count = delay(m, tallied.count, unit.latency, "count")
        count = (count + (fired & ~count.all()))[: f.count_bits]
        kept = Cat(timer, count, delay(m, tallied.type, unit.latency, "type"))
        if len(self.wipe):
            kept = Mux(self.wipe, Cat(tallied.timer, Const(0, f.count_bits), tallied.type), kept)
        loading = load.neuron & load.lanes[self._index]
        first = load.timer | load.type_index << f.timer_bits + f.count_bits
        write_either(
            m,
            write_potential,
            (active, step.row, unit.new_potential),
            (loading, load.row, load.potential),
        )
        changes = fired | timer.any() | delay(m, tallied.timer.any(), unit.latency, "timing")
        stored = active & changes | self.wipe, step.row, kept
        write_either(m, write_tally, stored, (loading, load.row, first))
        word = unit.new_word if self._store else unit.new_potential
        m.d.sync += [
            self.saturated.potential.eq(Mux(active, hits, 0)),
            self.outcome.fired.eq(active & fired),
            self.outcome.timer.eq(Mux(active, timer, 0)),
            self.outcome.potential.eq(Mux(active, word, 0)),
        ]

    def _is_neuron(self, step: data.View) -> Value:
        """Whether `step` ends a row in which this lane has a neuron."""
        return step.valid & step.last & (~step.final | self.has_final)

    def _feed_soma(
        self, m: Module, options: OptionStore, given: dict[str, Value], type: Value, active: Value
    ) -> None:
        m.submodules.options = options
        unit, row, last_row = self._neuron, self.steps[self._sum_at - READ].row, self.steps[-2].row
        given = given | {name: options.words[name] for name, _ in options.words.shape()}
        if store := self._store:
            given |= store.inputs()
            store.take(m, unit)
            m.d.comb += [store.place.eq(row), store.type.eq(type)]
            m.d.comb += [store.store.eq(active), store.store_place.eq(last_row)]
        unit.feed(m, given | {"tick": self.tick, "pool": self.pool})
        m.d.comb += [
            options.load.eq(self.load),
            options.dendrite_row.eq(self.steps[0].row),
            options.row.eq(row),
            options.type.eq(type),
            options.store.eq(active),
            options.store_row.eq(last_row),
            *(options.changed[name].eq(unit.result(name)) for name, _ in options.changed.shape()),
        ]
        m.d.sync += [
            self.message.output.eq(Mux(active, unit.new_output, 0)),
            self.message.since.eq(Mux(active, unit.new_since, 0)),
            self.pooled.eq(Mux(active, unit.new_pooled, 0)),
        ]
