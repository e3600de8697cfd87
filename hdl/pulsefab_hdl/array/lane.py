"""One lane: its share of the state in block RAM, around a synapse unit and a neuron unit."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab import limits
from pulsefab.array.config import ArrayConfig
from pulsefab.engines.base import SATURATIONS
from pulsefab.rules.graph import saturation
from pulsefab.rules.noise import MASK_BITS
from pulsefab.rules.schedule import latency_of
from pulsefab_hdl.parts.generated import GeneratedUnit
from pulsefab_hdl.parts.logic import delay, ram, register, taps, tree

from . import full_synapse, layouts, soma
from .neuron import NeuronUnit
from .options import OptionStore
from .rule_synapse import rule_synapse_graph
from .rules import RuleStore
from .signature import mix
from .synapse import SynapseUnit

# A read takes a cycle, and block RAM is slow enough that its output wants a register too.
_READ = 2
_MOST_HITS = range(limits.RULE_VARIABLES + limits.RULE_INPUTS + 2)  # of one counter by one device


class Lane(wiring.Component):
    """Takes a step every cycle and never stalls.

    Ports:
        steps: Entry k is the step that came k cycles ago.
        contact: This lane's synapse in `steps[0]`.
        load: The loader's writes.
        has_final: Whether this lane has a neuron in the last row.
        digest: That of the row's weights, if `steps[digest_latency]` is its last step.
        outcome: The neuron of `steps[latency]`, if that is the last step of its row.
        message, pooled: What that neuron shows next, and its share of the pool.
        tick, pool: For noise and for global inhibition.
        saturated: What to add to each of the model's saturation counters.
        view: The state at `steps[0]`, once that has been steady for `view_latency` cycles.

    Attributes:
        current_wait: Idle cycles after which a step senses the current of the one before.
    """

    def __init__(self, config: ArrayConfig, index: int) -> None:
        self._config, self._index = config, index
        f = config.formats
        # Wide enough for a dendrite that fills the lane, so that sums are exact.
        self._stores = {
            k: RuleStore(config, k, index)
            for k in ("neuron", "synapse")
            if layouts.rules(config, k)
        }
        flow_bits = f.potential_bits if "synapse" in self._stores else f.weight_bits
        self._current_bits = flow_bits + (config.depth - 1).bit_length() + 1
        self._gate_bits = layouts.gate_bits(config)
        self._build_units(self._current_bits + self._gate_bits)
        self._weight_at = _READ + self._synapse.latency
        self._sum_at = self._weight_at + 1
        self.digest_latency = self._sum_at
        self.latency = self._sum_at + self._neuron.latency + 1
        self.view_latency = self._sum_at - (0 if config.rules else _READ)
        self.current_wait = self._synapse.latency
        super().__init__(
            {
                "steps": In(layouts.step(config)).array(self.latency + 1),
                "contact": In(layouts.contact(config)),
                "load": In(layouts.load(config)),
                "has_final": In(1),
                "digest": Out(32),
                "outcome": Out(layouts.outcome(config)),
                "message": Out(layouts.message(config)),
                "pooled": Out(layouts.message(config)["output"].shape),
                "tick": In(MASK_BITS),
                "pool": In(layouts.pool(config)),
                "saturated": Out(
                    data.StructLayout(dict.fromkeys(SATURATIONS, _MOST_HITS if config.rules else 1))
                ),
                "view": Out(layouts.view(config)),
            }
        )

    def _build_units(self, sum_bits: int) -> None:
        """The plain rules have units by hand, which are smaller. The others are generated."""
        config, f = self._config, self._config.formats
        graph = rule_synapse_graph(config, sum_bits) if "synapse" in self._stores else None
        self._synapse: Any = (
            full_synapse.FullSynapseUnit(
                config, self._current_bits, latency_of(graph) if graph else 0
            )
            if config.features & full_synapse.FEATURES
            else SynapseUnit(f, config.features, self._current_bits)
        )
        self._rule_synapse = graph and GeneratedUnit(graph, least_latency=self._synapse.latency)
        self._options = (
            OptionStore(config, self._index) if config.features & soma.FEATURES else None
        )
        self._neuron: Any = (
            GeneratedUnit(soma.soma_graph(config, sum_bits))
            if self._options
            else NeuronUnit(f, self._current_bits)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for kind, store in self._stores.items():
            m.submodules[f"{kind}_rules"] = store
            m.d.comb += [store.load.eq(self.load), self.view[kind].eq(store.view)]
        m.submodules.synapse = self._synapse
        m.submodules.neuron = self._neuron
        potential = Signal(signed(self._config.formats.potential_bits))
        self._soma(m, potential, self._dendrite(m, potential))
        return m

    def _write(self, m: Module, port: Any, loaded: tuple[Any, ...], run: tuple[Any, ...]) -> None:
        """Share a write port between the loader and the pipeline; each gives (when, at, what)."""
        loading = loaded[0] & self.load.lanes[self._index]
        m.d.comb += [
            port.en.eq(loading | run[0]),
            port.addr.eq(Mux(run[0], run[1], loaded[1])),
            port.data.eq(Mux(run[0], run[2], loaded[2])),
        ]

    def _dendrite(self, m: Module, potential: Value) -> dict[str, Value]:
        """Update the weights. Returns the row's `total`, and its other inputs, at `_sum_at`."""
        config, load, unit = self._config, self.load, self._synapse
        write_weight, read_weight = ram(m, "weights", layouts.weight(config), config.depth)
        constants = layouts.synapse_type(config.formats)
        write_type, read_type = ram(m, "synapse_types", constants, config.synapse_types)
        flags = data.StructLayout({"present": 1, "pulse": 1, "opens_branch": 1, "by_current": 1})
        entering = flags(self.contact.as_value()[: flags.size])
        chain = taps(m, entering, self._weight_at, "contact")
        early, late, step = chain[_READ], chain[-1], self.steps[self._weight_at]
        is_signed = layouts.weight(config).signed
        sums = Shape(self._current_bits + self._gate_bits - (not is_signed), is_signed)
        names = ["total", *(f"input{n + 1}" for n in range(layouts.inputs(config)))]
        branch, *totals = (Signal(sums, name=name, reset_less=True) for name in ("branch", *names))
        sensed = Mux(early.opens_branch, 0, branch)
        digest = Signal(32, name="running_digest", reset_less=True)

        m.d.comb += [
            write_type.en.eq(load.synapse_type),
            write_type.addr.eq(load.type_index),
            write_type.data.eq(load.synapse_constants),
            read_type.addr.eq(self.contact.type),
            read_weight.addr.eq(self.steps[0].slot),
            unit.constants.eq(register(m, read_type.data, "synapse_constants")),
            unit.weight.eq(register(m, read_weight.data, "weight")),
            unit.pulse.eq(early.pulse),
            unit.senses_current.eq(early.by_current),
            unit.potential.eq(potential),
            unit.current.eq(sensed.shift_right(self._gate_bits)),
            self.digest.eq(digest),
            self.view.present.eq(early.present),
            self.view.weight.eq(unit.weight),
        ]
        active = step.valid & late.present
        self._write(
            m,
            write_weight,
            loaded=(load.synapse, load.slot, load.weight),
            run=(active, step.slot, unit.new_weight),
        )
        flowing = unit.new_weight
        if isinstance(unit, full_synapse.FullSynapseUnit):
            m.d.comb += [
                unit.load.eq(load),
                unit.contact.eq(delay(m, self.contact, _READ, "whole")),
            ]
            if self._options:
                m.d.comb += unit.target_since.eq(self._options.since)
            flowing = unit.flowing
        flowing, word = Mux(late.pulse, flowing, 0), unit.new_weight
        hits = {"weight": [unit.weight_saturated], "current": [unit.current_saturated]}
        if ruled := self._rule_synapse:
            # A synapse follows one of the two units, and the other gives 0.
            self._feed_rule_synapse(m, ruled, {"potential": potential, "branch": sensed}, active)
            flowing, word = (
                flowing | Mux(late.present, ruled.result("flow"), 0),
                word ^ ruled.result("word"),
            )
            hits = {name: own + ruled.results(saturation(name)) for name, own in hits.items()}
        so_far, input = (
            Mux(step.first, 0, digest),
            delay(m, self.contact.input, self._weight_at, "input"),
        )
        with m.If(step.valid):
            m.d.sync += [
                branch.eq(Mux(step.first | late.opens_branch, 0, branch) + flowing),  # eq. 9
                digest.eq(Mux(late.present, mix(so_far) ^ word, so_far)),
            ]
            for n, total in enumerate(totals):
                m.d.sync += total.eq(Mux(step.first, 0, total) + Mux(input == n, flowing, 0))
        m.d.sync += [
            self.saturated[name].eq(Mux(active, tree(own), 0)) for name, own in hits.items()
        ]
        return dict(zip(names, totals, strict=True))

    def _feed_rule_synapse(
        self, m: Module, unit: GeneratedUnit, sensed: dict[str, Value], active: Value
    ) -> None:
        m.submodules.rule_synapse = unit
        assert self._options
        store, contact = self._stores["synapse"], self._synapse.contact
        output = Mux(contact.pulse, contact.output if self._gate_bits else 1, 0)
        onsets = {"onset": contact.since == 1, "target_onset": self._options.since == 1}
        unit.feed(m, store.inputs() | sensed | onsets | {"output": output})
        store.take(m, unit)
        m.d.comb += [
            store.place.eq(self.steps[0].slot),
            store.type.eq(self.contact.type),
            store.store.eq(active),
            store.store_place.eq(self.steps[self._weight_at].slot),
        ]

    def _soma(self, m: Module, potential: Value, sums: dict[str, Value]) -> None:
        """Update the neuron at the last step of its row."""
        config, load, unit = self._config, self.load, self._neuron
        f = config.formats
        tally = data.StructLayout(
            {"timer": f.timer_bits, "count": f.count_bits, "type": range(config.neuron_types)}
        )
        write_potential, read_potential = ram(m, "potentials", potential.shape(), config.rows)
        write_tally, read_tally = ram(m, "tallies", tally, config.rows)
        write_drive, read_drive = ram(m, "drives", signed(f.weight_bits), config.rows)
        write_type, read_type = ram(m, "neuron_types", layouts.neuron_type(f), config.neuron_types)

        # Each memory is read just in time, which saves carrying its word down the pipeline.
        tallied = register(m, read_tally.data, "tally")
        m.d.comb += [
            read_potential.addr.eq(self.steps[0].row),
            potential.eq(register(m, read_potential.data, "old_potential")),
            read_tally.addr.eq(self.steps[self._sum_at - 2 * _READ].row),
            read_type.addr.eq(tallied.type),
            read_drive.addr.eq(self.steps[self._sum_at - _READ].row),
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
        early_type = tallied.type
        tallied = delay(m, tallied, _READ, "tally")
        constants = register(m, read_type.data, "neuron_constants")
        given = sums | {
            "potential": delay(m, potential, self._sum_at - _READ, "potential"),
            "timer": tallied.timer,
            "drive": register(m, read_drive.data, "drive"),
        }
        step = self.steps[self.latency - 1]
        active = step.valid & step.last & (~step.final | self.has_final)
        if self._options:
            given |= {name: constants[name] for name, _ in constants.shape()}
            self._feed_soma(m, self._options, given, early_type, active)
            fired, hits = unit.new_fired, tree(unit.results(saturation("potential")))
        else:
            given |= {"current": given.pop("total"), "constants": constants}
            m.d.comb += [getattr(unit, name).eq(value) for name, value in given.items()]
            m.d.comb += self.message.output.eq(self.outcome.timer.any())
            fired, hits = unit.fired, unit.saturated
        timer = Signal(f.timer_bits, name="new_timer")
        m.d.comb += timer.eq(unit.new_timer)
        count = delay(m, tallied.count, unit.latency, "count")
        count = (count + (fired & ~count.all()))[: f.count_bits]
        self._write(
            m,
            write_potential,
            loaded=(load.neuron, load.row, load.potential),
            run=(active, step.row, unit.new_potential),
        )
        self._write(
            m,
            write_tally,
            loaded=(
                load.neuron,
                load.row,
                load.timer | load.type_index << f.timer_bits + f.count_bits,
            ),
            run=(
                active,
                step.row,
                Cat(timer, count, delay(m, tallied.type, unit.latency, "type")),
            ),
        )
        word = unit.new_word if "neuron" in self._stores else unit.new_potential
        m.d.sync += [
            self.saturated.potential.eq(Mux(active, hits, 0)),
            self.outcome.fired.eq(active & fired),
            self.outcome.timer.eq(Mux(active, timer, 0)),
            self.outcome.potential.eq(Mux(active, word, 0)),
        ]

    def _feed_soma(
        self, m: Module, options: OptionStore, given: dict[str, Any], type: Value, active: Value
    ) -> None:
        m.submodules.options = options
        unit, row, last_row = self._neuron, self.steps[self._sum_at - _READ].row, self.steps[-2].row
        given = given | {name: options.words[name] for name, _ in options.words.shape()}
        if store := self._stores.get("neuron"):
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
