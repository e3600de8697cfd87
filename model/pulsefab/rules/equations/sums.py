"""An expression as a sum of products, each with one factor that is made of constants alone."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import NamedTuple, TypeAlias

from pulsefab import limits

from ..graph import Node
from .formulas import formula
from .parser import Tree


class Number(NamedTuple):
    """A node that stands for itself times ``2**-fraction``.

    Attributes:
        loose: Whether it is made from a current, which seldom comes near the ends of its word.
    """

    node: Node
    fraction: int
    loose: bool = False

    @property
    def step(self) -> float:
        return 2.0**-self.fraction

    @property
    def size(self) -> float:
        return max(-self.node.low, self.node.high) * self.step


class Product(NamedTuple):
    """A product of values that change. `gates` are 0 or 1, so select and need no multiplier."""

    gates: tuple[Node, ...] = ()
    numbers: tuple[Number, ...] = ()

    @property
    def size(self) -> float:
        return math.prod((number.size for number in self.numbers), start=1.0)

    @property
    def is_power(self) -> bool:
        """Whether it is one variable times itself."""
        return len({*self.numbers}) == 1 < len(self.numbers)

    @property
    def loose(self) -> bool:
        return any(number.loose for number in self.numbers)


Sum: TypeAlias = dict[Product, Tree]
ONE = Product()


class Algebra:
    """Multiplies sums. Factors keep the order of first use, so that a rule has one graph."""

    def __init__(self) -> None:
        self._order: dict[Node | Number, int] = {}

    def product(self, a: Product, b: Product) -> Product | None:
        """Multiply two products. The result is None if it is always 0."""

        def order(factor: Node | Number) -> int:
            return self._order.setdefault(factor, len(self._order))

        gates = dict.fromkeys(a.gates + b.gates)
        if any(~gate in gates for gate in gates):
            return None
        numbers = a.numbers + b.numbers
        limits.enforce(len(numbers), limits.RULE_FACTORS, "variables in one product")
        return Product(tuple(sorted(gates, key=order)), tuple(sorted(numbers, key=order)))

    def times(self, a: Sum, b: Sum) -> Sum:
        pairs = ((self.product(p, q), formula("*", a[p], b[q])) for p in a for q in b)
        return added({product: factor} for product, factor in pairs if product is not None)


def added(sums: Iterable[Mapping[Product, Tree]]) -> Sum:
    result: Sum = {}
    for each in sums:
        for product, factor in each.items():
            result[product] = formula("+", result.get(product, 0.0), factor)
        limits.enforce(len(result), limits.RULE_TERMS, "terms, with the brackets multiplied out,")
    for factor in result.values():
        _enforce_size(factor)
    return {product: factor for product, factor in result.items() if factor != 0.0}


def scaled(each: Sum, op: str, by: Tree) -> Sum:
    return added([{product: formula(op, factor, by) for product, factor in each.items()}])


def negated(each: Sum) -> Sum:
    return {product: formula("-", 0.0, factor) for product, factor in each.items()}


def gated(node: Node) -> Sum:
    return added([{ONE: float(node.low)}]) if node.op == "constant" else {Product((node,)): 1.0}


def can_cancel(each: Sum) -> bool:
    """Whether a term with a variable can count together with another term."""
    return any(
        (a.numbers or b.numbers) and {~gate for gate in a.gates}.isdisjoint(b.gates)
        for a, b in combinations(each, 2)
    )


def is_built_in(each: Sum) -> bool:
    """Whether all its factors are plain numbers, so that it loads no constant at run time."""
    return all(isinstance(factor, float) for factor in each.values())


def largest(each: Sum) -> Tree:
    """A formula that bounds the size of a sum."""
    bound: Tree = 0.0
    for product, factor in each.items():
        bound = formula("+", bound, formula("*", formula("abs", factor), product.size))
    return bound


def _enforce_size(factor: Tree) -> None:
    parts = [factor]
    for part in parts:
        parts += part[1:] if isinstance(part, tuple) else ()
        limits.enforce(len(parts), limits.RULE_FORMULA, "operations on the constants of one term")
