"""A Program as the engine's plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pulsefab.compiler.program import NeuronTable, Program, RuleTable, SynapseTable
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, Node, constant, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import neuron_graph, neuron_words
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab.rules.ports import Role
from pulsefab.rules.synapse_step import dynamic_graph, rule_outputs, synapse_words
from pulsefab.values import Ints

from .cells import Neurons, Plan, Synapses, Timing


def integer_plan(program: Program, *, as_given: bool = False) -> Plan:
    """Plan a program in integers. With `as_given`, only its own changes will set a drive."""
    f, timing = program.formats, program.timing
    gate_bits = f.timer_bits - 1 if "graded" in program.features else 0
    pool = 2 ** (program.topology.neurons << gate_bits).bit_length() - 1
    neurons = [_neurons(f, table, gate_bits, pool) for table in program.neurons]
    if as_given and not (program.changes or program.frames):
        neurons = [replace(each, steady=True) for each in neurons]
    return Plan(
        neurons,
        [_synapses(f, table, gate_bits) for table in program.synapses],
        Timing(timing.changes, timing.low, timing.high) if timing else None,
        1 << gate_bits,
        keep=bool(program.rules),
    )


def _neurons(f: Formats, table: NeuronTable, gate_bits: int, pool: int) -> Neurons:
    fixed = {name: table.options.get(name, np.array(0)) for name in OPTIONS}
    fixed |= {"threshold": table.threshold, "pulse_ticks": table.pulse_ticks}
    ramps, graded = "slope" in table.options, "gate_rate" in table.options
    state = {"potential": table.potential, "timer": table.timer, **_own(Role.STATE, table.rule)}
    drive = ("ramp", 1 << RAMP_FRACTION) if ramps else ("drive", 1)
    numbers = fixed | state | {drive[0]: table.drive * drive[1]} | _own(Role.CONSTANT, table.rule)
    if "noise_state" in table.options:
        del fixed["noise_state"]

    def graph(sums: int) -> Graph:
        words = _narrowed(neuron_words(f, sums=sums, pool=pool, ramps=ramps), fixed)
        rules = [(constant(1), table.rule.rule, "")] if table.rule else []
        return neuron_graph(f, words, gate_bits, rules)

    brief = not graded and bool(np.all(table.pulse_ticks - fixed["pulse_end"] == 1))
    return Neurons(graph, numbers, tuple(state), drive, graded, brief, table.source)


def _synapses(f: Formats, table: SynapseTable, gate_bits: int) -> Synapses:
    cells = partial(Synapses, delay=table.delay, input=table.input)
    if table.kind is Kind.STATIC:
        return cells({"weight": table.weight}, (), int(np.abs(table.weight).max(initial=0)))
    if table.kind is Kind.TIMING:
        return cells({"weight": table.weight}, (), 2**f.weight_bits, learns=True)
    senses = table.kind in (Kind.CURRENT, Kind.SENSING_RULE)
    fixed = {name: getattr(table, name) for name in ("rest", "decay", "level", "gain", "shift")}
    fixed["senses_current"] = np.array(int(senses))
    state = _own(Role.STATE, table.rule) if table.rule else {"weight": table.weight}

    def graph(sums: int) -> Graph:
        words = _narrowed(synapse_words(f, sums=sums, gate_bits=gate_bits), fixed)
        if table.rule:
            return Graph(rule_outputs(f, words, gate_bits, table.rule.rule))
        return dynamic_graph(f, words | {"senses_current": constant(senses)}, gate_bits)

    numbers = (
        {"weight": table.weight}
        | state
        | (_own(Role.CONSTANT, table.rule) if table.rule else fixed)
    )
    largest = 2 ** (f.potential_bits if table.rule else f.weight_bits)
    return cells(numbers, tuple(state), largest, graph=graph, senses_branch=senses)


def _own(role: Role, table: RuleTable | None) -> dict[str, Ints]:
    return table.words(role) if table else {}


def _narrowed(words: Mapping[str, Node], fixed: Mapping[str, Ints]) -> dict[str, Node]:
    """Constants get the bits that they use, so one that is 0 takes its whole feature away."""
    narrow = dict(words)
    for name, values in fixed.items():
        low, high = int(values.min(initial=1)), int(values.max(initial=0))
        top = 2 ** max(~low, high).bit_length()
        span = (-top if low < 0 else min(low, 1, top - 1)), top - 1
        narrow[name] = word(name, (max(span[0], words[name].low), min(span[1], words[name].high)))
    return narrow
