"""One tick of any neuron, on the graph: its inflow, its timer, and the rule between them.

docs/reference/optional-features.md says the same in words. An engine or an array puts 0 in
place of each option that it does not need, and what depends on that then falls away.
"""

from collections.abc import Callable, Mapping, Sequence

from pulsefab import limits

from .equations.fixed import FixedRule, InputFormat
from .formats import Formats, signed_range, unsigned_range
from .graph import (
    Graph,
    Node,
    constant,
    least,
    most,
    where,
    within,
    word,
)
from .integrate_and_fire import integrate_and_fire
from .noise import MASK_BITS, SAMPLE_FRACTION, next_sample
from .options import OPTIONS, RAMP_FRACTION
from .ports import saturation, sum_name
from .two_variable import two_variable

Inputs = Mapping[str, Node]
Outputs = dict[str, Node]


def neuron_words(f: Formats, *, sums: int, pool: int, ramps: bool) -> dict[str, Node]:
    """A neuron graph's inputs. `sums` bounds a sum of synapses, and `pool` the inhibition's."""
    potential = signed_range(f.potential_bits)
    spans = {
        name: (signed_range if option.signed else unsigned_range)(option.bits(f))
        for name, option in OPTIONS.items()
    }
    spans |= {"potential": potential, "threshold": potential, "tick": unsigned_range(MASK_BITS)}
    spans |= dict.fromkeys(("timer", "pulse_ticks"), unsigned_range(f.timer_bits))
    spans |= {"total": (-sums, sums - 1), "pool": (0, pool)}
    words = {name: word(name, span) for name, span in spans.items()}
    ramp = word("ramp", signed_range(f.weight_bits + RAMP_FRACTION))
    drive = word("drive", signed_range(f.weight_bits))
    return words | {"ramp": ramp if ramps else drive << RAMP_FRACTION}


def neuron_graph(
    f: Formats, w: Inputs, gate_bits: int, rules: Sequence[tuple[Node, FixedRule, str]] = ()
) -> Graph:
    """Outputs: `fired`, `output`, `gate`, `pooled`, saturations, and each word that changes.

    `gate_bits` are the fraction bits of an output, and so of every sum. Each of `rules` comes
    with the condition on which it replaces the built-in ones, and a prefix for its own inputs.
    If a rule bursts, `pulses` counts those of its step, and `output` adds what events `caused`.
    """
    state, sample = next_sample(w["noise_state"], w["tick"], w["noise_mask"])
    noise = ((sample * w["noise"]) >> SAMPLE_FRACTION).called("the noise")
    received = (w["total"] - (w["inhibition"] * w["pool"]).called("the inhibition")) >> gate_bits
    inflow = (received + ((w["ramp"] >> RAMP_FRACTION) + noise)).called("the inflow")
    outputs = pulsed(
        w, constant(1 << gate_bits), lambda resting: integrate_and_fire(f, w, inflow, resting)
    )
    outputs = chosen(w["gate_rate"] > 0, two_variable(f, w, inflow), outputs)
    for condition, rule, prefix in rules:
        outputs = chosen(condition, _by_rule(f, w, gate_bits, inflow, rule, prefix), outputs)
    outputs["pooled"] = where(w["inhibition"] > 0, outputs["output"], 0)
    return Graph(outputs | {"noise_state": state, "ramp": toward_zero(w["ramp"], w["slope"])})


def pulsed(w: Inputs, one: Node, rule: Callable[[Node], Outputs]) -> Outputs:
    """Wrap `rule`, which is told whether it is refractory, in the timer that shapes pulses."""
    outputs = rule(w["timer"] > w["refractory_end"])
    if "told" in w:  # by the host, as the neurons of a source are
        outputs = outputs | {"fired": outputs["fired"] | w["told"]}
    timer = where(outputs["fired"], w["pulse_ticks"], most(w["timer"] - 1, 0))
    output, gate = timer > w["pulse_end"], timer <= w["refractory_end"]
    return outputs | {"timer": timer, "output": where(output, one, 0), "gate": where(gate, one, 0)}


def toward_zero(value: Node, step: Node) -> Node:
    moved = most(value - step, least(value + step, 0))
    return moved if value.real else within(moved, (value.low, value.high))


def chosen(condition: Node, these: Outputs, others: Outputs) -> Outputs:
    """An output that only one side has is 0 on the other."""
    return {n: where(condition, these.get(n, 0), others.get(n, 0)) for n in {**others, **these}}


def renamed(rule: FixedRule, prefix: str) -> dict[str, Node]:
    """A rule's state and constants as inputs whose names start with `prefix`."""
    own = (n for n in rule.graph.inputs.values() if n.port.belongs_to_rule)
    return {node.name: word(prefix + node.name, (node.low, node.high)) for node in own}


def held_inputs(
    f: Formats, rule: FixedRule, graph: Graph, sums: Mapping[str, Node]
) -> tuple[dict[str, Node], dict[str, Node]]:
    """Those of `sums` that a rule's graph reads, as it takes them, and whether each saturates."""
    plain = InputFormat(*signed_range(f.potential_bits), wraps=False)
    fits = {
        name: (rule.input_formats or {}).get(name, plain).fit(node)
        for name, node in sums.items()
        if name in graph.inputs
    }
    return {n: each[0] for n, each in fits.items()}, {n: each[1] for n, each in fits.items()}


def event_graph(f: Formats, w: Inputs, rule: FixedRule, input: int) -> Graph:
    """One event at a neuron with `on_event`: a pulse of some `weight` arrives at that `input`.

    Its outputs are `pulses`, saturations, and each variable.
    """
    assert rule.event
    names = ["weight", *map(sum_name, range(1, len(rule.inputs) + 1))]
    arriving = dict.fromkeys(names, constant(0)) | {names[input]: word("weight", signed_range(32))}
    given, held = held_inputs(f, rule, rule.event, arriving)
    given |= held_inputs(f, rule, rule.event, {"current": w["ramp"] >> RAMP_FRACTION})[0]
    outputs = rule.event(given | {"sending": w["timer"] > 0, "refractory": 0})
    outputs["pulses"] = outputs.get("pulses", outputs["fired"])
    return Graph(outputs | {saturation("potential", name): flag for name, flag in held.items()})


def _by_rule(
    f: Formats, w: Inputs, gate_bits: int, inflow: Node, rule: FixedRule, prefix: str
) -> Outputs:
    sums = w["total"].low, w["total"].high
    currents = {"current": w["ramp"] >> RAMP_FRACTION if rule.event else inflow}
    for n in range(1, len(rule.inputs) + 1):
        currents[sum_name(n)] = w.get(sum_name(n), word(sum_name(n), sums)) >> gate_bits
    given, held = held_inputs(f, rule, rule.graph, currents)
    given |= renamed(rule, prefix) | {"sending": w["timer"] > w["pulse_end"], "weight": constant(0)}

    def step(resting: Node) -> Outputs:
        outputs = rule.graph(given | {"refractory": resting})
        if rule.bursts:
            outputs["pulses"] = outputs.get("pulses", outputs["fired"])
            earlier = word("caused", (0, limits.EVENT_PULSES if rule.event else 0))
            outputs["sent"] = outputs["pulses"] + earlier
            outputs["fired"] = outputs["sent"] > 0
        return outputs

    outputs = pulsed(w, constant(1 << gate_bits), step)
    outputs["output"] = outputs.pop("sent", outputs["output"])
    return outputs | {saturation("potential", name): flag for name, flag in held.items()}
