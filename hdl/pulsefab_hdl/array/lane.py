"""One lane: its share of the state in block RAM, around a synapse unit and a neuron unit."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.noise import MASK_BITS
from pulsefab_hdl.parts.logic import delay, ram, register, taps

from . import full_neuron, full_synapse, layouts
from .neuron import NeuronUnit
from .options import OptionStore
from .signature import mix
from .synapse import SynapseUnit

# A read takes a cycle, and block RAM is slow enough that its output wants a register too.
_READ = 2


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
        saturated: One strobe for each of the model's saturation counters.
        view: The state at `steps[0]`, once that has been steady for `view_latency` cycles.

    Attributes:
        current_wait: Idle cycles after which a step senses the current of the one before.
    """

    def __init__(self, config: ArrayConfig, index: int) -> None:
        self._config, self._index = config, index
        f = config.formats
        # Wide enough for a dendrite that fills the lane, so that sums are exact.
        self._current_bits = f.weight_bits + (config.depth - 1).bit_length() + 1
        self._gate_bits = layouts.gate_bits(config)
        self._synapse: Any = (
            full_synapse.FullSynapseUnit(config, self._current_bits)
            if config.features & full_synapse.FEATURES
            else SynapseUnit(f, config.features, self._current_bits)
        )
        self._options = (
            OptionStore(config, index) if config.features & full_neuron.FEATURES else None
        )
        self._neuron: Any = (
            full_neuron.FullNeuronUnit(config, self._current_bits + self._gate_bits)
            if self._options
            else NeuronUnit(f, self._current_bits)
        )
        self._weight_at = _READ + self._synapse.latency
        self._sum_at = self._weight_at + 1
        self.digest_latency = self._sum_at
        self.latency = self._sum_at + self._neuron.latency + 1
        self.view_latency = self._sum_at - _READ
        self.current_wait = self._synapse.latency
        super().__init__(
            {
                "steps": In(layouts.step(config)).array(self.latency + 1),
                "contact": In(layouts.contact(config)),
                "load": In(layouts.load(config)),
                "has_final": In(1),
                "digest": Out(32),
                "outcome": Out(layouts.outcome(f)),
                "message": Out(layouts.message(config)),
                "pooled": Out(layouts.message(config)["output"].shape),
                "tick": In(MASK_BITS),
                "pool": In(layouts.pool(config)),
                "saturated": Out(3),
                "view": Out(layouts.view(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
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

    def _dendrite(self, m: Module, potential: Value) -> Value:
        """Update the weights. Returns the row's total current at `_sum_at`."""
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
        branch, total = (Signal(sums, name=name, reset_less=True) for name in ("branch", "total"))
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
            unit.current.eq(Mux(early.opens_branch, 0, branch.shift_right(self._gate_bits))),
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
        flowing = Mux(late.pulse, flowing, 0)
        so_far = Mux(step.first, 0, digest)
        with m.If(step.valid):
            m.d.sync += [
                branch.eq(Mux(step.first | late.opens_branch, 0, branch) + flowing),  # eq. 9
                total.eq(Mux(step.first, 0, total) + flowing),
                digest.eq(Mux(late.present, mix(so_far) ^ unit.new_weight, so_far)),
            ]
        m.d.sync += [
            self.saturated[0].eq(active & unit.weight_saturated),
            self.saturated[1].eq(active & unit.current_saturated),
        ]
        return total

    def _soma(self, m: Module, potential: Value, current: Value) -> None:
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
        m.d.comb += [
            unit.constants.eq(register(m, read_type.data, "neuron_constants")),
            unit.potential.eq(delay(m, potential, self._sum_at - _READ, "potential")),
            unit.timer.eq(tallied.timer),
            unit.drive.eq(register(m, read_drive.data, "drive")),
            unit.current.eq(current),
        ]

        step = self.steps[self.latency - 1]
        active = step.valid & step.last & (~step.final | self.has_final)
        count = delay(m, tallied.count, unit.latency, "count")
        count = (count + (unit.fired & ~count.all()))[: f.count_bits]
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
                Cat(unit.new_timer, count, delay(m, tallied.type, unit.latency, "type")),
            ),
        )
        m.d.sync += [
            self.saturated[2].eq(active & unit.saturated),
            self.outcome.eq(Mux(active, Cat(unit.fired, unit.new_timer, unit.new_potential), 0)),
        ]
        if self._options:
            self._connect_options(m, self._options, early_type, active)
        else:
            m.d.comb += self.message.output.eq(self.outcome.timer.any())

    def _connect_options(self, m: Module, store: OptionStore, type: Value, active: Value) -> None:
        m.submodules.options = store
        unit = self._neuron
        m.d.comb += [
            store.load.eq(self.load),
            store.dendrite_row.eq(self.steps[0].row),
            store.row.eq(self.steps[self._sum_at - _READ].row),
            store.type.eq(type),
            store.store.eq(active),
            store.store_row.eq(self.steps[self.latency - 1].row),
            store.changed.eq(unit.changed),
            unit.options.eq(store.words),
            unit.tick.eq(self.tick),
            unit.pool.eq(self.pool),
        ]
        m.d.sync += [
            self.message.eq(Mux(active, unit.message, 0)),
            self.pooled.eq(Mux(active, unit.pooled, 0)),
        ]
