"""The inputs that a bench tries: all of them, or else corners, edges and random ones."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pulsefab.errors import InputError
from pulsefab.faults.solver import solve
from pulsefab.golden.corners import corner_words
from pulsefab.golden.edges import edge_lines
from pulsefab.rules.graph import Graph, Node, equal
from pulsefab.rules.operations import OPERATIONS
from pulsefab.rules.vectorised import outputs_of
from pulsefab.values import Ints

from .bench import Bench, Row

MOST_IN_FULL = 2**18
_DRAWN = 40_000
_CHUNK = 8192  # rows that are evaluated at once, which bounds the memory
_POOL, _EDGE_WORK, _MOST_POOLS = 100, 1000, 12  # a graph of more nodes gets fewer pools
_SEEDS, _ROUNDS = 16, 40  # of the walk among legal inputs
_MOST_QUESTIONS, _SECONDS = 60, 0.5  # for the solver, about ties that chance has missed


class Stimulus(NamedTuple):
    """Distinct legal `rows`, with a column for each of a bench's words; `complete` if all are."""

    rows: Ints
    complete: bool


def stimulus(bench: Bench) -> Stimulus:
    """Choose the inputs. Their order is random, so that a pipeline mixes unlike ones."""
    space = _Space(bench, np.random.default_rng(0))
    complete = prod(each.high - each.low + 1 for each in bench.words.values()) <= MOST_IN_FULL
    if complete:
        rows = space.legal(space.everything())
    else:
        rows = space.legal(space.drawn(_DRAWN))
        if len(rows) < _DRAWN // 4:
            rows = np.vstack([rows, space.walk(np.vstack([rows, space.solved()]))])
        rows = np.unique(np.vstack([rows, space.edges(rows)]), axis=0)
    return Stimulus(space.rng.permutation(rows), complete)


def evaluated(graph: Graph, names: Sequence[str], rows: Ints) -> dict[str, Ints]:
    """The outputs of `graph` for each of `rows`, whose columns are `names`."""
    parts: dict[str, list[Ints]] = {name: [] for name in graph.outputs}
    for chunk in np.array_split(rows, 1 + len(rows) // _CHUNK):
        for name, column in outputs_of(graph, dict(zip(names, chunk.T, strict=True))).items():
            parts[name].append(np.broadcast_to(column, len(chunk)))
    return {name: np.concatenate(each) for name, each in parts.items()}


class _Space:
    """The values of a bench's words, and ways to find legal ones."""

    def __init__(self, bench: Bench, rng: Generator) -> None:
        self.bench, self.rng, self.words = bench, rng, bench.words
        self.names = list(self.words)
        self.low = np.array([each.low for each in self.words.values()], np.int64)
        self.high = np.array([each.high for each in self.words.values()], np.int64)

    def everything(self) -> Ints:
        sizes = (self.high - self.low + 1).tolist()
        return np.indices(sizes).reshape(len(sizes), prod(sizes)).T + self.low

    def drawn(self, count: int) -> Ints:
        """Rows of corner words. A quarter of the rows are uniform instead."""
        corners = [corner_words(self.rng, n.bits, n.signed, (count,)) for n in self.words.values()]
        uniform = self.rng.integers(self.low, self.high + 1, (count, len(self.names)))
        held = np.clip(np.transpose(corners), self.low, self.high)
        return np.where(self.rng.random((count, 1)) < 0.25, uniform, held)

    def legal(self, rows: Ints) -> Ints:
        return rows[self._is_legal(rows)]

    def solved(self) -> Ints:
        """Legal rows from the solver, which is pushed about by random bounds."""
        found = [solve([self.bench.legal], 120 * _SECONDS).values]
        if found[0] is None:
            raise InputError("assume: the solver found no input that meets it in time")
        for row in self.drawn(_SEEDS).tolist():
            column = self.rng.integers(len(row))
            node, bound = self.words[self.names[column]], row[column]
            side = node >= bound if self.rng.random() < 0.5 else node <= bound
            found.append(solve([self.bench.legal, side], _SECONDS).values)
        return self._rows([each for each in found if each is not None])

    def walk(self, start: Ints) -> Ints:
        """Spread out from legal rows by random moves, each of which is kept if it is legal."""
        count = _DRAWN // _ROUNDS
        rows, visited, every = self.rng.choice(start, count), [start], np.arange(count)
        for _ in range(_ROUNDS):
            first, second = self.rng.integers(len(self.names), size=(2, count))
            step = (self.drawn(count) - rows)[every, first]
            step >>= self.rng.integers(32, size=count) * self.rng.integers(2, size=count)
            moved = rows.copy()
            moved[every, first] += step
            # A second word may move along, which keeps a sum or a difference as it is.
            moved[every, second] += step * self.rng.integers(-1, 2, count)
            moved = np.clip(moved, self.low, self.high)
            rows = np.where(self._is_legal(moved)[:, None], moved, rows)
            visited.append(rows)
        return np.vstack(visited)

    def edges(self, rows: Ints) -> Ints:
        """Legal rows on and beside the tie of every comparison, saturation and wrap."""
        margins = list(dict.fromkeys(_margins(self.bench.graph)))
        sides = Graph({str(n): margin < 0 for n, margin in enumerate(margins)})
        lines: list[Row] = []
        for _ in range(min(_MOST_POOLS, _EDGE_WORK // (1 + len(sides.nodes)))):
            pool = self.rng.choice(rows, _POOL).tolist()
            lines += edge_lines(sides, [dict(zip(self.names, r, strict=True)) for r in pool])
        found = self.legal(self._rows(lines))
        found = np.vstack([found, self._missing_ties(margins, np.vstack([rows, found]))])
        steps = np.eye(len(self.names), dtype=np.int64)
        beside = (found[:, None] + np.vstack([steps, -steps])).reshape(-1, len(self.names))
        return np.vstack([found, self.legal(np.clip(beside, self.low, self.high))])

    def _missing_ties(self, margins: Sequence[Node], rows: Ints) -> Ints:
        ties = [equal(margin, value) for value in (0, -1, 1) for margin in margins]
        goals = Graph({str(n): tie for n, tie in enumerate(ties) if tie.high})
        met = evaluated(goals, self.names, rows)
        missing = [goal for name, goal in goals.outputs.items() if not met[name].any()]
        found = (solve([self.bench.legal, g], _SECONDS).values for g in missing[:_MOST_QUESTIONS])
        return self._rows([each for each in found if each is not None])

    def _is_legal(self, rows: Ints) -> Ints:
        return evaluated(Graph({"legal": self.bench.legal}), self.names, rows)["legal"].astype(bool)

    def _rows(self, lines: Sequence[Mapping[str, int]]) -> Ints:
        """Lines as rows. A word that a line lacks is drawn."""
        rows = self.drawn(len(lines))
        for row, line in zip(rows, lines, strict=True):
            row[:] = [line.get(name, drawn) for name, drawn in zip(self.names, row, strict=True)]
        return rows


def _margins(graph: Graph) -> Iterator[Node]:
    """For each decision of a graph, a value that is 0 where it tips."""
    for node in graph.nodes:
        for first, second in OPERATIONS[node.op].compares if node.args else ():
            yield node.args[first] - node.args[second]
        if node.op == "equal":
            yield node.args[0] - node.args[1]
        elif node.op == "abs":
            yield node.args[0]
        elif node.op == "and" and (mask := node.args[1]).op == "constant" and mask.low > 1:
            yield from (node.args[0], node.args[0] - mask)  # a wrap
