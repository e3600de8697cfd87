"""Temporaries of rules in physical units, each of which is replaced by what it stands for.

So a temporary needs no range and loses no bit, and the engines know nothing of it.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown

from .functions import parts_of
from .parser import Line, Tree, names_in


def earlier(line: Line) -> str:
    """The name of what a line's variable held before it, which a temporary may still read."""
    return f"{line.target} before {line.place}"


def variable_of(name: str) -> str:
    """The variable that a name stands for, now or `earlier`."""
    return name.partition(" before ")[0]


def substituted(tree: Tree, trees: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return tree[0], *(substituted(arg, trees) for arg in tree[1:])
    return trees.get(tree, tree) if isinstance(tree, str) else tree


class Inliner:
    """Takes a rule's lines in the order of a tick, and gives those of its variables back."""

    def __init__(self, state: Collection[str], lines: Sequence[Line]) -> None:
        self._state, self._known = state, dict[str, Tree]()
        self.temporaries = {line.target for line in lines}.difference(state, [""])
        read = set().union(*(names_in(line.tree) for line in lines))
        for line in lines:
            if line.target in self.temporaries - read:
                error = unknown("state variable", line.target, state)
                raise InputError(f"{line.place}: {error}, and as a temporary it is never read")

    def step(self, lines: Sequence[Line]) -> tuple[Line, ...]:
        """Work out the temporaries that a dX/dt reads first, wherever they stand."""
        rates = [line for line in lines if line.how == "d/dt"]
        early: list[Line] = []
        for line in rates:
            self._gather(line, lines, early, [])
        values: dict[Line, Tree] = {}
        for line in early:
            self._known = {name: values[each] for name, each in self._sources(line, lines).items()}
            values[line] = self._value(line)
        self._known = {line.target: values[line] for line in lines if line in values}
        made = {line: self.expression(line) for line in rates}
        for line in rates:
            self._age(line)
        later = [line for line in lines if line not in (*rates, *early)]
        for line in later:
            if line.target in self._known:
                raise InputError(
                    f"{line.place}: a dX/dt needs another value of the temporary {line.target!r}, "
                    "which is worked out first; give this one a name of its own"
                )
        made |= self._in_order(later)
        return tuple(made[line] for line in lines if line in made)

    def event(self, lines: Sequence[Line]) -> tuple[Line, ...]:
        """Lines that run in some ticks only, so that no later key may read what they set."""
        made = self._in_order(lines)
        for line in lines:
            self._known.pop(line.target, None)
        return tuple(made.values())

    def expression(self, line: Line) -> Line:
        return line._replace(tree=self._inlined(line, line.tree))

    def _gather(
        self, line: Line, lines: Sequence[Line], early: list[Line], path: list[Line]
    ) -> None:
        """Add the lines that `line` needs to `early`, each after those that it needs."""
        for source in self._sources(line, lines).values():
            if source in path:
                raise InputError(f"{source.place}: the temporary {source.target!r} needs itself")
            if source not in early:
                self._gather(source, lines, early, [*path, source])
                early.append(source)

    def _sources(self, line: Line, lines: Sequence[Line]) -> dict[str, Line]:
        """The line that sets each temporary which `line` reads: the last before it, or of all."""
        read = names_in(line.tree) | ({line.target} if line.how[0] in "+-" else set())
        before = lines[: lines.index(line)] if line.how != "d/dt" else ()
        setting = self.temporaries & read
        return {each.target: each for each in (*lines, *before) if each.target in setting}

    def _in_order(self, lines: Sequence[Line]) -> dict[Line, Line]:
        made = {}
        for line in lines:
            if line.target in self._state:
                made[line] = self.expression(line)
                self._age(line)
            else:
                self._known[line.target] = self._value(line)
        return made

    def _value(self, line: Line) -> Tree:
        whole = line.tree if line.how == "=" else (line.how[0], line.target, line.tree)
        return self._inlined(line, whole)

    def _inlined(self, line: Line, tree: Tree) -> Tree:
        with located(line.place):
            for name in sorted(names_in(tree) & self.temporaries - self._known.keys()):
                raise InputError(f"may read the temporary {name!r} before it is set in this tick")
            tree = substituted(tree, self._known)
            if next(islice(parts_of(tree), limits.RULE_INLINED, None), None) is not None:
                raise InputError(
                    f"with its temporaries written out, it has over {limits.RULE_INLINED:,} names, "
                    "numbers and operations, which is the limit"
                )
        return tree

    def _age(self, line: Line) -> None:
        """Keep the temporaries as they are, though `line` sets a variable that they read."""
        renamed = {line.target: earlier(line)}
        self._known = {name: substituted(tree, renamed) for name, tree in self._known.items()}
