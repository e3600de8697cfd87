"""Horn and Opher's two-variable neuron."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from numpy.typing import ArrayLike

from pulsefab.values import Floats

from .formats import Formats, signed_range, unsigned_range
from .graph import Node, clip, outside, where, within
from .integrate_and_fire import leaked
from .ports import saturation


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


def two_variable(f: Formats, w: Mapping[str, Node], inflow: Node) -> dict[str, Node]:
    """The timer holds the gate, and in its lowest bit whether the gate falls."""
    c, g, v = f.coefficient_bits, f.timer_bits - 1, w["potential"]
    gate, span = w["timer"] >> 1, signed_range(f.potential_bits)
    feedback = ((v * w["feedback"]) >> c).called("the feedback")
    gated = ((gate * (inflow + feedback)) >> g).called("the gated current")
    potential = (leaked(f, w) + w["bias"]) + gated  # eq. 11.4
    falling = v << g >= w["threshold"] * gate  # eq. 11.2
    distance = where(falling, gate, 2**g - 1 - gate)
    step = ((distance * w["gate_rate"] + (2**c - 1)) >> c).called("the gate's step")
    gate = within(where(falling, gate - step, gate + step), unsigned_range(g))
    return {
        "fired": falling & ~(w["timer"] & 1),
        "potential": clip(potential, span).called("the potential"),
        "timer": gate << 1 | falling,
        "output": where(falling, gate, 0),  # eq. 11.3
        "gate": gate,
        saturation("potential"): outside(potential, span),
    }
