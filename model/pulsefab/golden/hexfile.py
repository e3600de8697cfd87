"""Byte streams as text for `$readmemh`: two digits a byte, one record a line."""

import re
from pathlib import Path

import numpy as np

from pulsefab.array.fields import payload_words
from pulsefab.errors import InputError
from pulsefab.io.files import read_text

_COMMENT = re.compile(r"//[^\n]*")
_NOT_A_BYTE = re.compile(r"(?<!\S)(?![0-9a-fA-F]{2}(?!\S))\S+")


def hex_text(stream: bytes) -> bytes:
    """Whole records as lines of ASCII."""
    if not stream:
        return b""
    text = np.frombuffer(bytearray(stream.hex(" ") + " ", "ascii"), np.uint8)
    ends, at = [], 0
    steps = [1 + payload_words(tag) for tag in range(256)]
    tags = stream[::4]
    while at < len(tags):
        at += steps[tags[at]]
        ends.append(at)
    text[12 * np.array(ends) - 1] = ord("\n")
    return text.tobytes()


def read_hex(path: Path) -> bytes:
    text = _COMMENT.sub("", read_text(path))
    if bad := _NOT_A_BYTE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"{path}: line {line}: {bad[0][:20]!r} is not a byte of two hex digits")
    return bytes.fromhex(text if text.isascii() else " ".join(text.split()))
