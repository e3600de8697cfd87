"""Commands that the array must refuse, each for exactly one reason."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from numpy.random import Generator

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import (
    ARGUMENT_MASK,
    RULE_COMMANDS,
    SOURCE_COMMANDS,
    VIDEO_COMMANDS,
    Command,
    Fault,
    Record,
    Reply,
    clear_for,
    digest_fields,
    record_of,
)
from pulsefab.rules.options import OPTIONS, SOURCE, VIDEO
from pulsefab_hdl.array.faults import RULE_TAGS, built_kinds
from pulsefab_hdl.array.layouts import inputs, staged_words

_COMMAND_FEATURES = {
    Command.DELAY: "delay",
    Command.TIMER: "graded",
    Command.TIMING_RULE: "timing",
    Command.TIMING_ENTRY: "timing",
}


class Reason(Enum):
    """Why a command is refused, in the coverage plan's words, and the fault that it sets."""

    UNKNOWN = "an unknown command", Fault.COMMAND
    NO_NEURON = "a synapse before any neuron", Fault.COMMAND
    VERSION = "another protocol version", Fault.FORMATS
    WORDS = "other word lengths", Fault.FORMATS
    NEURON_TYPE = "a neuron type beyond the capacity", Fault.CAPACITY
    SYNAPSE_TYPE = "a synapse type beyond the capacity", Fault.CAPACITY
    SOURCE = "a source beyond the capacity", Fault.CAPACITY
    NEURONS = "a neuron too many", Fault.CAPACITY
    SLOTS = "a slot too many", Fault.CAPACITY
    INPUT = "an input for no neuron", Fault.CAPACITY
    FIRE = "a pulse for no neuron", Fault.CAPACITY
    SPAN = "a span that is empty or beyond the neurons", Fault.CAPACITY
    BITS = "packed values of no bits or too many", Fault.CAPACITY
    PACKED = "packed inputs that nothing waits for", Fault.COMMAND
    OPTION = "an option for no type or neuron", Fault.CAPACITY
    DELAY = "a delay beyond the history", Fault.CAPACITY
    WINDOW = "a lag beyond the window", Fault.CAPACITY
    RULE = "a rule that is not built in", Fault.FEATURE
    WORD = "a rule's word beyond the capacity", Fault.CAPACITY
    DIGEST = "a digest of no rule in the array", Fault.FEATURE
    RULE_INPUT = "an input that no rule has", Fault.FEATURE
    SIGN = "a negative weight without the feature", Fault.FEATURE
    FEATURE = "a command for a feature that is not built in", Fault.FEATURE

    def __init__(self, text: str, fault: Fault) -> None:
        self.text, self.fault = text, fault


# A reason, and a command that is refused for it: its tag, argument and first words.
_Bad = tuple[Reason, int, int, *tuple[int, ...]]


class Refusal(NamedTuple):
    """A refused command, which ends `commands`; any before it change no result."""

    reason: Reason
    commands: bytes

    @property
    def replies(self) -> bytes:
        """The expected answer: a query gets one even if refused, provided the array knows it."""
        answered = self.commands[0] == Command.TAKE_COUNTS and self.reason is not Reason.UNKNOWN
        return bytes(Record(Reply.DONE, self.reason.fault)) * answered

    @property
    def rests_on_gaps(self) -> bool:
        """Whether a design that ignores GAP, as the protocol allows, need not refuse it."""
        return self.reason is Reason.SLOTS or self.commands.endswith(_SLOT_TAKERS[0])


_SLOT_TAKERS = bytes(Record(Command.GAP)), bytes(Record(Command.SYNAPSE, 0, (0, 1)))


