"""The list kernel's compiled loop. Its `Tables` have one row of neurons, and a slot is a layer.

Level d of stack s is weights[d * pitch + s]. A weight is left alone while its source is silent,
and catches up when that fires again.
"""

from typing import NamedTuple

from pulsefab.values import Ints

from ..threads import LINE
from .clocks import earliest, finish, wait_for
from .constants import DECAY, NEVER, POTENTIAL_RULE, REST, SETTLE, STATIC, rested_weight
from .jit import inlined, kernel
from .layout import Tables
from .recorder import Output, log_pulse
from .rules import current_rule, integrate, potential_change, potential_rule
from .simd import LANES, at, bits, load, lowest_one, ones, prefetch, put, rarely, store, where

# The fields of a layer, whose GROUP is its target, and of a projection, whose GROUP is its source.
KIND, CONSTANTS_AT, POPULATION, OPENS_BRANCH, FIRST_STACK, FIELDS = range(6)
SOURCES, FIRST_ROW = OPENS_BRANCH, FIRST_STACK

_AHEAD = 6  # rows
_CHUNK = 64 * LANES  # positions that run layer by layer, while they are in the first-level cache
# A part's scratch has three values for each position of a chunk, and a list of its places.
_BRANCH, _OTHER_BRANCHES, _CHANGE, _PLACES, SCRATCH = range(0, 5 * (_CHUNK + LANES), _CHUNK + LANES)


class Stacks(NamedTuple):
    shares: Ints  # of population g, part p owns positions shares[g, p] to shares[g, p + 1]
    pulse_ticks: Ints
    pulses: Ints
    numbers: Ints  # position: the neuron there
    projections: Ints
    rows: Ints  # projection, part, source: its first synapse
    stamps: Ints  # row: the tick from which its weights have yet to decay; NEVER while stacked
    weight: Ints  # synapse
    stack: Ints  # synapse: 64 times its stack, plus its rank in the layer
    members: Ints  # stack: a bit for each rank that is in it
    depth: Ints  # stack
    # Parity of the tick, part: where the news of each population starts and the last ends, then
    # for each pulse that starts or ends, twice the source's index, plus 1 if it starts.
    news: Ints
    queue: Ints  # part: projection << 33 | row << 1 | starts
    scratch: Ints


class ListProbes(NamedTuple):
    """What is recorded after each tick. With any of it there is a single part."""

    positions: Ints
    synapses: Ints  # for each: its place in `Stacks.weight`, its row and its projection


@inlined
def _rested(t: Tables, own: int, weight: int, silent: int) -> int:
    rest, decay = at(t.constants, own + REST * LANES), at(t.constants, own + DECAY * LANES)
    settle = at(t.constants, own + SETTLE * LANES)
    return rested_weight(t.words, weight, silent, rest, decay, settle)


@inlined
def _find(s: Stacks, synapse: int) -> tuple[int, int, int]:
    """A synapse's stack, its level there, and its bit."""
    stack, bit = at(s.stack, synapse) >> 6, 1 << (at(s.stack, synapse) & 63)
    return stack, ones(at(s.members, stack) & bit - 1), bit


@inlined
def _move(t: Tables, stack: int, to: int, level: int) -> None:
    put(t.weights, to * t.pitch + stack, at(t.weights, level * t.pitch + stack))


@inlined
def _push(t: Tables, s: Stacks, synapse: int, weight: int) -> None:
    stack, level, bit = _find(s, synapse)
    top = ones(at(s.members, stack))
    put(s.members, stack, at(s.members, stack) | bit)
    put(s.depth, stack, top + 1)
    # Two moves, if only onto themselves, cost less than a loop whose end is mispredicted.
    for _ in range(2):
        _move(t, stack, top, max(top - 1, level))
        top = max(top - 1, level)
    while rarely(top - level):
        _move(t, stack, top, top - 1)
        top -= 1
    put(t.weights, level * t.pitch + stack, weight)


@inlined
def _pull(t: Tables, s: Stacks, synapse: int) -> None:
    stack, level, bit = _find(s, synapse)
    top = ones(at(s.members, stack)) - 1
    put(s.members, stack, at(s.members, stack) ^ bit)
    put(s.depth, stack, top)
    put(s.weight, synapse, at(t.weights, level * t.pitch + stack))
    for _ in range(2):
        _move(t, stack, level, min(level + 1, top))
        level = min(level + 1, top)
    while rarely(top - level):
        _move(t, stack, level, level + 1)
        level += 1


