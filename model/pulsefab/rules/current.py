"""Heittmann and Ramacher's current-dependent synapse. Weights are in thresholds per ms."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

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
