"""Floating-point numbers that are made of the graph's integer steps.

Functions and quotients span more than a fixed binary point can hold, and their size follows from
constants, which a graph does not know. So they are worked out with 24 significant bits, like C's
`float`. Results are cut, not rounded, and the exponent is as wide as it needs to be.
"""

import math
from dataclasses import dataclass, replace

from .graph import Node, Term, clip, constant, equal, least, most, where

BITS = 24  # of a mantissa
TOP_BIT = BITS - 1
_GUARD_BITS = 2  # of a sum


@dataclass(frozen=True, eq=False)
class Float:
    """The number ``mantissa * 2**exponent``, with a sign.

    Attributes:
        is_normal: Whether the mantissa has exactly `BITS` bits, unless it is 0.
    """

    negative: Node
    mantissa: Node
    exponent: Node
    is_normal: bool = False

    @classmethod
    def of(cls, word: Node, exponent: Term = 0) -> "Float":
        return cls(word < 0, abs(word), constant(exponent))

    @classmethod
    def literal(cls, value: float) -> "Float":
        part, exponent = math.frexp(value)
        return cls.of(constant(round(math.ldexp(part, BITS))), exponent - BITS).normal()

    @classmethod
    def nearly_normal(cls, mantissa: Node, exponent: Node) -> "Float":
        """A positive number from a mantissa that has `BITS` bits, or one more."""
        carry = mantissa >> BITS
        cut = where(carry, mantissa >> 1, mantissa & 2**BITS - 1)
        return cls(constant(0), cut, exponent + carry, is_normal=True)

    @property
    def is_zero(self) -> Node:
        return equal(self.mantissa, 0)

    @property
    def below_zero(self) -> Node:
        return self.negative & ~self.is_zero

    def normal(self) -> "Float":
        """The same number with its leading bit at the top of the mantissa."""
        if self.is_normal:
            return self
        mantissa, width, zeros = self.mantissa, self.mantissa.bits, constant(0)
        for power in reversed(range((width - 1).bit_length())):
            limit = 2 ** (width - 2**power)
            small = mantissa < limit
            mantissa = where(small, (mantissa & limit - 1) << 2**power, mantissa)
            zeros |= small << power
        spare = width - BITS
        mantissa = mantissa >> spare if spare > 0 else mantissa << -spare
        return Float(self.negative, mantissa, self.exponent + spare - zeros, is_normal=True)

    def fixed(self, fraction: int, bits: int, *, long: bool = False) -> tuple[Node, Node]:
        """The nearest word with `fraction` bits and a size below ``2**bits``, and if it saturates.

        Unless it is `long`, a mantissa is first cut to `BITS`, which keeps the shifter narrow.
        """
        x = self if long or self.exponent.op == "constant" else self.normal()
        places, top = x.exponent + (fraction + 1), 2**bits - 1  # one more bit decides the rounding
        surely_over = bits + 2 - (BITS if x.is_normal else 1)
        ahead = max(0, min(places.high, surely_over))
        back = clip(ahead - places, (0, x.mantissa.bits + ahead))
        size = (x.mantissa << ahead >> back) + 1 >> 1
        held = least(size, top)
        return where(x.negative, -held, held), size > top

    def only_if(self, condition: Node) -> "Float":
        """The same number where `condition` holds, and 0 elsewhere."""
        return replace(self, mantissa=where(condition, self.mantissa, 0))

    def scaled(self, places: Term) -> "Float":
        return replace(self, exponent=self.exponent + places)

    def __neg__(self) -> "Float":
        return replace(self, negative=~self.negative)

    def __abs__(self) -> "Float":
        return replace(self, negative=constant(0))

    def __add__(self, other: "Float") -> "Float":
        a, b = self.normal(), other.normal()
        # The exponent of 0 is arbitrary, and must not push the other number out.
        exponents = (
            where(a.is_zero, b.exponent, a.exponent),
            where(b.is_zero, a.exponent, b.exponent),
        )
        top, total = most(*exponents), constant(0)
        for x, exponent in zip((a, b), exponents, strict=True):
            size = x.mantissa << _GUARD_BITS >> clip(top - exponent, (0, BITS + _GUARD_BITS))
            total += where(x.negative, -size, size)
        return Float.of(total, top - _GUARD_BITS)

    def __sub__(self, other: "Float") -> "Float":
        return self + -other

    def __mul__(self, other: "Float") -> "Float":
        negative = self.negative ^ other.negative
        for x, y in (self, other), (other, self):
            if y.mantissa is constant(2**TOP_BIT):  # a power of two needs no multiplier
                return replace(x.scaled(y.exponent + TOP_BIT), negative=negative)
        a, b = self.normal(), other.normal()
        product = a.mantissa * b.mantissa >> TOP_BIT
        size = Float.nearly_normal(product, a.exponent + b.exponent + TOP_BIT)
        return replace(size, negative=negative)


def choice(condition: Node, then: Float, otherwise: Float) -> Float:
    a, b = then.normal(), otherwise.normal()
    return Float(
        where(condition, a.negative, b.negative),
        where(condition, a.mantissa, b.mantissa),
        where(condition, a.exponent, b.exponent),
        is_normal=True,
    )
