"""The lattice kernel's pool of seats: who sits there, who waits at home, and moving between."""

from typing import NamedTuple

import numpy as np

from pulsefab.values import Ints

from .constants import CONSTANTS, NEVER, QUIET, REST
from .dendrites import SCRATCH
from .jit import inlined
from .layout import SLOT, SOURCE, STRIDE, Tables
from .rules import constants_at, next_event
from .simd import (
    LANES,
    at,
    bits,
    greater,
    lesser,
    load,
    lowest_one,
    mask_of,
    prefetch,
    put,
    sign_mask,
    splat,
    store,
    where,
)

ALL_LANES = 2**LANES - 1
SPARE = LANES * SCRATCH  # where a part's scratch goes on after that of a chunk
_AHEAD = 24  # pulses
_REVIEW = 16  # ticks between looks for neurons that may go home or must come back

# A neuron's home. While it is there, its potential is POTENTIAL until tick START and then follows
# the drive, and WHERE is the latest end of a pulse that it can ignore. While it has a seat, WHERE
# is the seat's complement.
WHERE, START, POTENTIAL, DRIVE, THRESHOLD, PULSE_TICKS, PULSES, NUMBER, HOME = range(9)
# What a part keeps for each population: three counters, then the list of its places in use.
NEXT_REVIEW, FIRST_VACANT, IN_USE, ROSTER = range(4)


class Pool(NamedTuple):
    """A *site* numbers a neuron in a stack of grids, one a population, with empty margins."""

    plane: int  # sites a population
    sites: Ints  # part p owns sites[p] to sites[p + 1] of each plane,
    seats: Ints  # and seats[p] to seats[p + 1]
    steps: Ints  # slot: from a target's site to its source's
    homes: Ints  # site, field
    alarms: Ints  # site: the tick by which it must have a seat
    until: Ints  # part, site: the end of its latest pulse, as far as the part has heard
    originals: Ints  # the constants, where they lay at the start
    guests: Ints  # population, seat: the site of the neuron there
    heard: Ints  # slot, seat: the end of its source's latest pulse
    taps: Ints  # slot: where its row starts
    vacant: Ints  # population, place: a bit a lane
    pinned: Ints  # population, place: the lanes that are watched, and so never go home
    rosters: Ints  # part, population, field
    news: Ints  # parity of the tick, part, population: a count, then until << 32 | site
    queue: Ints  # part: the sites that need a seat
    scratch: Ints  # part


@inlined
def roster_at(t: Tables, p: Pool, part: int, population: int) -> int:
    return (part * t.populations + population) * p.rosters.shape[2]


@inlined
def news_at(t: Tables, p: Pool, part: int, population: int, tick: int) -> int:
    return (((tick & 1) * p.news.shape[1] + part) * t.populations + population) * p.news.shape[3]


