"""The two networks by which the field judges simulators. Brian2 and NEST import this file too.

`brunel` is model A of Brunel (2000), with g = 5 and twice the threshold rate. `microcircuit` is
that of Potjans and Diesmann (2014), with a share of its neurons and of its in-degrees.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

TICK_MS, REFRACTORY_MS = 0.1, 2.0

# In thresholds of 20 mV.
BRUNEL = {"tau": 20.0, "reset": 0.5, "weight": 0.005, "inputs": 1000, "input_hz": 20.0}
_BRUNEL_SIZES, _BRUNEL_G, _BRUNEL_DELAY_MS = (10_000, 2_500), 5, 1.5

# In mV above rest, pA, pF and ms.
CELL = {"tau": 10.0, "tau_syn": 0.5, "capacity": 250.0, "threshold": 15.0, "weight": 87.8}
_SIZES = np.array([20683, 5834, 21915, 5479, 4850, 1065, 14395, 2948])
_CHANCES = np.array(  # table 5 of the paper, [target][source]
    [
        [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0, 0.0076, 0],
        [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0, 0.0042, 0],
        [0.0077, 0.0059, 0.0497, 0.135, 0.0067, 0.0003, 0.0453, 0],
        [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0, 0.1057, 0],
        [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0],
        [0.0548, 0.0269, 0.0257, 0.0022, 0.06, 0.3158, 0.0086, 0],
        [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
        [0.0364, 0.001, 0.0034, 0.0005, 0.0277, 0.008, 0.0658, 0.1443],
    ]
)
_INPUTS, _INPUT_HZ = np.array([1600, 1500, 2100, 1900, 2000, 1900, 2900, 2100]), 8.0
_FULL_RATES = np.array([0.903, 2.965, 4.414, 5.876, 7.569, 8.633, 1.105, 7.829])
_PA_A_WEIGHT = 4000


class Synapses(NamedTuple):
    """One projection, in 32-bit types. The delay is to the tick in which a pulse acts."""

    source: int
    target: int
    pairs: np.ndarray
    weight: np.ndarray | float
    delay_ms: np.ndarray | float


class Brunel:
    def __init__(self, neurons=1.0):
        self.sizes = [round(each * neurons) for each in _BRUNEL_SIZES]

    def projections(self) -> Iterator[Synapses]:
        rng = np.random.default_rng(1)
        for target, source in np.ndindex(2, 2):
            size, sources = self.sizes[target], self.sizes[source]
            pairs = rng.integers(sources, size=(size, sources // 10, 2), dtype=np.int32)
            pairs[..., 1] = np.arange(size)[:, None]
            weight = BRUNEL["weight"] * (-_BRUNEL_G if source else 1)
            yield Synapses(source, target, pairs.reshape(-1, 2), weight, _BRUNEL_DELAY_MS)

    def network(self):
        import pulsefab as pf

        rule = pf.NeuronRule(
            "leaky",
            constants=BRUNEL,
            state={"v": {"range": [-8, 4]}},
            step="dv/dt = where(refractory, 0, current - v / tau)\n"
            "v += where(refractory, 0, weight * poisson(inputs * input_hz * dt / 1000))",
            fires="v > 1",
            on_fire="v = reset",
        )
        formats = pf.Formats(weight_bits=20, weight_fraction=16, potential_bits=28)
        made = pf.Network(tick_ms=TICK_MS, seed=1, formats=formats)
        for number, size in enumerate(self.sizes):
            made.add_population(f"p{number}", size, neuron=rule, refractory_ms=REFRACTORY_MS)
        return _connected(made, self.projections(), 1, None)


class Microcircuit:
    """With fewer inputs, weights grow and a constant current keeps the mean input."""

    def __init__(self, neurons, in_degrees):
        self.sizes = np.round(_SIZES * neurons).astype(int).tolist()
        counts = np.log(1 - _CHANCES) / np.log(1 - 1 / np.outer(_SIZES, _SIZES))
        weights = np.tile([CELL["weight"], -4 * CELL["weight"]], (8, 4))
        weights[0, 2] *= 2
        mean = (weights * counts / _SIZES[:, None]) @ _FULL_RATES
        mean += CELL["weight"] * _INPUTS * _INPUT_HZ
        self.currents = (1 - in_degrees**0.5) * mean * CELL["tau_syn"] / 1000
        self.input_hz = _INPUTS * in_degrees * _INPUT_HZ
        self.input_weight = CELL["weight"] / in_degrees**0.5
        self.starts = [np.random.default_rng(n).normal(7, 5, n) for n in self.sizes]
        self._counts = np.rint(counts * neurons * in_degrees).astype(int)
        self._weights = weights / in_degrees**0.5

    def projections(self) -> Iterator[Synapses]:
        rng = np.random.default_rng(1)
        for target, source in np.argwhere(self._counts).tolist():
            count, ends = self._counts[target, source], [self.sizes[source], self.sizes[target]]
            pairs = np.empty((count, 2), np.int32)
            for side, size in enumerate(ends):
                pairs[:, side] = rng.integers(size, size=count, dtype=np.int32)
            weight = np.maximum(1 + 0.1 * rng.standard_normal(count, np.float32), 0)
            weight *= float(self._weights[target, source])
            delay = (1 + 0.5 * rng.standard_normal(count, np.float32)) * (1.5, 0.75)[source % 2]
            yield Synapses(source, target, pairs, weight, np.round(np.maximum(delay, TICK_MS), 1))

    def network(self):
        import pulsefab as pf

        rule = pf.NeuronRule(
            "exponential",
            constants=CELL | {"constant": 0.0, "input_hz": 0.0, "unit": _PA_A_WEIGHT},
            inputs=["synapses"],
            state={"v": {"range": [-200, 50]}, "i": {"range": [-60000, 60000]}},
            step="dv/dt = where(refractory, 0, (i + constant) / capacity - v / tau)\n"
            "di/dt = unit * synapses - i / tau_syn\n"
            "i += weight * poisson(input_hz * dt / 1000)",
            fires="v > threshold",
            on_fire="v = 0",
        )
        made = pf.Network(tick_ms=TICK_MS, seed=1)
        for n, size in enumerate(self.sizes):
            own = {"constant": self.currents[n], "input_hz": self.input_hz[n]}
            made.add_population(
                f"p{n}",
                size,
                neuron=rule(weight=self.input_weight, **own),
                refractory_ms=REFRACTORY_MS,
                initial_potential=self.starts[n],
            )
        return _connected(made, self.projections(), _PA_A_WEIGHT, "synapses")


def _connected(network, projections, unit, branch):
    import pulsefab as pf

    for each in projections:
        network.connect(
            f"p{each.source}",
            f"p{each.target}",
            pf.Listed(each.pairs),
            pf.DeltaSynapse(each.weight / unit),
            branch=branch,
            delay_ms=each.delay_ms - TICK_MS,  # with no delay, a pulse acts in the next tick
        )
    return network


def described(name):
    """The network of a name such as `brunel-1` or `microcircuit-0.1-1`, which gives the shares."""
    family, *shares = name.split("-")
    return {"brunel": Brunel, "microcircuit": Microcircuit}[family](*map(float, shares))
