"""The operations that a graph is made of: one row for each, with all that is common knowledge.

A back end has a case for each row, and says so with `for_each_operation`.
"""

import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

Span: TypeAlias = tuple[int, int]
Case = TypeVar("Case")

STAGE_LEVELS = 7.0  # levels of logic between two registers; about 75 MHz on an ECP5


class Operand(Protocol):
    """An argument, as far as it is known before a run. A constant has equal bounds."""

    low: int
    high: int

    @property
    def bits(self) -> int: ...


class Operation(NamedTuple):
    """One kind of step in a graph.

    Attributes:
        value: Its result on Python's integers, which is its definition.
        bounds: The least and the greatest result for its operands.
        delay: The levels of logic that it takes for its operands.
        text: How `rule show` prints it. `entries` are all its operands but the first.
        gives_flag: Whether its result is 0 or 1 even for real operands.
        compares: The pairs of operands whose order decides its result.
    """

    value: Callable[..., int]
    bounds: Callable[..., Span]
    delay: Callable[..., float]
    text: str
    gives_flag: bool = False
    compares: tuple[tuple[int, int], ...] = ()


def span_bits(low: int, high: int) -> int:
    """The width of a word that holds `low` to `high`, which has a sign bit if `low` is negative."""
    if low >= 0:
        return max(1, high.bit_length())
    return 1 + max((~low).bit_length(), max(high, 0).bit_length())


def is_boundary(number: int) -> bool:
    """Whether it is 0, or a power of two of either sign: then the high bits decide a comparison."""
    return abs(number).bit_count() <= 1


def _monotone(
    value: Callable[[int, int], int],
    delay: Callable[..., float],
    text: str,
    *,
    gives_flag: bool = False,
    compares: tuple[tuple[int, int], ...] = (),
) -> Operation:
    """An operation that rises or falls with each of two operands, so is extreme at corners."""

    def bounds(a: Operand, b: Operand) -> Span:
        corners = [value(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
        return min(corners), max(corners)

    return Operation(value, bounds, delay, text, gives_flag, compares)


def _clip(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


def _clip_bounds(value: Operand, low: Operand, high: Operand) -> Span:
    return _clip(value.low, low.low, high.low), _clip(value.high, low.high, high.high)


def _where_bounds(condition: Operand, a: Operand, b: Operand) -> Span:
    return min(a.low, b.low), max(a.high, b.high)


def _abs_bounds(a: Operand) -> Span:
    return max(0, a.low, -a.high), max(-a.low, a.high)


def _equal_bounds(a: Operand, b: Operand) -> Span:
    return 0, int(a.low <= b.high and b.low <= a.high)


def _whole_word(a: Operand, b: Operand) -> Span:
    """The span of the word that holds both operands."""
    low = min(a.low, b.low)
    bits = span_bits(low, max(a.high, b.high))
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if low < 0 else (0, 2**bits - 1)


def _and_bounds(a: Operand, b: Operand) -> Span:
    masks = [each.high for each in (a, b) if each.low >= 0]
    return (0, min(masks)) if masks else _whole_word(a, b)


def _or_bounds(a: Operand, b: Operand) -> Span:
    flags = all(each.low >= 0 and each.high <= 1 for each in (a, b))
    return (a.low | b.low, a.high | b.high) if flags else _whole_word(a, b)


def _lookup(index: int, *entries: int) -> int:
    return entries[_clip(index, 0, len(entries) - 1)]


def _lookup_bounds(index: Operand, *entries: Operand) -> Span:
    first, last = (_clip(end, 0, len(entries) - 1) for end in (index.low, index.high))
    reached = entries[first : last + 1]
    return min(each.low for each in reached), max(each.high for each in reached)


def _constants(*operands: Operand) -> list[int]:
    return [each.low for each in operands if each.low == each.high]


def _wiring(*operands: Operand) -> float:
    return 0


def _carry_chain(*operands: Operand) -> float:
    return min(2 + max(each.bits for each in operands) / 20, STAGE_LEVELS - 2)


def _comparator(*operands: Operand) -> float:
    known = _constants(*operands)
    easy = known and all(is_boundary(each) or is_boundary(each + 1) for each in known)
    return 1.5 if easy else _carry_chain(*operands)


def _choice(*operands: Operand) -> float:
    return 1 + _comparator(*operands)


def _multiplier(*operands: Operand) -> float:
    """A product's delay: a whole stage, with registers on both sides. A flag only selects."""
    return 1 if any((each.low, each.high) == (0, 1) for each in operands) else STAGE_LEVELS


def _shifter(value: Operand, places: Operand) -> float:
    return 0 if _constants(value, places) else min(1 + 0.75 * places.bits, STAGE_LEVELS)


def _gates(*operands: Operand) -> float:
    return 0 if _constants(*operands) else 0.5


def _rom(index: Operand, *entries: Operand) -> float:
    return min(_choice(index) + len(entries).bit_length() / 2, STAGE_LEVELS)


_FIRST_TWO = ((0, 1),)

# The names are those of stored graphs.
OPERATIONS: dict[str, Operation] = {
    "add": _monotone(operator.add, _carry_chain, "{} + {}"),
    "sub": _monotone(operator.sub, _carry_chain, "{} - {}"),
    "mul": _monotone(operator.mul, _multiplier, "{} * {}"),
    "shl": _monotone(operator.lshift, _shifter, "{} << {}"),
    "shr": _monotone(operator.rshift, _shifter, "{} >> {}"),
    "and": Operation(operator.and_, _and_bounds, _gates, "{} & {}"),
    "or": Operation(operator.or_, _or_bounds, _gates, "{} | {}"),
    "xor": Operation(operator.xor, _whole_word, _gates, "{} ^ {}"),
    "less": _monotone(
        lambda a, b: int(a < b), _comparator, "{} < {}", gives_flag=True, compares=_FIRST_TWO
    ),
    "equal": Operation(
        lambda a, b: int(a == b), _equal_bounds, lambda *_: 1.5, "{} == {}", gives_flag=True
    ),
    "where": Operation(lambda c, a, b: a if c else b, _where_bounds, lambda *_: 1, "{} ? {} : {}"),
    "min": _monotone(min, _choice, "min({}, {})", compares=_FIRST_TWO),
    "max": _monotone(max, _choice, "max({}, {})", compares=_FIRST_TWO),
    "abs": Operation(abs, _abs_bounds, _choice, "abs({})"),
    "clip": Operation(_clip, _clip_bounds, _choice, "clip({}, {}, {})", compares=((0, 1), (2, 0))),
    # The entry at an index, which is held to the list. The entries are constants.
    "lookup": Operation(_lookup, _lookup_bounds, _rom, "[{entries}][{}]"),
    # A promise that the value keeps to these ends, which narrows its word.
    "within": Operation(lambda value, low, high: value, _clip_bounds, _wiring, "{}"),
}


def for_each_operation(back_end: str, cases: Mapping[str, Case]) -> Mapping[str, Case]:
    """Return a back end's `cases`, or fail its import unless there is one for each operation."""
    if odd := sorted(cases.keys() ^ OPERATIONS.keys()):
        raise ImportError(f"{back_end} and the table of operations disagree on {', '.join(odd)}")
    return cases
