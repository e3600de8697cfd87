"""Sums of products as integer nodes, and the constants that they take at run time."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from operator import and_
from typing import NamedTuple

from pulsefab.errors import InputError

from .. import floats
from ..formats import signed_range
from ..graph import Graph, Node, any_of, clip, constant, outside, total, where, word
from ..operations import span_bits
from ..ports import Role, numbered
from .fixed import WORD_BITS, Constant, Risk
from .formulas import formula, mantissa_rounded
from .parser import Tree
from .precision import TOLERANCE, Multiplied, multiplied, ordinary_size
from .sums import Number, Product, Sum, can_cancel, is_built_in, largest, scaled

GUARD_BITS = 4  # below a result's last bit, so that a sum is rounded once
HEADROOM_BITS = 4  # above its range, so that large terms may cancel
_REACH_BITS = 20  # more, for a factor whose variable seldom fills its word
_SPARE_BITS = 8  # above a term that is large with ordinary constants already
WIDEST = 62  # bits of a term with a loaded factor
_WIDEST_PLAIN = 110  # of any other term
_HIGHEST_EXPONENT = 100  # of a loaded `Float`, which then spans 1e-39 to 2e37


class Summed(NamedTuple):
    """A sum, whether a term of it saturated, and a bound on the error of its products."""

    node: Node
    saturated: Node
    error: Tree


class Words:
    """Makes the nodes of one rule, and gathers what the compiler must know of them.

    Args:
        ordinary: The usual size of each constant that is far from 1.

    Attributes:
        constants: All that were asked for, in the order of their words.
        risks: What the compiler must check of each use's constants.
        corrected: Whether release 9df217d made other nodes for this rule.
        place: The line that is being worked on.
    """

    def __init__(self, mantissa_bits: int, ordinary: Mapping[str, float]) -> None:
        self.mantissa_bits, self._ordinary = mantissa_bits, ordinary
        self.constants: list[Constant] = []
        self.risks: list[Risk] = []
        self.corrected, self.place = False, ""
        self._words: dict[tuple[Constant, float], list[Node]] = {}
        self._errors: dict[Number, Tree] = {}  # of the numbers that `alike` made

    def rounded(
        self, terms: Sum, fraction: int, span: tuple[int, int], scale: float
    ) -> tuple[Node, Node]:
        """The sum to nearest, not yet held to `span`, and whether a term of it saturated.

        `scale` is the size of the result, against which errors count.
        """
        tolerance = max(2.0**-fraction, TOLERANCE * scale)
        allowed = tolerance / 4
        exact = all(
            isinstance(factor, float) and self.fraction_of(product, factor, allowed) <= fraction
            for product, factor in terms.items()
            if product.numbers
        )
        guard = 0 if exact else GUARD_BITS
        own_bits = span_bits(min(span[0], -1), span[1])
        full = 2.0 ** (own_bits - 1 - fraction)
        bits = min(own_bits + guard + self._headroom(terms, full), WIDEST)
        self._check_cancelling(terms, 2.0 ** (bits - 1 - fraction - guard), full)
        value, saturated, error = self.summed(terms, fraction + guard, bits, allowed)
        self.check_error(error, tolerance)
        return (value + (1 << guard >> 1)) >> guard, saturated

    def summed(self, terms: Sum, fraction: int, bits: int, allowed: float = 0.0) -> Summed:
        """Add terms, each rounded down. One with a loaded factor saturates at `bits`, signed.

        A product of stored variables is kept short if, with ordinary constants, that costs less
        than `allowed`.
        """
        span, error = signed_range(bits), 0.0
        by_gates: dict[tuple[Node, ...], list[tuple[Node, Node]]] = {}
        for product, factor in terms.items():
            if product.numbers:
                number, own_error = self._product(product, factor, allowed)
                error = formula("+", error, formula("*", formula("abs", factor), own_error))
                term = self._term(number, factor, fraction, bits)
            else:
                term = self.value(factor, fraction, span)
            known = isinstance(factor, float)
            held = (term, constant(0)) if known else (clip(term, span), outside(term, span))
            by_gates.setdefault(product.gates, []).append(held)
        parts, flags = [], []
        for gates, own in by_gates.items():
            gate = reduce(and_, gates, constant(1))
            parts.append(where(gate, total(term for term, _ in own), 0))
            flags.append(gate & any_of(flag for _, flag in own))
        return Summed(total(parts), any_of(flags), error)

    def alike(
        self, sums: list[Sum], fraction: int, *, exact: bool = False
    ) -> tuple[list[Node], Tree, Tree]:
        """Sums as nodes of one format, the factor that they then lack, and their error in it.

        Their size depends on the constants, so the compiler scales them all by a power of two.
        With `exact`, the bits below `fraction` count for nothing.
        """
        scale = scale_of(sums)
        parts = [self.summed(scaled(each, "/", scale), fraction, fraction + 2) for each in sums]
        error = 0.0 if exact else max(map(len, sums)) * 2.0**-fraction
        error = reduce(lambda so_far, part: formula("+", so_far, part.error), parts, error)
        return [clip(part.node, signed_range(fraction + 2)) for part in parts], scale, error

    def inexact(self, number: Number, error: Tree) -> Number:
        """Note that `number` may be off by `error`, so that the terms that use it count that."""
        self._errors[number] = error
        return number

    def check_error(self, error: Tree, tolerance: Tree) -> None:
        """Have the compiler warn if `error` is above `tolerance`, unless that is 0."""
        if error != 0.0 and tolerance != 0.0:
            excess = formula(
                "where", formula(">", tolerance, 0.0), formula("/", error, tolerance), 0.0
            )
            text = "with these constants, the low bits that a product or a bracket drops matter"
            self.risks.append(Risk(self.place, excess, text, "narrow the ranges of its variables"))

    def value(self, value: Tree, fraction: int, span: tuple[int, int], form: str = "value") -> Node:
        """A formula as a node with `fraction` bits, in one of the forms of `Constant`."""
        if isinstance(value, float):
            check_finite(value)
            steps = round(math.ldexp(value, fraction))
            if form == "level":
                return clip(steps, span)
            if steps.bit_length() >= WIDEST:
                raise InputError(f"the number {value:g} lies far beyond the range")
            return constant(steps)
        given = Constant(form, value, fraction, *span)
        high, *low = self._loaded(given)
        return (high << given.split) + total(low)

    def floating(self, value: Tree) -> tuple[Node, Node]:
        """A formula as the signed mantissa of a `Float`, and its exponent."""
        top = 2**floats.BITS - 1
        mantissa, shift = self._loaded(
            Constant("factor", value, -_HIGHEST_EXPONENT, -top, top, 255)
        )
        return mantissa, _HIGHEST_EXPONENT - shift

    @contextmanager
    def with_mantissas_of(self, bits: int) -> Iterator[None]:
        """Give the factors of the terms that are made meanwhile at least so many bits."""
        usual, self.mantissa_bits = self.mantissa_bits, max(bits, self.mantissa_bits)
        yield
        self.mantissa_bits = usual

    def fraction_of(self, product: Product, factor: float, allowed: float = 0.0) -> int:
        """The fraction bits at which a term with a plain factor is exact."""
        check_finite(factor)
        if not product.numbers:
            return factor.as_integer_ratio()[1].bit_length() - 1
        return self._product(product, factor, allowed).number.fraction - self._literal(factor)[1]

    def _headroom(self, terms: Sum, full: float) -> int:
        """Bits above the result's word, which holds `full`. ``w = v - rest`` needs many in mV."""
        if is_built_in(terms) or not can_cancel(terms):
            return HEADROOM_BITS
        # The variables of a product are seldom all at their ends.
        sizes = (
            ordinary_size(factor, self._ordinary) * p.size / 2 ** (4 * (len(p.numbers) - 1))
            for p, factor in terms.items()
            if p.numbers and not p.loose
        )
        needed = math.frexp(max(sizes, default=0.0) / full * (1 - TOLERANCE))[1]
        if needed <= HEADROOM_BITS:
            return HEADROOM_BITS
        self.corrected = True
        return needed + _SPARE_BITS

    def _check_cancelling(self, terms: Sum, limit: float, full: float) -> None:
        """A term that saturates at `limit` does harm only if others bring the sum back in range."""
        # One current seldom nears the end of its word, but a power of it soon passes any limit.
        bounded = {p: f for p, f in terms.items() if sum(each.loose for each in p.numbers) != 1}
        loaded = [largest({p: f}) for p, f in bounded.items() if not isinstance(f, float)]
        if loaded and can_cancel(bounded):
            top = reduce(lambda a, b: formula("max", a, b), loaded)
            others = formula("/", formula("-", largest(bounded), top), limit - 2 * full)
            excess = formula("min", formula("/", top, limit), others)
            text = f"terms that may cancel can pass {limit / full:g} times the range, and saturate"
            remedy = "widen the result's range, or narrow the others"
            self.risks.append(Risk(self.place, excess, text, remedy))

    def _product(self, product: Product, factor: Tree, allowed: float) -> Multiplied:
        factors = [Multiplied(each, self._errors.get(each, 0.0)) for each in product.numbers]
        short, long = multiplied(factors, short=True), multiplied(factors)
        if short.number == long.number:
            return long
        cost = ordinary_size(formula("*", factor, short.error), self._ordinary)
        stored = all(each.node.bits <= WORD_BITS and not each.loose for each in product.numbers)
        if stored and cost < allowed:
            return short
        self.corrected = True
        return long

    def _term(self, number: Number, factor: Tree, fraction: int, bits: int) -> Node:
        node = number.node
        if isinstance(factor, float):
            mantissa, exponent = self._literal(factor)
            places = exponent + fraction - number.fraction
            if (node * mantissa).bits + places > _WIDEST_PLAIN:
                raise InputError(f"the factor {factor:g} takes its term far beyond the range")
            term = node if abs(mantissa) == 1 else node * abs(mantissa)
            return _shifted(-term if mantissa < 0 else term, places)
        top = 2 ** (self.mantissa_bits - 1) - 1
        width = node.bits + self.mantissa_bits
        reach = max(min(WIDEST, bits + _REACH_BITS), bits + _SPARE_BITS)
        ahead = max(0, reach - width)
        scale = fraction - number.fraction - ahead
        wanted = Constant("factor", factor, scale, -top, top, width + ahead)
        # Released graphs share a factor only among terms that saturate at the same value of it.
        saturating = 2.0 ** (bits - fraction) / number.size if _of_state(node) else 0.0
        mantissa_word, shift = self._loaded(wanted, saturating)
        return (node * mantissa_word << ahead) >> shift

    def _loaded(self, wanted: Constant, group: float = 0.0) -> list[Node]:
        """The words of a constant. Equal constants of one `group` share theirs."""
        if (wanted, group) not in self._words:
            first = sum(map(len, self._words.values()))
            spans = enumerate(wanted.spans, first)
            self._words[wanted, group] = [
                word(numbered(Role.CONSTANT, n), span) for n, span in spans
            ]
            self.constants.append(wanted._replace(place=self.place))
        return self._words[wanted, group]

    def _literal(self, factor: float) -> tuple[int, int]:
        """An odd mantissa and a power of two."""
        check_finite(factor)
        mantissa, divisor = float(mantissa_rounded(factor, self.mantissa_bits)).as_integer_ratio()
        zeros = (mantissa & -mantissa).bit_length() - 1
        return mantissa >> zeros, zeros + 1 - divisor.bit_length()


def scale_of(sums: list[Sum]) -> Tree:
    """A formula for the least power of two that is above each of `sums`."""
    bound = reduce(lambda so_far, each: formula("max", so_far, largest(each)), sums, 0.0)
    return formula("power_above", bound)


def _of_state(node: Node) -> bool:
    """Whether it follows from the state, the constants and flags alone."""
    inputs = Graph({"": node}).inputs.values()
    return all(each.port.belongs_to_rule or each.bits == 1 for each in inputs)


def _shifted(node: Node, places: int) -> Node:
    return node << places if places >= 0 else node >> min(-places, node.bits)


def check_finite(value: float) -> None:
    if not math.isfinite(value) or abs(value) > 1e100:
        raise InputError(
            "has no finite value: it divides by 0, overflows, or takes log of 0 or less"
        )
