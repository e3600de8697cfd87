"""From an engine's numbers back to the units in which the user gave them."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.network import Network
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.hidden import is_hidden
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import jumps
from pulsefab.values import Floats, Ints

POTENTIAL, CURRENT = "thresholds", "thresholds/ms"


@dataclass(frozen=True)
class Scale:
    """Converts stored values to a unit, clipped to `bounds`, which rounding may overstep."""

    step: float
    unit: str
    bounds: tuple[float, float] | None = None
    variable: tuple[str, int] | None = None  # for a rule's variable: its owner and number

    def __call__(self, stored: Ints | Floats) -> Floats:
        values = stored * self.step
        return values if self.bounds is None else np.clip(values, *self.bounds)


Scales: TypeAlias = dict[str, Scale]  # by the name of a probe


def scales_of(network: Network | Program) -> Scales:
    """Return each probe's scale. A Network stands for the float engine, which needs no step."""
    if isinstance(network, Program):
        topology, potential, current = network.topology, network.potential_step, network.weight_step
        rules = [(table.kind, table.jumps, table.whole) for table in network.synapses]
        bounds = network.timing.given_bounds if network.timing else None
    else:
        topology, potential, current = network.topology(), 1.0, 1.0
        rules = [
            (each.synapse.kind, jumps(each.synapse), network.populations[each.target].integer)
            for each in network.projections.values()
        ]
        rule = network.timing_rule
        bounds = (rule.min_weight, rule.max_weight) if rule else None
    scales = {
        f"{population.name}.{signal}": Scale(1.0, "")
        for population in topology.populations
        for signal in ("output", "gate")
    }
    scales |= {population.name: Scale(potential, POTENTIAL) for population in topology.populations}
    for projection, (kind, jump, whole) in zip(topology.projections, rules, strict=True):
        scales[projection.name] = (
            Scale(current * network.tick_ms, POTENTIAL, bounds if kind is Kind.TIMING else None)
            if jump
            else Scale(current, CURRENT)
        )
        if whole:
            scales[projection.name] = Scale(1.0, "")
    ruled: Scales = {}
    for owner, variables in _variables(network).items():
        own = {
            f"{owner}.{name}": Scale(step, "", bounds, (owner, number))
            for number, (name, step, bounds) in enumerate(variables)
        }
        del scales[owner]
        scales |= dict(zip([owner], own.values(), strict=False))
        ruled |= own
    return ruled | scales


def _variables(
    network: Network | Program,
) -> dict[str, list[tuple[str, float, tuple[float, float] | None]]]:
    """The name, the step and the range of each variable of the parts that have a user's rule."""
    if isinstance(network, Program):
        return {
            part.name: [
                (each.name, each.step, each.range)
                for each in table.rule.rule.state
                if not is_hidden(each.name)
            ]
            for part, table in network.parts
            if table.rule
        }
    uses: dict[str, object] = {name: each.neuron for name, each in network.populations.items()}
    uses |= {name: each.synapse for name, each in network.projections.items()}
    return {
        owner: [(name, 1.0, None) for name in use.rule.state]
        for owner, use in uses.items()
        if isinstance(use, RuleUse)
    }
