"""Heittmann and Ramacher's potential-dependent synapse. Weights are in thresholds per ms."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from .formats import Formats, signed_range
from .graph import Node, clip, within
from .kinds import Kind


@dataclass(frozen=True, eq=False, kw_only=True)
class PotentialSynapse:
    """Eq. 2: ``dW/dt = -gamma W + mu (a - midpoint) X``, with a the target's potential.

    The midpoint is half the target's threshold unless it is given.
    """

    name: ClassVar[str] = "potential"
    kind: ClassVar[Kind] = Kind.POTENTIAL
    gamma: ArrayLike
    mu: ArrayLike
    initial_weight: ArrayLike | None = None
    midpoint: ArrayLike | None = None


def potential_sense(f: Formats, excess: Node) -> Node:
    """What the multiplier sees of the potential's distance from the midpoint."""
    return within(excess >> f.sense_shift, signed_range(f.sense_bits)).called("the sense")


def potential_change(f: Formats, product: Node) -> Node:
    """Eq. 2's second term, in two bits more than a weight: more would saturate the sum anyway."""
    return clip(product, signed_range(f.weight_bits + 2)).called("the growth")
