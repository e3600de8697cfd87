"""The functions of rules in physical units: which trees have them, and where they are defined."""

from collections.abc import Callable, Collection, Iterator
from math import inf
from typing import NamedTuple

from pulsefab.errors import InputError

from ..draws import LARGEST_MEAN
from ..elementary import ANGLE_LIMIT, EXP_LIMIT, FUNCTIONS
from ..graph import Node, any_of, constant, where
from .parser import Tree, names_in

Varies = Callable[[Tree], bool]  # whether a tree has anything that changes during a run

CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "and", "or")
_IN_FORMAT_2 = ("exp", "log", "/", "**")  # which took constants only


class Domain(NamedTuple):
    """The arguments that a function takes. It holds any other to the nearest end."""

    low: float
    high: float
    has_low: bool = True
    has_high: bool = False

    def __str__(self) -> str:
        low = f"{'from' if self.has_low else 'above'} {self.low:,.0f}" * (self.low > -inf)
        high = f"{'up to' if self.has_high else 'below'} {self.high:,.0f}" * (self.high < inf)
        return " and ".join(filter(None, (low, high))) or "of any size"


DOMAINS = {
    **dict.fromkeys(("exp", "exprel"), Domain(-inf, EXP_LIMIT)),
    "log": Domain(0, inf, has_low=False),
    "sqrt": Domain(0, inf),
    "tanh": Domain(-inf, inf),
    **dict.fromkeys(("sin", "cos"), Domain(-ANGLE_LIMIT, ANGLE_LIMIT, has_low=False)),
    "poisson": Domain(0, LARGEST_MEAN, has_high=True),
}


def parts_of(tree: Tree) -> Iterator[Tree]:
    """The tree and all that are within it."""
    yield tree
    for arg in tree[1:] if isinstance(tree, tuple) else ():
        yield from parts_of(arg)


def is_call(tree: Tree, varies: Varies) -> bool:
    """Whether its last operation is a function of a variable, a power of one, or a quotient."""
    if not isinstance(tree, tuple) or tree[0] not in (*DOMAINS, "**", "/"):
        return False
    return varies(tree[2] if tree[0] == "/" else tree)


def is_polynomial(tree: Tree, varies: Varies) -> bool:
    """Whether it has no such call. A condition is a plain flag, and a count a plain number."""
    if not isinstance(tree, tuple) or tree[0] in (*CONDITIONS, "poisson"):
        return True
    values = tree[2:] if tree[0] == "where" else tree[1:]
    return not is_call(tree, varies) and all(is_polynomial(each, varies) for each in values)


def needs_format_3(tree: Tree, varies: Varies) -> bool:
    return any(
        is_call(part, varies) or (part[0] in FUNCTIONS and part[0] not in _IN_FORMAT_2)
        for part in parts_of(tree)
        if isinstance(part, tuple)
    )


def with_constant_powers(tree: Tree, constants: Collection[str]) -> Tree:
    """Write ``2**x`` by exp. Raises InputError where else a variable stands for a constant."""
    if not isinstance(tree, tuple):
        return tree
    op, *args = tree[0], *(with_constant_powers(arg, constants) for arg in tree[1:])
    if op not in ("//", "%", "**"):
        return op, *args
    left, right = (sorted(names_in(arg).difference(constants)) for arg in args)
    if op != "**" and (changing := left + right):
        raise InputError(
            f"takes {op} of {changing[0]!r}, which changes during a run; {op} is for constants only"
        )
    if left and right:
        raise InputError(
            f"has {left[0]!r} to the power of {right[0]!r}, and both change during a run; "
            "write x**y as exp(y * log(x))"
        )
    return ("exp", ("*", ("log", args[0]), args[1])) if right else (op, *args)


def out_of_domain(
    tree: Tree, varies: Varies, truth: Callable[[Tree], Node], own: Callable[[Tree], Node]
) -> Node:
    """Whether a call whose value counts has an argument outside its domain, as `own` says of it.

    So ``where(x > 0, log(x), 0)`` and ``x > 0 and log(x) > 1`` never do.
    """
    if not isinstance(tree, tuple):
        return constant(0)
    first, *others = (out_of_domain(arg, varies, truth, own) for arg in tree[1:])
    if tree[0] in ("where", "and", "or") and any(each.high for each in others):
        never = constant(0)
        arms = {"where": others, "and": [*others, never], "or": [never, *others]}[tree[0]]
        return first | where(truth(tree[1]), *arms)
    return any_of([first, *others, own(tree) if is_call(tree, varies) else 0])
