"""The Boolean expressions of Liberty files, evaluated on many cycles at once."""

import re
from collections.abc import Callable
from functools import cache
from operator import and_, or_, xor

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError

Cycles = NDArray[np.uint64]  # the last axis holds a bit for each clock cycle
Condition = Callable[[Callable[[str], Cycles]], Cycles]  # given the values of a pin by its name

NEVER, ALWAYS = np.zeros(1, np.uint64), ~np.zeros(1, np.uint64)

_NAME = r"[A-Za-z_]\w*(?:\[\d+\])?"
# From the loosest to the tightest. Two terms side by side are also an AND.
_OPERATORS = (("+", "|"), or_), (("*", "&"), and_), (("^",), xor)


@cache
def condition(text: str) -> Condition:
    """Parse a `function` or a `when`. Raises InputError if it is neither."""
    tokens = ["", *reversed(re.findall(rf"{_NAME}|[^\s\\]", text))]
    try:
        parsed = _chain(tokens, 0)
        if tokens == [""]:
            return parsed
    except (ValueError, RecursionError):
        pass
    raise InputError(f"{text[:80]!r} is not a Boolean expression")


def _chain(tokens: list[str], level: int) -> Condition:
    if level == len(_OPERATORS):
        return _term(tokens)
    signs, combine = _OPERATORS[level]
    left = _chain(tokens, level + 1)
    if tokens[-1] in signs:
        tokens.pop()
    elif combine is not and_ or not re.match(r"[\w(!]", tokens[-1]):
        return left
    right = _chain(tokens, level)
    return lambda pin: combine(left(pin), right(pin))


def _term(tokens: list[str]) -> Condition:
    token = tokens.pop()
    if token == "!":
        term = _inverse(_term(tokens))
    elif token == "(":
        term = _chain(tokens, 0)
        if tokens.pop() != ")":
            raise ValueError
    elif token in ("0", "1") or re.fullmatch(_NAME, token):
        term = _operand(token)
    else:
        raise ValueError
    while tokens[-1] == "'":
        tokens.pop()
        term = _inverse(term)
    return term


def _operand(token: str) -> Condition:
    return lambda pin: NEVER if token == "0" else ALWAYS if token == "1" else pin(token)


def _inverse(term: Condition) -> Condition:
    return lambda pin: ~term(pin)
