"""How closely a detector times the coincidence of the currents (sections IV and VI)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.network import Network
from pulsefab.simulation import run
from pulsefab.values import Floats, reals, whole

from .layers import (
    CALIBRATED,
    JITTER_MS,
    PRINTED,
    RC_MS,
    SCALE_GAP_MS,
    THRESHOLD_MV,
    TICK_MS,
    Layer,
    Learning,
)

TRIAL_MS = 650.0  # for every point, so that the end of a trial gives nothing away
PATIENCE_MS = 200.0  # the error of a detector that has not fired so long after the point
VOLLEYS = np.arange(100, 260)  # from which one for all trials is chosen
_UNREACHABLE = 512  # a volley that 126 refractory neurons cannot reach
_UNDER_PEAK = 0.01  # of a pulse, by which a volley stays under the peak


class Currents(NamedTuple):
    """The A-layer's currents: they meet at `level` (mV/ms), and the steepest falls by `fan`/ms."""

    level: float
    fan: float


# The paper gives no currents. With the gentle ones fixed weights err about as much as its do, with
# the steep ones the calibrated rule errs least, and the last suit the rule as printed.
GENTLE, STEEP, STEEPEST = Currents(2.2, 0.013), Currents(2.6, 0.022), Currents(3.2, 0.045)


def trial_network(
    point_ms: float = 400.0,
    *,
    learning: bool = True,
    seed: int = 0,
    volley: float | None = None,
    calibrated: bool = False,
) -> Network:
    """The paper's network, with currents that coincide at `point_ms`.

    Args:
        seed: Decides which neurons excite, and the onsets and decays of their currents.
        volley: The reciprocal of the detector's weight in thresholds. By default it is 212, or if
            `calibrated`, the detector is set for this trial to fire once, as in the paper.
        calibrated: Use the rule that gives the paper's weights, and the currents that suit it, in
            place of the rule as printed. With its own detector it times the point more closely.
    """
    point = float(reals("point_ms", point_ms, at_least=2 * SCALE_GAP_MS + JITTER_MS))
    currents, rule = (STEEP, CALIBRATED) if calibrated else (STEEPEST, PRINTED)
    condition, seed = Condition(currents, rule if learning else None), whole("seed", seed, 0)
    if volley is None and calibrated:
        peak = condition.trials([seed], point).volley[0]
        return condition.firing_at(seed, point, peak - _UNDER_PEAK)
    return condition.network(
        seed, point, reals("volley", 212 if volley is None else volley, above=0)
    )


class Outcome(NamedTuple):
    """What one trial gave, or with an axis in front, several."""

    volley: Floats  # the largest at which the detector fires, and so fires once (section III-B)
    late_ms: Floats  # from the point to that pulse
    first_ms: Floats  # from the point to the first pulse at each of VOLLEYS; inf if there is none
    weights_mv: Floats  # the mean and the largest excitatory weight at the end


@dataclass(frozen=True)
class Condition:
    """The conditions of a trial. Trials with one seed differ only in these, so are paired."""

    currents: Currents
    learning: Learning | None
    coupled: bool = True

    def network(self, seed: int, point_ms: float, volley: ArrayLike) -> Network:
        layer = Layer.draw(seed, self.currents.fan)
        network = layer.network(volley, RC_MS, learning=self.learning, coupled=self.coupled)
        layer.present(network, layer.starts(point_ms, self.currents.level))
        return network

    def firing_at(self, seed: int, point_ms: float, volley: float) -> Network:
        """Build `network` with the volley set by the threshold, which is finer than a weight."""
        network = self.network(seed, point_ms, _UNREACHABLE)
        threshold = np.array(volley / _UNREACHABLE)
        network.populations["G"] = replace(network.populations["G"], threshold=threshold)
        return network

    def trials(self, seeds: Iterable[int], point_ms: float) -> Outcome:
        return Outcome(*map(np.array, zip(*(self._trial(s, point_ms) for s in seeds), strict=True)))

    def _trial(self, seed: int, point_ms: float) -> tuple[ArrayLike, ...]:
        # The detector feeds nothing, and until it fires its potential is in proportion to its
        # weight. So one that never fires tells when a detector of any weight first would.
        network = self.network(seed, point_ms, _UNREACHABLE)
        recording = run(network, TRIAL_MS, probes=["G"], pulses=False)
        free = _UNREACHABLE * recording.traces["G"][:, 0]
        times = np.append(TICK_MS * (1 + np.arange(len(free))), np.inf) - point_ms
        first = np.searchsorted(np.maximum.accumulate(free), VOLLEYS)
        weights = THRESHOLD_MV * recording.weights("excitatory") if self.coupled else np.zeros(1)
        return free.max(), times[free.argmax()], times[first], (weights.mean(), weights.max())


def common_errors(outcome: Outcome) -> Floats:
    """Return the timing error of each trial at each of VOLLEYS."""
    return np.abs(np.minimum(outcome.first_ms, PATIENCE_MS))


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
