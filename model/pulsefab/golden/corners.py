"""The values at which hardware goes wrong."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.values import Ints

LINES = 2000  # of a unit vector

Line = dict[str, int]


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


def random_lines(rng: Generator, **words: int) -> Iterator[Line]:
    """Random lines of `words`, whose bits are given as negative if they are signed."""
    columns = (corner_words(rng, abs(bits), bits < 0, (LINES,)).tolist() for bits in words.values())
    return (dict(zip(words, row, strict=True)) for row in zip(*columns, strict=True))


def lone_bit_operands(f: Formats) -> Iterator[tuple[int, int]]:
    """Senses and gains in which one bit alone decides a clip: a 1 among zeros, or a 0 among ones.

    That bit is first the sense's and then the product's. Random words hardly ever do this, and a
    fault on one input of a test for overflow shows on no other value.
    """
    for power in range(f.potential_bits):
        yield from ((2**power, 0), (-(2**power) - 1, 0))
    for power in range(f.sense_bits + f.coefficient_bits - 1):
        in_sense = min(power, f.sense_bits - 3)
        gain = -(2 ** min(power - in_sense, f.coefficient_bits - 1))
        sense = 2**power // -gain
        yield from ((-sense, gain), (sense + 1, gain))
