"""How closely a detector times the coincidence of the currents (sections IV and VI)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.network import Network
from pulsefab.simulation import run
from pulsefab.values import Floats, reals, whole

from .layers import JITTER_MS, QUICK_RC_MS, RC_MS, SCALE_GAP_MS, Layer

LEVEL = 3.2  # mV/ms, at which the currents meet
# The steepest decays at which the paper's detector does best, without and with learning.
FANS = {"narrow": 0.012, "wide": 0.045}
PATIENCE_MS = 200.0  # a trial ends so long after the point, and a silent detector errs by as much
DETECTORS = {"paper": RC_MS, "quick": QUICK_RC_MS}
_CANDIDATES = np.array([np.arange(170, 260, 2), np.arange(40, 130, 2)])  # volleys, by detector


def trial_network(
    point_ms: float = 400.0, *, learning: bool = True, seed: int = 0, volley: float = 212
) -> Network:
    """The paper's network, with currents that coincide at `point_ms`.

    Args:
        seed: Decides which neurons excite, and the onsets and decays of their currents.
        volley: The reciprocal of the detector's weight in thresholds.
    """
    point = float(reals("point_ms", point_ms, at_least=2 * SCALE_GAP_MS + JITTER_MS))
    layer = Layer.draw(whole("seed", seed, 0), FANS["wide"])
    network = layer.network(reals("volley", volley, above=0), RC_MS, learning=learning)
    layer.present(network, layer.starts(point, LEVEL))
    return network


@dataclass(frozen=True)
class Condition:
    """Trials with one seed differ only in what is set here, so they are paired."""

    fan: float
    learning: bool
    level: float = LEVEL

    def network(
        self, seed: int, point_ms: float, volleys: ArrayLike, *, meeting: bool = True
    ) -> Network:
        """`volleys` has a value, or a row of them, for each of DETECTORS.

        Without `meeting`, each current falls at another's rate, so that they never coincide.
        """
        layer = Layer.draw(seed, self.fan)
        starts = layer.starts(point_ms, self.level)
        if not meeting:
            layer = Layer(layer.excitatory, layer.onsets_ms, np.roll(layer.decays, 1))
        rc_ms = np.repeat(list(DETECTORS.values()), np.size(volleys) // len(DETECTORS))
        network = layer.network(np.ravel(volleys), rc_ms, learning=self.learning)
        layer.present(network, starts)
        return network

    def lateness(
        self, seeds: Iterable[int], point_ms: float, volleys: ArrayLike, *, meeting: bool = True
    ) -> Floats:
        """For each seed and detector, the ms from the point to its first pulse; NaN if none."""
        rows = []
        for seed in seeds:
            network = self.network(seed, point_ms, volleys, meeting=meeting)
            times, detectors = run(network, point_ms + PATIENCE_MS).pulses("G")
            first = np.full(np.size(volleys), np.nan)
            np.fmin.at(first, detectors, times)
            rows.append(first.reshape(np.shape(volleys)) - point_ms)
        return np.array(rows)

    def calibrate(self, seeds: Sequence[int], points_ms: Iterable[float]) -> tuple[Floats, Floats]:
        """For each of DETECTORS, the volley with the least mean error, and that error.

        One weight serves all points: a weight for each could act as a timer set to the answer.
        """
        late = np.concatenate([self.lateness(seeds, point, _CANDIDATES) for point in points_ms])
        means = errors(late).mean(axis=0)
        return _CANDIDATES[np.arange(len(means)), means.argmin(axis=1)], means.min(axis=1)


def errors(lateness: Floats) -> Floats:
    return np.abs(np.nan_to_num(lateness, nan=PATIENCE_MS))


def windows(points_ms: ArrayLike, errors_ms: ArrayLike) -> list[tuple[float, float]]:
    """The most disjoint windows, point - error to point + error, that fit among `points_ms`."""
    given = np.asarray(points_ms, float)
    points = np.linspace(given[0], given[-1], 2001)
    reach = np.interp(points, given, np.asarray(errors_ms, float))
    found, edge = [], given[0]
    for end, start in sorted(zip(points + reach, points - reach, strict=True)):
        if edge <= start and end <= given[-1]:
            found.append((float(start), float(end)))
            edge = end
    return found
