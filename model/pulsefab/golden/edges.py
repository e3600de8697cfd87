"""Inputs on both sides of every clip and comparison of a graph, as close to it as can be found.

Random words hardly ever land there, and a bound that is off by one shows nowhere else.
"""

from collections.abc import Callable, Iterator, Sequence

from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.operations import OPERATIONS

from .corners import Line

Margin = Callable[[Line], int]

_TRIES = 40
_POOL = 300


def with_edges(graph: Graph, lines: list[Line]) -> list[Line]:
    """Replace the last of `lines` with ones that sit on the graph's decision boundaries."""
    edges = list(edge_lines(graph, lines[-_POOL:]))[: len(lines) // 2]
    return lines[: len(lines) - len(edges)] + edges


def edge_lines(graph: Graph, pool: Sequence[Line]) -> Iterator[Line]:
    """Two lines for each decision that falls both ways within `pool`, mixed from its lines.

    So any mixture of them, with any word between two of theirs, must be a valid input.
    """
    margins = {str(n): each for n, each in enumerate(dict.fromkeys(_margins(graph)))}
    everything = Graph(margins)
    values = [everything.run(line) for line in pool]
    for name, node in margins.items():
        below, above = (
            [line for line, value in zip(pool, values, strict=True) if (value[name] >= 0) == side]
            for side in (False, True)
        )
        yield from _closest(Graph({"margin": node}), below, above)


def _margins(graph: Graph) -> Iterator[Node]:
    """For each decision, a value that is -1 just on one side of it and 0 just on the other."""
    for node in graph.nodes:
        for first, second in OPERATIONS[node.op].compares if node.args else ():
            yield node.args[first] - node.args[second]


def _closest(graph: Graph, below: list[Line], above: list[Line]) -> tuple[Line, ...]:
    def margin(line: Line) -> int:
        return graph.run(line)["margin"]

    names, found = list(graph.inputs), []
    for turn in range(_TRIES if below and above else 0):
        start, end = below[turn % len(below)], above[turn % len(above)]
        low, high = _crossing(margin, start, end, names[turn % len(names) :] + names)
        found.append((margin(high) - margin(low), turn, (low, high)))
        if found[-1][0] == 1:
            break
    return min(found)[2] if found else ()


def _crossing(margin: Margin, start: Line, end: Line, names: list[str]) -> tuple[Line, Line]:
    """Go from `start` to `end` a word at a time, and halve the step in which the sign changes."""
    for name in names:
        if margin(start | {name: end[name]}) >= 0:
            break
        start = start | {name: end[name]}
    low, high = start[name], end[name]
    while abs(high - low) > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if margin(start | {name: middle}) >= 0 else (middle, high)
    return start | {name: low}, start | {name: high}
