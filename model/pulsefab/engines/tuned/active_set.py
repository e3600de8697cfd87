"""The lattice kernel's active set: the neurons in vector lanes, and how they join and leave."""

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
_REVIEW = 16  # ticks between looks for neurons that may leave the set or must join it

# A neuron's record. While it is dormant, its potential is POTENTIAL until tick START and then
# follows the drive, and WHERE is the latest end of a pulse that it can ignore. While it is active,
# WHERE is the complement of its position.
WHERE, START, POTENTIAL, DRIVE, THRESHOLD, PULSE_TICKS, PULSES, NUMBER, RECORD = range(9)
# What a part keeps for each population: three counters, then the list of its places in use.
NEXT_REVIEW, FIRST_VACANT, IN_USE, PLACES = range(4)


class ActiveSet(NamedTuple):
    """The set's tables. A *site* numbers a neuron in its population's grid, with empty margins."""

    plane: int  # sites a population
    sites: Ints  # part p owns sites[p] to sites[p + 1] of each plane,
    positions: Ints  # and positions[p] to positions[p + 1]
    steps: Ints  # slot: from a target's site to its source's
    records: Ints  # site, field
    wake_times: Ints  # site: the tick by which it must be active
    until: Ints  # part, site: the end of its latest pulse, as far as the part has heard
    originals: Ints  # the constants, where they lay at the start
    site_at: Ints  # population, position: the site of the neuron there
    heard: Ints  # slot, position: the end of its source's latest pulse
    taps: Ints  # slot: where its row starts
    vacant: Ints  # population, place: a bit a lane
    pinned: Ints  # population, place: the lanes that are watched, and so stay active
    place_lists: Ints  # part, population, field
    news: Ints  # parity of the tick, part, population: a count, then until << 32 | site
    queue: Ints  # part: the sites to activate
    scratch: Ints  # part


@inlined
def place_list_at(t: Tables, p: ActiveSet, part: int, population: int) -> int:
    return (part * t.populations + population) * p.place_lists.shape[2]


@inlined
def news_at(t: Tables, p: ActiveSet, part: int, population: int, tick: int) -> int:
    return (((tick & 1) * p.news.shape[1] + part) * t.populations + population) * p.news.shape[3]


