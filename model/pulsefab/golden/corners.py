"""The values at which hardware goes wrong."""

from collections.abc import Iterator

from numpy.random import Generator

from pulsefab.faults.chance import corner_words
from pulsefab.rules.formats import Formats

LINES = 2000  # of a unit vector

Line = dict[str, int]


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
