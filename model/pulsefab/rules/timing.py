"""Spike-timing-dependent plasticity as a table."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.values import Floats, reals

from .graph import Graph, Node, least, most
from .kinds import Kind


@dataclass(frozen=True, eq=False, kw_only=True)
class TimingRule:
    """How a weight changes when a pulse at one end follows the latest pulse at the other.

    Attributes:
        lags_ms: Ascending times from the source's pulse, as it arrives, to the target's.
        changes: What each lag adds to the weight, in thresholds. Between the lags it is
            interpolated, and beyond them 0.
        min_weight, max_weight: The bounds that weights are held to.
    """

    lags_ms: ArrayLike
    changes: ArrayLike
    min_weight: float
    max_weight: float

    def __post_init__(self) -> None:
        try:
            shape = (len(self.lags_ms),)  # type: ignore[arg-type]
        except TypeError:
            shape = (0,)
        lags = reals("lags_ms", self.lags_ms, shape)
        if not shape[0] or (np.diff(lags) <= 0).any():
            raise InputError("lags_ms must be a list of ascending numbers")
        changes = np.broadcast_to(reals("changes", self.changes, shape), shape)
        low = float(reals("min_weight", self.min_weight))
        high = float(reals("max_weight", self.max_weight, at_least=low))
        for name, value in zip(vars(self), (lags, changes, low, high), strict=True):
            object.__setattr__(self, name, value)

    def window(self, tick_ms: float) -> int:
        """The window in ticks: pulses pair while they are fewer than this apart."""
        longest = float(np.abs(self.lags_ms).max()) / tick_ms
        limits.enforce(longest, limits.DELAY_TICKS, "ticks (lags_ms)")
        return int(longest + 1e-6) + 1

    def table(self, tick_ms: float) -> Floats:
        """The change for each lag from 1 - window to window - 1 ticks."""
        window = self.window(tick_ms)
        # Rounded, so that a lag meant to lie on a tick is not lost by a rounding error.
        lags = np.round(np.divide(self.lags_ms, tick_ms), 6)
        return np.interp(np.arange(1 - window, window), lags, np.asarray(self.changes), 0, 0)

    def check_weights(self, weights: Floats) -> None:
        if ((weights < self.min_weight) | (weights > self.max_weight)).any():
            raise InputError(
                f"weight must lie within the timing rule's {self.min_weight:g} to "
                f"{self.max_weight:g}"
            )


@dataclass(frozen=True, eq=False)
class TimingSynapse:
    """A delta synapse that starts at `weight` and learns by its network's `TimingRule`."""

    name: ClassVar[str] = "timing"
    kind: ClassVar[Kind] = Kind.TIMING
    weight: ArrayLike


def timing_graph(weight: Node, change: Node, low: Node, high: Node) -> Graph:
    """What a pair of pulses does. The bounds are part of the rule, so are no saturation."""
    moved = (weight + change).called("the changed weight")
    return Graph({"weight": least(most(moved, low), high)})
