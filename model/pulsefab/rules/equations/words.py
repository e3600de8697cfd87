"""Sums of products as integer nodes, and the constants that they take at run time."""

import math
from functools import reduce
from operator import and_

from pulsefab import limits
from pulsefab.errors import InputError

from ..formats import signed_range
from ..graph import Graph, Node, any_of, clip, constant, outside, span_bits, total, where, word
from .fixed import WORD_BITS, Constant
from .formulas import mantissa_rounded
from .parser import Tree
from .sums import ONE, Number, Product, Sum

GUARD_BITS = 4  # below a result's last bit, so that a sum is rounded once
HEADROOM_BITS = 4  # above its range, so that large terms may cancel
_REACH_BITS = 20  # more, for a factor whose variable seldom fills its word
_WIDEST = 62


class Words:
    """Attributes:
    constants: All that were asked for, in the order of their words.
    place: The line that is being worked on.
    """

    def __init__(self, mantissa_bits: int) -> None:
        self._mantissa_bits = mantissa_bits
        self.constants: list[Constant] = []
        self.place = ""

    def rounded(self, terms: Sum, fraction: int, span: tuple[int, int]) -> tuple[Node, Node]:
        """The sum to nearest, not yet held to `span`, and whether a term of it saturated."""
        exact = all(self._is_exact(product, factor, fraction) for product, factor in terms.items())
        guard = 0 if exact else GUARD_BITS
        bits = span_bits(min(span[0], -1), span[1]) + guard + HEADROOM_BITS
        value, saturated = self.summed(terms, fraction + guard, bits)
        return (value + (1 << guard >> 1)) >> guard, saturated

    def summed(self, terms: Sum, fraction: int, bits: int) -> tuple[Node, Node]:
        """Each term is rounded down. One with a loaded factor saturates at `bits`, with sign."""
        span = signed_range(bits)
        by_gates: dict[tuple[Node, ...], list[tuple[Node, Node]]] = {}
        for product, factor in terms.items():
            term = self._term(product.numbers, factor, fraction, bits)
            known = isinstance(factor, float)
            held = (term, constant(0)) if known else (clip(term, span), outside(term, span))
            by_gates.setdefault(product.gates, []).append(held)
        parts, flags = [], []
        for gates, own in by_gates.items():
            gate = reduce(and_, gates, constant(1))
            parts.append(where(gate, total(term for term, _ in own), 0))
            flags.append(gate & any_of(flag for _, flag in own))
        return total(parts), any_of(flags)

    def exact(self, terms: Sum) -> Number:
        """A sum whose factors are all numbers, as finely as is needed and a word allows."""
        size = sum(abs(f) * math.prod(n.size for n in p.numbers) for p, f in terms.items())
        finest = WORD_BITS + 2 - math.frexp(size)[1]
        needed = [self._fraction(product, factor) for product, factor in terms.items()]
        fraction = min(finest, max(needed, default=0))
        return Number(self.summed(terms, fraction, WORD_BITS + 4)[0], fraction)

    def level(self, value: Tree, against: Number) -> Node:
        """`value` in the format of `against`, for a comparison with it."""
        node, fraction = against
        return self._value("level", value, fraction, (node.low - 1, node.high + 1))

    def _term(self, numbers: tuple[Number, ...], factor: Tree, fraction: int, bits: int) -> Node:
        if not numbers:
            return self._value("value", factor, fraction, signed_range(bits))
        # An input seldom fills its word, so each one leaves a product fewer bits that count.
        inputs = sum(not _of_state(each.node) for each in numbers)
        limits.enforce(inputs, limits.RULE_INPUT_FACTORS, "currents and potentials in one product")
        node, own = reduce(_product, numbers)
        if isinstance(factor, float):
            mantissa, exponent = self._literal(factor)
            places = exponent + fraction - own
            if (node * mantissa).bits + places > _WIDEST:
                raise InputError(f"the factor {factor:g} takes its term far beyond the range")
            term = node if abs(mantissa) == 1 else node * abs(mantissa)
            return _shifted(-term if mantissa < 0 else term, places)
        top = 2 ** (self._mantissa_bits - 1) - 1
        width = node.bits + self._mantissa_bits
        ahead = max(0, min(_WIDEST, bits + _REACH_BITS) - width)
        scale, longest = fraction - own - ahead, min(width + ahead, _WIDEST + 1)
        safe = 2.0 ** (bits - 1 - fraction) / Number(node, own).size if not inputs else 0.0
        wanted = Constant("factor", factor, scale, -top, top, longest, safe)
        mantissa_word, shift = self._loaded(wanted)
        return (node * mantissa_word << ahead) >> shift

    def _value(self, form: str, value: Tree, fraction: int, span: tuple[int, int]) -> Node:
        if isinstance(value, float):
            _check_finite(value)
            steps = round(math.ldexp(value, fraction))
            if form == "level":
                return clip(steps, span)
            if steps.bit_length() >= _WIDEST:
                raise InputError(f"the number {value:g} lies far beyond the range")
            return constant(steps)
        given = Constant(form, value, fraction, *span)
        high, *low = self._loaded(given)
        return (high << given.split) + total(low)

    def _loaded(self, wanted: Constant) -> list[Node]:
        known = [each._replace(place="") for each in self.constants]
        if wanted not in known:
            known.append(wanted)
            self.constants.append(wanted._replace(place=self.place))
        first = sum(len(each.spans) for each in known[: known.index(wanted)])
        return [word(f"c{first + n}", span) for n, span in enumerate(wanted.spans)]

    def _literal(self, factor: float) -> tuple[int, int]:
        """An odd mantissa and a power of two."""
        _check_finite(factor)
        mantissa, divisor = float(mantissa_rounded(factor, self._mantissa_bits)).as_integer_ratio()
        zeros = (mantissa & -mantissa).bit_length() - 1
        return mantissa >> zeros, zeros + 1 - divisor.bit_length()

    def _fraction(self, product: Product, factor: float) -> int:
        """At which a term whose factor is a number is exact."""
        _check_finite(factor)
        if not product.numbers:
            return factor.as_integer_ratio()[1].bit_length() - 1
        return reduce(_product, product.numbers).fraction - self._literal(factor)[1]

    def _is_exact(self, product: Product, factor: Tree, fraction: int) -> bool:
        """Whether it needs no guard bits. A constant is rounded by the compiler."""
        if product._replace(gates=()) == ONE:
            return True
        return isinstance(factor, float) and self._fraction(product, factor) <= fraction


def narrowed(number: Number, bits: int = WORD_BITS) -> Number:
    """Without the low bits beyond a signed word of `bits`."""
    node, fraction = number
    dropped = max(0, node.bits + (not node.signed) - bits)
    return Number(node >> dropped, fraction - dropped)


def _of_state(node: Node) -> bool:
    inputs = Graph({"": node}).inputs.values()
    return all(each.name[1:].isdigit() or each.bits == 1 for each in inputs)


def _product(a: Number, b: Number) -> Number:
    a, b = narrowed(a, WORD_BITS - 1), narrowed(b, WORD_BITS - 1)
    return narrowed(Number(a.node * b.node, a.fraction + b.fraction))


def _shifted(node: Node, places: int) -> Node:
    return node << places if places >= 0 else node >> min(-places, node.bits)


def _check_finite(value: float) -> None:
    if not math.isfinite(value) or abs(value) > 1e100:
        raise InputError(
            "has no finite value: it divides by 0, overflows, or takes log of 0 or less"
        )
