"""The parts of the state signature, which docs/reference/arithmetic.md defines."""

from collections.abc import Mapping

from .graph import Node, constant
from .ports import Role, numbered

MODULUS = (0, 2, 6, 7)  # x^32 = x^7 + x^6 + x^2 + 1
MIX = 19  # a neuron's digest is multiplied by x^19 + 1 before each word
FOLD = 11  # a rule's variables become one word, which is multiplied by x^11 before each


def folded(outputs: Mapping[str, Node], variables: int) -> Node:
    """A device's new variables as the one word that the signature takes."""
    whole = constant(0)
    for n in range(variables):
        high, whole = whole >> 32 - FOLD, (whole & 2 ** (32 - FOLD) - 1) << FOLD
        for tap in MODULUS:
            whole ^= high << tap
        whole ^= outputs[numbered(Role.STATE, n)] & 2**32 - 1
    return whole
