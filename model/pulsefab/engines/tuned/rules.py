"""The built-in rules on 16 SIMD lanes, for programs that `fits_lanes` accepts."""

from typing import Any, TypeAlias

from .constants import DECAY, GAIN, LEVEL, REST, SETTLE, SHIFT, WordLimits
from .jit import inlined
from .layout import BASE, SLOT, STRIDE, Tables
from .recorder import CURRENT, POTENTIAL, WEIGHT, Output, tally
from .simd import (
    LANES,
    at,
    bits,
    greater,
    lesser,
    load,
    low_quotient,
    ones,
    rarely,
    store,
    unsigned_shift,
    where,
)

_LONGEST_SLEEP = 2**16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any


@inlined
def constants_at(t: Tables, slot: int, place: int) -> int:
    return at(t.slots, slot * SLOT + BASE) + place * at(t.slots, slot * SLOT + STRIDE)


@inlined
def _shrink(words: WordLimits, distance: Lanes, decay: Lanes) -> Lanes:
    """Take one decay step, which is rounded up, from `distance`."""
    kept = (1 << words.coefficient_bits) - decay
    return unsigned_shift(distance * kept, words.coefficient_bits)


@inlined
def _decayed(words: WordLimits, weight: Lanes, rest: Lanes, decay: Lanes) -> Lanes:
    left = _shrink(words, greater(weight - rest, rest - weight), decay)
    return where(weight > rest, rest + left, rest - left)


@inlined
def rested(t: Tables, own: int, weight: Lanes, ticks: Lanes) -> Lanes:
    """What `weight` becomes after `ticks` with a silent source. Its constants start at `own`."""
    rest, decay = load(t.constants, own + REST * LANES), load(t.constants, own + DECAY * LANES)
    weight = where(ticks >= load(t.constants, own + SETTLE * LANES), rest, weight)
    while True:
        moving = (ticks > 0) & (weight != rest) & (decay != 0)
        if not bits(moving):
            return weight
        weight = where(moving, _decayed(t.words, weight, rest, decay), weight)
        ticks = ticks - 1


@inlined
def _limited(t: Tables, out: Output, part: int, weight: Lanes) -> Lanes:
    over = bits(weight > t.words.top_weight)
    if rarely(over):
        tally(out, part, WEIGHT, ones(over))
        weight = lesser(weight, t.words.top_weight)
    return greater(weight, 0)


@inlined
def _scaled(t: Tables, own: int, sense: Lanes) -> Lanes:
    return load(t.constants, own + GAIN * LANES) * sense >> load(t.constants, own + SHIFT * LANES)


@inlined
def potential_change(t: Tables, own: int, potential: Lanes) -> Lanes:
    """The second term of eq. 2."""
    level = load(t.constants, own + LEVEL * LANES)
    return _scaled(t, own, potential - level >> t.words.sense_shift)


@inlined
def potential_rule(
    t: Tables, out: Output, part: int, weight: Lanes, sending: Mask, decay: Lanes, change: Lanes
) -> Lanes:
    new = _shrink(t.words, weight, decay)
    return _limited(t, out, part, where(sending, new + change, new))


@inlined
def current_rule(
    t: Tables, out: Output, part: int, own: int, weight: Lanes, sending: Mask, current: Lanes
) -> Lanes:
    """Eqs. 7 and 8."""
    words = t.words
    rest, decay = load(t.constants, own + REST * LANES), load(t.constants, own + DECAY * LANES)
    new = _decayed(words, weight, rest, decay)
    # The level fits the sense word and the current is not negative, so only the top clips.
    excess = current - load(t.constants, own + LEVEL * LANES)
    growth = _scaled(t, own, lesser(excess, words.top_sense))
    rate = greater(lesser(growth, words.top_rate), ~words.top_rate)
    clipped = bits(sending & ((excess > words.top_sense) | (rate != growth)))
    if rarely(clipped):
        tally(out, part, CURRENT, ones(clipped))
    new = where(sending, new + (rate * weight >> words.rate_fraction), new)
    return _limited(t, out, part, new)


@inlined
def integrate(t: Tables, out: Output, part: int, cell: int, receiving: Mask, total: Lanes) -> Mask:
    """Eq. 1 for one tick, at a flat index of the neurons' tables. Returns who reached threshold."""
    before = load(t.potential, cell)
    potential = where(receiving, before + load(t.drive, cell) + total, before)
    under = bits(potential < t.words.lowest_potential)
    if rarely(under):
        tally(out, part, POTENTIAL, ones(under))
        potential = greater(potential, t.words.lowest_potential)
    store(t.potential, cell, potential)
    return receiving & (potential >= load(t.threshold, cell))


@inlined
def next_event(t: Tables, cell: int, goal: Lanes, tick: Lanes) -> Lanes:
    """A tick before which the drive alone takes no potential up to `goal` or under the floor."""
    potential, drive = load(t.potential, cell), load(t.drive, cell)
    room = where(drive > 0, goal - 1 - potential, potential - t.words.lowest_potential)
    calm = low_quotient(room, greater(drive, 0 - drive), _LONGEST_SLEEP)
    return where(potential < goal, greater(load(t.until, cell), tick) + calm, tick)