@inlined
def _toggle(t: Tables, s: Stacks, projection: int, row: int, starts: int, tick: int) -> None:
    own = at(s.projections, projection * FIELDS + CONSTANTS_AT)
    synapses = range(at(s.rows, row), at(s.rows, row + 1))
    if at(s.projections, projection * FIELDS + KIND) == STATIC:
        for synapse in synapses:
            stack, change = at(s.stack, synapse) >> 6, (2 * starts - 1) * at(s.weight, synapse)
            put(t.weights, stack, at(t.weights, stack) + change)
    elif not starts:
        for synapse in synapses:
            _pull(t, s, synapse)
    elif tick - at(s.stamps, row) >= at(t.constants, own + SETTLE * LANES):
        rest = at(t.constants, own + REST * LANES)
        for synapse in synapses:
            _push(t, s, synapse, rest)
    else:
        for synapse in synapses:
            _push(t, s, synapse, _rested(t, own, at(s.weight, synapse), tick - at(s.stamps, row)))
    put(s.stamps, row, NEVER if starts else tick)


@inlined
def _take_arrivals(t: Tables, s: Stacks, part: int, tick: int) -> None:
    """Push the synapses whose pulse starts with `tick`, and pull those whose pulse has ended."""
    # Rows lie all over memory. Listing them first lets many be fetched at once.
    queue, count = s.queue[part], 0
    for k in range(len(s.projections)):
        population, first = s.projections[k, POPULATION], s.projections[k, FIRST_ROW]
        first += part * s.projections[k, SOURCES]
        for sender in range(s.news.shape[1]):
            news = s.news[tick - 1 & 1, sender]
            for index in range(news[population], news[population + 1]):
                row = first + (at(news, index) >> 1)
                put(queue, count, k << 33 | 2 * row + (at(news, index) & 1))
                prefetch(s.rows, row)
                prefetch(s.stamps, row)
                count += 1
    for index in range(-_AHEAD, count):
        if index + _AHEAD < count:
            row = at(queue, index + _AHEAD) >> 1 & 0xFFFFFFFF
            start, stop = at(s.rows, row), at(s.rows, row + 1)
            for synapse in range(start, start + 4 * LANES, LANES):
                prefetch(s.stack, min(synapse, stop))
                prefetch(s.weight, min(synapse, stop))
        if index >= 0:
            entry = at(queue, index)
            _toggle(t, s, entry >> 33, entry >> 1 & 0xFFFFFFFF, entry & 1, tick)


@inlined
def _run_layer(
    t: Tables, s: Stacks, out: Output, part: int, layer: int, position: int, offset: int, count: int
) -> None:
    """Update a layer's `count` stacks from `offset` on, by level. The first is at `position`."""
    kind, own = at(t.slots, layer * FIELDS + KIND), at(t.slots, layer * FIELDS + CONSTANTS_AT)
    first, scratch = at(t.slots, layer * FIELDS + FIRST_STACK) + offset, s.scratch[part]
    if kind == STATIC:
        for k in range(0, count, LANES):
            store(scratch, _BRANCH + k, load(scratch, _BRANCH + k) + load(t.weights, first + k))
        return
    deep, level, decay = 0, 0, load(t.constants, own + DECAY * LANES)
    for k in range(0, count, LANES):
        put(scratch, _PLACES + deep, k)
        deep += bits(load(s.depth, first + k) > 0) != 0
        if kind == POTENTIAL_RULE:
            store(scratch, _CHANGE + k, potential_change(t, own, load(t.potential, position + k)))
    while deep:
        places, deep, row = deep, 0, level * t.pitch + first
        for index in range(places):
            k = at(scratch, _PLACES + index)
            depth, current = load(s.depth, first + k), load(scratch, _BRANCH + k)
            weight, sending = load(t.weights, row + k), depth > level
            if kind == POTENTIAL_RULE:
                change = load(scratch, _CHANGE + k)
                weight = potential_rule(t, out, part, weight, sending, decay, change)
            else:
                weight = current_rule(t, out, part, own, weight, sending, current)
            store(t.weights, row + k, weight)
            store(scratch, _BRANCH + k, where(sending, current + weight, current))
            put(scratch, _PLACES + deep, k)
            deep += bits(depth > level + 1) != 0
        level += 1