@inlined
def _deactivate(t: Tables, p: ActiveSet, part: int, population: int, tick: int) -> None:
    """Take out the neurons that only their drive will move until the next review."""
    place_list, spare = place_list_at(t, p, part, population), part * p.scratch.shape[1] + SPARE
    kept = first = place_list + PLACES
    for index in range(first, first + at(p.place_lists, place_list + IN_USE)):
        place = at(p.place_lists, index)
        cell = population * t.pitch + place
        vacant, goal, latest = at(p.vacant, cell // LANES), load(t.threshold, cell), splat(0)
        wake_time = next_event(t, cell, goal, splat(tick))
        idle = (wake_time >= tick + _REVIEW) & ~mask_of(vacant | at(p.pinned, cell // LANES))
        for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
            own, weight = constants_at(t, slot, place), load(t.weights, slot * t.pitch + place)
            idle = idle & (weight == load(t.constants, own + REST * LANES))
            goal = lesser(goal, load(t.constants, own + QUIET * LANES))
            latest = greater(latest, load(p.heard, slot * t.pitch + place))
        quiet_until = next_event(t, cell, goal, splat(tick))
        leaving, until = idle & (latest <= quiet_until), load(t.until, cell)

        store(p.scratch, spare, wake_time)
        store(p.scratch, spare + LANES, quiet_until)
        store(p.scratch, spare + 2 * LANES, greater(until, tick))
        store(t.until, cell, where(leaving, NEVER, until))  # which freezes the lane
        left = bits(leaving)
        put(p.vacant, cell // LANES, vacant | left)
        put(p.place_lists, kept, place)
        kept += vacant | left != ALL_LANES
        while left:
            k = lowest_one(left)
            site = at(p.site_at, cell + k)
            put(p.wake_times, site, at(p.scratch, spare + k))
            put(p.records, site * RECORD + WHERE, at(p.scratch, spare + LANES + k))
            put(p.records, site * RECORD + START, at(p.scratch, spare + 2 * LANES + k))
            put(p.records, site * RECORD + POTENTIAL, at(t.potential, cell + k))
            left &= left - 1
    put(p.place_lists, place_list + IN_USE, kept - first)
    put(p.place_lists, place_list + FIRST_VACANT, at(p.positions, part))
    put(p.place_lists, place_list + NEXT_REVIEW, tick + _REVIEW)


@inlined
def _queue_due(p: ActiveSet, part: int, population: int, tick: int, end: int) -> int:
    """Queue the neurons that may fire before the next review. Returns the queue's new end."""
    last = population * p.plane + at(p.sites, part + 1)
    for base in range(population * p.plane + at(p.sites, part), last, 4 * LANES):
        due = 0
        for k in range(0, 4 * LANES, LANES):
            due |= bits(load(p.wake_times, base + k) < tick + _REVIEW) << k
        if last - base < 4 * LANES:
            due &= (1 << last - base) - 1
        while due:
            site = base + lowest_one(due)
            put(p.records, site * RECORD + WHERE, NEVER)  # so that it is queued only once
            put(p.queue, end, site)
            end += 1
            due &= due - 1
    return end


@inlined
def _deliver(t: Tables, p: ActiveSet, part: int, population: int, tick: int, end: int) -> int:
    """Pass the new pulses to their targets, and queue the dormant ones that cannot ignore them."""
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
                    prefetch(p.records, ((at(p.news, index + _AHEAD) & 0xFFFFFFFF) - step) * RECORD)
                if np.uint64(site - first) < np.uint64(count):
                    # Masks stand in for branches, which would be mispredicted.
                    state = at(p.records, site * RECORD + WHERE)
                    active = sign_mask(state)
                    put(p.heard, heard + (~state & active | nowhere & ~active), until)
                    woken = sign_mask(state - until) & ~active
                    put(p.records, site * RECORD + WHERE, state | woken & NEVER)
                    put(p.queue, end, site)
                    end -= woken
    return end


@inlined
def _activate(t: Tables, p: ActiveSet, part: int, population: int, tick: int, end: int) -> None:
    """Give the queued neurons vacant positions, whose weights are at rest."""
    place_list, until = place_list_at(t, p, part, population), part * p.until.shape[1]
    place, row = at(p.place_lists, place_list + FIRST_VACANT), population * t.pitch
    first = part * p.queue.shape[1]
    for index in range(first, end):
        while not at(p.vacant, (row + place) // LANES):
            place += LANES
        vacant = at(p.vacant, (row + place) // LANES)
        if vacant == ALL_LANES:
            put(p.place_lists, place_list + PLACES + at(p.place_lists, place_list + IN_USE), place)
            put(p.place_lists, place_list + IN_USE, at(p.place_lists, place_list + IN_USE) + 1)
        put(p.vacant, (row + place) // LANES, vacant & vacant - 1)
        site, position = at(p.queue, index), place + lowest_one(vacant)
        record = site * RECORD
        drive, ticks = at(p.records, record + DRIVE), max(0, tick - at(p.records, record + START))
        put(t.potential, row + position, at(p.records, record + POTENTIAL) + drive * ticks)
        put(t.drive, row + position, drive)
        put(t.threshold, row + position, at(p.records, record + THRESHOLD))
        put(t.until, row + position, at(p.until, until + site))
        put(p.site_at, row + position, site)
        put(p.records, record + WHERE, ~position)
        put(p.wake_times, site, NEVER)
        put(p.queue, index, position << 32 | site)
    put(p.place_lists, place_list + FIRST_VACANT, place)

    for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
        source = until + at(p.steps, slot)
        for index in range(first, end):
            position, site = at(p.queue, index) >> 32, at(p.queue, index) & 0xFFFFFFFF
            put(p.heard, slot * t.pitch + position, at(p.until, source + site))
        for index in range(first, end if at(t.slots, slot * SLOT + STRIDE) else first):
            position, site = at(p.queue, index) >> 32, at(p.queue, index) & 0xFFFFFFFF
            number = at(p.records, site * RECORD + NUMBER) - population * t.size
            old = constants_at(t, slot, number & -LANES) + number % LANES
            new = constants_at(t, slot, position & -LANES) + position % LANES
            for field in range(0, CONSTANTS * LANES, LANES):
                put(t.constants, new + field, at(p.originals, old + field))
            put(t.weights, slot * t.pitch + position, at(p.originals, old + REST * LANES))


@inlined
def prepare(t: Tables, p: ActiveSet, part: int, population: int, tick: int) -> None:
    """See that every neuron that `tick` may move by more than its drive is active."""
    end = part * p.queue.shape[1]
    if tick >= at(p.place_lists, place_list_at(t, p, part, population) + NEXT_REVIEW):
        _deactivate(t, p, part, population, tick)
        end = _queue_due(p, part, population, tick, end)
    _activate(t, p, part, population, tick, _deliver(t, p, part, population, tick, end))
