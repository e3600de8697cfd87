"""What the engines and the array agree on about noise.

docs/reference/optional-features.md has the rule.
"""

import numpy as np

from pulsefab.values import Floats, Ints

from .graph import Node, equal, total, where
from .splitmix import GOLDEN, scrambled

# A sample is the sum of four random bytes, less their mean.
SAMPLE_MEAN = 510
SAMPLE_DEVIATION = (4 * (256**2 - 1) / 12) ** 0.5
SAMPLE_FRACTION = 8
MASK_BITS = 16


def first_states(seed: int, start: int, count: int) -> Ints:
    """The generators of neurons `start` onward: SplitMix64 of seed and neuron, never zero."""
    z = np.arange(start + 1, start + count + 1, dtype=np.uint64) + np.uint64(seed << 32)
    return np.maximum(scrambled(z * GOLDEN) >> np.uint64(32), 1).astype(np.int64)


def held_ticks(noise_ms: Floats | None, tick_ms: float) -> Floats:
    """How long a sample lasts: the nearest power of two, so that a mask on the tick finds it."""
    ticks = np.ones(()) if noise_ms is None else np.maximum(noise_ms / tick_ms, 1)
    return np.asarray(2 ** np.rint(np.log2(ticks)))


def next_sample(state: Node, tick: Node, mask: Node) -> tuple[Node, Node]:
    """The generator's state in this tick, by xorshift32, and the sample that it stands for."""
    new = state ^ (state & 0x7FFFF) << 13
    new ^= new >> 17
    new ^= (new & 0x7FFFFFF) << 5
    state = where(equal(tick & mask, 0), new, state)
    return state, total(state >> bit & 255 for bit in range(0, 32, 8)) - SAMPLE_MEAN
