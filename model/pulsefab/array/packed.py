"""The records of the feature "video": a span of neurons' inputs or counts as one row of bits."""

from collections.abc import Sequence

import numpy as np

from pulsefab.errors import DeviceError
from pulsefab.values import Ints

from .protocol import PACKED_BITS, Command, Record, Reply, record_of


def packed_inputs(first: int, drives: Ints, weight_bits: int, bits: int = 1) -> bytes:
    """Commands that set the drives of the neurons from `first` on, in `bits` each or more."""
    words = drives & 2**weight_bits - 1
    bits = max(bits, int(words.max()).bit_length())
    span = record_of(Command.INPUTS, first=first, end=first + len(words), bits=bits)
    return bytes(span) + _packed(Command.PACKED_INPUTS, words, bits)


def take_counts(first: int, end: int, bits: int) -> bytes:
    return bytes(record_of(Command.TAKE_COUNTS, first=first, end=end, bits=bits))


def packed_counts(counts: Ints, bits: int) -> bytes:
    """The answer to TAKE_COUNTS, without its DONE."""
    return _packed(Reply.PACKED_COUNTS, np.minimum(counts, 2**bits - 1), bits)


def counts_in(answer: Sequence[Record], neurons: int, bits: int) -> Ints:
    if [each.tag for each in answer] != [Reply.PACKED_COUNTS] * -(-neurons * bits // PACKED_BITS):
        raise DeviceError("the array's counts are not those of the network that was loaded")
    row = np.unpackbits(np.frombuffer(b"".join(bytes(each)[1:] for each in answer), np.uint8))
    return row[: neurons * bits].reshape(neurons, bits) @ (1 << np.arange(bits)[::-1])


def _packed(tag: int, values: Ints, bits: int) -> bytes:
    row = (values[:, None] >> np.arange(bits)[::-1] & 1).astype(np.uint8).ravel()
    rows = np.packbits(np.pad(row, (0, -len(row) % PACKED_BITS))).reshape(-1, PACKED_BITS // 8)
    return np.insert(rows, 0, int(tag), axis=1).tobytes()
