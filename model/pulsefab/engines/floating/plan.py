"""The unquantised network in float64, with the same ticks: the measure of what rounding costs.

It reads the Network, not the Program, so it is also a check on the compiler's scaling.
Equation numbers are Heittmann and Ramacher's, and from 11.1 on Horn and Opher's.
"""

from functools import partial
from typing import Any

import numpy as np

from pulsefab.compiler.equations import hidden_starts
from pulsefab.compiler.unrounded import whole_tables
from pulsefab.network.network import Network, input_number, rules_of
from pulsefab.network.populations import (
    Population,
    Source,
    input_current,
    neuron_constants,
    opening_timers,
    rule_values,
)
from pulsefab.network.topology import PlacedPopulation, PlacedProjection, Topology
from pulsefab.rules import noise
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.parser import TARGET
from pulsefab.rules.graph import Graph, Node, constant, least, most, real, where, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import Outputs, pulsed, toward_zero
from pulsefab.rules.ports import Role, numbered, sum_name, target_variable
from pulsefab.rules.synapses import constants, jumps
from pulsefab.values import Floats, Ints

from ..codegen.cells import Neurons, Plan, Synapses, Timing
from ..codegen.integers import planned_neurons, planned_synapses
from .equations import FloatRule, Reals

_HUGE = 1e100
_LONGEST = 2**29  # ticks


def float_plan(network: Network, topology: Topology, rules: type[FloatRule] = FloatRule) -> Plan:
    dt, rule, windows = network.tick_ms, network.timing_rule, network.timing_windows()
    timing = None
    if rule and windows:
        timing = Timing(rule.table(dt) / dt, rule.min_weight / dt, rule.max_weight / dt)
    # Integer rules round nothing, so they run as they do in the other engines.
    exact, f = whole_tables(network), network.formats
    neurons = [
        planned_neurons(f, exact.neurons[each.name])
        if each.name in exact.neurons
        else _neurons(network, each, windows.get(each.name, 0), rules)
        for each in topology.populations
    ]
    synapses = [
        planned_synapses(f, exact.synapses[each.name], 0, each, exact.neurons[each.target.name])
        if each.name in exact.synapses
        else _synapses(network, each, rules)
        for each in topology.projections
    ]
    return Plan(neurons, synapses, timing, 1.0, keep=bool(rules_of(network)))


def _neurons(
    network: Network, placed: PlacedPopulation, window: int, rules: type[FloatRule]
) -> Neurons:
    population, dt, given = network.populations[placed.name], network.tick_ms, Reals()
    timers = _timers(population, dt, window)
    w = {name: word(name, (0, _LONGEST)) for name in timers}
    state: dict[str, Any] = {"potential": population.initial_potential, "timer": np.array(0)}
    numbers = timers | {"drive": np.asarray(input_current(population, population.input))}
    current, outputs = real("total") + real("drive"), {}
    if population.global_inhibition.any():
        current -= given(population.global_inhibition) * real("pool")  # eq. 11.5
    if population.input_decay.any():
        slope = population.input_decay * np.abs(population.input_weight)
        outputs["drive"] = toward_zero(real("drive"), given(dt * slope))
    if population.noise.any():
        held = np.minimum(noise.held_ticks(population.noise_ms, dt), 2**30).astype(np.int64)
        numbers["noise_mask"] = np.asarray(held - 1)
        numbers["noise_state"] = noise.first_states(network.seed, placed.start, placed.size)
        spans = {"noise_state": 2**32 - 1, "tick": 2**31 - 1, "noise_mask": 2**30}
        outputs["noise_state"], sample = noise.next_sample(*(word(n, (0, spans[n])) for n in spans))
        current += given(population.noise / noise.SAMPLE_DEVIATION) * sample
    if population.graded:
        state["gate"] = neuron_constants(population)["initial_gate"]
        outputs |= _two_variable(population, dt, given, current)
    elif population.rule:
        hidden = hidden_starts(population.rule, network.seed, placed.name, placed.size)
        rule = rules(population.rule, rule_values(population) | hidden, dt, given)
        state |= rule.state
        signals = {"current": current, "sending": w["timer"] > w["pulse_end"]}
        signals |= {name: real(sum_name(n)) for n, name in enumerate(population.rule.inputs, 1)}
        outputs |= pulsed(
            w, constant(1), lambda rests: rule.outputs(signals | {"refractory": rests})
        )
        outputs["potential"] = outputs[numbered(Role.STATE, 0)]
    else:
        outputs |= pulsed(w, constant(1), partial(_integrate, population, dt, given, current))
    pooling = population.global_inhibition
    outputs["pooled"] = outputs["output"] * given(pooling > 0) if pooling.any() else constant(0)
    brief = not population.graded and bool(np.all(timers["pulse_ticks"] - timers["pulse_end"] == 1))
    if isinstance(population, Source):
        state["timer"] = opening_timers(population, timers["pulse_ticks"], dt)
    source = isinstance(population, Source)
    graph, numbers = Graph(outputs), numbers | state | given.numbers
    return Neurons(
        lambda sums: graph, numbers, tuple(state), ("drive", 1), population.graded, brief, source
    )


