"""Horn and Opher's two-variable neuron."""

from dataclasses import dataclass, fields

from numpy.typing import ArrayLike

from pulsefab.values import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoVariableNeuron:
    """Horn and Opher's neuron (their eqs. 11.1-11.3), with the constants of their figure 11.1.

    ``dv/dt = -k v + alpha + c m v + m I`` and ``dm/dt = -m + step(m - v / threshold)``, where I
    is all the current that reaches it. Its output is graded: m while m falls, else 0. Their
    unit of time is taken as 1 ms.
    """

    k: ArrayLike = 0.45
    alpha: ArrayLike = -0.09
    c: ArrayLike = 0.35
    initial_gate: ArrayLike = 1.0


def gate_constants(neuron: TwoVariableNeuron) -> dict[str, Floats]:
    return {each.name: getattr(neuron, each.name) for each in fields(neuron)}
