"""The words that pass between the parts of the array."""

from typing import Any

from amaranth import Shape, signed, unsigned
from amaranth.lib.data import StructLayout

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.formats import SHIFT_BITS, Formats
from pulsefab.rules.options import OPTIONS


def only_with(config: ArrayConfig, feature: str, shape: Any) -> Any:
    """`shape`, or no bits at all in an array built without `feature`."""
    return shape if feature in config.features else 0


def weight(config: ArrayConfig) -> Shape:
    """With negative weights, one bit more holds both the signed and the unsigned ones."""
    bits = config.formats.weight_bits
    return signed(bits + 1) if "signed" in config.features else unsigned(bits)


def gate_bits(config: ArrayConfig) -> int:
    """Fraction bits of an output. Without graded ones, a pulse is simply 1."""
    return only_with(config, "graded", config.formats.timer_bits - 1)


def message(config: ArrayConfig) -> StructLayout:
    """What a neuron shows to synapses. `since` is its age plus 1, or 0 if it has none."""
    since = only_with(config, "timing", config.formats.timer_bits)
    return StructLayout({"output": 1 + gate_bits(config), "since": since})


def pool(config: ArrayConfig) -> Any:
    """The sum of the outputs that take part in global inhibition."""
    return only_with(config, "inhibition", range((config.neurons << gate_bits(config)) + 1))


def synapse_type(f: Formats) -> StructLayout:
    """In the order of SYNAPSE_TYPE's words."""
    return StructLayout(
        {
            "rest": f.weight_bits,
            "decay": f.coefficient_bits,
            "level": signed(f.potential_bits),
            "gain": signed(f.coefficient_bits),
            "shift": SHIFT_BITS,
        }
    )


def neuron_type(f: Formats) -> StructLayout:
    """In the order of NEURON_TYPE's words."""
    return StructLayout({"threshold": signed(f.potential_bits), "pulse_ticks": f.timer_bits})


def step(config: ArrayConfig) -> StructLayout:
    """One cycle's work for all lanes: a slot of synapses, or a row of neurons that have none."""
    return StructLayout(
        {
            "valid": 1,
            "has_slot": 1,
            "first": 1,  # of its row
            "last": 1,  # of its row
            "final": 1,  # of the tick
            "slot": range(config.depth),
            "row": range(config.rows),
        }
    )


def step_entry() -> StructLayout:
    """What the sequencer stores of a step."""
    return StructLayout({"has_slot": 1, "last": 1})


def steps(config: ArrayConfig) -> range:
    """A tick has a step for each slot, and for each row without one."""
    return range(config.depth + config.rows)


def step_write(config: ArrayConfig) -> StructLayout:
    return StructLayout({"strobe": 1, "index": steps(config), "entry": step_entry()})


def place(config: ArrayConfig) -> StructLayout:
    """Where in the memories a step works."""
    return StructLayout(
        {"step": steps(config), "slot": range(config.depth), "row": range(config.rows)}
    )


def contact(config: ArrayConfig) -> StructLayout:
    """What one lane has in a slot. The flags are 0 where it has no synapse."""
    return StructLayout(
        {
            "present": 1,
            "pulse": 1,
            "opens_branch": 1,
            "senses_current": 1,
            "type": range(config.synapse_types),
            "learns": only_with(config, "timing", 1),
            "output": only_with(config, "graded", message(config)["output"].shape),
            "since": message(config)["since"].shape,
        }
    )


def load(config: ArrayConfig) -> StructLayout:
    """The loader's writes. Each strobe lasts one cycle, and the rest is steady by then."""
    f = config.formats
    return StructLayout(
        {
            "neuron": 1,
            "drive": 1,
            "synapse": 1,
            "neuron_type": 1,
            "synapse_type": 1,
            "new_row": 1,
            "new_slot": 1,
            "lanes": config.lanes,  # one-hot
            "row": range(config.rows),
            "slot": range(config.depth),
            "type_index": 24,
            "neuron_constants": neuron_type(f),
            "synapse_constants": synapse_type(f),
            "potential": signed(f.potential_bits),
            "drive_value": signed(f.weight_bits),
            "weight": weight(config),
            "source": range(config.neurons),
            "target": range(config.neurons),
            "opens_branch": 1,
            "senses_current": 1,
            "type": range(config.synapse_types),
            # For the optional features. The first three are strobes, one bit for each option.
            "options": len(OPTIONS),
            "timing_rule": 1,
            "timing_entry": 1,
            "option_value": 32,
            "low": signed(f.weight_bits),
            "learns": only_with(config, "timing", 1),
            "delay": only_with(config, "delay", range(config.history)),
            "timer": only_with(config, "graded", f.timer_bits),
        }
    )


def view(config: ArrayConfig) -> StructLayout:
    """What the readout sees of one lane."""
    f = config.formats
    return StructLayout(
        {
            "present": 1,
            "weight": weight(config),
            "potential": signed(f.potential_bits),
            "timer": f.timer_bits,
            "count": f.count_bits,
        }
    )


def outcome(f: Formats) -> StructLayout:
    """A neuron after its tick. All zero for a lane beyond the last neuron."""
    return StructLayout({"fired": 1, "timer": f.timer_bits, "potential": signed(f.potential_bits)})
