"""The lattice kernel's compiled loop."""

from typing import NamedTuple

from pulsefab.values import Ints

from ..threads import LINE
from .active_set import (
    IN_USE,
    NUMBER,
    PLACES,
    PULSE_TICKS,
    PULSES,
    RECORD,
    SPARE,
    ActiveSet,
    news_at,
    place_list_at,
    prepare,
)
from .clocks import earliest, finish, wait_for
from .dendrites import Chunk, run_population
from .jit import inlined, kernel
from .layout import Tables
from .recorder import Output, log_pulse
from .signature import folded, mixed_lanes
from .simd import LANES, at, bits, greater, load, lowest_one, mask_of, put, splat, store, where


class LatticeProbes(NamedTuple):
    wanted: bool
    potentials: Ints  # flat indices in the tables
    weights: Ints
    present: Ints  # slot, place: a bit for each synapse that exists
    digests: Ints


@inlined
def _run_active(
    t: Tables, p: ActiveSet, out: Output, part: int, population: int, tick: int
) -> None:
    place_list, start = place_list_at(t, p, part, population), part * p.scratch.shape[1]
    stop, fired = place_list + PLACES + at(p.place_lists, place_list + IN_USE), start + SPARE
    last = news = news_at(t, p, part, population, tick)
    for first in range(place_list + PLACES, stop, LANES):
        count = min(LANES, stop - first)
        chunk = Chunk(p.place_lists, first, count, p.scratch, start, p.heard, p.taps, tick, False)
        run_population(t, chunk, out, part, population, p.scratch, fired)
        # One loop over places and lanes alike has a single end to mispredict.
        left = bits(load(p.scratch, fired) != 0) & (1 << count) - 1
        while left:
            k = lowest_one(left)
            lanes = at(p.scratch, fired + k)
            put(p.scratch, fired + k, lanes & lanes - 1)
            left &= left - (lanes & lanes - 1 == 0)
            cell = population * t.pitch + at(p.place_lists, first + k) + lowest_one(lanes)
            record = at(p.site_at, cell) * RECORD
            until = tick + 1 + at(p.records, record + PULSE_TICKS)
            put(t.potential, cell, 0)
            put(t.until, cell, until)
            put(p.records, record + PULSES, at(p.records, record + PULSES) + 1)
            last += 1
            put(p.news, last, until << 32 | record // RECORD)
            if out.keep_pulses:
                log_pulse(out, part, tick, at(p.records, record + NUMBER))
    put(p.news, news, last - news)


@inlined
def _run_part(t: Tables, p: ActiveSet, out: Output, part: int, tick: int) -> None:
    for population in range(t.populations):
        for sender in range(p.news.shape[1]):
            news = news_at(t, p, sender, population, tick - 1)
            for index in range(news + 1, news + 1 + at(p.news, news)):
                site = at(p.news, index) & 0xFFFFFFFF
                put(p.until, part * p.until.shape[1] + site, at(p.news, index) >> 32)
    for population in range(t.populations):
        prepare(t, p, part, population, tick)
        _run_active(t, p, out, part, population, tick)


@inlined
def _observe(t: Tables, probes: LatticeProbes, out: Output, tick: int) -> None:
    row = tick - out.start
    for index in range(len(probes.potentials)):
        out.potentials[row, index] = at(t.potential, probes.potentials[index])
    for index in range(len(probes.weights)):
        out.weights[row, index] = at(t.weights, probes.weights[index])
    if not len(out.signatures):
        return
    # A population's last lanes spill into the next one's digests, which then overwrite them.
    for population in range(t.populations):
        for place in range(0, t.size, LANES):
            digest, cell = splat(0), population * t.pitch + place
            for slot in range(at(t.bounds, population), at(t.bounds, population + 1)):
                index = slot * t.pitch + place
                longer = mixed_lanes(digest, load(t.weights, index))
                digest = where(mask_of(at(probes.present, index // LANES)), longer, digest)
            digest = mixed_lanes(digest, greater(load(t.until, cell) - (tick + 1), 0))
            digest = mixed_lanes(digest, load(t.potential, cell))
            store(probes.digests, population * t.size + place, digest)
    out.signatures[row] = folded(probes.digests, t.populations * t.size)


@kernel
def advance(
    t: Tables,
    p: ActiveSet,
    probes: LatticeProbes,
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
                _run_part(t, p, out, part, tick)
                finish(clocks, part, tick)
        if probes.wanted:
            _observe(t, probes, out, tick)
