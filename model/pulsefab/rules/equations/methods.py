"""The methods that step a line dX/dt, both of which ask how its rate depends on X."""

from collections.abc import Callable, Collection

from pulsefab.errors import InputError

from .formulas import formula
from .parser import Line, Tree, names_in
from .temporaries import substituted

METHODS = ("euler", "exponential")

# The derivative of each function, given the call and its argument.
_DERIVATIVES: dict[str, Callable[[Tree, Tree], Tree]] = {
    "exp": lambda call, x: call,
    "log": lambda call, x: ("/", 1.0, x),
    "sqrt": lambda call, x: ("/", 0.5, call),
    "tanh": lambda call, x: ("-", 1.0, ("*", call, call)),
    "sin": lambda call, x: ("cos", x),
    "cos": lambda call, x: ("-", 0.0, ("sin", x)),
    "abs": lambda call, x: ("where", ("<", x, 0.0), -1.0, 1.0),
    # To first order around 0, where the exact form cancels. That is enough to judge a tick by.
    "exprel": lambda call, x: ("*", call, ("min", ("max", ("+", 0.5, ("/", x, 12.0)), 0.0), 1.0)),
    "**": lambda call, x: ("*", call[2], ("**", x, formula("-", call[2], 1.0))),
}


def slope_of(line: Line) -> Tree:
    """The derivative of what an Euler step adds, by its variable. Below -1 it overshoots."""
    return formula("*", "dt", _derivative(line.tree, line.target))


def exponential(line: Line, constants: Collection[str], flags: Collection[str]) -> Line:
    """The line whose Euler step is the exponential Euler step of `line`.

    If dx/dt is a + b x, and neither changes within the tick, x gains dt (a + b x) exprel(b dt).
    """
    slope = slope_of(line)
    if line.target in names_in(slope):
        raise InputError(
            f'is not linear in {line.target}, which method = "exponential" needs; use "euler"'
        )
    return line._replace(tree=formula("*", line.tree, _exprel(slope, constants, flags)))


def _exprel(slope: Tree, constants: Collection[str], flags: Collection[str]) -> Tree:
    """exprel(slope). If only flags change it, they choose among constants, and need no table."""
    changing = sorted(names_in(slope).difference(constants))
    if not changing or not set(changing).issubset(flags):
        return formula("exprel", slope)
    cases = (substituted(slope, {changing[0]: value}) for value in (1.0, 0.0))
    return "where", changing[0], *(_exprel(each, constants, flags) for each in cases)


def _derivative(tree: Tree, name: str) -> Tree:
    if not isinstance(tree, tuple) or name not in names_in(tree):
        return float(tree == name)
    op, a, b = tree[0], tree[1], tree[-1]
    if op == "where":
        return _chosen(a, _derivative(tree[2], name), _derivative(b, name))
    da, db = _derivative(a, name), _derivative(b, name) if len(tree) > 2 else 0.0
    match op:
        case "+" | "-":
            return formula(op, da, db)
        case "*":
            return formula("+", formula("*", da, b), formula("*", a, db))
        case "/":
            return formula("/", formula("-", da, formula("*", tree, db)), b)
        case "min" | "max":
            return _chosen(("<" if op == "min" else ">", a, b), da, db)
        case "poisson":  # on average
            return da
    # What is left is a condition, which is flat between its jumps.
    return formula("*", _DERIVATIVES[op](tree, a), da) if op in _DERIVATIVES else 0.0


def _chosen(condition: Tree, then: Tree, otherwise: Tree) -> Tree:
    return then if then == otherwise else ("where", condition, then, otherwise)
