"""The text of a rule as trees. It is parsed by Python's grammar, and never evaluated."""

import ast
import math
import re
import warnings
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, TypeAlias

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown

# A number, a name, or a tuple of an operation and its arguments.
Tree: TypeAlias = Any

# Each function with its least and its most arguments.
FUNCTIONS = {
    "min": (2, 8),
    "max": (2, 8),
    "abs": (1, 1),
    "clip": (3, 3),
    "where": (3, 3),
    "exp": (1, 1),
    "log": (1, 1),
}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
_STATEMENT = re.compile(r"(?:d(\w+) */ *dt *=|(\w+) *([-+]?=))(?!=)(.*)")
_HIGHEST_POWER = 4


class Line(NamedTuple):
    """One statement, or one expression, which has no `target`."""

    place: str  # for messages: the key, the line's number and its text
    tree: Tree
    target: str = ""
    how: str = ""  # "=", "+=", "-=", or "d/dt"


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, tuple):
        return set().union(*map(names_in, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


class Parser:
    """Parses a rule's text, knowing its `constants`, its `state`, and what else it `reads`."""

    def __init__(
        self, constants: Collection[str], state: Collection[str], reads: Collection[str]
    ) -> None:
        self._state, self._varying = state, [*state, *reads]
        self._known = [*self._varying, *constants, "dt"]

    def statements(self, key: str, text: str, *, rates: bool = False) -> tuple[Line, ...]:
        lines: list[Line] = []
        for place, line in _lines(key, text):
            with located(place):
                match = _STATEMENT.fullmatch(line)
                if not match or (match[1] and not rates):
                    forms = "dx/dt = ..., " * rates + "x = ..., x += ... or x -= ..."
                    raise InputError(f"must be of the form {forms}")
                target, how = match[1] or match[2], match[3] or "d/dt"
                if target not in self._state:
                    raise unknown("state variable", target, self._state)
                if how == "d/dt" and any(each[2:] == (target, how) for each in lines):
                    raise InputError(f"d{target}/dt is given twice")
                lines.append(Line(place, self._parsed(match[4]), target, how))
        return tuple(lines)

    def expression(self, key: str, text: str) -> Line:
        """Parse one expression. A blank one is 0."""
        lines = list(_lines(key, text)) or [(key, "0")]
        if len(lines) > 1:
            raise InputError(f"{lines[1][0]}: {key} is one expression, on one line")
        with located(lines[0][0]):
            return Line(lines[0][0], self._parsed(lines[0][1]))

    def _parsed(self, text: str) -> Tree:
        try:
            with warnings.catch_warnings(action="ignore"):
                body = ast.parse(text.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError) as error:
            raise InputError(f"is no expression: {getattr(error, 'msg', error)}") from None
        parts = sum(isinstance(each, ast.expr) for each in ast.walk(body))
        limits.enforce(parts, limits.RULE_PARTS, "names, numbers and operations in one line")
        return self._tree(body)

    def _tree(self, node: ast.expr) -> Tree:
        match node:
            case ast.Constant(int() | float() as value):
                if abs(value) > 1e30 or math.isnan(value):
                    raise InputError("has a number beyond 1e30")
                return float(value)
            case ast.Name(name):
                if name not in self._known:
                    raise unknown("name", name, self._known)
                return name
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return "+" if isinstance(sign, ast.UAdd) else "-", 0.0, self._tree(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return "==", self._tree(operand), 0.0
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self._tree(left), self._tree(right))
            case ast.BinOp(left, op, right) if type(op) in _SYMBOLS:
                tree = _SYMBOLS[type(op)], self._tree(left), self._tree(right)
                if isinstance(op, ast.Div):
                    self._constant(tree[2], "divides by {}; only a constant may be a divisor")
                elif isinstance(op, ast.FloorDiv | ast.Mod):
                    self._constant(
                        tree, f"takes {tree[0]} of {{}}; {tree[0]} is for constants only"
                    )
                return tree
            case ast.BoolOp(op, values):
                return _chain(_SYMBOLS[type(op)], list(map(self._tree, values)))
            case ast.Compare(first, ops, others) if all(type(op) in _SYMBOLS for op in ops):
                sides = list(map(self._tree, [first, *others]))
                tests = [(_SYMBOLS[type(op)], *sides[n : n + 2]) for n, op in enumerate(ops)]
                return _chain("and", tests)
            case ast.Call(ast.Name(name), args, []):
                return self._call(name, args)
        hint = "; a power is written x**2" if "^" in ast.unparse(node) else ""
        raise InputError(f"{ast.unparse(node)[:40]!r} is not something that a rule can say{hint}")

    def _power(self, base: Tree, power: Tree) -> Tree:
        if power in range(1, _HIGHEST_POWER + 1) and _size(base) <= 24:
            return _chain("*", [base] * int(power))
        self._constant(
            tree := ("**", base, power),
            f"has {{}}, so a power must be a whole number up to {_HIGHEST_POWER}, of a short term",
        )
        return tree

    def _call(self, name: str, nodes: list[ast.expr]) -> Tree:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        fewest, most = FUNCTIONS[name]
        if not fewest <= len(nodes) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{name} takes {wanted} argument(s), not {len(nodes)}")
        args = list(map(self._tree, nodes))
        if name in ("exp", "log"):
            self._constant(args[0], f"takes {name} of {{}}; {name} is for constants only")
        if name == "clip":
            return "min", ("max", *args[:2]), args[2]
        return _chain(name, args) if name in ("min", "max") else (name, *args)

    def _constant(self, tree: Tree, complaint: str) -> None:
        for name in sorted(names_in(tree).intersection(self._varying)):
            raise InputError(complaint.format(f"{name!r}, which changes during a run"))


def _lines(key: str, text: str) -> Iterator[tuple[str, str]]:
    if not isinstance(text, str):
        raise InputError(f"{key} must be text, not {type(text).__name__}")
    lines = [(n, line.partition("#")[0].strip()) for n, line in enumerate(text.splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line]
    with located(key):
        limits.enforce(len(lines), limits.RULE_LINES, "lines")
    for number, line in lines:
        place = f"{key}, line {number} ({line[:57] + '...' * (len(line) > 57)!r})"
        with located(place):
            limits.enforce(len(line), limits.RULE_CHARACTERS, "characters")
        yield place, line


def _chain(op: str, args: list[Tree]) -> Tree:
    return args[0] if len(args) == 1 else (op, _chain(op, args[:-1]), args[-1])


def _size(tree: Tree) -> int:
    return 1 + sum(map(_size, tree[1:])) if isinstance(tree, tuple) else 1
