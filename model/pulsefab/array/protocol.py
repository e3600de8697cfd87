"""The records that cross the array's two byte streams; docs/reference/protocol.md describes each.

A record is a header word and up to seven more, all 32-bit and big-endian. The header is a tag
byte and a 24-bit argument, and bits 6 to 4 of the tag count the words that follow.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum, IntFlag
from typing import NamedTuple

from numpy.typing import ArrayLike

from pulsefab.compiler.program import SYNAPSE_CONSTANTS
from pulsefab.errors import DeviceError
from pulsefab.rules.formats import Formats
from pulsefab.rules.ports import SATURATIONS

from .fields import ARGUMENT_BITS, Layout, Table, bytes_named, payload_words

VERSION = 1
ARGUMENT_MASK = 2**ARGUMENT_BITS - 1
COUNTER_MAX = 2**32 - 1


class Command(IntEnum):
    IDENTIFY = 0x01
    STATUS = 0x02
    READ_STATE = 0x03
    READ_COUNTS = 0x04
    GAP = 0x05
    DELAY = 0x06
    TIMER = 0x07
    FIRE = 0x09
    SOURCE = 0x0A
    RULES = 0x0C  # one driver serves both cores, so no query has the tag of an STDP command
    INPUT = 0x10
    RUN = 0x11
    TIMING_ENTRY = 0x12
    WORD = 0x13
    CLEAR = 0x20
    NEURON_TYPE = 0x21
    NEURON = 0x22
    SYNAPSE = 0x23
    OPTION = 0x24
    TIMING_RULE = 0x25
    NEURON_RULE = 0x26
    SYNAPSE_RULE = 0x27
    INPUTS = 0x28
    TAKE_COUNTS = 0x29
    SYNAPSE_TYPE = 0x50
    PACKED_INPUTS = 0x70


class Reply(IntEnum):
    DONE = 0x80
    PULSE = 0x81
    TICK = 0x82
    WEIGHT = 0x83
    COUNT = 0x84
    SIGNATURE = 0x90
    NEURON = 0x91
    NEURON_VARIABLE = 0x92
    SYNAPSE_VARIABLE = 0x93
    RULE = 0xA0
    STATUS = 0xC0
    IDENTITY = 0xF0
    PACKED_COUNTS = 0xF1


class Stream(IntFlag):
    """What RUN sends for each tick."""

    PULSES = 1
    SIGNATURES = 2


class Fault(IntFlag):
    """The argument of DONE. A fault stays set, and RUN does nothing, until the next CLEAR."""

    COMMAND = 1  # unknown, or out of order
    FORMATS = 2  # CLEAR named another protocol version or other word lengths
    CAPACITY = 4  # an index or a count beyond the array's memories
    FEATURE = 8  # something that the array was built without


# The commands that are answered. Each answer ends with DONE.
QUERIES = {
    Command.IDENTIFY,
    Command.STATUS,
    Command.READ_STATE,
    Command.READ_COUNTS,
    Command.RUN,
    Command.RULES,
    Command.TAKE_COUNTS,
}
# Only an array with rules knows these.
RULE_COMMANDS = {Command.RULES, Command.WORD, Command.NEURON_RULE, Command.SYNAPSE_RULE}
# Only an array with the feature "source" knows these.
SOURCE_COMMANDS = {Command.FIRE, Command.SOURCE}
# Likewise with "video". All that follows the tag of a packed record is one row of bits.
VIDEO_COMMANDS = {Command.INPUTS, Command.PACKED_INPUTS, Command.TAKE_COUNTS}
PACKED_BITS = 248

# The array never sees weight_fraction: it only says what the integers mean.
WORD_LENGTHS = (
    "weight_bits",
    "potential_bits",
    "timer_bits",
    "coefficient_bits",
    "sense_bits",
    "count_bits",
)

_LENGTHS = bytes_named(*WORD_LENGTHS[:4]), bytes_named(*WORD_LENGTHS[4:])
_DIGEST = "digest_high", "digest_low"
_FLAGS = {"type": (0, 24), "opens_branch": (24, 1), "input": (25, 3), "kind": (28, 4)}
# A bit for each feature. That of a rule lies among them. The width and the depths are powers of 2.
_BUILD = {"features": (0, 16), "by_offset": (16, 1), "log_lane_width": (17, 2), "lanes": (24, 8)}
_DEPTHS = {"log_history": (8, 8), "log_window": (0, 8)}
_SIZES = "neurons", "synapses", "neuron_types", "synapse_types"
RULES_BIT = 11
_ANY_IDENTITY = Layout({"core": (16, 8), "version": (0, 16)})

# The fields of every record. A packed record is one row of bits, and has none.
LAYOUTS: dict[int, Layout] = {
    Command.IDENTIFY: Layout({"full": (0, 1)}),
    Command.STATUS: Layout(),
    Command.READ_STATE: Layout(),
    Command.READ_COUNTS: Layout(),
    Command.GAP: Layout(),
    Command.DELAY: Layout("ticks"),
    Command.TIMER: Layout("timer"),
    Command.FIRE: Layout("neuron"),
    Command.SOURCE: Layout("timer"),
    Command.RULES: Layout(),
    Command.INPUT: Layout("neuron", "-drive"),
    Command.RUN: Layout("ticks", "flags"),
    Command.TIMING_ENTRY: Layout("-lag", "-change"),
    Command.WORD: Layout("index", "-value"),
    Command.CLEAR: Layout("version", *_LENGTHS),
    Command.NEURON_TYPE: Layout("index", "-threshold", "pulse_ticks"),
    Command.NEURON: Layout("type", "-potential", "-drive"),
    Command.SYNAPSE: Layout("source", _FLAGS, "-weight"),
    Command.OPTION: Layout("index", "option", "value"),
    Command.TIMING_RULE: Layout("window", "-low", "-high"),
    Command.NEURON_RULE: Layout("type", *_DIGEST),
    Command.SYNAPSE_RULE: Layout("type", *_DIGEST),
    Command.INPUTS: Layout("first", "end", "bits"),
    Command.TAKE_COUNTS: Layout("first", "end", "bits"),
    Command.SYNAPSE_TYPE: Layout("index", *(f"-{name}" for name in SYNAPSE_CONSTANTS)),
    Command.PACKED_INPUTS: Layout(),
    Reply.DONE: Layout("faults"),
    Reply.PULSE: Layout("neuron"),
    Reply.TICK: Layout("tick"),
    Reply.WEIGHT: Layout("weight"),  # only its projection says whether it has a sign
    Reply.COUNT: Layout("count"),
    Reply.SIGNATURE: Layout("tick", "signature"),
    Reply.NEURON: Layout("timer", "-potential"),
    Reply.NEURON_VARIABLE: Layout("index", "-value"),
    Reply.SYNAPSE_VARIABLE: Layout("index", "-value"),
    Reply.RULE: Layout("", *_DIGEST),
    Reply.STATUS: Layout("", "ticks", *(f"{name}_saturations" for name in SATURATIONS)),
    Reply.IDENTITY: Layout("version", _LENGTHS[0], _LENGTHS[1] | _DEPTHS, *_SIZES, _BUILD),
    Reply.PACKED_COUNTS: Layout(),
}


class Record(NamedTuple):
    tag: int
    argument: int = 0
    words: tuple[int, ...] = ()

    def __bytes__(self) -> bytes:
        words = (self.tag << 24 | self.argument, *(word & 0xFFFF_FFFF for word in self.words))
        return struct.pack(f">{len(words)}I", *words)

    def __str__(self) -> str:
        names = {tag.value: tag.name for tag in (*Command, *Reply)}
        return f"{names.get(self.tag, 'unknown record')} ({bytes(self).hex(' ', 4)})"


IDENTIFY, IDENTIFY_FULLY = Record(Command.IDENTIFY), Record(Command.IDENTIFY, 1)

_STRUCTS = [struct.Struct(f">{1 + payload_words(tag)}I") for tag in range(256)]


def fields_of(record: Record) -> dict[str, int]:
    """The fields of one of the array's records, by name."""
    return LAYOUTS[record.tag].read(record)


