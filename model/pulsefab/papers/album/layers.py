"""The three layers: A (decaying currents), W (126 coupled neurons) and G (detectors).

Potentials are in the paper's mV here, and currents in mV/ms. The network counts in thresholds.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.network import Network
from pulsefab.network.connections import AllToAll, Listed
from pulsefab.rules.static import DeltaSynapse
from pulsefab.rules.timing import TimingRule, TimingSynapse
from pulsefab.values import Floats, Ints

from .coefficients import COEFFICIENTS, SCALES

# The paper's constants.
THRESHOLD_MV, RC_MS, REFRACTORY_MS = 20.0, 20.0, 10.0
EXCITATORY_MV, INHIBITORY_MV, BOUND_MV = 0.15, -0.05, 2.0

# Ours.
TICK_MS = 0.25
QUICK_RC_MS = 4.0  # a detector that forgets this fast answers to volleys, and hardly to rates
LONGEST_LAG_MS = 30.0  # by which the rule has fallen to about 1% of its peak
SCALE_GAP_MS, JITTER_MS, ONSET_STEP_MS = 30, 40, 5


class Learning(NamedTuple):
    """The rule of eqs. 6 and 7 times `strength`, and moved to lags that are `shift_ms` longer."""

    strength: float
    shift_ms: float


PRINTED = Learning(1.0, 0.0)
# Ours: unlike the printed rule, it gives the paper's mean and largest weight, 0.19 and 1 mV.
CALIBRATED = Learning(0.55, 1.15)


def weight_change_mv(lag_ms: ArrayLike) -> Floats:
    """L of eqs. 6 and 7, for the time from the source's pulse to the target's."""
    u, t0, t1, t2, x0, n = -0.005, 0.025, 0.15, 0.25, 25, 2 / 30
    h = np.divide(lag_ms, x0)
    bend = 2 * (t1 + t2) / (t1 * t2) - (t0 + t1) / (t0 * t1)
    before = n * np.exp(h / t1) * (1 - h * bend)  # eq. 6
    after = 2 * n * np.exp(-h / t2) - n * np.exp(-h / t0)  # eq. 7
    return np.where(np.less_equal(lag_ms, u), before, after)


def timing_rule(tick_ms: float, learning: Learning = PRINTED) -> TimingRule:
    """Eqs. 5-7 as a table with an entry for each tick."""
    reach = int(LONGEST_LAG_MS / tick_ms)
    lags = np.arange(-reach, reach + 1) * tick_ms
    # Rounded, so that a saved network reads the same whichever library computed exp.
    changes_mv = learning.strength * weight_change_mv(lags - learning.shift_ms)
    changes = (changes_mv / THRESHOLD_MV).round(9)
    bound = BOUND_MV / THRESHOLD_MV
    return TimingRule(lags_ms=lags, changes=changes, min_weight=-bound, max_weight=bound)


@dataclass(frozen=True, eq=False)
class Layer:
    """The W-layer, as the constants that differ from one neuron to the next."""

    excitatory: Ints  # whether its pulses excite the others or inhibit them
    onsets_ms: Floats  # when its current from the A-layer starts
    decays: Floats  # how fast that current then falls, in mV/ms per ms

    @classmethod
    def draw(cls, seed: int, fan: float) -> Self:
        """A random layer. `fan` is the steepest decay, and so sets how sharply currents cross."""
        rng = np.random.default_rng(seed)
        excitatory = rng.integers(2, size=COEFFICIENTS)
        jitter = rng.integers(JITTER_MS // ONSET_STEP_MS, size=COEFFICIENTS) * ONSET_STEP_MS
        # Few are steep: high early currents would fire a detector by their rate alone.
        decays = fan * ((rng.permutation(COEFFICIENTS) + 1) / COEFFICIENTS) ** 2
        return cls(excitatory, (SCALES * SCALE_GAP_MS + jitter).astype(float), decays)

    def starts(self, point_ms: float, level: float) -> Floats:
        """The currents to start from, so that all have fallen to `level` at `point_ms`."""
        return level + self.decays * (point_ms - self.onsets_ms)

    def network(
        self,
        volleys: ArrayLike,
        rc_ms: ArrayLike,
        *,
        learning: Learning | None,
        coupled: bool = True,
    ) -> Network:
        """Build the populations "W" and "G", as yet without input.

        Args:
            volleys: For each detector, how many W pulses at once take it from rest to its
                threshold. That is the reciprocal of its weight.
            rc_ms: The detectors' time constants.
            coupled: Without it, a control in which the W neurons are not connected.
        """
        size, weights = len(self.decays), 1 / np.array(volleys, float, ndmin=1)
        rule = timing_rule(TICK_MS, learning) if learning else None
        network = Network(tick_ms=TICK_MS, timing_rule=rule)
        network.add_population(  # eq. 3
            "W",
            size,
            input_weight=1 / THRESHOLD_MV,
            input_decay=self.decays,
            leak=1 / RC_MS,
            pulse_ms=TICK_MS,
            refractory_ms=REFRACTORY_MS,
        )
        network.add_population(
            "G",
            len(weights),
            leak=np.divide(1, rc_ms),
            pulse_ms=TICK_MS,
            refractory_ms=REFRACTORY_MS,
        )
        pairs = np.stack(AllToAll(diagonal=False).pairs((size,), (size,)), axis=1)
        excites = self.excitatory[pairs[:, 0]] == 1
        excitation = (TimingSynapse if learning else DeltaSynapse)(EXCITATORY_MV / THRESHOLD_MV)
        inhibition = DeltaSynapse(INHIBITORY_MV / THRESHOLD_MV)
        if coupled:  # eq. 4
            network.connect("W", "W", Listed(pairs[excites]), excitation, name="excitatory")
            network.connect("W", "W", Listed(pairs[~excites]), inhibition, name="inhibitory")
        network.connect("W", "G", AllToAll(), DeltaSynapse(weights.repeat(size)), name="detector")
        return network

    def present(self, network: Network, starts: Floats, at_ms: float = 0.0) -> None:
        """The A-layer: start each neuron's current at its onset, counted from `at_ms`."""
        for onset in np.unique(self.onsets_ms):
            neurons = np.flatnonzero(self.onsets_ms == onset)
            currents = np.maximum(starts[neurons], 0)
            network.set_input("W", currents, at_ms=at_ms + onset, neurons=neurons)