@inlined
def _send_home(t: Tables, p: Pool, part: int, population: int, tick: int) -> None:
    """Free the seats of neurons that only their drive will move until the next review."""
    roster, spare = roster_at(t, p, part, population), part * p.scratch.shape[1] + SPARE
    kept = first = roster + ROSTER
    for index in range(first, first + at(p.rosters, roster + IN_USE)):
        place = at(p.rosters, index)
        cell = population * t.pitch + place
        vacant, goal, latest = at(p.vacant, cell // LANES), load(t.threshold, cell), splat(0)
        alarm = next_event(t, cell, goal, splat(tick))
        idle = (alarm >= tick + _REVIEW) & ~mask_of(vacant | at(p.pinned, cell // LANES))
        for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
            own, weight = constants_at(t, slot, place), load(t.weights, slot * t.pitch + place)
            idle = idle & (weight == load(t.constants, own + REST * LANES))
            goal = lesser(goal, load(t.constants, own + QUIET * LANES))
            latest = greater(latest, load(p.heard, slot * t.pitch + place))
        deaf = next_event(t, cell, goal, splat(tick))
        leaving, until = idle & (latest <= deaf), load(t.until, cell)

        store(p.scratch, spare, alarm)
        store(p.scratch, spare + LANES, deaf)
        store(p.scratch, spare + 2 * LANES, greater(until, tick))
        store(t.until, cell, where(leaving, NEVER, until))  # which freezes the lane
        left = bits(leaving)
        put(p.vacant, cell // LANES, vacant | left)
        put(p.rosters, kept, place)
        kept += vacant | left != ALL_LANES
        while left:
            k = lowest_one(left)
            site = at(p.guests, cell + k)
            put(p.alarms, site, at(p.scratch, spare + k))
            put(p.homes, site * HOME + WHERE, at(p.scratch, spare + LANES + k))
            put(p.homes, site * HOME + START, at(p.scratch, spare + 2 * LANES + k))
            put(p.homes, site * HOME + POTENTIAL, at(t.potential, cell + k))
            left &= left - 1
    put(p.rosters, roster + IN_USE, kept - first)
    put(p.rosters, roster + FIRST_VACANT, at(p.seats, part))
    put(p.rosters, roster + NEXT_REVIEW, tick + _REVIEW)


@inlined
def _queue_due(p: Pool, part: int, population: int, tick: int, end: int) -> int:
    """Queue the neurons that may fire before the next review. Returns the queue's new end."""
    last = population * p.plane + at(p.sites, part + 1)
    for base in range(population * p.plane + at(p.sites, part), last, 4 * LANES):
        due = 0
        for k in range(0, 4 * LANES, LANES):
            due |= bits(load(p.alarms, base + k) < tick + _REVIEW) << k
        if last - base < 4 * LANES:
            due &= (1 << last - base) - 1
        while due:
            site = base + lowest_one(due)
            put(p.homes, site * HOME + WHERE, NEVER)  # so that it is queued only once
            put(p.queue, end, site)
            end += 1
            due &= due - 1
    return end


@inlined
def _deliver(t: Tables, p: Pool, part: int, population: int, tick: int, end: int) -> int:
    """Pass the new pulses to their targets, and queue those at home that cannot ignore them."""
    first, count = (
        population * p.plane + at(p.sites, part),
        at(p.sites, part + 1) - at(p.sites, part),
    )
    nowhere = t.pitch - (2 * part + 1) * LANES
    for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
        step, heard = at(p.steps, slot), slot * t.pitch
        for sender in range(p.news.shape[1]):
            news = news_at(t, p, sender, at(t.slots, slot * SLOT + SOURCE), tick - 1)
            for index in range(news + 1, news + 1 + at(p.news, news)):
                until, site = at(p.news, index) >> 32, (at(p.news, index) & 0xFFFFFFFF) - step
                if index + _AHEAD <= news + at(p.news, news):  # a large lattice is not in the cache
                    prefetch(p.homes, ((at(p.news, index + _AHEAD) & 0xFFFFFFFF) - step) * HOME)
                if np.uint64(site - first) < np.uint64(count):
                    # Masks stand in for branches, which would be mispredicted.
                    state = at(p.homes, site * HOME + WHERE)
                    seated = sign_mask(state)
                    put(p.heard, heard + (~state & seated | nowhere & ~seated), until)
                    roused = sign_mask(state - until) & ~seated
                    put(p.homes, site * HOME + WHERE, state | roused & NEVER)
                    put(p.queue, end, site)
                    end -= roused
    return end


@inlined
def _seat(t: Tables, p: Pool, part: int, population: int, tick: int, end: int) -> None:
    """Give the queued neurons vacant seats, whose weights are at rest."""
    roster, until = roster_at(t, p, part, population), part * p.until.shape[1]
    place, row = at(p.rosters, roster + FIRST_VACANT), population * t.pitch
    first = part * p.queue.shape[1]
    for index in range(first, end):
        while not at(p.vacant, (row + place) // LANES):
            place += LANES
        vacant = at(p.vacant, (row + place) // LANES)
        if vacant == ALL_LANES:
            put(p.rosters, roster + ROSTER + at(p.rosters, roster + IN_USE), place)
            put(p.rosters, roster + IN_USE, at(p.rosters, roster + IN_USE) + 1)
        put(p.vacant, (row + place) // LANES, vacant & vacant - 1)
        site, seat = at(p.queue, index), place + lowest_one(vacant)
        home = site * HOME
        drive, ticks = at(p.homes, home + DRIVE), max(0, tick - at(p.homes, home + START))
        put(t.potential, row + seat, at(p.homes, home + POTENTIAL) + drive * ticks)
        put(t.drive, row + seat, drive)
        put(t.threshold, row + seat, at(p.homes, home + THRESHOLD))
        put(t.until, row + seat, at(p.until, until + site))
        put(p.guests, row + seat, site)
        put(p.homes, home + WHERE, ~seat)
        put(p.alarms, site, NEVER)
        put(p.queue, index, seat << 32 | site)
    put(p.rosters, roster + FIRST_VACANT, place)

    for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
        source = until + at(p.steps, slot)
        for index in range(first, end):
            seat, site = at(p.queue, index) >> 32, at(p.queue, index) & 0xFFFFFFFF
            put(p.heard, slot * t.pitch + seat, at(p.until, source + site))
        for index in range(first, end if at(t.slots, slot * SLOT + STRIDE) else first):
            seat, site = at(p.queue, index) >> 32, at(p.queue, index) & 0xFFFFFFFF
            number = at(p.homes, site * HOME + NUMBER) - population * t.size
            old = constants_at(t, slot, number & -LANES) + number % LANES
            new = constants_at(t, slot, seat & -LANES) + seat % LANES
            for field in range(0, CONSTANTS * LANES, LANES):
                put(t.constants, new + field, at(p.originals, old + field))
            put(t.weights, slot * t.pitch + seat, at(p.originals, old + REST * LANES))


@inlined
def prepare(t: Tables, p: Pool, part: int, population: int, tick: int) -> None:
    """See that every neuron that `tick` may move by more than its drive has a seat."""
    end = part * p.queue.shape[1]
    if tick >= at(p.rosters, roster_at(t, p, part, population) + NEXT_REVIEW):
        _send_home(t, p, part, population, tick)
        end = _queue_due(p, part, population, tick, end)
    _seat(t, p, part, population, tick, _deliver(t, p, part, population, tick, end))
