"""The text of an integer rule as trees, whose numbers are Python's integers."""

import ast
from collections.abc import Collection, Mapping

from pulsefab import limits
from pulsefab.errors import InputError, unknown

from .parser import CHOICES, HIGHEST_POWER, SYMBOLS, Parser, Tree, names_in

_BITWISE: dict[type, str] = {
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
}
_FUNCTIONS = CHOICES | {"sign": (1, 1), "wrap": (2, 2), "saturate": (2, 2)}


class IntegerParser(Parser):
    """A `Parser` for whole numbers. `plain` constants and `tables` go into the trees."""

    functions = _FUNCTIONS
    changes = ("+", "-", "*", "//", "%", *_BITWISE.values())
    has_time = False

    def __init__(
        self,
        constants: Collection[str],
        state: Collection[str],
        reads: Collection[str],
        *,
        has_target: bool,
        plain: Mapping[str, int],
        tables: Mapping[str, tuple[int, ...]],
    ) -> None:
        super().__init__([*constants, *plain, *tables], state, reads, has_target=has_target)
        self._plain, self._tables = plain, tables

    def _number(self, value: float) -> Tree:
        if isinstance(value, float) and not value.is_integer():
            raise InputError(f"has the fraction {value:g}; an integer rule has whole numbers only")
        if int(value).bit_length() > limits.RULE_BITS:
            raise InputError(f"has a number of over {limits.RULE_BITS} bits")
        return int(value)

    def _name(self, name: str) -> Tree:
        if name in self._tables:
            raise InputError(f"{name} is a table, so is read as {name}[i]")
        return self._plain[name] if name in self._plain else super()._name(name)

    def _not_yet_set(self, name: str) -> Tree:
        raise InputError(f"may read the temporary {name!r} before it is set in this tick")

    def _tree(self, node: ast.expr) -> Tree:
        match node:
            case ast.UnaryOp(ast.Invert(), operand):
                return "-", -1, self._tree(operand)
            case ast.BinOp(_, ast.Div(), _):
                raise InputError("has /, which gives a fraction; // and >> round down")
            case ast.Subscript(ast.Name(name), index):
                if name not in self._tables:
                    raise unknown("table", name, self._tables)
                return "[]", self._tree(index), *self._tables[name]
            case ast.BinOp(left, op, right) if symbol := (SYMBOLS | _BITWISE).get(type(op)):
                return self._operation(symbol, self._tree(left), self._tree(right))
        return super()._tree(node)

    def _operation(self, symbol: str, left: Tree, right: Tree) -> Tree:
        changing = names_in(right).difference(self._constants)
        if symbol in ("//", "%") and changing:
            raise InputError(
                f"divides by {min(changing)!r}, which changes during a run; only a constant may "
                "be a divisor"
            )
        return symbol, left, right

    def _power(self, base: Tree, power: Tree) -> Tree:
        if isinstance(base, int) and isinstance(power, int) and 0 <= power <= limits.RULE_BITS:
            return self._number(base**power)
        if power in range(1, HIGHEST_POWER + 1):
            return self._short_power(base, power)
        raise InputError(
            f"a power must be a plain number from 1 to {HIGHEST_POWER}; 2**n is written 1 << n"
        )
