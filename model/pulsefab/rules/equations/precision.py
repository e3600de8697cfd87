"""How many bits a product keeps, and the error that this leaves.

A graph cannot depend on the constants, so its widths are chosen for constants of ordinary size.
The error is kept as a formula, which the compiler checks against the real ones.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .fixed import WORD_BITS
from .formulas import formula
from .parser import Tree
from .sums import Number

LONG_BITS = 63  # so that a product of two such words fits 128 bits
TOLERANCE = 2.0**-20  # of a range: the most that dropped bits may cost without a warning
_TIME = 16.0  # an ordinary time constant, and the ticks in an ordinary ms


class Multiplied(NamedTuple):
    """A product of variables, and a formula that bounds how far it is from the exact one."""

    number: Number
    error: Tree


def multiplied(factors: Sequence[Multiplied], *, short: bool = False) -> Multiplied:
    """The product in its top `LONG_BITS`; if `short`, in one word, from operands a bit less."""
    operand_bits, bits = (WORD_BITS - 1, WORD_BITS) if short else (LONG_BITS, LONG_BITS)
    product, *others = factors
    for other in others:
        (a, a_error), (b, b_error) = _cut(product, operand_bits), _cut(other, operand_bits)
        error = formula("+", formula("*", a_error, b.size), formula("*", b_error, a.size))
        product = _cut(Multiplied(Number(a.node * b.node, a.fraction + b.fraction), error), bits)
    return product


def narrowed(number: Number, bits: int) -> Number:
    """Drop a number's low bits until it fits a signed word of `bits`."""
    node = number.node
    dropped = max(0, node.bits + (not node.signed) - bits)
    return Number(node >> dropped, number.fraction - dropped, number.loose)


def _cut(given: Multiplied, bits: int) -> Multiplied:
    kept = narrowed(given.number, bits)
    lost = kept.step if kept.fraction < given.number.fraction else 0.0
    return Multiplied(kept, formula("+", given.error, lost))


def ordinary_size(tree: Tree, known: Mapping[str, float]) -> float:
    """The size of a formula if each constant that is not `known` is 1, or as a divisor a time."""
    if not isinstance(tree, tuple):
        return abs(tree) if isinstance(tree, float) else {"dt": 1 / _TIME, **known}.get(tree, 1.0)
    op, sizes = tree[0], [ordinary_size(arg, known) for arg in tree[1:]]
    if op == "/":
        plain = isinstance(tree[2], float)
        return sizes[0] / ((sizes[1] or 1.0) if plain else 1.0 if tree[2] == "dt" else _TIME)
    if op == "*":
        return math.prod(sizes)
    if op in ("+", "-", "min", "max"):
        return max(sizes)
    return sizes[0] if op in ("abs", "matched", "power_above") else 1.0