@inlined
def _run_population(
    t: Tables, s: Stacks, out: Output, part: int, population: int, tick: int
) -> None:
    news, scratch, start = s.news[tick & 1, part], s.scratch[part], s.shares[population, 0]
    last = at(news, population)
    for position in range(s.shares[population, part], s.shares[population, part + 1], _CHUNK):
        count = min(_CHUNK, s.shares[population, part + 1] - position)
        for layer in range(t.bounds[population], t.bounds[population + 1]):
            if layer > t.bounds[population] and t.slots[layer, OPENS_BRANCH]:
                for k in range(0, count, LANES):
                    store(scratch, _OTHER_BRANCHES + k, _take_total(scratch, k))
            _run_layer(t, s, out, part, layer, position, position - start, count)
        for k in range(0, count, LANES):
            until, total = load(t.until, position + k), _take_total(scratch, k)
            fired = bits(integrate(t, out, part, position + k, until <= tick, total))
            changed = fired | bits(until == tick + 1)
            while changed:
                cell, starts = position + k + lowest_one(changed), fired >> lowest_one(changed) & 1
                put(news, last, 2 * (cell - start) + starts)
                last, changed = last + 1, changed & changed - 1
                if starts:
                    t.potential[cell], t.until[cell] = 0, tick + 1 + s.pulse_ticks[cell]
                    s.pulses[cell] += 1
                    if out.keep_pulses:
                        log_pulse(out, part, tick, at(s.numbers, cell))
    news[population + 1] = last


@inlined
def _take_total(scratch: Ints, k: int) -> object:
    total = load(scratch, _BRANCH + k) + load(scratch, _OTHER_BRANCHES + k)
    store(scratch, _BRANCH + k, 0)
    store(scratch, _OTHER_BRANCHES + k, 0)
    return total


@inlined
def _weight_at(t: Tables, s: Stacks, own: int, row: int, synapse: int, tick: int) -> int:
    """A dynamic synapse's weight before `tick`. Its projection's constants lie at `own`."""
    if s.stamps[row] == NEVER:
        stack, level, _ = _find(s, synapse)
        return t.weights[level, stack]
    return _rested(t, own, at(s.weight, synapse), tick - s.stamps[row])


@inlined
def _record(t: Tables, s: Stacks, probes: ListProbes, out: Output, tick: int) -> None:
    for n in range(len(probes.positions)):
        out.potentials[tick - out.start, n] = t.potential[probes.positions[n]]
    for n in range(len(probes.synapses)):
        synapse, row, projection = probes.synapses[n]
        weight, own = at(s.weight, synapse), s.projections[projection, CONSTANTS_AT]
        if s.projections[projection, KIND] != STATIC:
            weight = _weight_at(t, s, own, row, synapse, tick + 1)
        out.weights[tick - out.start, n] = weight


@kernel
def advance(
    t: Tables,
    s: Stacks,
    probes: ListProbes,
    out: Output,
    clocks: Ints,
    first: int,
    last: int,
    end: int,
) -> None:
    for tick in range(earliest(clocks, first, last), end):
        if not wait_for(clocks, tick):
            return
        for part in range(first, last):
            if clocks[part * LINE] == tick:
                _take_arrivals(t, s, part, tick)
                s.news[tick & 1, part, 0] = t.populations + 1
                for population in range(t.populations):
                    _run_population(t, s, out, part, population, tick)
                _record(t, s, probes, out, tick)
                finish(clocks, part, tick)


@kernel
def settle(t: Tables, s: Stacks, tick: int) -> None:
    """Bring `weight` up to date."""
    for k in range(len(s.projections)):
        kind, own, _, sources, first_row = s.projections[k]
        if kind == STATIC:
            continue
        for row in range(first_row, first_row + sources * s.news.shape[1]):
            for synapse in range(s.rows[row], s.rows[row + 1]):
                s.weight[synapse] = _weight_at(t, s, own, row, synapse, tick)
            s.stamps[row] = max(s.stamps[row], tick)
