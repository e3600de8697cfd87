"""Trees of constants alone, which the compiler works out for each device."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.values import Floats

from .parser import DRAW, Tree


def mantissa_rounded(value: ArrayLike, bits: float | Floats) -> Floats:
    """Round `value` to a signed mantissa of `bits` times any power of two."""
    part, exponent = np.frexp(value)
    return np.ldexp(np.rint(np.ldexp(part, int(bits) - 1)), exponent - int(bits) + 1)


def _matched(value: Floats, slope: Floats, bits: Floats) -> Floats:
    """Make `value` wrong by the same share as a mantissa of `bits` makes `slope`."""
    return value * np.where(slope == 0, 1, mantissa_rounded(slope, bits) / slope)


def _power_above(value: ArrayLike) -> Floats:
    return np.ldexp(1.0, np.frexp(value)[1])


FORMULAS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "where": np.where,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "exprel": lambda x: np.where(x == 0, 1, np.expm1(x) / x),
    "sin": np.sin,
    "cos": np.cos,
    "poisson": lambda mean, draw: mean,  # on average
    # These two are the compiler's own.
    "matched": _matched,
    "power_above": _power_above,
}


def evaluate(tree: Tree, values: Mapping[str, ArrayLike]) -> Floats:
    """Evaluate a formula. The result is not finite where the formula has no value."""

    def value(part: Tree) -> Floats:
        if isinstance(part, tuple):
            return np.asarray(FORMULAS[part[0]](*map(value, part[1:])), float)
        return np.asarray(values[part] if isinstance(part, str) else part, float)

    with np.errstate(all="ignore"):
        return value(tree)


def formula(op: str, *args: Tree) -> Tree:
    """Build the tree of `op`, or something simpler with its value."""
    if all(isinstance(arg, float) for arg in args):
        return float(evaluate((op, *args), {}))
    a, b = args[0], args[-1]
    if (op in ("+", "-") and b == 0.0) or (op in ("*", "/") and b == 1.0):
        return a
    if (op == "+" and a == 0.0) or (op == "*" and a == 1.0):
        return b
    if op == "*" and -1.0 in (a, b):
        return "-", 0.0, b if a == -1.0 else a
    if op == "-" and a == 0.0 and isinstance(b, tuple) and b[:2] == ("-", 0.0):
        return b[2]
    return 0.0 if (op in ("*", "/") and a == 0.0) or (op == "*" and b == 0.0) else (op, *args)


def folded(tree: Tree) -> Tree:
    """A tree of constants as a formula, in which plain numbers are worked out."""
    return formula(tree[0], *map(folded, tree[1:])) if isinstance(tree, tuple) else tree


def plain_part(tree: Tree) -> tuple[float, Tree]:
    """Split a formula into a plain number and the formula that it multiplies."""
    if isinstance(tree, float):
        return tree, 1.0
    if isinstance(tree, tuple) and tree[:2] == ("-", 0.0):
        number, rest = plain_part(tree[2])
        return -number, rest
    if isinstance(tree, tuple) and tree[0] in ("*", "/"):
        numbers, rests = zip(*map(plain_part, tree[1:]), strict=True)
        return formula(tree[0], *numbers), formula(tree[0], *rests)
    return 1.0, tree


def written(tree: Tree, binding: int = 0) -> str:
    """A tree as text, as a user would write it."""
    if not isinstance(tree, tuple):
        text = f"{tree:.12g}" if isinstance(tree, float) else str(tree).partition(DRAW)[0]
        return f"({text})" if binding > 4 and text[0] == "-" else text
    op, *args = tree
    if op == "-" and args[0] == 0.0:
        return f"(-{written(args[1], 3)})" if binding > 2 else f"-{written(args[1], 3)}"
    if op in ("[]", "poisson"):
        return ("table[{}]" if op == "[]" else "poisson({})").format(written(args[0]))
    if op.isidentifier() and op not in ("and", "or"):
        return f"{op}({', '.join(map(written, args))})"
    own = {"+": 2, "-": 2, "*": 3, "/": 3, "//": 3, "%": 3, "**": 4}.get(op, 1)
    text = f"{written(args[0], own + (own in (1, 4)))} {op} {written(args[1], own + 1)}"
    return f"({text})" if own < binding else text
