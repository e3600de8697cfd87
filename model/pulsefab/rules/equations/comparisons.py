"""Comparisons as integer nodes, made so that a tie stays a tie.

A constant is rounded to the grid of the variable that it is compared with, just as that variable
would store it. So each comparison is first brought as near as it can be to ``variable < constant``.
"""

import math
from collections.abc import Collection, Set
from functools import reduce
from typing import NamedTuple

from ..graph import Node, constant, equal, where
from .fixed import WORD_BITS
from .formulas import formula, mantissa_rounded, plain_part
from .parser import Tree, names_in, replaced
from .precision import TOLERANCE
from .sums import ONE, Number, Product, Sum, is_built_in, largest
from .words import Words

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
POTENTIAL_STEP = "potential step"  # a constant of each synapse: one step of its target's potential

_MOST_CASES = 24
_SHORT_BITS, _LONG_BITS = WORD_BITS + 2, 60  # of a side whose factors are plain numbers
_LINEAR_FRACTION, _PRODUCT_FRACTION = 38, 60  # of a difference whose factors are loaded
_FLAG_FRACTION = 16


class Choice(NamedTuple):
    """An expression as two simpler ones: `then` where `test` holds, and `otherwise` elsewhere."""

    test: Tree
    then: Tree
    otherwise: Tree


def first_choice(tree: Tree, varying: Set[str], flags: Collection[str]) -> Choice | None:
    """Take apart one min, max, abs, where or condition in `tree`. An innermost one goes first."""

    def find(part: Tree) -> tuple[Tree, Choice] | None:
        if not isinstance(part, tuple):
            return (part, Choice(part, 1.0, 0.0)) if part in flags else None
        if names_in(part).isdisjoint(varying):
            return None
        op, a, b = part[0], part[1], part[-1]
        if op in (*COMPARISONS, "and", "or"):
            return part, Choice(part, 1.0, 0.0)
        if op == "where":
            return part, Choice(*part[1:])
        if inner := next(filter(None, map(find, part[1:])), None):
            return inner
        if op == "abs":
            return part, Choice(("<", a, 0.0), ("-", 0.0, a), a)
        if op in ("min", "max"):
            return part, Choice(("<" if op == "min" else ">", a, b), a, b)
        return None

    if (found := find(tree)) is None:
        return None
    part, (test, *arms) = found
    return Choice(test, *(replaced(tree, part, arm) for arm in arms))


def has_few_cases(tree: Tree, varying: Set[str], flags: Collection[str]) -> bool:
    """Whether taking all its choices apart leaves few enough cases to compare each by itself."""
    cases = [tree]
    for case in cases:
        cases += (first_choice(case, varying, flags) or ())[1:]
        if len(cases) > 2 * _MOST_CASES:
            return False
    return True


def compared(words: Words, op: str, difference: Sum) -> Node:
    """Whether `difference` stands to 0 as `op` says."""
    a, b = _sides(words, difference)
    if op in ("==", "!="):
        return equal(a, b) if op == "==" else ~equal(a, b)
    return {"<": a.__lt__, "<=": a.__le__, ">": a.__gt__, ">=": a.__ge__}[op](b)


def on_one_grid(difference: Sum) -> bool:
    """Whether its gates leave the grid as it is, and add only whole steps of it."""
    if not any(product.gates for product in difference):
        return True
    varying = {product: factor for product, factor in difference.items() if product != ONE}
    # A power is compared by its root, which each case must take by itself.
    if any(product.is_power for product in varying) or not is_built_in(varying):
        return False
    steps = {
        product: abs(factor) * math.prod(number.step for number in product.numbers)
        for product, factor in varying.items()
        if product.numbers
    }
    step = min(steps.values(), default=2.0**-_FLAG_FRACTION)
    return _is_power_of_two(step) and all(
        max(steps.values()) == step if product.numbers else factor % step == 0
        for product, factor in varying.items()
        if product.gates
    )


