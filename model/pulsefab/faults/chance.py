"""Random words that favour the values at which hardware goes wrong."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.graph import Node
from pulsefab.values import Ints

_ZEROS = 0.15  # a term that is off lets the faults of the others show


def corner_words(rng: Generator, bits: int, signed: bool, shape: tuple[int, ...] = ()) -> Ints:
    """Words of `bits`: uniform, of any magnitude, beside a power of two, or at an end."""
    low, high = (signed_range if signed else unsigned_range)(bits)
    uniform = rng.integers(low, high + 1, shape)
    sign = rng.choice([-1, 1], shape) if signed else 1
    choices = [
        uniform,
        uniform >> rng.integers(bits, size=shape),
        sign * (1 << rng.integers(bits, size=shape)) + rng.integers(-1, 2, shape),
        rng.choice([low, low + 1, 0, high - 1, high, high], shape),
    ]
    return np.asarray(np.clip(np.choose(rng.integers(4, size=shape), choices), low, high))


def corner_columns(rng: Generator, inputs: Mapping[str, Node], rows: int) -> dict[str, Ints]:
    """A column of corner words for each input, within its span."""
    columns = {}
    for name, node in inputs.items():
        words = corner_words(rng, node.bits, node.signed, (rows,))
        columns[name] = np.clip(words * (rng.random(rows) > _ZEROS), node.low, node.high)
    return columns
