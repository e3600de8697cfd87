"""The number by which engines and the array know a synapse rule."""

from enum import IntEnum


class Kind(IntEnum):
    STATIC = 0
    POTENTIAL = 1
    CURRENT = 2
    TIMING = 3
