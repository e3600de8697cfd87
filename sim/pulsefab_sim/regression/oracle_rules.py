"""An integer rule's text, run on Python's own integers.

It shares nothing with the parser, the graph or the engines, so that agreeing with them is evidence.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple, cast

Values = dict[str, int]

_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_TEXTS = ("on_event", "step", "fires", "on_fire", "delivers", "on_pulse", "on_target_pulse")


class Word(NamedTuple):
    """A declared word, with the defaults of one that is not."""

    bits: int = 32
    signed: bool = True
    overflow: str = "saturate"
    initial: int = 0

    def fit(self, value: int) -> int:
        low = -(2 ** (self.bits - 1)) if self.signed else 0
        if self.overflow == "wrap":
            return (value - low) % 2**self.bits + low
        return min(max(value, low), low + 2**self.bits - 1)


_FUNCTIONS: dict[str, Callable[..., int]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "clip": lambda x, low, high: min(max(x, low), high),
    "where": lambda test, a, b: a if test else b,
    "sign": lambda x: (x > 0) - (x < 0),
    "wrap": lambda x, bits: Word(bits, overflow="wrap").fit(x),
    "saturate": lambda x, bits: Word(bits).fit(x),
}


class TextRule:
    """A rule, from its table in a network file.

    Attributes:
        state, inputs: The declared words.
        plain: The constants that are built in.
        texts: The statements under each key.
        overflows: Each of "wrap" and "saturate" that has changed a variable so far.
    """

    def __init__(self, table: Mapping[str, object]) -> None:
        def part(key: str) -> Mapping[str, object]:
            return cast(Mapping[str, object], table.get(key, {}))

        def words(key: str) -> dict[str, Word]:
            return {name: Word(**each) for name, each in part(key).items()}  # type: ignore[arg-type]

        self.state, self.inputs = words("state"), words("inputs")
        self.plain = {name: v for name, v in part("constants").items() if isinstance(v, int)}
        self.texts = {
            key: ast.parse("\n".join(map(str.strip, str(table.get(key, "")).splitlines()))).body
            for key in _TEXTS
        }
        self.overflows: set[str] = set()
        self._tables = cast(Mapping[str, list[int]], part("tables"))

    def fitted(self, sums: Values) -> Values:
        return {name: self.inputs.get(name, Word()).fit(each) for name, each in sums.items()}

    def run(self, key: str, values: Values) -> None:
        """Run the assignments under `key`, on `values`."""
        for line in self.texts[key]:
            match line:
                case ast.Assign([ast.Name(name)], right):
                    value = self._value(right, values)
                case ast.AugAssign(ast.Name(name), op, right):
                    value = _OPERATORS[type(op)](values[name], self._value(right, values))
                case _:
                    raise ValueError(f"{ast.unparse(line)} is no assignment")
            values[name] = self.state[name].fit(value) if name in self.state else value
            if values[name] != value:
                self.overflows.add(self.state[name].overflow)

    def result(self, key: str, values: Values) -> int:
        """The value of the expression under `key`, or 0 if there is none."""
        return sum(self._value(cast(ast.Expr, line).value, values) for line in self.texts[key])

    def _value(self, node: ast.expr, values: Values) -> int:
        def of(*nodes: ast.expr) -> list[int]:
            return [self._value(each, values) for each in nodes]

        match node:
            case ast.Constant(int() | float() as number):
                return int(number)
            case ast.Name(name):
                return values[name]
            case ast.Attribute(ast.Name("target"), name):
                return values[f"target.{name}"]
            case ast.UnaryOp(sign, operand):
                return int(_OPERATORS[type(sign)](*of(operand)))
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](*of(left, right))
            case ast.BoolOp(word, operands):
                return int((all if isinstance(word, ast.And) else any)(of(*operands)))
            case ast.Compare(first, ops, others):
                tests = zip(ops, pairwise(of(first, *others)), strict=True)
                return int(all(_OPERATORS[type(op)](*pair) for op, pair in tests))
            case ast.IfExp(test, then, otherwise):
                return self._value(then if self._value(test, values) else otherwise, values)
            case ast.Call(ast.Name(name), arguments):
                return _FUNCTIONS[name](*of(*arguments))
            case ast.Subscript(ast.Name(name), index):
                entries = self._tables[name]
                return entries[min(max(self._value(index, values), 0), len(entries) - 1)]
        raise ValueError(f"{ast.unparse(node)} is not in the language")
