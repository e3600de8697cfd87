"""Any connections with shared constants, with the sending synapses stacked in their target's lane.

A *layer* is up to 64 consecutive synapses of one projection onto each neuron. In it each neuron
has a *stack* of the weights whose source is sending, in dendrite order, so a tick is a few vector
rows deep however large the fan-in. A static projection is one layer that holds only their sum.
"""

from typing import NamedTuple

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules.kinds import Kind
from pulsefab.values import Ints

from .. import threads
from ..base import State, Stretch, Watch
from . import stacks
from .constants import CONSTANTS, constants_of, fits_32_bits, words_of
from .layout import Tables, aligned
from .recorder import Recorder
from .simd import LANES

_DEPTH = 64
_MOST_PROBED = 256  # weights, each of which is brought up to date in every tick
_WORK_A_THREAD = 20_000  # neurons, and a tenth of the synapses


class _Shape(NamedTuple):
    fan_in: int  # the most synapses of a projection onto one neuron
    layers: int


def _shapes(program: Program) -> list[_Shape]:
    shapes = []
    for projection, table in zip(program.topology.projections, program.synapses, strict=True):
        fan_in = int(np.bincount(projection.pairs()[1]).max(initial=0))
        shapes.append(_Shape(fan_in, 1 if table.kind is Kind.STATIC else -(-fan_in // _DEPTH)))
    return shapes


def _whole_places(neurons: int) -> int:
    return -(-neurons // LANES) * LANES


class ListKernel:
    @staticmethod
    def suits(program: Program, watch: Watch) -> bool:
        topology = program.topology
        constants = (constants_of(table, program.formats) for table in program.synapses)
        watchable = not watch.signatures and len(watch.synapses) <= _MOST_PROBED
        if not watchable or any(column.ndim for own in constants for column in own):
            return False
        fan_in, cells = dict.fromkeys(topology.populations, 0), 0
        for projection, shape in zip(topology.projections, _shapes(program), strict=True):
            fan_in[projection.target] += shape.fan_in
            cells += shape.layers * _whole_places(projection.target.size)
        # A few neurons with far more inputs than the rest would leave the layers nearly empty.
        filled = cells <= min(4 * (topology.synapses + topology.neurons) + 4096, 2**24)
        return filled and fits_32_bits(program.formats, max(fan_in.values()))

    def __init__(self, program: Program, watch: Watch, parts: int | None = None) -> None:
        topology = program.topology
        work = topology.neurons + topology.synapses // 10
        parts = parts or threads.count_parts(work, _WORK_A_THREAD, 8)
        parts = 1 if watch.sees_state else parts
        self._lockstep = threads.Lockstep(parts)
        # Each population starts a new place, and each part has a share of its places.
        sizes = np.array([_whole_places(population.size) for population in topology.populations])
        firsts = np.cumsum(sizes) - sizes
        shares = firsts[:, None] + sizes[:, None] // LANES * np.arange(parts + 1) // parts * LANES
        self._positions = topology.per_neuron(
            [
                first + np.arange(g.size)
                for first, g in zip(firsts, topology.populations, strict=True)
            ]
        )
        self._recorder = Recorder(program, watch, np.diff(shares).sum(axis=0).tolist())
        self._tables, self._stacks, self._order = _make_stacks(program, self._positions, shares)
        self._probes = stacks.ListProbes(
            self._positions[watch.neurons], self._found(watch.synapses)
        )

    def start_from(self, state: State) -> None:
        t, s = self._tables, self._stacks
        t.potential[self._positions], t.until[self._positions] = state.potentials, state.timers
        s.weight[:] = state.weights[self._order]
        # The pulses that are under way are the news of the tick before the first.
        for part, news in enumerate(s.news[-1]):
            news[0] = t.populations + 1
            for g, share in enumerate(s.shares):
                sending = share[part] + np.flatnonzero(t.until[share[part] : share[part + 1]])
                news[g + 1] = news[g] + len(sending)
                news[news[g] : news[g + 1]] = 2 * (sending - share[0]) + 1

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None:
        self._tables.drive[self._positions[population.span]] = drive

    def advance(self, ticks: int) -> Stretch:
        out, end = self._recorder.open(ticks)
        fixed = self._tables, self._stacks, self._probes, out, self._lockstep.clocks
        self._lockstep.advance(lambda *span: stacks.advance(*fixed, *span), end)
        return self._recorder.close(out)

    def state(self) -> State:
        t, s, tick = self._tables, self._stacks, self._recorder.tick
        stacks.settle(t, s, tick)
        weights = np.empty(len(self._order), np.int64)
        weights[self._order] = s.weight
        potentials, until, counts = (
            column[self._positions].astype(np.int64) for column in (t.potential, t.until, s.pulses)
        )
        timers = np.maximum(until - tick, 0)
        return State(potentials, timers, weights, counts, self._recorder.saturations())

    def _found(self, synapses: Ints) -> Ints:
        """For each of these synapses of the network: its place, its row and its projection."""
        s, (places,) = self._stacks, np.nonzero(np.isin(self._order, synapses))
        places = places[np.argsort(self._order[places])]
        places = places[np.searchsorted(self._order[places], synapses)]
        rows = np.searchsorted(s.rows, places, "right") - 1
        projections = np.searchsorted(s.projections[:, stacks.FIRST_ROW], rows, "right") - 1
        return np.column_stack([places, rows, projections])


def _make_stacks(
    program: Program, positions: Ints, shares: Ints
) -> tuple[Tables, stacks.Stacks, Ints]:
    """The tables, and which synapse of the network each of their synapses is."""
    topology, shapes, parts = program.topology, _shapes(program), shares.shape[1] - 1
    index = {population: g for g, population in enumerate(topology.populations)}
    row, stack, rank = np.zeros((3, topology.synapses), np.int32)
    projections, layers, rows, pitch, branch = [], [], 0, 0, None
    by_dendrite = sorted(
        enumerate(topology.projections), key=lambda b: (b[1].target.start, b[1].branch)
    )
    for k, projection in by_dendrite:
        kind, (sources, targets) = program.synapses[k].kind, projection.pairs()
        share = shares[index[projection.target]] - shares[index[projection.target], 0]
        part = np.searchsorted(share, targets, "right") - 1
        row[projection.span] = rows + part * projection.source.size + sources
        layer, rank[projection.span] = np.divmod(
            0 if kind is Kind.STATIC else projection.positions(targets)[0], _DEPTH
        )
        stack[projection.span] = pitch + layer * share[-1] + targets
        own = k * CONSTANTS * LANES
        projections.append((kind, own, index[projection.source], projection.source.size, rows))
        rows += parts * projection.source.size
        for _ in range(shapes[k].layers):
            opens, branch = branch != (here := (projection.target, projection.branch)), here
            layers.append((kind, own, index[projection.target], opens, pitch))
            pitch += share[-1]
    pitch, order = int(pitch | LANES), np.argsort(row, kind="stable")
    constants = aligned(len(program.synapses), CONSTANTS, LANES)
    for block, table in zip(constants, program.synapses, strict=True):
        block.T[:] = constants_of(table, program.formats)

    def column(values: Ints | int, beyond: int = 0) -> Ints:
        made = aligned(shares[-1, -1])
        made[:] = beyond
        made[positions] = values
        return made

    slots = np.array(layers, np.int64).reshape(-1, stacks.FIELDS)
    tables = Tables(
        words_of(program.formats),
        len(topology.populations),
        topology.neurons,
        pitch,
        column(program.neuron_column("potential")),
        column(program.neuron_column("drive")),
        column(program.neuron_column("threshold"), beyond=1),
        column(0),
        aligned(1 + int(rank.max(initial=0)), pitch),
        constants.ravel(),
        slots,
        np.searchsorted(slots[:, stacks.POPULATION], np.arange(len(topology.populations) + 1)),
    )
    synapses = aligned(2, len(order))  # as one block, which is likelier to get large pages
    synapses[0] = topology.per_synapse([table.weight for table in program.synapses])[order]
    synapses[1] = (stack * _DEPTH + rank)[order]
    made = stacks.Stacks(
        shares=shares,
        pulse_ticks=column(program.neuron_column("pulse_ticks")),
        pulses=column(0),
        numbers=column(np.arange(topology.neurons)),
        projections=np.array(projections, np.int64).reshape(-1, stacks.FIELDS),
        rows=np.concatenate([[0], np.bincount(row, minlength=rows).cumsum()]),
        stamps=np.zeros(rows, np.int32),
        weight=synapses[0],
        stack=synapses[1],
        members=np.zeros(pitch, np.int64),
        depth=aligned(pitch),
        news=np.zeros((2, parts, np.diff(shares).max(axis=1).sum() + len(shares) + 32), np.int32),
        queue=np.empty((parts, rows // parts + LANES), np.int64),
        scratch=aligned(parts, stacks.SCRATCH),
    )
    return tables, made, order
