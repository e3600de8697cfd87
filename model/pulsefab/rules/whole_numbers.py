"""Operations on whole numbers that are made of the graph's own, so that no back end needs more."""

from .graph import Node, clip, constant, where
from .operations import Span

_LONGEST_BY_PRODUCT = 62  # bits of a dividend whose product with a reciprocal fits a graph


def wrapped(value: Node, span: Span) -> Node:
    """Keep the low bits of `value`, as a word of `span`, which is a power of two long."""
    low, high = span
    if low <= value.low and value.high <= high:
        return value
    return (value - low & high - low) + low


def fitted(value: Node, span: Span, wraps: bool) -> Node:
    """What a word of `span` makes of `value`: it wraps, or else saturates."""
    return wrapped(value, span) if wraps else clip(value, span)


def divided(dividend: Node, divisor: Node) -> tuple[Node, Node]:
    """Python's `divmod`. With a divisor of 0 the results have no meaning."""
    negative, size = divisor < 0, abs(divisor)
    dividend = where(negative, -dividend, dividend)
    by_product = size.op == "constant" and dividend.bits < _LONGEST_BY_PRODUCT
    if size.op == "constant" and size.low.bit_count() == 1:
        quotient, rest = dividend >> size.low.bit_length() - 1, dividend
    else:
        quotient, rest = (_by_reciprocal if by_product else _long_division)(dividend, size)
    rest &= _mask(size.high - 1)
    return quotient, where(negative, -rest, rest)


def _by_reciprocal(dividend: Node, divisor: Node) -> tuple[Node, Node]:
    """Granlund and Montgomery's division by a product, once the dividend is made positive."""
    size = divisor.low
    offset = -(min(dividend.low, 0) // size)
    raised = dividend + offset * size
    places = raised.bits + size.bit_length()
    quotient = (raised * -(-(2**places) // size) >> places) - offset
    return quotient, dividend - quotient * size


def _long_division(dividend: Node, divisor: Node) -> tuple[Node, Node]:
    """Divide a bit at a time, which a pipeline can cut anywhere."""
    negative = dividend < 0  # then a // d is -1 - (-1 - a) // d
    top = max(dividend.high, ~dividend.low)
    positive = where(negative, -1 - dividend, dividend) & _mask(top)
    quotient = rest = constant(0)
    for bit in reversed(range(top.bit_length())):
        rest = rest << 1 | positive >> bit & 1
        fits = rest >= divisor
        rest = where(fits, rest - divisor, rest) & _mask(min(rest.high, divisor.high - 1))
        quotient = quotient << 1 | fits
    return where(negative, -1 - quotient, quotient), where(negative, divisor - 1 - rest, rest)


def _mask(largest: int) -> int:
    return 2 ** max(largest, 0).bit_length() - 1