def refusals(config: ArrayConfig, loaded: Needs, rng: Generator) -> Iterator[Refusal]:
    """What to refuse once the network `loaded` is in the array."""
    neurons = len(loaded.lengths)
    last_row = loaded.lengths[(neurons - 1) // config.lanes * config.lanes :]
    width = config.lane_width
    used = loaded.slots(config.lanes, width) // config.lanes + last_row[-1]
    used -= -(-last_row.max() // width) * width
    gaps = bytes(Record(Command.GAP)) * int(config.depth - used)
    for command in _SLOT_TAKERS:
        yield Refusal(Reason.SLOTS, gaps + command)
    for reason, tag, argument, *words in (
        *_core(config, neurons),
        *_optional(config, neurons),
        *_rules(config),
        *_video(config, neurons),
    ):
        if gaps or tag != Command.SYNAPSE:
            words += rng.integers(2**32, size=payload_words(tag) - len(words)).tolist()
            yield Refusal(reason, bytes(Record(tag, argument, tuple(words))))


def empty_refusals(config: ArrayConfig) -> Iterator[Refusal]:
    """What to refuse in any state, leaving no network loaded."""
    clear = bytes(clear_for(config.formats))
    for command in _SLOT_TAKERS:
        yield Refusal(Reason.NO_NEURON, clear + command)
    if VIDEO in config.features:
        begun = bytes(Record(Command.NEURON, 0, (0, 0))) + bytes(Record(Command.INPUTS, 0, (1, 1)))
        packed = bytes(Record(Command.PACKED_INPUTS, 0, (0,) * 7))
        yield Refusal(Reason.PACKED, clear + begun + clear + packed)
    for bit in range(8 * len(clear) - 8):
        flipped = (int.from_bytes(clear) ^ 1 << bit).to_bytes(len(clear))
        yield Refusal(Reason.WORDS if bit < 64 else Reason.VERSION, flipped)


def _core(config: ArrayConfig, neurons: int) -> Iterator[_Bad]:
    absent = set() if config.rules else RULE_COMMANDS
    absent = absent | (set() if SOURCE in config.features else SOURCE_COMMANDS)
    absent = absent | (set() if VIDEO in config.features else VIDEO_COMMANDS)
    for tag in sorted(set(range(256)) - set(Command) | absent):
        yield Reason.UNKNOWN, tag, 0
    for index in _beyond(config.neuron_types):
        yield Reason.NEURON_TYPE, Command.NEURON_TYPE, index
        yield Reason.NEURON_TYPE, Command.NEURON, index
    for index in _beyond(config.synapse_types):
        yield Reason.SYNAPSE_TYPE, Command.SYNAPSE_TYPE, index
        yield Reason.SYNAPSE_TYPE, Command.SYNAPSE, 0, index, 1
    for index in _beyond(config.neurons):
        yield Reason.SOURCE, Command.SYNAPSE, index, 0, 1
    for index in _beyond(neurons):
        yield Reason.INPUT, Command.INPUT, index
    if neurons == config.neurons:
        yield Reason.NEURONS, Command.NEURON, 0
    for kind in sorted(set(range(16)) - set(built_kinds(config))):
        words = record_of(Command.SYNAPSE, kind=kind, weight=1).words
        yield Reason.RULE, Command.SYNAPSE, 0, *words


def _optional(config: ArrayConfig, neurons: int) -> Iterator[_Bad]:
    features = config.features
    if "signed" not in features:
        yield Reason.SIGN, Command.SYNAPSE, 0, 0, -1
    for tag, feature in _COMMAND_FEATURES.items():
        if feature not in features:
            yield Reason.FEATURE, tag, 1
    for number, option in enumerate(OPTIONS.values()):
        if option.feature not in features:
            yield Reason.FEATURE, Command.OPTION, 0, number
            continue
        for index in _beyond(neurons if option.own else config.neuron_types)[::4]:
            yield Reason.OPTION, Command.OPTION, index, number
        for bit in range(len(OPTIONS).bit_length(), 32):
            yield Reason.FEATURE, Command.OPTION, 0, number | 1 << bit
    yield Reason.FEATURE, Command.OPTION, 0, len(OPTIONS)
    if SOURCE in features:
        yield from ((Reason.FIRE, Command.FIRE, index) for index in _beyond(neurons))
    if "delay" in features:
        yield from ((Reason.DELAY, Command.DELAY, ticks) for ticks in _beyond(config.history - 1))
    if "timing" in features:
        yield from ((Reason.WINDOW, Command.TIMING_RULE, n) for n in _beyond(config.window + 1))
        for lag in (config.window, -config.window, 2**23):
            yield Reason.WINDOW, Command.TIMING_ENTRY, lag & ARGUMENT_MASK


def _rules(config: ArrayConfig) -> Iterator[_Bad]:
    if not config.rules:
        return
    yield from ((Reason.WORD, Command.WORD, index) for index in _beyond(staged_words(config)))
    for input in range(inputs(config) + 1, 8):
        synapse = record_of(Command.SYNAPSE, input=input, weight=1)
        yield Reason.RULE_INPUT, Command.SYNAPSE, 0, *synapse.words
    for rule in config.rules:
        for kind, tag in RULE_TAGS.items():
            words = digest_fields(rule.digest).values()
            if kind != rule.kind:
                yield Reason.DIGEST, tag, 0, *words
                continue
            for bit in range(64):
                yield Reason.DIGEST, tag, 0, *digest_fields(rule.digest ^ 1 << bit).values()
            for index in _beyond(getattr(config, f"{kind}_types")):
                yield Reason[f"{kind}_type".upper()], tag, index, *words


def _video(config: ArrayConfig, neurons: int) -> Iterator[_Bad]:
    if VIDEO not in config.features:
        return
    yield Reason.PACKED, Command.PACKED_INPUTS, 0
    f = config.formats
    for tag, most in ((Command.INPUTS, f.weight_bits), (Command.TAKE_COUNTS, f.count_bits)):
        yield from ((Reason.SPAN, tag, first, neurons, 1) for first in _beyond(neurons))
        yield from ((Reason.SPAN, tag, 0, end, 1) for end in [0, *_beyond(neurons + 1, 32)])
        yield from ((Reason.BITS, tag, 0, 1, bits) for bits in [0, *_beyond(most + 1, 32)])


def _beyond(count: int, bits: int = 24) -> list[int]:
    """Indices of `count` or more: the nearest, and one that only each single bit makes so."""
    single = (1 << bit for bit in range(bits))
    found = [count, count + 1, ARGUMENT_MASK, *(index for index in single if index > count)]
    return [index for index in found if count <= index < 1 << bits]
