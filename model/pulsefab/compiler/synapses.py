"""A projection's constants as integers."""

from collections.abc import Mapping

import numpy as np

from pulsefab.network import Network
from pulsefab.network.network import Projection
from pulsefab.network.suiting import static_weights
from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.equations.comparisons import POTENTIAL_STEP
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.fixed import FixedRule, number_of, step_of
from pulsefab.rules.equations.parser import TARGET
from pulsefab.rules.formats import signed_range
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import constants, jumps
from pulsefab.values import Floats, Ints, frozen

from .dynamics import judge_synapse
from .equations import compile_rule, hidden_starts
from .program import ZERO, NeuronTable, SynapseTable, TimingTable
from .quantiser import MORE_FRACTION, Quantiser


def compile_synapses(
    q: Quantiser,
    network: Network,
    placed: PlacedProjection,
    target: NeuronTable,
    rules: Mapping[str, FixedRule],
) -> SynapseTable:
    projection = network.projections[placed.name]
    kind, given = projection.synapse.kind, constants(projection.synapse)
    threshold, step = target.threshold, q.weight_step * q.tick
    if target.rule:
        step = 2.0**-target.rule.rule.potential_fraction
        threshold = np.array(round(1 / step))
    if isinstance(use := projection.synapse, RuleUse):
        values = given | {POTENTIAL_STEP: np.array(step)}
        values |= hidden_starts(use.rule, network.seed, placed.name, placed.size)
        for number, each in enumerate(target.rule.rule.state if target.rule else ()):
            values[number_of(TARGET + each.name)] = np.array(float(number))
            values[step_of(TARGET + each.name)] = np.array(each.step)
        if "branch_current" not in rules[use.name].graph.inputs:  # it may have dropped out
            kind = Kind.RULE
        return SynapseTable(kind, ZERO, rule=compile_rule(q, use.rule, rules[use.name], values))
    if network.populations[projection.target].integer:
        weights = q.whole(static_weights(projection.synapse, projection.connection))
        return SynapseTable(kind, weights, whole=True)
    if "weight" in given:
        return SynapseTable(kind, _plain_weight(q, projection), jumps=jumps(projection.synapse))
    decay = q.rate("gamma", given["gamma"])
    if kind is Kind.POTENTIAL:
        rest = ZERO
        own = threshold[placed.pairs()[1]] if threshold.ndim else threshold
        midpoint = given.get("midpoint", np.array(0.5) if target.rule else None)
        level = frozen(np.array(own >> 1)) if midpoint is None else _midpoint(q, midpoint, step)
        gain, shift = _potential_gain(q, given["mu"], own >> 1, step)
    else:
        rest = q.weight("rest_weight", given["rest_weight"])
        level = _current_level(q, given["current_threshold"])
        gain, shift = _current_gain(q, given["mu"])
    initial = given.get("initial_weight")
    weight = rest if initial is None else q.weight("initial_weight", initial, data=True)
    table = SynapseTable(kind, weight, rest, decay, level, gain, shift)
    if placed.size:
        pulse_ms = float(network.populations[projection.source].pulse_ms.max())
        judge_synapse(q, table, given["gamma"], threshold, pulse_ms)
    return table


def _plain_weight(q: Quantiser, projection: Projection) -> Ints:
    synapse = projection.synapse
    weight = static_weights(synapse, projection.connection)
    signed = synapse.kind is Kind.TIMING or bool((weight < 0).any())
    jump = jumps(synapse)
    return q.weight("weight", weight, signed=signed, jump=jump, data=True)


def _midpoint(q: Quantiser, midpoint: Floats, step: float) -> Ints:
    span = 0, signed_range(q.formats.potential_bits)[1]
    return q.fixed("midpoint", midpoint, step, span, wider="raise potential_bits")


def _potential_gain(q: Quantiser, mu: Floats, swing: Ints, step: float) -> tuple[Ints, Ints]:
    shift = q.formats.sense_shift
    scale = q.tick**2 * 2**shift * (step / (q.weight_step * q.tick))
    return q.scaled("mu", mu, scale, largest_operand=swing >> shift)


def _current_level(q: Quantiser, threshold: Floats) -> Ints:
    top = min(2**q.formats.weight_bits - 1, signed_range(q.formats.sense_bits)[1])
    return q.fixed(
        "current_threshold",
        threshold,
        q.weight_step,
        (0, top),
        wider="raise sense_bits and weight_bits",
        finer=MORE_FRACTION,
    )


def _current_gain(q: Quantiser, mu: Floats) -> tuple[Ints, Ints]:
    scale = -q.tick * q.weight_step * 2**q.formats.rate_fraction
    return q.scaled("mu", mu, scale, largest_operand=signed_range(q.formats.sense_bits)[1])


def compile_timing(q: Quantiser, network: Network) -> TimingTable | None:
    rule = network.timing_rule
    if rule is None or not network.timing_windows():
        return None
    longest = 2**q.formats.timer_bits - 1
    if rule.window(q.tick) > longest:
        q.fail(f"lags_ms overflows: sizes up to {(longest - 1) * q.tick:g} fit (raise timer_bits)")
    changes = rule.table(q.tick)
    low, high = (
        int(q.weight(name, np.array(getattr(rule, name)), signed=True, jump=True))
        for name in ("min_weight", "max_weight")
    )
    table = q.weight("changes", changes, signed=True, jump=True, data=True)
    return TimingTable(table, low, high, (rule.min_weight, rule.max_weight))
