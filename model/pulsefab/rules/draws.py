"""Random draws on the graph. Each is a hash of a stream, a device's key, the tick and the call.

So no draw depends on another, and devices may step in any order, or not at all.
"""

import math
from functools import cache
from itertools import accumulate
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from pulsefab.values import Ints

from .floats import TOP_BIT, Float
from .graph import Node, apply, total, where
from .interpolation import interpolated
from .splitmix import GOLDEN

Word = TypeVar("Word", Node, Ints)

WORD = 0, 2**32 - 1  # the span of a stream, a key and a hash
MEAN_FRACTION, _NORMAL_FRACTION = 30, 20
LARGEST_MEAN, MOST_EVENTS = 64, 176  # of `poisson`: its argument, and its result

_GOLDEN = int(GOLDEN) >> 32
# A mean is a sum of digits, and a sum of Poisson counts is one again. For each digit: its place
# in the mean's word, how many values it has, and the bits of its count.
_DIGITS = (33, 9, 7), (30, 8, 5), (26, 16, 4)
# Each digit's chance is the last one's times this. Over all hashes they fill the cube evenly, as
# it has good spectral figures (Steele and Vigna 2022).
_LATTICE = 0xADB4A92D
_CALLS_APART = 4 * _GOLDEN


def mixed(z: Word) -> Word:
    """Mix 32 bits one to one. It is SplitMix's finaliser for words that a kernel's lanes hold."""
    z = (z ^ z >> 16) * 0x21F0AAAD & WORD[1]
    z = (z ^ z >> 15) * 0x735A2D97 & WORD[1]
    return z ^ z >> 15


def device_keys(offset: int, count: int) -> Ints:
    """A key for each device of a population or a projection. No two are equal."""
    return mixed(np.arange(count) + offset & WORD[1])


def counter(stream: Node, key: Node, tick: Node, call: int) -> Node:
    """What one call of one device hashes in one tick."""
    return (mixed(stream + tick & WORD[1]) ^ key) + (call * _CALLS_APART & WORD[1])


def uniform(counter: Node) -> Node:
    """From 0 to just below 1."""
    return _hashed(counter) >> 1


def normal(counter: Node) -> Node:
    """Of mean 0 and variance 1. It reaches to 6.3."""
    bits = _hashed(counter)
    # The chance of the tail has a floating point, so that the table is as fine far out.
    tail = Float.of(bits | 1).normal()
    position = (tail.exponent + TOP_BIT & 31) << TOP_BIT | tail.mantissa & 2**TOP_BIT - 1
    size = interpolated(_beyond, position >> 6, TOP_BIT - 1, 8, _NORMAL_FRACTION)
    return where(bits & 1, -size, size)


def poisson(counter: Node, mean: Node) -> Node:
    """A count whose `mean` has `MEAN_FRACTION` bits, and is from 0 to `LARGEST_MEAN`."""
    words = accumulate(_DIGITS, lambda z, _: z * _LATTICE & WORD[1], initial=_hashed(counter))
    chances = [each >> 32 - MEAN_FRACTION for each in words][::-1]
    counts, left = [], mean
    for chance, (place, values, bits) in zip(chances, _DIGITS, strict=False):
        found, left = left >> place, left & 2**place - 1
        # A binary search in the digit's row, which appends the count's bits to the digit.
        for table in _search_tables(2.0 ** (place - MEAN_FRACTION), values, bits):
            found = found << 1 | (chance >= apply("lookup", found, *table))
        counts.append(found & 2**bits - 1)
    # What is left is below 1/16, so three terms of the series give its mean and variance exactly.
    half_square = (left * left) >> MEAN_FRACTION + 1
    sixth_cube = half_square * (left * round(2**16 / 3) >> 16) >> MEAN_FRACTION
    at_least = left - half_square + sixth_cube, half_square - (sixth_cube << 1), sixth_cube
    return total([*counts, *(chances[-1] < each for each in at_least)])


# The draws that take no argument, each with its fraction bits.
DRAWS = {"random": (uniform, 31), "normal": (normal, _NORMAL_FRACTION)}


def _hashed(counter: Node) -> Node:
    return mixed(counter & WORD[1])


def _beyond(u: float) -> float:
    """The deviation beyond which lies a tail of 2**-33 to 1/2, in 32 octaves of linear steps."""
    octave, part = divmod(32 * u, 1)
    return -NormalDist().inv_cdf((1 + part) * 2 ** (octave - 33))


@cache
def _search_tables(unit: float, values: int, bits: int) -> list[list[int]]:
    """For each bit of a count, from the top, the chance from which it is 1, by what precedes it."""
    rows = []
    for mean in (unit * digit for digit in range(values)):
        chances = (
            math.exp(-mean) * mean**count / math.factorial(count) for count in range(2**bits)
        )
        rows.append([round(each * 2**MEAN_FRACTION) for each in accumulate(chances)])
    steps = (2**bit for bit in reversed(range(bits)))
    return [[each for row in rows for each in row[step - 1 :: 2 * step]] for step in steps]
