"""One tick of a synapse whose state changes in every tick, on the graph.

Each graph reads its source's `output`, its target's `potential` and the running sum of its
`branch`, and gives the `flow` that it adds to that sum. Outputs and sums have `gate_bits` more
fraction bits.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pulsefab import limits
from pulsefab.values import Ints

from .current import current_change, current_sense
from .equations.fixed import FixedRule
from .formats import SHIFT_BITS, Formats, signed_range, unsigned_range
from .graph import Graph, Node, clip, constant, equal, where, within, word
from .neuron_step import held_inputs, renamed
from .operations import Span
from .ports import Role, numbered, saturation, target_variable
from .potential import potential_change, potential_sense


def synapse_words(f: Formats, *, sums: int, gate_bits: int) -> dict[str, Node]:
    """The inputs of the built-in synapse rules. `sums` bounds the size of a branch's sum."""
    spans = dict.fromkeys(("weight", "rest"), unsigned_range(f.weight_bits))
    spans |= dict.fromkeys(("potential", "level"), signed_range(f.potential_bits))
    spans |= {"decay": unsigned_range(f.coefficient_bits), "gain": signed_range(f.coefficient_bits)}
    spans |= {"shift": unsigned_range(SHIFT_BITS), "senses_current": (0, 1)}
    spans |= {"output": (0, 1 << gate_bits), "branch": (-sums, sums - 1)}
    return {name: word(name, span) for name, span in spans.items()}


def dynamic_graph(f: Formats, w: Mapping[str, Node], gate_bits: int) -> Graph:
    """The potential rule, or with `senses_current` the current rule. They share a multiplier."""
    by_current, pulse, span = w["senses_current"], w["output"] > 0, unsigned_range(f.weight_bits)
    excess = where(by_current, w["branch"] >> gate_bits, w["potential"]) - w["level"]
    sense, sense_held = current_sense(f, excess.called("the sensed value less the level"))
    sense = where(by_current, sense, potential_sense(f, excess))
    product = (w["gain"] * sense).called("the gain's product")
    scaled = (product >> w["shift"]).called("the shifted product")
    growth, rate_held = current_change(f, scaled, w["weight"])
    change = where(pulse, where(by_current, growth, potential_change(f, scaled)), 0)
    new = (_decayed(f, w) + change.called("the weight's change")).called("the unclipped weight")
    weight = clip(new, span).called("the weight")
    return Graph(
        {
            "weight": weight,
            "flow": weight * w["output"],
            saturation("weight"): new > span[1],  # the floor at zero is part of the rule
            saturation("current"): pulse & by_current & (sense_held | rate_held),
        }
    )


def _decayed(f: Formats, w: Mapping[str, Node]) -> Node:
    """Eq. 8. Rounding the step up makes the weight reach rest."""
    gap, c = (w["rest"] - w["weight"]).called("the distance to rest"), f.coefficient_bits
    product = (gap * w["decay"]).called("the decay's product")
    step = ((product + where(gap < 0, 0, 2**c - 1)) >> c).called("the decay")
    return within((w["weight"] + step).called("the decayed weight"), unsigned_range(f.weight_bits))


def settling_ticks(f: Formats, decay: Ints) -> Ints:
    """So many silent ticks bring any weight to rest: its whole distance shrinks geometrically."""
    halvings = -np.log2(1 - np.maximum(decay, 1) / 2**f.coefficient_bits)
    return np.where(decay > 0, f.weight_bits / halvings + 2, 2**31 - 1).astype(np.int64)


def rule_outputs(
    f: Formats,
    w: Mapping[str, Node],
    gate_bits: int,
    rule: FixedRule,
    prefix: str = "",
    target: Sequence[Span] = (),
) -> dict[str, Node]:
    """A user's rule between the same inputs and outputs. Its own inputs start with `prefix`.

    `target` has the spans of its target's variables, among which its last constants choose.
    """
    given, held = held_inputs(f, rule, rule.graph, {"branch_current": w["branch"] >> gate_bits})
    given |= renamed(rule, prefix) | {"pulse": w["output"] > 0}
    variables = [word(target_variable(n), span) for n, span in enumerate(target)]
    seen = {"potential": variables[0] if variables else constant(0)} if rule.integer else {}
    for n, name in enumerate(rule.target_choices):
        choice = w.get(name, word(prefix + name, (0, limits.RULE_VARIABLES - 1)))
        seen[port := numbered(Role.TARGET, n)] = constant(0)
        for index, each in enumerate(variables):
            seen[port] = where(equal(choice, index), each, seen[port])
    for name, node in rule.graph.inputs.items():
        if name in seen:  # the compiler has made sure that it fits
            given[name] = within(seen[name], (node.low, node.high))
    outputs = rule.graph(given)
    flag = held.get("branch_current", constant(0))
    return outputs | {"flow": outputs["flow"] << gate_bits, saturation("current", "branch"): flag}
