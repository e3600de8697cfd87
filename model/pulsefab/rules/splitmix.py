"""SplitMix64 (Steele, Lea and Flood 2014), which turns a count into random bits."""

import numpy as np
from numpy.typing import NDArray

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # what each count adds to the state


def scrambled(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser's two multiplications, after which the top bits are random."""
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    return (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)


def mixed(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The whole finaliser, after which all 64 bits are."""
    z = scrambled(z)
    return z ^ z >> np.uint64(31)
