"""Heittmann and Ramacher's current-dependent synapse. Weights are in thresholds per ms."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from .formats import Formats, signed_range
from .graph import Node, clip, outside
from .kinds import Kind


@dataclass(frozen=True, eq=False, kw_only=True)
class CurrentSynapse:
    """Eqs. 7-9: ``dW/dt = -gamma (W - rest_weight) - mu (I - current_threshold) W X``.

    I is the current of the synapses that lie further out on the same branch.
    """

    name: ClassVar[str] = "current"
    kind: ClassVar[Kind] = Kind.CURRENT
    gamma: ArrayLike
    mu: ArrayLike
    rest_weight: ArrayLike
    current_threshold: ArrayLike
    initial_weight: ArrayLike | None = None


def current_sense(f: Formats, excess: Node) -> tuple[Node, Node]:
    """What the multiplier sees of the current above its threshold, and whether that saturates."""
    span = signed_range(f.sense_bits)
    return clip(excess, span).called("the sense"), outside(excess, span)


def current_change(f: Formats, product: Node, weight: Node) -> tuple[Node, Node]:
    """Eq. 7, and whether the rate of growth saturates."""
    span = signed_range(f.coefficient_bits)
    rate = clip(product, span).called("the rate of growth")
    return ((rate * weight) >> f.rate_fraction).called("the growth"), outside(product, span)
