"""Fault simulation: which rows of inputs show which faults at a graph's outputs."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.vectorised import Column, computed, values_of
from pulsefab.values import Ints

from .planting import Fault, Faults, Site

# Most faults fall to the first few rows, and the rest then cost less.
_FIRST_ROWS, _MOST_ROWS = 64, 8192


class Rows:
    """A graph of `Gates` with its sound values for some rows of inputs."""

    def __init__(self, graph: Graph, inputs: Mapping[str, ArrayLike], rows: int) -> None:
        self._graph, self._values = graph, values_of(graph, inputs)
        self._zeros = np.zeros(rows, np.int64)  # which spreads a value that all rows share

    def gains(self, faults: Faults) -> Ints:
        """How many of `faults` each row shows."""
        rows = [self._shown(site, own)[1] for site, own in faults.items()]
        return np.bincount(
            np.concatenate([np.empty(0, np.int64), *rows]), minlength=len(self._zeros)
        )

    def missed(self, faults: Faults) -> Faults:
        """Those of `faults` that no row shows."""
        left = {}
        for site, own in faults.items():
            shown = set(self._shown(site, own)[0].tolist())
            if len(shown) < len(own):
                left[site] = [fault for n, fault in enumerate(own) if n not in shown]
        return left

    def _shown(self, site: Site, faults: Sequence[Fault]) -> tuple[Ints, Ints]:
        """Each pair of a fault and a row in which an output is wrong."""
        sound, node = self._values, site.node
        if node not in sound:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        wrong = _wrong_values(sound[site.wire], faults)
        if site.pin is not None:
            operands = [wrong if n == site.pin else sound[arg] for n, arg in enumerate(node.args)]
            wrong = computed(node, operands)
        wrong = wrong + self._zeros
        which, rows = np.nonzero(wrong != sound[node])
        if not len(rows):
            return which, rows
        changed, shown = {node: wrong[which, rows]}, np.zeros(len(rows), bool)

        def at_rows(values: Column) -> Column:
            return values[rows] if len(values) > 1 else values

        for each in cone(self._graph, node):
            operands = [changed[a] if a in changed else at_rows(sound[a]) for a in each.args]
            changed[each] = computed(each, operands)
        for output in changed.keys() & self._graph.outputs.values():
            shown |= changed[output] != at_rows(sound[output])
        return which[shown], rows[shown]


@lru_cache(maxsize=4096)
def cone(graph: Graph, start: Node) -> list[Node]:
    """The nodes that depend on `start`, in the graph's order."""
    reached = {start: None}
    for node in graph.nodes:
        if any(arg in reached for arg in node.args):
            reached[node] = None
    return list(reached)[1:]


def missed_by(graph: Graph, columns: Mapping[str, Ints], faults: Faults) -> Faults:
    """Those of `faults` that no row of `columns` shows, for any number of rows."""
    first, size, rows = 0, _FIRST_ROWS, min(map(len, columns.values()), default=0)
    while faults and first < rows:
        some = {name: column[first : first + size] for name, column in columns.items()}
        faults = Rows(graph, some, min(size, rows - first)).missed(faults)
        first, size = first + size, min(4 * size, _MOST_ROWS)
    return faults


def _wrong_values(sound: Column, faults: Sequence[Fault]) -> Column:
    """A row of values for each fault."""
    table = [(each.keep, each.force, each.add, each.sign) for each in faults]
    keep, force, add, sign = np.array(table, sound.dtype).T[:, :, None]
    wrong = (sound & keep | force) + add
    return np.where(sign * np.where(sound < 0, -1, 1) < 0, sound, wrong) if sign.any() else wrong
