"""A smooth function as three tables and two multipliers: a parabola for each segment."""

from collections.abc import Callable
from functools import cache

from .graph import Node, apply

Curve = Callable[[float], float]  # defined from 0 to 1

_BEND_BITS = 16  # of the place in a segment that the small quadratic term needs


def interpolated(curve: Curve, position: Node, bits: int, index_bits: int, fraction: int) -> Node:
    """`curve` at ``position / 2**bits``, with `fraction` bits, from ``2**index_bits`` segments.

    A segment's start is exact but for rounding, so exp(0) is 1 and log(1) is 0.
    """
    low_bits = bits - index_bits
    index, offset = position >> low_bits, position & 2**low_bits - 1
    tables = _parabolas(curve, 2**index_bits, fraction)
    start, slope, bend = (apply("lookup", index, *each) for each in tables)
    dropped = max(0, low_bits - _BEND_BITS)
    slope += bend * (offset >> dropped) >> low_bits - dropped
    return start + (slope * offset >> low_bits)


@cache
def _parabolas(curve: Curve, segments: int, fraction: int) -> list[tuple[int, ...]]:
    """The three coefficients of the parabolas through each segment's ends and middle."""
    rows = []
    for n in range(segments):
        first, middle, last = (curve((n + step / 2) / segments) * 2**fraction for step in range(3))
        bend = round(2 * (first - 2 * middle + last))
        rows.append((round(first), round(last) - round(first) - bend, bend))
    return list(zip(*rows, strict=True))
