"""A rule's functions in floats, with the domains that they have in fixed point."""

import math
from collections.abc import Callable

from pulsefab.rules import draws
from pulsefab.rules.elementary import EXP_LIMIT, POWER_LIMIT
from pulsefab.rules.equations.functions import DOMAINS
from pulsefab.rules.graph import Node, any_of, equal, least, most, real_function, where

Real = Callable[[float], Node]  # makes an input that holds a number

_LARGEST = 2.0**POWER_LIMIT


def called(name: str, real: Real, x: Node, other: Node | None = None) -> tuple[Node, Node]:
    """The value of a call, and whether its argument `x` was outside the domain.

    `other` is the dividend of a quotient, the exponent of a power, or the counter of a draw.
    """
    if name in ("/", "**"):
        assert other is not None
        return (_quotient if name == "/" else _power)(real, x, other)
    domain, flags, held = DOMAINS[name], [], x
    if domain.low > -math.inf:
        low = real(domain.low)
        flags, held = [x < low if domain.has_low else x <= low], most(held, low)
    if domain.high < math.inf:
        high = real(domain.high)
        flags, held = [*flags, x > high if domain.has_high else x >= high], least(held, high)
    if name == "poisson":
        assert other is not None
        steps = held * real(2.0**draws.MEAN_FRACTION) + real(0.5)
        top = draws.LARGEST_MEAN << draws.MEAN_FRACTION
        value = draws.poisson(other, real_function("floor", steps, 0, top)) * real(1.0)
    elif name == "exprel":
        value = where(
            equal(x, 0), real(1.0), real_function("divide", real_function("expm1", held), x)
        )
    elif name == "log":
        value = where(flags[0], real(-EXP_LIMIT), real_function(name, held))
    else:
        value = real_function(name, most(held, real(-EXP_LIMIT)) if name == "exp" else held)
    return value, any_of(flags)


def _quotient(real: Real, divisor: Node, dividend: Node) -> tuple[Node, Node]:
    zero = equal(divisor, 0)
    return real_function("divide", dividend, where(zero, real(1 / _LARGEST), divisor)), zero


def _power(real: Real, x: Node, exponent: Node) -> tuple[Node, Node]:
    value, largest = real_function("pow", x, exponent), real(_LARGEST)
    no_root = ~equal(value, value)  # C gives what is not a number
    held = least(most(value, -largest), largest)
    return where(no_root, 0, held), no_root | ~(abs(value) < largest)
