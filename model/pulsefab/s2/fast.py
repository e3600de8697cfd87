"""S2 and C2 in numba, with the same bits as the reference engine."""

from typing import Any

import numpy as np

from pulsefab.values import Ints

from .blocks import NO_RIVAL, SPARE, add_spike, compiled, first_cells, mirrored
from .features import (
    COUNT_BITS,
    DITHER_BITS,
    DITHER_PER_FIRING,
    DITHER_PER_SYNAPSE,
    Features,
    Firing,
    Response,
)
from .waves import ORIENTATIONS, Wave


class FastS2:
    def __init__(self, features: Features) -> None:
        rule = self._rule = features.rule
        narrow = rule.formats.potential_bits <= 17  # the sign is never used
        self._flat, self._weights = mirrored(features.weights, np.uint16 if narrow else np.uint32)
        self._firings = features.firings.copy()

    def features(self) -> Features:
        return Features(self._rule, self._weights, self._firings)

    def present(self, wave: Wave, *, learn: bool = False) -> Response:
        rule, count = self._rule, len(self._firings)
        wave.require_field(rule.field)
        competition = rule.threshold, rule.winners_per_scale, rule.reach
        fired, cells = _propagate(
            self._flat, count, wave.shapes, wave.spikes, rule.field, *competition, bool(learn)
        )
        firings = [Firing(*row) for row in fired.tolist()]
        if not learn:
            return Response(firings, cells.max(axis=0).tolist())
        # A feature rests once it has fired, so its update can wait until the wave is over.
        for feature, spike, scale, row, column, _ in firings:
            before = int(self._firings[feature])
            doublings = min(before // rule.doubling, rule.first_shift - rule.last_shift)
            rates = _rates(wave.spikes[: spike + 1], scale, row, column, rule.field)
            shift = rule.first_shift - doublings
            _update(self._weights[feature], rates, rule.weight_bits, shift, before)
            self._firings[feature] += before < 2**COUNT_BITS - 1
        return Response(firings, [])


@compiled
def _propagate(
    weights: Ints,
    count: int,
    shapes: Ints,
    spikes: Ints,
    field: int,
    threshold: int,
    quota: int,
    reach: int,
    learn: bool,
) -> tuple[Ints, Ints]:
    """Run one wave. Return the firings, and the potentials by cell and feature."""
    origins = first_cells(shapes, field)
    flat = np.zeros(origins[-1] * count + SPARE, weights.dtype)
    cells = flat[:-SPARE].reshape(-1, count)
    limits = np.full(field * count + SPARE, threshold - 1, weights.dtype)
    room = np.full(len(shapes), quota if learn else count + 1)
    rivals = np.full((len(shapes), 2), NO_RIVAL)
    fired = np.empty((count, 6), np.int64)
    winners = 0
    for index in range(len(spikes)):
        scale = np.int64(spikes[index, 0])
        if not room[scale]:
            continue
        if not add_spike(flat, weights, limits, 1, spikes, index, shapes, origins, field, count):
            continue
        while room[scale]:
            own = cells[origins[scale] :]
            potential, feature, row, column = _strongest(
                own, limits, shapes[scale], spikes[index], field, rivals[scale], reach
            )
            if not potential:
                break
            fired[winners] = feature, index, scale, row, column, potential
            winners += 1
            limits[feature::count] = np.iinfo(limits.dtype).max
            if learn:
                room[scale] -= 1
                rivals[scale] = row, column
        if learn and winners == count:
            break
    return fired[:winners], cells


@compiled
def _strongest(
    cells: Ints, limits: Ints, shape: Ints, spike: Ints, field: int, rival: Ints, reach: int
) -> tuple[int, int, int, int]:
    """The potential, feature, row and column of the cell that `spike` fires next; else zeros."""
    best: tuple[Any, int, int, int] = (0, 0, 0, 0)
    y, x = spike[2], spike[3]
    for row in range(max(0, y - field + 1), min(y, shape[0] - field) + 1):
        for column in range(max(0, x - field + 1), min(x, shape[1] - field) + 1):
            at = row * (shape[1] - field + 1) + column
            silenced = abs(row - rival[0]) <= reach and abs(column - rival[1]) <= reach
            for feature in range(cells.shape[1]):
                potential = np.int64(cells[at, feature])
                if silenced:
                    cells[at, feature] = 0  # or it would start a search at every spike
                elif potential > limits[feature] and (potential, best[1]) > (best[0], feature):
                    best = (potential, feature, row, column)
    return best


@compiled
def _rates(spikes: Ints, scale: int, row: int, column: int, field: int) -> Ints:
    """Each synapse's rate in quarters of a+, for the cell that the last of `spikes` fired."""
    rates = np.full((field, field, ORIENTATIONS), -3, np.int8)
    for index in range(len(spikes)):
        y, x = spikes[index, 2] - row, spikes[index, 3] - column
        if (spikes[index, 0] == scale) & (y >= 0) & (y < field) & (x >= 0) & (x < field):
            rates[y, x, spikes[index, 1]] = 4
    return rates


@compiled
def _update(weights: Ints, rates: Ints, bits: int, shift: int, firings: int) -> None:
    """Update one feature's weights by equation 3, with dithered rounding."""
    one, dither = 1 << bits, firings * DITHER_PER_FIRING
    for at in np.ndindex(weights.shape):
        weight, rate = weights[at], rates[at]
        size = (abs(rate) * (one - weight) * weight << DITHER_BITS - 2) >> bits + shift
        size = size + (dither & (1 << DITHER_BITS) - 1) >> DITHER_BITS
        moved: Any = weight + (size if rate > 0 else -size)
        weights[at] = max(1, min(one - 1, moved))
        dither += DITHER_PER_SYNAPSE
