"""The text of a rule as trees. It is parsed by Python's grammar, and never evaluated."""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, TypeAlias

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown

from ..elementary import FUNCTIONS

# A number, a name, or a tuple of an operation and its arguments.
Tree: TypeAlias = Any

# Each function with its least and its most arguments.
CHOICES = {"min": (2, 8), "max": (2, 8), "abs": (1, 1), "clip": (3, 3), "where": (3, 3)}
_DRAWS = {"random": (0, 0), "normal": (0, 0), "poisson": (1, 1)}
SYMBOLS: dict[type, str] = {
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
_STATEMENT = re.compile(r"(?:d(\w+) */ *dt *=|(\w+) *((?:[-+*/%&|^]|//|<<|>>)?=))(?!=)(.*)")
_HINTS = {"^": "; a power is written x**2"}
_HINTS |= dict.fromkeys(("<<", ">>", "&", "|", "~"), '; that needs arithmetic = "integer"')
# What to write for Brian2's words. The name that is spelt most alike would mislead.
_BRIAN2_NAMES = {
    "xi": "white noise is normal() / sqrt(dt)",
    "not_refractory": "write (not refractory)",
    **dict.fromkeys(
        ("second", "ms", "Hz", "volt", "mV", "amp", "nA", "pA", "siemens", "nS", "farad", "pF"),
        "a rule has plain numbers in units of your choice, with time in ms",
    ),
}
_BRIAN2_FUNCTIONS = {
    "rand": "write random()",
    "randn": "write normal()",
    "int": "a condition counts as 0 or 1 as it is",
    "sign": "write (x > 0) - (x < 0)",
    "sinh": "write (exp(x) - exp(-x)) / 2",
    "cosh": "write (exp(x) + exp(-x)) / 2",
    "tan": "write sin(x) / cos(x)",
    "expm1": "write x * exprel(x)",
    "log1p": "write log(1 + x)",
    "log10": "write log(x) / log(10)",
}
_BRIAN2_ENDINGS = {
    r"\(unless refractory\)": "for (unless refractory) write where(refractory, 0, ...)",
    r"\((event|clock)-driven\)": "every line is stepped in every tick, so leave that flag out",
    r":[\w */]+$": "a line has no unit, and each variable is declared under state",
}
HIGHEST_POWER = 4
NAME = r"[A-Za-z]\w{0,39}"
NAME_RULE = (
    "that is a letter and up to 39 letters, digits and _, but no word of Python such as lambda"
)
TARGET = "target."  # before a variable of a synapse's target
TIME = "t"
DRAW = "#"  # each call for a draw is a name of its own, such as "normal()#0"


class Line(NamedTuple):
    """One statement, or one expression, which has no `target`."""

    place: str  # for messages: the key, the line's number and its text
    tree: Tree
    target: str = ""
    how: str = ""  # "=", "d/dt", or an operator and "=", as in "+="


@lru_cache(maxsize=4096)
def names_in(tree: Tree) -> frozenset[str]:
    if isinstance(tree, tuple):
        return frozenset().union(*map(names_in, tree[1:]))
    return frozenset([tree] if isinstance(tree, str) else ())


def replaced(tree: Tree, old: Tree, new: Tree) -> Tree:
    if tree == old or not isinstance(tree, tuple):
        return new if tree == old else tree
    return tree[0], *(replaced(arg, old, new) for arg in tree[1:])


class Parser:
    """Parses a rule's text, knowing its `constants`, its `state`, and what else it `reads`.

    Attributes:
        temporaries: The undeclared names that the next line may read.
        targets: The names such as ``target.v`` that it has met, in order.
        draws: The names that it gave to calls for draws.
        words: Those of `t` and `pi` that it has met.
        has_shorthand: Whether it has met ``*=``, ``/=``, ``;`` or a line that goes on in the next,
            which files of format 2 cannot have.
    """

    functions: ClassVar[dict[str, tuple[int, int]]] = (
        CHOICES | dict.fromkeys(FUNCTIONS, (1, 1)) | _DRAWS
    )
    changes: ClassVar[tuple[str, ...]] = ("+", "-", "*", "/")  # the operators that go before =
    has_time = True

    def __init__(
        self,
        constants: Collection[str],
        state: Collection[str],
        reads: Collection[str],
        *,
        has_target: bool,
    ) -> None:
        self._state, self._reads, self._has_target = state, reads, has_target
        self._constants = [*constants, *["dt"] * self.has_time]
        self.temporaries: set[str] = set()
        self.targets: dict[str, None] = {}
        self.draws: list[str] = []
        self.words: set[str] = set()
        self.has_shorthand = False
        self._assigned: set[str] = set()

    def note_assigned(self, texts: Iterable[str]) -> None:
        """Note the names that these texts set, so as to tell them from slips of the pen."""
        lines = (line for text in texts for _, line in _statements(str(text)))
        self._assigned |= {match[2] for match in map(_STATEMENT.fullmatch, lines) if match}

    def statements(self, key: str, text: str, *, rates: bool = False) -> tuple[Line, ...]:
        lines: list[Line] = []
        rates &= self.has_time
        for place, line in self._lines(key, text):
            with located(place):
                match = _STATEMENT.fullmatch(line)
                if match and match[1] and not self.has_time:
                    raise InputError("an integer rule has no dx/dt; write what one tick does")
                if not match or (
                    not rates if match[1] else match[3][:-1] not in ("", *self.changes)
                ):
                    forms = "dx/dt = ..., " * rates + "x = ..., x += ... or x -= ..."
                    raise InputError(f"must be of the form {forms}")
                target, how = match[1] or match[2], match[3] or "d/dt"
                if how == "d/dt" and any(each[2:] == (target, how) for each in lines):
                    raise InputError(f"d{target}/dt is given twice")
                if target not in self._state:
                    self._check_temporary(target, how)
                tree = self._parsed(match[4])
                if how in ("*=", "/=") and self.has_time:
                    tree, how, self.has_shorthand = (how[0], self._name(target), tree), "=", True
                if how not in ("=", "d/dt"):
                    self._operation(how[:-1], self._name(target), tree)
                lines.append(Line(place, tree, target, how))
                self.temporaries |= {target}.difference(self._state)
        return tuple(lines)

    def _check_temporary(self, name: str, how: str) -> None:
        if how == "d/dt":
            raise unknown("state variable", name, self._state)
        if name in self._constants or name in self._reads:
            raise InputError(f"{name} can only be read; a variable or a temporary can be set")
        if not re.fullmatch(NAME, name, re.ASCII) or keyword.iskeyword(name):
            raise InputError(f"{name!r} is no name: {NAME_RULE}")

    def expression(self, key: str, text: str) -> Line:
        """Parse one expression. A blank one is 0."""
        lines = list(self._lines(key, text)) or [(key, "0")]
        if len(lines) > 1:
            raise InputError(f"{lines[1][0]}: {key} is one expression, on one line")
        with located(lines[0][0]):
            return Line(lines[0][0], self._parsed(lines[0][1]))

    def _lines(self, key: str, text: str) -> Iterator[tuple[str, str]]:
        """Each statement, after its place for messages."""
        if not isinstance(text, str):
            raise InputError(f"{key} must be text, not {type(text).__name__}")
        lines = _statements(text)
        self.has_shorthand |= lines != _bare_lines(text)
        with located(key):
            limits.enforce(len(lines), limits.RULE_LINES, "lines")
        for number, line in lines:
            place = f"{key}, line {number} ({line[:57] + '...' * (len(line) > 57)!r})"
            with located(place):
                limits.enforce(len(line), limits.RULE_CHARACTERS, "characters")
            yield place, line

    def _parsed(self, text: str) -> Tree:
        for ending, hint in _BRIAN2_ENDINGS.items():
            if found := re.search(ending, text):
                raise InputError(f"is no expression, since it has {found[0]!r}; {hint}")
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
                return self._number(value)
            case ast.Name(name):
                return self._name(name)
            case ast.Attribute(ast.Name("target"), name) if re.fullmatch(NAME, name, re.ASCII):
                if not self._has_target:
                    raise InputError(f"reads target.{name}, but only a synapse has a target")
                self.targets[TARGET + name] = None
                return TARGET + name
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                symbol = "+" if isinstance(sign, ast.UAdd) else "-"
                return symbol, self._number(0), self._tree(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return "==", self._tree(operand), self._number(0)
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self._tree(left), self._tree(right))
            case ast.BinOp(left, op, right) if type(op) in SYMBOLS:
                return self._operation(SYMBOLS[type(op)], self._tree(left), self._tree(right))
            case ast.BoolOp(op, values):
                return _chain(SYMBOLS[type(op)], list(map(self._tree, values)))
            case ast.Compare(first, ops, others) if all(type(op) in SYMBOLS for op in ops):
                sides = list(map(self._tree, [first, *others]))
                tests = [(SYMBOLS[type(op)], *sides[n : n + 2]) for n, op in enumerate(ops)]
                return _chain("and", tests)
            case ast.IfExp(test, then, otherwise):
                return self._call("where", [test, then, otherwise])
            case ast.Call(ast.Name(name), args, []):
                return self._call(name, args)
        text = ast.unparse(node)
        hints = (hint for sign, hint in _HINTS.items() if sign in text and self.has_time)
        raise InputError(f"{text[:40]!r} is not something that a rule can say{next(hints, '')}")

    def _number(self, value: float) -> Tree:
        if abs(value) > 1e30 or math.isnan(value):
            raise InputError("has a number beyond 1e30")
        return float(value)

    def _name(self, name: str) -> Tree:
        known = [*self._state, *self._reads, *self._constants, *sorted(self.temporaries)]
        if name in known:
            return name
        if name in self._assigned:
            return self._not_yet_set(name)
        if name in (TIME, "pi") and self.has_time:
            self.words.add(name)
            return TIME if name == TIME else math.pi
        if name in _BRIAN2_NAMES and self.has_time:
            raise InputError(f"unknown name {name!r}; {_BRIAN2_NAMES[name]}")
        raise unknown("name", name, known)

    def _not_yet_set(self, name: str) -> Tree:
        return name  # it may stand further down; the `Inliner` judges that

    def _operation(self, symbol: str, left: Tree, right: Tree) -> Tree:
        return symbol, left, right

    def _power(self, base: Tree, power: Tree) -> Tree:
        if power in range(1, HIGHEST_POWER + 1) and _size(base) <= 24:
            return self._short_power(base, power)
        return "**", base, power

    def _short_power(self, base: Tree, power: float) -> Tree:
        limits.enforce(_size(base), limits.RULE_PARTS, "names, numbers and operations in a power")
        return _chain("*", [base] * int(power))

    def _call(self, name: str, nodes: list[ast.expr]) -> Tree:
        if name in _BRIAN2_FUNCTIONS and self.has_time:
            raise InputError(f"unknown function {name!r}; {_BRIAN2_FUNCTIONS[name]}")
        if name not in self.functions:
            raise unknown("function", name, self.functions)
        fewest, most = self.functions[name]
        if not fewest <= len(nodes) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{name} takes {wanted} argument(s), not {len(nodes)}")
        args = list(map(self._tree, nodes))
        if name in _DRAWS:
            self.draws.append(f"{name}(){DRAW}{len(self.draws)}")
            limits.enforce(len(self.draws), limits.RULE_DRAWS, "draws in one rule")
            return (name, *args, self.draws[-1]) if args else self.draws[-1]
        if name == "clip":
            return "min", ("max", *args[:2]), args[2]
        return _chain(name, args) if name in ("min", "max") else (name, *args)


def _bare_lines(text: str) -> list[tuple[int, str]]:
    """The lines that have more than a comment, without it and with their numbers."""
    lines = ((n, line.partition("#")[0].strip()) for n, line in enumerate(text.splitlines(), 1))
    return [(n, line) for n, line in lines if line]


def _statements(text: str) -> list[tuple[int, str]]:
    """Split lines at each ``;``, and join those within a bracket. Each has its line's number."""
    groups: list[tuple[int, list[str]]] = []
    depth = 0
    for number, line in _bare_lines(text):
        for part in filter(None, map(str.strip, line.split(";"))):
            if depth <= 0 or _STATEMENT.fullmatch(part):
                groups.append((number, []))
                depth = 0
            groups[-1][1].append(part)
            depth += part.count("(") - part.count(")")
    return [(number, " ".join(parts)) for number, parts in groups]


def _chain(op: str, args: list[Tree]) -> Tree:
    return args[0] if len(args) == 1 else (op, _chain(op, args[:-1]), args[-1])


def _size(tree: Tree) -> int:
    return 1 + sum(map(_size, tree[1:])) if isinstance(tree, tuple) else 1
