"""The specification of S2 and C2, in plain integers."""

from itertools import product

import numpy as np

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


class ReferenceS2:
    def __init__(self, features: Features) -> None:
        self._rule = features.rule
        self._weights = features.weights.tolist()
        self._firings = features.firings.tolist()

    def features(self) -> Features:
        return Features(self._rule, np.array(self._weights), np.array(self._firings))

    def present(self, wave: Wave, *, learn: bool = False) -> Response:
        field = self._rule.field
        wave.require_field(field)
        shapes = wave.shapes.tolist()
        potentials: list[dict[tuple[int, int, int], int]] = [{} for _ in self._weights]
        arrived: set[tuple[int, int, int, int]] = set()
        fired: list[Firing] = []
        for spike, (scale, orientation, y, x) in enumerate(wave.spikes.tolist()):
            arrived.add((scale, orientation, y, x))
            rows = range(max(0, y - field + 1), min(y, shapes[scale][0] - field) + 1)
            columns = range(max(0, x - field + 1), min(x, shapes[scale][1] - field) + 1)
            ready = []
            for feature, row, column in product(range(len(potentials)), rows, columns):
                cell = scale, row, column
                weight = self._weights[feature][y - row][x - column][orientation]
                potential = potentials[feature][cell] = potentials[feature].get(cell, 0) + weight
                if potential >= self._rule.threshold:
                    ready.append(Firing(feature, spike, *cell, potential))
            # Ties go to the highest potential, then to the lowest feature, row and column.
            for firing in sorted(ready, key=lambda each: (-each.potential, each)):
                if self._may_fire(firing, fired, learn):
                    fired.append(firing)
                    if learn:
                        self._learn(firing, arrived)
        peaks = [] if learn else [max(cells.values(), default=0) for cells in potentials]
        return Response(fired, peaks)

    def _may_fire(self, cell: Firing, fired: list[Firing], learn: bool) -> bool:
        if any(other.feature == cell.feature for other in fired):
            return False
        rivals = [other for other in fired if learn and other.scale == cell.scale]
        return len(rivals) < self._rule.winners_per_scale and all(
            max(abs(other.row - cell.row), abs(other.column - cell.column)) > self._rule.reach
            for other in rivals
        )

    def _learn(self, winner: Firing, arrived: set[tuple[int, int, int, int]]) -> None:
        rule, count = self._rule, self._firings[winner.feature]
        shift = max(rule.last_shift, rule.first_shift - count // rule.doubling)
        synapses = product(range(rule.field), range(rule.field), range(ORIENTATIONS))
        for synapse, (y, x, orientation) in enumerate(synapses):
            place = self._weights[winner.feature][y][x]
            w = place[orientation]
            before = (winner.scale, orientation, winner.row + y, winner.column + x) in arrived
            quarters = 4 if before else 3  # a+ / a- = -4/3
            exact = quarters * w * (rule.one - w) << DITHER_BITS >> rule.weight_bits + 2 + shift
            dither = (count * DITHER_PER_FIRING + synapse * DITHER_PER_SYNAPSE) % 2**DITHER_BITS
            step = exact + dither >> DITHER_BITS
            place[orientation] = min(w + step, rule.one - 1) if before else max(w - step, 1)  # (3)
        self._firings[winner.feature] = min(count + 1, 2**COUNT_BITS - 1)
