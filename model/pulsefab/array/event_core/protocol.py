"""The records that the event core has beside those that it shares with the array."""

from enum import IntEnum

import numpy as np

from pulsefab.values import Ints

from ..fields import ARGUMENT_BITS, Layout, Table
from ..protocol import LAYOUTS as ARRAY_LAYOUTS
from ..protocol import Command, Reply
from .packing import Bits

CORE_NUMBER, VERSION = 2, 1
PART_BITS = ARGUMENT_BITS  # an entry of a table crosses the link in parts of this size
GROUP = 32  # the neurons that share a word of a bitmap
MOST_NEURONS, MOST_BUNDLES = 2**20 - 1, 2**12 - 1


class EventCommand(IntEnum):
    PART = 0x0D
    STORE = 0x0E
    FILL = 0x0F
    SELECT = 0x1D
    FIRE_GROUP = 0x1E


class EventReply(IntEnum):
    STORED = 0x85
    SIZE = 0x86


class Memory(IntEnum):
    """The tables that a host fills. READ_STATE reads those up to TARGET_TRACES."""

    NEURONS = 0
    ROWS = 1
    SYNAPSES = 2
    SOURCE_TRACES = 3
    TARGET_TRACES = 4
    TYPES = 5
    DRIVES = 6
    SUMS = 7
    TOLD = 8
    HISTORY = 9
    BUNDLES = 10
    POINTERS = 11


READABLE = tuple(Memory)[: Memory.TARGET_TRACES + 1]

_SHARED = (
    *(Command.IDENTIFY, Command.STATUS, Command.READ_COUNTS, Command.RULES),
    *(Command.FIRE, Command.INPUT, Command.RUN),
    *(Reply.DONE, Reply.PULSE, Reply.TICK, Reply.COUNT, Reply.SIGNATURE, Reply.STATUS),
)
LAYOUTS: dict[int, Layout] = {
    **{tag: ARRAY_LAYOUTS[tag] for tag in _SHARED},
    Command.CLEAR: Layout("version", "digest", {"neurons": (0, 20), "bundles": (20, 12)}),
    Command.READ_STATE: Layout("last"),
    EventCommand.PART: Layout("bits"),
    EventCommand.STORE: Layout("bits"),
    EventCommand.FILL: Layout("last"),
    EventCommand.SELECT: Layout("entry", "table"),
    EventCommand.FIRE_GROUP: Layout("neuron", "mask"),
    EventReply.STORED: Layout("bits"),
    EventReply.SIZE: Layout("value"),
    Reply.RULE: Layout("of_synapse", "digest_high", "digest_low"),
    Reply.IDENTITY: Layout({"version": (0, 16), "core": (16, 8)}, "digest", *[""] * 6),
}


def packed(tag: int, **fields: int | Ints) -> bytes:
    """The bytes of one of the event core's records, or of one for each element of the fields."""
    return LAYOUTS[tag].table(tag, fields).tobytes()


def parts_of(entries: Bits) -> Ints:
    """Each entry's parts, the least significant first."""
    padded = np.pad(entries, ((0, 0), (0, -entries.shape[1] % PART_BITS)))
    octets = np.packbits(padded, axis=1, bitorder="little").astype(np.int64)
    return octets.reshape(len(entries), padded.shape[1] // PART_BITS, 3) @ np.array(
        [1, 2**8, 2**16]
    )


def entries_in(parts: Ints, bits: int) -> Bits:
    """The entries of so many `bits` that a row of parts stands for."""
    octets = (parts[:, None] >> [0, 8, 16]).astype(np.uint8)
    whole = np.unpackbits(octets, bitorder="little")
    return whole.reshape(-1, bits + -bits % PART_BITS)[:, :bits]


def write_commands(table: Memory, entries: Bits, first: int = 0) -> bytes:
    """Commands that write `entries` from the entry `first` on. Equal neighbours are sent once."""
    if not entries.size:
        return b""
    parts = parts_of(entries)
    (starts,) = np.nonzero(np.r_[True, (parts[1:] != parts[:-1]).any(axis=1)])
    lasts = np.r_[starts[1:], len(parts)] - 1
    alone = starts == lasts
    words = np.column_stack([parts[starts], first + lasts])
    tags = np.full(words.shape, EventCommand.PART)
    tags[alone, -2], tags[:, -1] = EventCommand.STORE, EventCommand.FILL
    sent = np.ones(words.shape, bool)
    sent[:, -1] = ~alone
    records = (tags << ARGUMENT_BITS | words)[sent].astype(">u4")
    return packed(EventCommand.SELECT, entry=first, table=table) + records.tobytes()


def read_commands(table: Memory, first: int, end: int) -> bytes:
    """The query for some entries of a table."""
    chosen = packed(EventCommand.SELECT, entry=first, table=table)
    return chosen + packed(Command.READ_STATE, last=end - 1)


def grouped_fires(ticks: Ints, neurons: Ints) -> tuple[Ints, Table]:
    """The FIRE_GROUP records for some pulses, in order, and the tick of each record."""
    keys, which = np.unique(ticks << 32 | neurons & -GROUP, return_inverse=True)
    masks = np.zeros(len(keys), np.int64)
    np.bitwise_or.at(masks, which, 1 << neurons % GROUP)
    fields = {"neuron": keys & 2**32 - 1, "mask": masks}
    return keys >> 32, LAYOUTS[EventCommand.FIRE_GROUP].table(EventCommand.FIRE_GROUP, fields)
