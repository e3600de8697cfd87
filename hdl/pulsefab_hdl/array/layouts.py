"""The words that pass between the parts of the array."""

from itertools import zip_longest

from amaranth import Shape, signed, unsigned
from amaranth.hdl import ShapeLike
from amaranth.lib.data import ArrayLayout, StructLayout

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import SHIFT_BITS, Formats
from pulsefab.rules.options import OPTIONS, SOURCE, VIDEO
from pulsefab.rules.ports import Role, numbered
from pulsefab_hdl.parts.records import record_layout


def only_with(config: ArrayConfig, feature: str, shape: ShapeLike) -> ShapeLike:
    """The shape of an optional field: no bits at all in an array built without `feature`."""
    return shape if feature in config.features else 0


def rules(config: ArrayConfig, kind: str) -> list[FixedRule]:
    """The users' rules for a "neuron" or for a "synapse", in the order of their numbers."""
    for rule in config.rules:
        if not isinstance(rule, FixedRule):
            raise InputError(f"the rule {rule} cannot be built from its digest alone")
    return [rule for rule in config.rules if rule.kind == kind]


def words(spans: list[list[tuple[int, int]]], role: Role) -> StructLayout:
    """Words that several rules share, each wide enough for all of them."""
    shared = (zip(*column, strict=True) for column in zip_longest(*spans, fillvalue=(0, 0)))
    return StructLayout(
        {
            numbered(role, n): range(min(lows), max(highs) + 1)
            for n, (lows, highs) in enumerate(shared)
        }
    )


def variables(config: ArrayConfig, kind: str) -> StructLayout:
    """A device's state under a user's rule, and how many of these words its rule has."""
    state = words([[each.span for each in rule.state] for rule in rules(config, kind)], Role.STATE)
    return StructLayout({"count": range(len(state.members) + 1), "words": state})


def target(config: ArrayConfig) -> StructLayout:
    """The variables that synapses can read of their neuron; none unless one of their rules does."""
    read = any(
        rule.targets or (rule.integer and "potential" in rule.graph.inputs)
        for rule in rules(config, "synapse")
    )
    spans = [[each.span for each in rule.state] for rule in rules(config, "neuron")]
    return words(spans if read else [], Role.STATE)


def staged_words(config: ArrayConfig) -> int:
    return max((len(own) for r in config.rules for own in (r.state, r.word_spans)), default=0)


def inputs(config: ArrayConfig) -> int:
    """How many sums a neuron can have apart from its current."""
    return max((len(rule.inputs) for rule in rules(config, "neuron")), default=0)


def waits(config: ArrayConfig) -> bool:
    """Whether any synapse senses its branch's current."""
    return "current" in config.features or senses_by_rule(config)


def senses_by_rule(config: ArrayConfig) -> bool:
    return any("branch_current" in rule.graph.inputs for rule in rules(config, "synapse"))


def command(config: ArrayConfig) -> StructLayout:
    """The layout of a command, with as many words as the longest one has."""
    return record_layout(7 if VIDEO in config.features else 5)


def weight(config: ArrayConfig) -> Shape:
    """The shape of a weight. With negative weights, one more bit holds signed and unsigned ones."""
    bits = config.formats.weight_bits
    return signed(bits + 1) if "signed" in config.features else unsigned(bits)


def gate_bits(config: ArrayConfig) -> int:
    """Fraction bits of an output. Without graded ones, a pulse is simply 1."""
    return only_with(config, "graded", config.formats.timer_bits - 1)


def message(config: ArrayConfig) -> StructLayout:
    """What a neuron shows to synapses. `since` is its age plus 1, or 0 if it has none."""
    onsets = len(rules(config, "synapse")) > 0  # which need only know whether it is 1
    since = only_with(config, "timing", config.formats.timer_bits) or int(onsets)
    return StructLayout({"output": 1 + gate_bits(config), "since": since})


def pool(config: ArrayConfig) -> ShapeLike:
    """The sum of the outputs that take part in global inhibition."""
    return only_with(config, "inhibition", range((config.neurons << gate_bits(config)) + 1))


def synapse_type(f: Formats) -> StructLayout:
    """The layout of a synapse type's constants, in the order of SYNAPSE_TYPE's words."""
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
    """The layout of a neuron type's constants, in the order of NEURON_TYPE's words."""
    return StructLayout({"threshold": signed(f.potential_bits), "pulse_ticks": f.timer_bits})


def slots(config: ArrayConfig) -> range:
    """The synapse slots of one column. A wide lane takes a slot of each of its columns at once."""
    return range(config.depth // config.lane_width)


def step(config: ArrayConfig) -> StructLayout:
    """One cycle's work for all lanes: a slot of synapses, or a row of neurons that have none."""
    return StructLayout(
        {
            "valid": 1,
            "has_slot": 1,
            "first": 1,  # of its row
            "last": 1,  # of its row
            "final": 1,  # of the tick
            "slot": slots(config),
            "row": range(config.rows),
        }
    )


def step_entry() -> StructLayout:
    """What the sequencer stores of a step."""
    return StructLayout({"has_slot": 1, "last": 1})


def steps(config: ArrayConfig) -> range:
    """The steps of a tick: one for each slot, and one for each row without a slot."""
    return range(len(slots(config)) + config.rows)


def step_write(config: ArrayConfig) -> StructLayout:
    return StructLayout({"strobe": 1, "index": steps(config), "entry": step_entry()})


def place(config: ArrayConfig) -> StructLayout:
    """The layout of the address at which the readout looks into the memories."""
    column, row = range(config.lane_width), range(config.rows)
    return StructLayout(
        {"step": steps(config), "slot": slots(config), "column": column, "row": row}
    )


def contact(config: ArrayConfig) -> StructLayout:
    """What one column has in a slot. The flags are 0 where it has no synapse."""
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
            "input": range(inputs(config) + 1),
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
            "slot": slots(config),
            "column": range(config.lane_width),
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
            "timer": f.timer_bits if config.features & {"graded", SOURCE} else 0,
            # For users' rules. The first two are strobes.
            "neuron_rule": 1,
            "synapse_rule": 1,
            "rule": range(len(config.rules) + 1),
            "words": ArrayLayout(signed(32), staged_words(config)),
            "input": range(inputs(config) + 1),
            "always_senses": int(senses_by_rule(config)),
        }
        # FIRE's strobe, and whether a new neuron is sending already.
        | ({"fire": 1, "sending": 1} if SOURCE in config.features else {})
    )


def wipes(config: ArrayConfig) -> int:
    """A bit for each lane, by which the readout sets a count back to 0."""
    return only_with(config, VIDEO, config.lanes)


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
            **{kind: variables(config, kind) for kind in ("synapse", "neuron")},
        }
    )


def outcome(config: ArrayConfig) -> StructLayout:
    """A neuron after its tick. All zero for a lane beyond the last neuron.

    Under a user's rule, its variables take the place of the potential, folded into one word.
    """
    f = config.formats
    bits = 32 if rules(config, "neuron") else f.potential_bits
    return StructLayout({"fired": 1, "timer": f.timer_bits, "potential": signed(bits)})
