"""Fault simulation: which rows of inputs show which faults at a graph's outputs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.vectorised import Column, computed, values_of
from pulsefab.values import Ints

from .planting import Fault, Faults, Site

# Most faults fall to the first few rows, and the rest then cost less.
_FIRST_ROWS, _MOST_ROWS = 64, 8192
_BATCH = 2048  # errors that go through the graph together


class _Errors(NamedTuple):
    """Each pair of a fault and a row in which the node of a site is wrong, with its value."""

    site: Site
    faults: Ints
    rows: Ints
    values: Column


class Rows:
    """A graph of `Gates` with its sound values for some rows of inputs."""

    def __init__(self, graph: Graph, inputs: Mapping[str, ArrayLike], rows: int) -> None:
        self._graph, self._values = graph, values_of(graph, inputs)
        self._zeros = np.zeros(rows, np.int64)  # which spreads a value that all rows share

    def gains(self, faults: Faults) -> Ints:
        """How many of `faults` each row shows."""
        rows = [each.rows for each in self._shown(faults)]
        return np.bincount(
            np.concatenate([np.empty(0, np.int64), *rows]), minlength=len(self._zeros)
        )

    def missed(self, faults: Faults) -> Faults:
        """Those of `faults` that no row shows."""
        left = dict(faults)
        for each in self._shown(faults):
            shown = set(each.faults.tolist())
            left[each.site] = [fault for n, fault in enumerate(faults[each.site]) if n not in shown]
        return {site: own for site, own in left.items() if own}

    def _shown(self, faults: Faults) -> Iterator[_Errors]:
        """The errors that reach an output. Sites go together, to share numpy's overhead."""
        batch: list[_Errors] = []
        size = 0
        for site, own in faults.items():
            if site.node in self._values and len((errors := self._errors(site, own)).rows):
                batch.append(errors)
                size += len(errors.rows)
            if size >= _BATCH:
                yield from self._propagated(batch)
                batch, size = [], 0
        yield from self._propagated(batch) if batch else ()

    def _errors(self, site: Site, faults: Sequence[Fault]) -> _Errors:
        sound, node = self._values, site.node
        wrong = _wrong_values(sound[site.wire], faults)
        if site.pin is not None:
            operands = [wrong if n == site.pin else sound[arg] for n, arg in enumerate(node.args)]
            wrong = computed(node, operands)
        wrong = wrong + self._zeros
        which, rows = np.nonzero(wrong != sound[node])
        return _Errors(site, which, rows, wrong[which, rows])

    def _propagated(self, batch: Sequence[_Errors]) -> Iterator[_Errors]:
        """Those errors of `batch` that change an output. Each has its own place in all columns."""
        rows = np.concatenate([each.rows for each in batch])
        ends = pairwise(accumulate((len(each.rows) for each in batch), initial=0))
        places = [slice(*each) for each in ends]
        planted = defaultdict[Node, list[tuple[slice, Column]]](list)
        for each, place in zip(batch, places, strict=True):
            planted[each.site.node].append((place, each.values))

        def sound(node: Node) -> Column:
            values = self._values[node]
            return values[rows] if len(values) > 1 else values

        changed: dict[Node, Column] = {}
        for node in self._graph.nodes:
            if not changed.keys().isdisjoint(node.args):
                operands = [changed[arg] if arg in changed else sound(arg) for arg in node.args]
                changed[node] = computed(node, operands)
            if node in planted:
                changed[node] = changed.get(node, sound(node)) + np.zeros_like(rows)
                for place, values in planted[node]:
                    changed[node][place] = values
        shown = np.zeros(len(rows), bool)
        for output in changed.keys() & self._graph.outputs.values():
            shown |= changed[output] != sound(output)
        for each, place in zip(batch, places, strict=True):
            own = shown[place]
            yield _Errors(each.site, each.faults[own], each.rows[own], each.values[own])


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
    keep, force, add, sign, flip = np.array([e.words for e in faults], sound.dtype).T[:, :, None]
    wrong = ((sound & keep | force) ^ flip) + add
    return np.where(sign * np.where(sound < 0, -1, 1) < 0, sound, wrong) if sign.any() else wrong
