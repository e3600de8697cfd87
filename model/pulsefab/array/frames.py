"""The frames that cross a board's serial line; docs/reference/host-link.md describes them."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple, Self

BAUD = 3_000_000

# Frames are delimited and escaped as in SLIP (RFC 1055).
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD

COUNT_MODULUS = 2**16
LARGEST_BUFFER = 2**14  # so that counts modulo 2^16 are never ambiguous

_HEADER = struct.Struct(">BHHHH")
_CRC_BYTES = 4
_END, _ESCAPE = bytes([END]), bytes([ESCAPE])
_END_PAIR, _ESCAPE_PAIR = bytes([ESCAPE, ESCAPED_END]), bytes([ESCAPE, ESCAPED_ESCAPE])


def framed(body: bytes) -> bytes:
    """Make a frame of `body`: with its CRC, escaped, and between two ENDs."""
    body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
    return _END + body.replace(_ESCAPE, _ESCAPE_PAIR).replace(_END, _END_PAIR) + _END


class FrameKind(IntEnum):
    """The first byte of a frame. Its high four bits are the link's version."""

    EXCHANGE = 0x10
    RESET = 0x11
    ANSWER = 0x18
    ANSWER_RUNNING = 0x19


class Frame(NamedTuple):
    """The same in both directions. Counts start at a RESET and are modulo 2^16.

    Attributes:
        session: Chosen by the host at a RESET. The board's is 0 until then.
        offset: Where `payload` lies in the sender's stream.
        received: How much of the other side's stream the sender has.
        room: How many more bytes the sender can take.
    """

    kind: int
    session: int
    offset: int = 0
    received: int = 0
    room: int = 0
    payload: bytes = b""

    def __bytes__(self) -> bytes:
        counts = self.offset % COUNT_MODULUS, self.received % COUNT_MODULUS
        return framed(_HEADER.pack(self.kind, self.session, *counts, self.room) + self.payload)

    @classmethod
    def parse(cls, escaped: bytes) -> Self | None:
        """The frame between two ENDs, unless it is damaged."""
        whole = escaped.replace(_END_PAIR, _END).replace(_ESCAPE_PAIR, _ESCAPE)
        body, crc = whole[:-_CRC_BYTES], whole[-_CRC_BYTES:]
        if len(body) < _HEADER.size or zlib.crc32(body) != int.from_bytes(crc, "little"):
            return None
        return cls._make((*_HEADER.unpack_from(body), body[_HEADER.size :]))
