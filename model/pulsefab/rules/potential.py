"""Heittmann and Ramacher's potential-dependent synapse. Weights are in thresholds per ms."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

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
