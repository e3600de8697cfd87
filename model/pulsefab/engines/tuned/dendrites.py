"""One tick of one population, at a few places.

It runs slot by slot over all the places, which are independent, so that their long chains of
multiplications overlap and the choice of rule is made once.
"""

from typing import NamedTuple

from pulsefab.values import Ints

from .constants import CURRENT_RULE, DECAY, NEVER, POTENTIAL_RULE
from .jit import inlined
from .layout import BASE, KIND, OPENS_BRANCH, RUN, SLOT, STRIDE, Tables
from .recorder import Output
from .rules import Lanes, Mask, current_rule, integrate, potential_change, potential_rule
from .simd import LANES, at, bits, load, put, splat, store, where

# Where each of a place's scratch vectors starts: the lanes' clocks, and two sums of currents.
NOW, BRANCH, OTHER_BRANCHES, SCRATCH = range(0, 4 * LANES, LANES)


class Chunk(NamedTuple):
    """Work on at most 16 places. Lanes share `tick`; or if `apart`, have their own, or NEVER."""

    places: Ints  # of which `length` run, from `first` on
    first: int
    length: int
    scratch: Ints  # from `start` on, for each of them
    start: int
    ends: Ints  # the source of a slot sends before the tick at taps[slot] + position
    taps: Ints
    tick: int
    apart: bool  # then the weights of silent sources are also left alone


@inlined
def _now(c: Chunk, own: int) -> Lanes:
    return load(c.scratch, own + NOW) if c.apart else splat(c.tick)


@inlined
def _keep(t: Tables, c: Chunk, index: int, sending: Mask, old: Lanes, new: Lanes) -> None:
    store(t.weights, index, where(sending, new, old) if c.apart else new)


@inlined
def _potential_slots(
    t: Tables, c: Chunk, out: Output, part: int, population: int, first: int, run: int
) -> None:
    """A run of slots with the same constants, which therefore sense the same."""
    base, stride = at(t.slots, first * SLOT + BASE), at(t.slots, first * SLOT + STRIDE)
    tap = at(c.taps, first)
    for k in range(c.length):
        place, own = at(c.places, c.first + k), c.start + k * SCRATCH
        constants = base + place * stride
        change = potential_change(t, constants, load(t.potential, population * t.pitch + place))
        decay = load(t.constants, constants + DECAY * LANES)
        now, current = _now(c, own), load(c.scratch, own + BRANCH)
        for step in range(run):
            position = step * t.pitch + place
            sending, old = (
                load(c.ends, tap + position) > now,
                load(t.weights, first * t.pitch + position),
            )
            new = potential_rule(t, out, part, old, sending, decay, change)
            _keep(t, c, first * t.pitch + position, sending, old, new)
            current = where(sending, current + new, current)
        store(c.scratch, own + BRANCH, current)


@inlined
def _other_slot(t: Tables, c: Chunk, out: Output, part: int, slot: int, dynamic: bool) -> None:
    base, stride = at(t.slots, slot * SLOT + BASE), at(t.slots, slot * SLOT + STRIDE)
    tap = at(c.taps, slot)
    for k in range(c.length):
        place, own = at(c.places, c.first + k), c.start + k * SCRATCH
        sending, current = load(c.ends, tap + place) > _now(c, own), load(c.scratch, own + BRANCH)
        new = old = load(t.weights, slot * t.pitch + place)
        if dynamic:
            new = current_rule(t, out, part, base + place * stride, old, sending, current)
            _keep(t, c, slot * t.pitch + place, sending, old, new)
        store(c.scratch, own + BRANCH, where(sending, current + new, current))


@inlined
def _take(c: Chunk, index: int) -> Lanes:
    current = load(c.scratch, index)
    store(c.scratch, index, 0)
    return current


@inlined
def run_population(
    t: Tables, c: Chunk, out: Output, part: int, population: int, fired: Ints, row: int
) -> None:
    """Leaves the lanes of place k that reached their threshold, as bits, in fired[row + k]."""
    first, last = at(t.bounds, population), at(t.bounds, population + 1)
    slot, branched = first, False
    while slot < last:
        if slot > first and at(t.slots, slot * SLOT + OPENS_BRANCH):
            branched = True
            for own in range(c.start, c.start + c.length * SCRATCH, SCRATCH):
                total = load(c.scratch, own + OTHER_BRANCHES) + _take(c, own + BRANCH)
                store(c.scratch, own + OTHER_BRANCHES, total)
        kind, run = at(t.slots, slot * SLOT + KIND), at(t.slots, slot * SLOT + RUN)
        # In each case the compiler knows an argument, and makes a loop to suit.
        if kind != POTENTIAL_RULE:
            _other_slot(t, c, out, part, slot, kind == CURRENT_RULE)
        elif not c.apart and run >= 4:
            run = 4
            _potential_slots(t, c, out, part, population, slot, run)
        else:
            run = 1
            _potential_slots(t, c, out, part, population, slot, run)
        slot += run
    for k in range(c.length):
        cell, own = population * t.pitch + at(c.places, c.first + k), c.start + k * SCRATCH
        total = _take(c, own + BRANCH) if first < last else splat(0)
        if branched:
            total += _take(c, own + OTHER_BRANCHES)
        receiving = load(t.until, cell) <= _now(c, own)
        if c.apart:
            receiving = receiving & (_now(c, own) != NEVER)
        put(fired, row + k, bits(integrate(t, out, part, cell, receiving, total)))
