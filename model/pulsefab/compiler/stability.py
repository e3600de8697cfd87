"""Constants with which Euler's step blows up or overshoots, in any engine."""

import numpy as np

from pulsefab.errors import located
from pulsefab.network import Network
from pulsefab.network.populations import neuron_constants, rule_values
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.ranges import check_ranges
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import constants
from pulsefab.values import Floats, refuse

_UNSTABLE, _REMEDY = "makes the integration unstable", "(shorten tick_ms)"


def check_stable(network: Network) -> None:
    tick = network.tick_ms
    for name, population in network.populations.items():
        rates = {"leak": population.leak}
        if population.graded:
            given = neuron_constants(population)
            rates = {"k": given["k"], "c": given["c"], "the gate's rate": np.ones(())}
        with located(f"population {name!r}"):
            for key, rate in rates.items():
                _check_rate(key, rate, tick)
            if population.rule:
                check_ranges(population.rule, rule_values(population), tick)
    for name, projection in network.projections.items():
        given, kind = constants(projection.synapse), projection.synapse.kind
        with located(f"projection {name!r}"):
            if isinstance(projection.synapse, RuleUse):
                check_ranges(projection.synapse.rule, given, tick)
            elif kind is Kind.POTENTIAL:
                _check_rate("gamma", given["gamma"], tick)
                _check_oscillator(given["mu"], given["gamma"], tick)
            elif kind is Kind.CURRENT:
                _check_rate("gamma", given["gamma"], tick)
                _check_growth(given["mu"], given["current_threshold"], tick)


def _check_rate(name: str, per_ms: Floats, tick: float) -> None:
    cause = f"{_UNSTABLE}, as one tick would overshoot: values below {1 / tick:.6g} fit {_REMEDY}"
    refuse(name, per_ms, per_ms >= 1 / tick, cause)


def _check_oscillator(mu: Floats, gamma: Floats, tick: float) -> None:
    # With mu < 0, weight and potential form the oscillator of eq. 4. Updating the weight
    # first damps it only while |mu| tick^2 < 4 - 2 gamma tick.
    lowest = -(4 - 2 * gamma * tick) / tick**2
    fits = f"with this gamma, values above {np.max(lowest, initial=-np.inf):.6g} fit"
    refuse("mu", mu, mu <= lowest, f"{_UNSTABLE}: {fits} {_REMEDY}")


def _check_growth(mu: Floats, threshold: Floats, tick: float) -> None:
    highest = 4 / tick / np.max(threshold, initial=1e-12)
    cause = (
        f"{_UNSTABLE}, as one tick would change the weight by 4 times its size: with this "
        f"current_threshold, a size below {highest:.6g} fits {_REMEDY}"
    )
    refuse("mu", mu, np.abs(mu) * (tick * threshold) >= 4, cause)
