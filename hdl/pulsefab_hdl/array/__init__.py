"""The time-multiplexed neuron array; docs/reference/array.md has the block diagram."""

from .core import NeuronArray

__all__ = ["NeuronArray"]
