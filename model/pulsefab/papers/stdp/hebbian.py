"""The paper's control: rates instead of spikes, and a Hebbian rule (eqs. 5 and 6), in float."""

import numpy as np

from pulsefab.errors import InputError
from pulsefab.s2.blocks import NO_RIVAL, SPARE, add_spike, compiled, first_cells, mirrored
from pulsefab.s2.features import Features
from pulsefab.s2.waves import ORIENTATIONS, Wave
from pulsefab.values import Floats, Ints

from .front_constants import LATENCY_OF_FULL_CONTRAST

_FIRST_RATE, _LAST_RATE, _RAMP, _RAMP_STEP = 0.002, 0.02, 2000, 10


class HebbianLayer:
    """A Hebbian S2 layer that starts from the weights of `features` and competes by their rule.

    As printed, an input is the inverse of a latency and a winner's threshold becomes 0.91 of its
    rate. A few strong edges then outweigh the rest of a field, and the features seldom win. So
    unless `as_printed`, an input is 0.3 times the root of that, and the share is 0.85.
    """

    def __init__(self, features: Features, *, as_printed: bool = False) -> None:
        self._rule, self._as_printed = features.rule, as_printed
        self._flat, self.weights = mirrored(features.weights / features.rule.one, np.float32)
        self._thresholds = np.zeros(len(features), np.float32)
        self._presentations = 0

    def peaks(self, wave: Wave) -> Floats:
        """Each feature's highest rate."""
        return self._respond(wave)[1].max(axis=0)

    def learn(self, wave: Wave) -> int:
        """Learn from one wave, and return how many features won."""
        rule = self._rule
        inputs, rates = self._respond(wave)
        ramp = min(self._presentations // _RAMP_STEP * _RAMP_STEP, _RAMP) / _RAMP
        speed = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** ramp
        self._presentations += 1
        competition = rule.field, rule.winners_per_scale, rule.reach
        winners = _compete(rates, self._thresholds, wave.shapes, *competition)
        for feature, cell, scale, row, column in winners:
            rate = rates[cell, feature]
            seen = _field(wave.spikes, inputs, scale, row, column, rule.field)
            self.weights[feature] += np.float32(speed) * rate * (seen - self.weights[feature])
            self._thresholds[feature] = (0.91 if self._as_printed else 0.85) * rate
        return len(winners)

    def _respond(self, wave: Wave) -> tuple[Floats, Floats]:
        if wave.latencies is None:
            raise InputError("the Hebbian rule needs the latencies of the spikes")
        wave.require_field(self._rule.field)
        inputs: Floats = (LATENCY_OF_FULL_CONTRAST / wave.latencies).astype(np.float32)
        if not self._as_printed:
            inputs = 0.3 * np.sqrt(inputs)
        count, field = self.weights.shape[:2]
        return inputs, _rates(self._flat, count, wave.shapes, wave.spikes, inputs, field)


@compiled
def _rates(
    weights: Floats, count: int, shapes: Ints, spikes: Ints, inputs: Floats, field: int
) -> Floats:
    """Compute the rates of equation 5, by cell and feature."""
    origins = first_cells(shapes, field)
    sums = np.zeros(origins[-1] * count + SPARE, np.float32)
    # Summed-area tables of the squared inputs, from which each field's norm takes four entries.
    areas = np.zeros((len(shapes), shapes[:, 0].max() + 1, shapes[:, 1].max() + 1))
    for index, size in enumerate(inputs):
        # Nothing is checked against a limit, so any array that is long enough will do for one.
        add_spike(sums, weights, weights, size, spikes, index, shapes, origins, field, count)
        areas[spikes[index, 0], spikes[index, 2] + 1, spikes[index, 3] + 1] = size * size
    rates, cell = sums[:-SPARE].reshape(-1, count), 0
    for scale, area in enumerate(areas):
        for y in range(shapes[scale, 0]):
            along = 0.0
            for x in range(shapes[scale, 1]):
                along += area[y + 1, x + 1]
                area[y + 1, x + 1] = area[y, x + 1] + along
        for y in range(field, shapes[scale, 0] + 1):
            for x in range(field, shapes[scale, 1] + 1):
                top, left = y - field, x - field
                square = area[y, x] - area[top, x] - area[y, left] + area[top, left]
                inverse = np.float32(1 / np.sqrt(max(square, 1e-12)))
                for feature in range(count):
                    rates[cell, feature] *= inverse
                cell += 1
    return rates


@compiled
def _compete(
    rates: Floats, thresholds: Floats, shapes: Ints, field: int, quota: int, reach: int
) -> list[tuple[int, int, int, int, int]]:
    """The winners, the most active first: feature, cell, scale, row, column."""
    origins, count = first_cells(shapes, field), rates.shape[1]
    best = np.zeros((len(shapes), count), np.float32)
    where = np.zeros((len(shapes), count), np.int64)
    floors, room = thresholds.copy(), np.full(len(shapes), quota)

    def search(scale: int, rival_row: int, rival_column: int) -> None:
        width = shapes[scale, 1] - field + 1
        best[scale] = 0
        for row in range(shapes[scale, 0] - field + 1 if room[scale] else 0):
            for column in range(width):
                if abs(row - rival_row) > reach or abs(column - rival_column) > reach:
                    cell = origins[scale] + row * width + column
                    for feature in range(count):
                        if rates[cell, feature] > max(floors[feature], best[scale, feature]):
                            best[scale, feature], where[scale, feature] = rates[cell, feature], cell

    for scale in range(len(shapes)):
        search(scale, NO_RIVAL, NO_RIVAL)
    winners = []
    while best.max() > 0:
        scale, feature = divmod(best.argmax(), count)
        cell = where[scale, feature]
        row, column = divmod(cell - origins[scale], shapes[scale, 1] - field + 1)
        winners.append((feature, cell, scale, row, column))
        floors[feature], best[:, feature] = np.inf, 0
        room[scale] -= 1
        search(scale, row, column)
    return winners


@compiled
def _field(spikes: Ints, inputs: Floats, scale: int, row: int, column: int, field: int) -> Floats:
    seen = np.zeros((field, field, ORIENTATIONS), np.float32)
    for index in range(len(spikes)):
        y, x = spikes[index, 2] - row, spikes[index, 3] - column
        if (spikes[index, 0] == scale) & (y >= 0) & (y < field) & (x >= 0) & (x < field):
            seen[y, x, spikes[index, 1]] = inputs[index]
    return seen
