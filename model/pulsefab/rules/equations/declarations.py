"""What a rule declares: its variables, and for an integer rule the bits of all that it reads."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, cast

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.values import Floats, reals, refuse, whole

from ..formats import signed_range, unsigned_range

DEFAULT_BITS = 32
SMALLEST, LARGEST = 1e-9, 1e9  # of the size of a variable's range
OVERFLOWS = ("saturate", "wrap")

# The keys that each kind of an integer rule's words takes, beside bits and signed.
_WORD_KEYS = {
    "state": ("overflow", "initial"),
    "constants": ("value",),
    "inputs": ("overflow",),
    "target": (),
}
# Hints for a key of the other arithmetic, by whether this rule is in physical units.
_OTHER_ARITHMETIC = {
    ("range", False): "; in an integer rule the bits give the range",
    **{(key, True): '; it needs arithmetic = "integer"' for key in ("signed", "overflow")},
}


class Variable(NamedTuple):
    """A word of a rule. `initial` is where a variable starts, or a constant's default."""

    low: float
    high: float
    bits: int
    initial: float = 0
    wraps: bool = False

    @property
    def span(self) -> tuple[int, int]:
        """The ends of a word of an integer rule."""
        return int(self.low), int(self.high)

    def check(self, name: str, value: Floats, *, integer: bool) -> None:
        """Refuse values that it cannot hold."""
        outside = (value < self.low) | (value > self.high)
        if not integer:
            refuse(name, value, outside, f"is outside the range {self.low:g} to {self.high:g}")
            return
        refuse(name, value, value != np.floor(value), "is not a whole number")
        bits = f"{self.bits} {'signed' if self.low else 'unsigned'} bits"
        refuse(name, value, outside, "does not fit its {}, {} to {}".format(bits, *self.span))


# What an integer rule reads where it declares no bits.
WIDEST_WORD = Variable(*signed_range(DEFAULT_BITS), DEFAULT_BITS)


def named_table(key: str, table: object) -> Mapping[str, object]:
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"{key} must be a table of names, not {type(table).__name__}")
    return table or {}


def real_constant(name: str, value: object) -> float:
    """Read `constants.NAME` of a rule in physical units."""
    if isinstance(value, Mapping):
        raise InputError(f'constants.{name}: has bits, which need arithmetic = "integer"')
    return float(reals(f"constants.{name}", cast(float, value)))


def real_variable(name: str, table: object) -> Variable:
    """Read `state.NAME` of a rule in physical units."""
    with located(f"state.{name}"):
        given = _with_keys(table, ("range", "bits", "initial"))
        ends = reals("range", given["range"], (2,))
        if not ends.ndim or not ends[0] < ends[1] or not SMALLEST <= np.abs(ends).max() <= LARGEST:
            raise InputError(
                f"range must be [lowest, highest], of a size from 1e-9 to 1e9, not {given['range']}"
            )
        bits = whole("bits", given.get("bits", DEFAULT_BITS), 1 + (ends[0] < 0), DEFAULT_BITS)
        initial = reals("initial", given.get("initial", 0))
        variable = Variable(float(ends[0]), float(ends[1]), bits, float(initial))
        variable.check("initial", initial, integer=False)
    return variable


def integer_word(key: str, name: str, table: object) -> Variable:
    """Read the word `name` under `key` of an integer rule."""
    with located(f"{key}.{name}"):
        given = _with_keys(table, ("bits", "signed", *_WORD_KEYS[key]))
        bits, signed = whole("bits", given["bits"], 1, DEFAULT_BITS), given.get("signed", True)
        if not isinstance(signed, bool):
            raise InputError(f"signed must be true or false, not {signed!r}")
        if (overflow := given.get("overflow", OVERFLOWS[0])) not in OVERFLOWS:
            raise unknown("overflow", overflow, OVERFLOWS)
        start = "value" if key == "constants" else "initial"
        if start == "value" and start not in given:
            raise InputError("value is missing; it is the default, which a use may override")
        value = reals(start, given.get(start, 0))
        low, high = (signed_range if signed else unsigned_range)(bits)
        word = Variable(low, high, bits, int(value), overflow == "wrap")
        word.check(start, value, integer=True)
    return word


def word_table(key: str, word: Variable) -> dict[str, object]:
    """The table that `integer_word` reads."""
    optional = {"overflow": OVERFLOWS[word.wraps], "initial": word.initial, "value": word.initial}
    return {"bits": word.bits, "signed": word.low < 0} | {k: optional[k] for k in _WORD_KEYS[key]}


def plain_integer(name: str, value: object) -> int:
    """Read a number that is built into an integer rule."""
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    limits.enforce(number.bit_length(), limits.RULE_BITS, f"bits in {name}")
    return number


def lookup_table(name: str, entries: object) -> tuple[int, ...]:
    """Read `tables.NAME`."""
    if not isinstance(entries, list | tuple | np.ndarray) or not len(entries):
        raise InputError(f"tables.{name} must be a list of one or more whole numbers")
    limits.enforce(len(entries), limits.RULE_TABLE, f"entries in tables.{name}")
    return tuple(plain_integer(f"tables.{name}[{n}]", each) for n, each in enumerate(entries))


def _with_keys(table: object, known: Collection[str]) -> Mapping[str, Floats]:
    """Check a table's keys, of which it needs the first."""
    given = named_table("it", table)
    for key in given.keys() - set(known):
        hint = _OTHER_ARITHMETIC.get((key, "range" in known), "")
        raise InputError(f"{unknown('key', key, known)}{hint}")
    if (needed := next(iter(known))) not in given:
        raise InputError(f"{needed} is missing")
    return given  # type: ignore[return-value]
