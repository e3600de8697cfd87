"""The state signature. It is linear over GF(2), so SIMD lanes can share it."""

from pulsefab.values import Ints

from .jit import inlined
from .rules import Lanes
from .simd import LANES, lane, load, splat, unsigned_shift

_WORD = 0xFFFFFFFF


@inlined
def _reduced(top: Lanes) -> Lanes:
    """Multiply `top`, of at most 25 bits, by x**32 in the signature's field."""
    return top ^ top << 2 ^ top << 6 ^ top << 7


@inlined
def mixed_lanes(digest: Lanes, word: Lanes) -> Lanes:
    return digest << 19 ^ _reduced(unsigned_shift(digest, 13)) ^ digest ^ word


@inlined
def folded(digests: Ints, count: int) -> int:
    """The signature from the first `count` digests, as int32 in the order of the neurons."""
    shares, whole = splat(0), count - count % LANES
    for index in range(0, whole, LANES):
        shares = shares << LANES ^ _reduced(unsigned_shift(shares, 32 - LANES))
        shares = shares ^ load(digests, index)
    signature = 0
    for index in range(-LANES, count - whole):
        word = lane(shares, index + LANES) if index < 0 else digests[whole + index]
        signature = (signature << 1 ^ _reduced(signature >> 31) ^ word) & _WORD
    return signature
