"""The number by which engines and the array know a synapse rule."""

from enum import IntEnum


class Kind(IntEnum):
    STATIC = 0
    POTENTIAL = 1
    CURRENT = 2
    TIMING = 3
    RULE = 4  # one written as equations, which its type names
    SENSING_RULE = 5  # one that reads its branch's current


BUILT_IN_KINDS = tuple(Kind)[:4]
