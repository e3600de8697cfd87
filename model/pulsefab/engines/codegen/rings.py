"""What a population sent in its last ticks, which synapses with a delay still have to see."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .kernels import MOST_LANES, Array, Kernel, Value, padded


class Ring:
    """A row for each of the last ticks. Row t holds what synapses see in tick t.

    A row is dense, with a value for each neuron, or a list: a count, and then so many neurons.
    """

    def __init__(self, ticks: int, width: int, dtype: DTypeLike) -> None:
        self.ticks, self.width = np.array(ticks), np.array(width + MOST_LANES - width % MOST_LANES)
        self.rows = padded(0, ticks * int(self.width), dtype)

    @property
    def arrays(self) -> list[NDArray[np.generic]]:
        """All that `at` passes to a kernel."""
        return [self.rows, self.ticks, self.width]

    def at(self, k: Kernel, ticks_ago: int | Value) -> Array:
        ticks = k.number(self.ticks)
        ago = ticks_ago if isinstance(ticks_ago, Value) else k.number(ticks_ago)
        return k.array(self.rows) + (k.tick + ticks - ago) % ticks * k.number(self.width)

    def coming(self, k: Kernel) -> Array:
        """The row that this tick writes."""
        return self.at(k, k.value(-1))

    def row(self, tick: int) -> NDArray[np.number]:
        return self.rows[tick % int(self.ticks) * int(self.width) :][: int(self.width)]
