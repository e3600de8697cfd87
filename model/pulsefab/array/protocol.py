"""The records that cross the array's two byte streams; docs/reference/protocol.md describes each.

A record is a header word and up to seven more, all 32-bit and big-endian. The header is a tag
byte and a 24-bit argument, and bits 6 to 4 of the tag count the words that follow.
"""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum, IntFlag
from typing import NamedTuple

from pulsefab.errors import DeviceError
from pulsefab.rules.formats import Formats

VERSION = 1
ARGUMENT_MASK = 2**24 - 1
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
# Only an array with rules knows these, and it sets this bit of its features.
RULE_COMMANDS = {Command.RULES, Command.WORD, Command.NEURON_RULE, Command.SYNAPSE_RULE}
RULES_BIT = 11
# Only an array with the feature "source" knows these.
SOURCE_COMMANDS = {Command.FIRE, Command.SOURCE}
# Likewise with "video". All that follows the tag of a packed record is one row of bits.
VIDEO_COMMANDS = {Command.INPUTS, Command.PACKED_INPUTS, Command.TAKE_COUNTS}
PACKED_BITS = 248

# The first word after SYNAPSE holds the type, with these above it.
OPENS_BRANCH_BIT = 24
INPUT_BIT = 25
KIND_BIT = 28

# The array never sees weight_fraction: it only says what the integers mean.
WORD_LENGTHS = (
    "weight_bits",
    "potential_bits",
    "timer_bits",
    "coefficient_bits",
    "sense_bits",
    "count_bits",
)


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


# The first release's host rejects other bits in IDENTITY's build word, so those must be asked for.
PLAIN_BUILD_BITS = 0xFF01_07FF
IDENTIFY, IDENTIFY_FULLY = Record(Command.IDENTIFY), Record(Command.IDENTIFY, 1)


def payload_words(tag: int) -> int:
    return tag >> 4 & 7


_LAYOUTS = [struct.Struct(f">{1 + payload_words(tag)}I") for tag in range(256)]


def records(chunks: bytes | Iterable[bytes]) -> Iterator[Record]:
    """The whole records in a byte stream, each as soon as it is complete."""
    pending = b""
    for chunk in [chunks] if isinstance(chunks, bytes) else chunks:
        pending += chunk
        at = 0
        while at < len(pending) and at + (layout := _LAYOUTS[pending[at]]).size <= len(pending):
            words = layout.unpack_from(pending, at)
            yield Record(words[0] >> 24, words[0] & ARGUMENT_MASK, words[1:])
            at += layout.size
        pending = pending[at:]


def check_done(done: Record) -> None:
    if done.tag != Reply.DONE:
        raise DeviceError(f"the array sent {done} instead of DONE")
    if faults := done.argument:
        raise DeviceError(f"the array refused a command: {Fault(faults).name or faults}")


def signed(word: int) -> int:
    return word - (word >> 31 << 32)


def digest_words(digest: int) -> tuple[int, int]:
    return divmod(digest, 2**32)


def digest_from(words: tuple[int, ...]) -> int:
    return words[0] << 32 | words[1]


def format_words(formats: Formats) -> tuple[int, int]:
    return struct.unpack(">2I", bytes(getattr(formats, name) for name in WORD_LENGTHS) + b"\0\0")


def formats_from(words: Iterable[int]) -> Formats:
    return Formats(**dict(zip(WORD_LENGTHS, struct.pack(">2I", *words), strict=False)))
