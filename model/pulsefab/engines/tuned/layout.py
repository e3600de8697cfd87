"""A network of lattice projections between populations of one shape, laid out in lanes.

Tables have a row for each population or *slot*, which is one offset of one projection. A row has
a *position* for each neuron; 16 positions make a *place*, which is named by the first of them.
Nothing is stored per synapse but its weight, and its constants if they are not shared.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.network.connections import Lattice, grid
from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.kinds import Kind
from pulsefab.values import Ints

from ..base import State
from .constants import CONSTANTS, REST, WordLimits, constants_of, fits_32_bits, words_of
from .jit import kernel
from .simd import LANES

_MOST_SLOTS = 64
_MOST_POPULATIONS = 64

# A slot's fields. Its constants at a place start at BASE + place * STRIDE. RUN counts the slots
# from this one on that are updated together.
KIND, SOURCE, TARGET, OPENS_BRANCH, RUN, BASE, STRIDE, DOWN, ACROSS, SLOT = range(10)


class Tables(NamedTuple):
    words: WordLimits
    populations: int
    size: int  # of a population
    pitch: int  # from one row to the next
    potential: Ints
    drive: Ints
    threshold: Ints
    until: Ints  # a neuron sends in the ticks before this, so nothing needs to count down
    weights: Ints
    constants: Ints
    slots: Ints  # slot, field; in dendrite order
    bounds: Ints  # population g owns slots bounds[g] to bounds[g + 1]


def offsets_of(projection: PlacedProjection) -> tuple[tuple[int, int], ...]:
    assert isinstance(projection.connection, Lattice)
    return projection.connection.offsets


def fits_lanes(program: Program) -> bool:
    """Whether the network has this structure, and every sum and product fits 32 bits."""
    topology = program.topology
    if not all(isinstance(projection.connection, Lattice) for projection in topology.projections):
        return False
    slots = sum(len(offsets_of(projection)) for projection in topology.projections)
    return (
        len({grid(population.shape) for population in topology.populations}) == 1
        and slots <= _MOST_SLOTS
        and len(topology.populations) <= _MOST_POPULATIONS
        and fits_32_bits(program.formats, slots)
    )


def aligned(*shape: int) -> Ints:
    """Zeros that start on a cache line."""
    room = np.zeros(prod(shape) + LANES, np.int32)
    skip = -room.ctypes.data % (4 * LANES) // 4
    return room[skip : skip + prod(shape)].reshape(shape)


class Layout:
    """The tables at the start of a run. Position k holds neuron k, or with `order`, order[k]."""

    def __init__(self, program: Program, order: Ints | None = None, *, spare: int = 0) -> None:
        self._program = program
        self._order = slice(None) if order is None else order
        self._back = slice(None) if order is None else np.argsort(order)
        self.size = program.topology.populations[0].size
        self.positions = -(-self.size // LANES) * LANES
        # An odd number of cache lines, or the rows would compete for the same few cache sets.
        self.pitch = self.positions + spare | LANES

        projections = [projection for projection in program.topology.projections if projection.size]
        projections.sort(key=lambda projection: (projection.target.start, projection.branch))
        ends = np.cumsum([0, *(len(offsets_of(projection)) for projection in projections)]).tolist()
        self._slots = [
            (projection, slice(*ends[k : k + 2])) for k, projection in enumerate(projections)
        ]
        self.present = np.zeros((self.size, ends[-1]), np.bool_)  # whether each synapse exists
        for projection, span in self._slots:
            assert isinstance(projection.connection, Lattice)
            self.present[:, span] = projection.connection.present(projection.target.shape)
        weights, constants, slots = self._synapses(ends[-1])
        populations = len(program.neurons)
        self.tables = Tables(
            words_of(program.formats),
            populations,
            self.size,
            self.pitch,
            self.rows([own.potential for own in program.neurons]),
            self.rows([own.drive for own in program.neurons]),
            self.rows([own.threshold for own in program.neurons], beyond=1),
            aligned(populations, self.pitch),
            weights,
            constants,
            slots,
            np.searchsorted(slots[:, TARGET], np.arange(populations + 1)),
        )

    def _synapses(self, count: int) -> tuple[Ints, Ints, Ints]:
        program, size = self._program, self.size
        weights, slots = aligned(count, self.pitch), np.zeros((count, SLOT), np.int64)
        blocks, base, branch = [np.zeros(0, np.int32)], 0, None
        for projection, span in self._slots:
            table = program.synapses[program.topology.projections.index(projection)]
            columns = constants_of(table, program.formats)
            if table.kind is Kind.STATIC:
                columns[REST] = table.weight
            stride = CONSTANTS * any(column.ndim for column in columns)
            present = self.present[:, span]
            numbers = np.where(present, present.cumsum(dtype=np.int32).reshape(size, -1) - 1, -1)
            for k, number in enumerate(self.rows(numbers.T, beyond=-1)):
                number, slot = number.reshape(-1, LANES), span.start + k
                block = np.empty((len(number) if stride else 1, CONSTANTS, LANES), np.int32)
                for field, column in enumerate(columns):
                    block[:, field] = column[number] if column.ndim else column
                initial = table.weight[number] if table.weight.ndim else table.weight
                weights[slot] = np.where(number >= 0, initial, block[:, REST]).ravel()
                opens, branch = branch != (here := (projection.target, projection.branch)), here
                populations = projection.source.start // size, projection.target.start // size
                run = span.stop - slot if table.kind is Kind.POTENTIAL and not stride else 1
                slots[slot] = (
                    table.kind,
                    *populations,
                    opens,
                    run,
                    base,
                    stride,
                    *offsets_of(projection)[k],
                )
                blocks.append(block.ravel())
                base += block.size
        return weights, np.concatenate(blocks, out=aligned(base)), slots

    def rows(self, values: Sequence[Ints] | Ints, beyond: int = 0) -> Ints:
        """A table, from a value for each neuron, or one for all, for each row."""
        table = aligned(len(values), self.pitch)
        table[:, self.size :] = beyond
        for row, own in zip(table, values, strict=True):
            row[: self.size] = own[self._order] if own.ndim else own
        return table

    def by_neuron(self, table: Ints) -> Ints:
        """Reorder a table with a row for each population into the network's order of neurons."""
        return _taken(table, self._neuron_indices)

    def by_synapse(self, table: Ints) -> Ints:
        """Reorder a table with a row for each slot into the network's order of synapses."""
        return _taken(table, self.synapse_indices)

    @cached_property
    def synapse_indices(self) -> Ints:
        """Where each synapse of the network lies in the flattened table of weights."""
        table = self._indices(len(self.tables.slots)).T
        joined = np.empty(self._program.topology.synapses, table.dtype)
        for projection, span in self._slots:
            joined[projection.span] = table[:, span][self.present[:, span]]
        return joined

    @cached_property
    def _neuron_indices(self) -> Ints:
        return self._indices(self.tables.populations).ravel()

    def _indices(self, rows: int) -> Ints:
        """Where each neuron's word of each row lies in a flattened table."""
        starts = np.arange(rows)[:, None] * self.pitch
        return (starts + np.arange(self.size)[self._back]).astype(np.uint32)

    def load(self, state: State) -> None:
        """Put the potentials, timers and weights of `state` into the tables, as at tick 0."""
        t = self.tables
        t.potential[:] = self.rows(state.potentials.reshape(-1, self.size))
        t.until[:] = self.rows(state.timers.reshape(-1, self.size))
        t.weights.flat[self.synapse_indices] = state.weights

    def split(self, parts: int) -> tuple[Ints, list[int]]:
        """The bounds of so many runs of whole places, and the number of neurons in each."""
        bounds = np.arange(parts + 1) * (self.positions // LANES) // parts * LANES
        return bounds, (np.diff(np.minimum(bounds, self.size)) * self.tables.populations).tolist()


def _taken(table: Ints, indices: Ints) -> Ints:
    _take(table.ravel(), indices, words := np.empty(len(indices), np.int64))
    return words


@kernel
def _take(table: Ints, indices: Ints, words: Ints) -> None:
    """In one pass, since a simulation in short stretches asks for the state after each."""
    for n in range(len(indices)):
        words[n] = table[indices[n]]
