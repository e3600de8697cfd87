"""The tables of the event kernel: synapses sorted by the part that owns them, then by source."""

from typing import NamedTuple

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.rules.kinds import Kind
from pulsefab.values import Ints

from ..base import Watch
from .constants import CONSTANTS, WordLimits, constants_of, words_of
from .recorder import every_tick
from .simd import LANES
from .threads import LINE

# A bucket's fields. Its entries lie from START to END in the active lists. A synapse's constants
# start at BASE + synapse * STRIDE, and its target is its branch + NEURON. HELD marks static
# synapses before any current-dependent one: their sum changes only when a pulse starts or ends.
KIND, BASE, STRIDE, NEURON, HELD, START, END, BUCKET = range(8)

BATCH = 512  # entries that are updated together


class Neurons(NamedTuple):
    lowest_potential: int
    bounds: Ints  # part p owns neurons bounds[p] to bounds[p + 1], and the synapses onto them
    threshold: Ints
    pulse_ticks: Ints
    potential: Ints
    drive: Ints
    until: Ints  # a neuron sends in the ticks before this
    pulses: Ints
    current: Ints  # of each branch; a neuron's first has the neuron's number
    held: Ints  # the share of that with which each tick starts
    folds: Ints  # for each further branch of a population: its neurons, and how far on it lies
    news: Ints  # parity of the tick, part: a count, then the neurons that fired


class Synapses(NamedTuple):
    words: WordLimits
    rows: Ints  # part * neurons + source: its first synapse
    stamps: Ints  # row: the tick from which its weights have yet to decay
    weight: Ints
    branch: Ints
    bucket: Ints
    constants: Ints
    bounds: Ints  # part p owns buckets bounds[p] to bounds[p + 1]
    buckets: Ints
    active_synapse: Ints
    active_branch: Ints
    active_weight: Ints  # while a synapse is here, `weight` is out of date
    active_until: Ints  # the tick at which it drops out
    sensed: Ints  # part: scratch for a batch


class EventProbes(NamedTuple):
    wanted: bool
    rows: Ints  # those that must be up to date after every tick
    potentials: Ints
    weights: Ints
    bounds: Ints  # for signatures: neuron n owns dendrites[bounds[n] : bounds[n + 1]]
    dendrites: Ints
    digests: Ints


class Wiring:
    """The tables. `places` gives each synapse of the network its index in them."""

    def __init__(self, program: Program, parts: int) -> None:
        self._topology = topology = program.topology
        count, words = topology.neurons, words_of(program.formats)
        source, target, branch, bucket = np.zeros((4, topology.synapses), np.int32)
        offsets: dict[tuple[int, int, int], int] = {}
        branches, buckets, layers = count, 0, []
        for k in sorted(
            range(len(topology.projections)), key=lambda k: topology.projections[k].branch
        ):
            projection = topology.projections[k]
            span, onto = projection.span, projection.target.span
            if projection.branch and (onto.start, onto.stop, projection.branch) not in offsets:
                offsets[onto.start, onto.stop, projection.branch] = branches - onto.start
                branches += projection.target.size
            offset = offsets.get((onto.start, onto.stop, projection.branch), 0)
            sources, targets = projection.pairs()
            source[span], target[span] = sources + projection.source.start, targets + onto.start
            branch[span] = target[span] + offset
            ordered = program.synapses[k].kind is Kind.CURRENT
            bucket[span] = buckets + (ranks(targets) if ordered else 0)
            layers.append((k, slice(buckets, bucket[span].max(initial=buckets) + 1), offset))
            buckets = int(layers[-1][1].stop)

        work = np.cumsum(np.bincount(target, minlength=count) + 10)
        bounds = np.searchsorted(work, np.arange(parts + 1) * work[-1] // parts, "right")
        part = np.repeat(np.arange(parts, dtype=np.int32), np.diff(bounds))[target]
        source += part * count
        order = np.argsort(source, kind="stable")
        self.places = np.empty(len(order), np.int32)
        self.places[order] = np.arange(len(order), dtype=np.int32)

        # Each part has a spare bucket, which keeps its counters off its neighbour's cache lines.
        table: Ints = np.zeros((parts, buckets + 2, BUCKET), np.int64)
        columns = [constants_of(each, program.formats) for each in program.synapses]
        varied = [any(column.ndim for column in own) for own in columns]
        constants = np.zeros((len(columns) + 1 + len(order) * any(varied), CONSTANTS), np.int32)
        sensing = set()
        for k, own, offset in layers:
            first = len(columns) if varied[k] else k
            rows = first + self.places[topology.projections[k].span] if varied[k] else k
            for field, column in enumerate(columns[k]):
                constants[rows, field] = column
            kind, projection = program.synapses[k].kind, topology.projections[k]
            if kind is Kind.CURRENT:
                sensing.add((projection.target, projection.branch))
            held = kind is Kind.STATIC and (projection.target, projection.branch) not in sensing
            table[:, own, :START] = kind, first * CONSTANTS, varied[k] * CONSTANTS, -offset, held
        bucket += part * (buckets + 2)
        table = table.reshape(-1, BUCKET)
        sizes = np.bincount(bucket, minlength=len(table))
        table[:, START] = table[:, END] = np.cumsum(sizes) - sizes

        self.neurons = Neurons(
            words.lowest_potential,
            bounds,
            program.neuron_column("threshold"),
            program.neuron_column("pulse_ticks"),
            program.neuron_column("potential"),
            program.neuron_column("drive"),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.zeros(branches, np.int64),
            np.zeros(branches, np.int64),
            np.array([(*key[:2], far) for key, far in offsets.items()], np.int64).reshape(-1, 3),
            np.zeros((2, parts, np.diff(bounds).max() + 2 * LINE), np.int32),
        )
        active = np.zeros((4, len(order) + 3 * LANES), np.int32)
        self.synapses = Synapses(
            words,
            np.concatenate([[0], np.bincount(source, minlength=parts * count).cumsum()]),
            np.zeros(parts * count, np.int32),
            topology.per_synapse([each.weight for each in program.synapses], np.int32)[order],
            branch[order],
            bucket[order],
            constants,
            np.arange(parts + 1) * (buckets + 2),
            table,
            active[0],
            active[1],
            active[2],
            active[3],
            np.zeros((parts, BATCH + LINE), np.int64),
        )

    def probes(self, watch: Watch) -> EventProbes:
        weights = self.places[watch.synapses]
        rows = np.unique(np.searchsorted(self.synapses.rows, weights, "right") - 1)
        bounds: Ints = np.empty(0, np.int64)
        dendrites = self.places[:0]
        if watch.signatures:
            flat = self._topology.dendrites
            rows = np.arange(self._topology.neurons)
            bounds, dendrites = flat.bounds.copy(), self.places[flat.synapse]
        neurons, digests = watch.neurons.astype(np.int64), np.zeros(len(bounds), np.int32)
        return EventProbes(every_tick(watch), rows, neurons, weights, bounds, dendrites, digests)


def ranks(targets: Ints) -> Ints:
    """For each synapse, how many onto the same target come before it."""
    order = np.argsort(targets, kind="stable")
    ranks = np.empty(len(targets), np.int32)
    ranks[order] = np.arange(len(targets)) - np.searchsorted(targets[order], targets[order])
    return ranks