def field_of(record: Record, name: str) -> int:
    return LAYOUTS[record.tag][name].of(record)


def core_number(identity: Record) -> int:
    """Which kind of core has answered IDENTIFY. All cores say so in the same place."""
    return _ANY_IDENTITY["core"].of(identity)


def version_in(identity: Record) -> int:
    """The version of a core's own protocol."""
    return _ANY_IDENTITY["version"].of(identity)


def has_rules(identity: Record) -> bool:
    """Whether it is that of an array which answers RULES."""
    is_array = (identity.tag, core_number(identity), version_in(identity)) == (
        Reply.IDENTITY,
        0,
        VERSION,
    )
    return is_array and bool(field_of(identity, "features") >> RULES_BIT & 1)


def table_of(tag: int, **fields: ArrayLike) -> Table:
    """The array's records of one tag, one for each element of the fields."""
    return LAYOUTS[tag].table(tag, fields)


def record_of(tag: int, **fields: int) -> Record:
    """Build one of the array's records from its fields."""
    return next(records(table_of(tag, **fields).tobytes()))


def records(chunks: bytes | Iterable[bytes]) -> Iterator[Record]:
    """The whole records in a byte stream, each as soon as it is complete."""
    pending = b""
    for chunk in [chunks] if isinstance(chunks, bytes) else chunks:
        pending += chunk
        at = 0
        while at < len(pending) and at + (layout := _STRUCTS[pending[at]]).size <= len(pending):
            words = layout.unpack_from(pending, at)
            yield Record(words[0] >> 24, words[0] & ARGUMENT_MASK, words[1:])
            at += layout.size
        pending = pending[at:]


def check_done(done: Record) -> None:
    if done.tag != Reply.DONE:
        raise DeviceError(f"the array sent {done} instead of DONE")
    if faults := field_of(done, "faults"):
        raise DeviceError(f"the array refused a command: {Fault(faults).name or faults}")


def signed(word: int) -> int:
    return word - (word >> 31 << 32)


def digest_fields(digest: int) -> dict[str, int]:
    return dict(zip(_DIGEST, divmod(digest, 2**32), strict=True))


def digest_in(fields: Mapping[str, int]) -> int:
    return fields["digest_high"] << 32 | fields["digest_low"]


def length_fields(formats: Formats) -> dict[str, int]:
    return {name: getattr(formats, name) for name in WORD_LENGTHS}


def formats_in(fields: Mapping[str, int]) -> Formats:
    return Formats(**{name: fields[name] for name in WORD_LENGTHS})


def saturations_in(status: Record) -> dict[str, int]:
    fields = fields_of(status)
    return {name: fields[f"{name}_saturations"] for name in SATURATIONS}


def clear_for(formats: Formats) -> Record:
    """The command that empties an array of these word lengths."""
    return record_of(Command.CLEAR, version=VERSION, **length_fields(formats))