def _sides(words: Words, difference: Sum) -> tuple[Node, Node]:
    """Two nodes that compare as `difference` does with 0."""
    parts = {product: plain_part(f) for product, f in difference.items() if product != ONE}
    shared = {rest for _, rest in parts.values()}
    # A synapse senses a potential without its low bits, so no grid would keep its ties.
    if len(shared) != 1 or (factor := shared.pop()) == POTENTIAL_STEP:
        return _scaled_difference(words, difference), constant(0)
    terms = {product: number for product, (number, _) in parts.items()}
    unit = 2 * abs(math.frexp(next(iter(terms.values())))[0])
    if unit > 1 and all(p.numbers and _is_power_of_two(f / unit) for p, f in terms.items()):
        terms = {product: number / unit for product, number in terms.items()}
        factor = formula("*", factor, unit)
    words.corrected |= factor != 1.0
    level = formula("-", 0.0, difference.get(ONE, 0.0))
    if isinstance(factor, float):
        level = formula("/", level, factor)
    else:  # a factor of 0 leaves only the level's sign to decide
        beyond, divided = formula("*", level, 1e100), formula("/", level, ("abs", factor))
        level = level if level == 0.0 else ("where", ("==", factor, 0.0), beyond, divided)
    (product, number), *others = terms.items()
    if not (others or product.gates) and product.is_power:
        words.corrected = True
        terms, level = _root(product.numbers, number, level)
    node, fraction, _ = _plain_sum(words, terms, level)
    if not isinstance(factor, float):
        positive, negative = (words.value((op, factor, 0.0), 0, (0, 1)) for op in "><")
        node = where(positive, node, where(negative, -node, 0))
    return node, words.value(level, fraction, (node.low - 1, node.high + 1), "level")


def _root(power: tuple[Number, ...], factor: float, level: Tree) -> tuple[Sum, Tree]:
    """The roots of ``factor * x**n`` and of `level`, which compare as they do."""
    x = power[0] if len(power) % 2 else power[0]._replace(node=abs(power[0].node))
    root = formula("**", formula("abs", formula("/", level, factor)), 1 / len(power))
    signed = formula("where", formula("<", level, 0.0), formula("-", 0.0, root), root)
    return {Product((), (x,)): math.copysign(1, factor)}, signed


def _plain_sum(words: Words, terms: Sum, level: Tree) -> Number:
    """A sum whose factors are plain numbers, in a short word if no variable loses a bit there."""
    exact = {product: words.fraction_of(product, factor) for product, factor in terms.items()}
    needed = max(
        exact[product]
        if not product.numbers or mantissa_rounded(factor, words.mantissa_bits) == factor
        else sum(each.fraction for each in product.numbers) - max(0, math.frexp(factor)[1])
        for product, factor in terms.items()
    )
    whole_bits = math.frexp(largest(terms))[1]
    long = needed + whole_bits > _SHORT_BITS
    words.corrected |= long
    fraction = min((_LONG_BITS if long else _SHORT_BITS) - whole_bits, max(exact.values()))
    node, _, error = words.summed(terms, fraction, _LONG_BITS + 2)
    if long:
        floors = sum(each > fraction for each in exact.values()) * 2.0**-fraction
        _check_error(words, formula("+", error, floors), terms | {ONE: level})
    if not any(product.numbers for product in terms):  # flags have no fraction bits
        return Number(node << _FLAG_FRACTION, fraction + _FLAG_FRACTION)
    return Number(node, fraction)


def _scaled_difference(words: Words, difference: Sum) -> Node:
    linear = all(len(product.numbers) < 2 for product in difference)
    words.corrected |= not linear
    fraction = _LINEAR_FRACTION if linear else _PRODUCT_FRACTION
    (node,), scale, error = words.alike([difference], fraction)
    _check_error(words, formula("*", error, scale), difference)
    return node


def _check_error(words: Words, error: Tree, difference: Sum) -> None:
    """Weigh a comparison's rounding against its largest term that surely nears its bound."""
    sure = [largest({p: f}) for p, f in difference.items() if len(p.numbers) < 2 and not p.loose]
    size = reduce(lambda a, b: formula("max", a, b), sure, 0.0)
    words.check_error(error, formula("*", size, TOLERANCE))


def _is_power_of_two(number: float) -> bool:
    return abs(math.frexp(number)[0]) == 0.5