def _timers(population: Population, dt: float, window: int) -> dict[str, Any]:
    def ticks(ms: Floats, least: int) -> Ints:
        return np.clip(np.rint(ms / dt), least, _LONGEST).astype(np.int64)

    pulse = ticks(population.pulse_ms, 1)
    refractory = pulse if population.refractory_ms is None else ticks(population.refractory_ms, 0)
    start = np.maximum(np.maximum(pulse, refractory), window)
    ends = {"pulse_end": start - pulse, "refractory_end": start - refractory}
    return {n: np.asarray(v) for n, v in ({"timer": 0, "pulse_ticks": start} | ends).items()}


def _integrate(
    population: Population, dt: float, given: Reals, current: Node, resting: Node
) -> Outputs:
    v = real("potential")
    v += given(dt) * (current - given(population.leak) * v)  # eq. 1
    fired = ~resting & (v >= given(population.threshold))
    return {"fired": fired, "potential": where(resting | fired, 0, given.flushed(v))}


def _two_variable(population: Population, dt: float, given: Reals, current: Node) -> Outputs:
    """The timer says whether the gate falls."""
    own, v, m = neuron_constants(population), real("potential"), real("gate")
    k, alpha, c = (given(own[name]) for name in ("k", "alpha", "c"))
    falling = v >= given(population.threshold) * m
    gate = given.flushed(m + given(dt) * (~falling - m))  # eq. 11.2
    return {
        "fired": falling & ~word("timer"),
        "potential": given.flushed(v + given(dt) * (alpha - k * v + m * (c * v + current))),
        "timer": falling,
        "gate": gate,
        "output": where(falling, gate, 0),
    }


def _synapses(network: Network, placed: PlacedProjection, rules: type[FloatRule]) -> Synapses:
    projection, dt = network.projections[placed.name], network.tick_ms
    synapse, own, given = projection.synapse, constants(projection.synapse), Reals()
    delay = np.rint(np.divide(projection.delay_ms, dt)).astype(np.int64)
    where_to: Any = {
        "delay": delay if delay.ndim else int(delay),
        "input": input_number(network, projection),
    }
    cells: Any = partial(Synapses, largest=0, **where_to)
    output, state = (
        real("output"),
        {"weight": own.get("initial_weight", own.get("rest_weight", np.zeros(())))},
    )
    if isinstance(synapse, RuleUse):
        hidden = hidden_starts(synapse.rule, network.seed, placed.name, placed.size)
        rule = rules(synapse.rule, own | hidden, dt, given)
        signals = {"pulse": output > 0, "potential": real("potential")}
        target = network.populations[projection.target].rule
        for number, name in enumerate(target.state if target else ()):
            signals[TARGET + name] = real(target_variable(number))
        outputs, state = rule.outputs(signals | {"branch_current": real("branch")}), rule.state
    elif "weight" in own:
        scale = 1 if projection.connection.values is None else projection.connection.values
        weights = np.asarray(own["weight"] * scale / (dt if jumps(synapse) else 1))
        learns = synapse.kind is Kind.TIMING
        return cells({"weight": weights}, ("weight",) * learns, learns=learns)
    else:
        weight = _dynamic(network, placed, given, output > 0)
        outputs = {"weight": weight, "flow": weight * output}  # eq. 9
    graph, senses = Graph(outputs), synapse.kind in (Kind.CURRENT, Kind.SENSING_RULE)
    numbers = {"weight": np.zeros(())} | state | given.numbers
    return cells(numbers, tuple(state), graph=lambda sums: graph, senses_branch=senses)


def _dynamic(network: Network, placed: PlacedProjection, given: Reals, pulse: Node) -> Node:
    synapse, w = network.projections[placed.name].synapse, real("weight")
    own = constants(synapse)
    if synapse.kind is Kind.POTENTIAL:
        threshold = network.populations[placed.target.name].threshold
        half = (threshold[placed.pairs()[1]] if threshold.ndim else threshold) / 2
        change = given(own["mu"]) * (real("potential") - given(own.get("midpoint", half)))  # eq. 2
    else:
        change = -given(own["mu"]) * (real("branch") - given(own["current_threshold"])) * w  # eq. 7
    slope = given(own["gamma"]) * (given(own.get("rest_weight", 0)) - w) + where(pulse, change, 0)
    return given.flushed(least(most(w + given(network.tick_ms) * slope, 0), given(_HUGE)))
