"""A Program as the engine's plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pulsefab.compiler.program import NeuronTable, Program, SynapseTable
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, Node, constant, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import neuron_graph, neuron_words
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.synapse_step import dynamic_graph, rule_outputs, settling_ticks, synapse_words
from pulsefab.values import Ints

from ..base import Watch
from .cells import Neurons, Plan, Synapses, Timing
from .engine import GeneratedEngine


def integer_engine(program: Program, watch: Watch, *, resumable: bool = False) -> GeneratedEngine:
    """The generated kernels of a program. Unless `resumable`, only its own changes set a drive."""
    f, timing = program.formats, program.timing
    gate_bits = f.timer_bits - 1 if "graded" in program.features else 0
    pool = 2 ** (program.topology.neurons << gate_bits).bit_length() - 1
    neurons = [_neurons(f, table, gate_bits, pool) for table in program.neurons]
    if not (resumable or program.changes or program.frames):
        neurons = [replace(each, steady=True) for each in neurons]
    synapses = [_synapses(f, table, gate_bits) for table in program.synapses]
    if watch.signatures:  # they take every weight after every tick, so none may lag
        synapses = [replace(each, settles=0) for each in synapses]
    plan = Plan(
        neurons,
        synapses,
        Timing(timing.changes, timing.low, timing.high) if timing else None,
        1 << gate_bits,
        keep=bool(program.rules),
    )
    return GeneratedEngine(program.topology, plan, watch, resumable=resumable)


def _neurons(f: Formats, table: NeuronTable, gate_bits: int, pool: int) -> Neurons:
    ramps, graded = "slope" in table.options, "gate_rate" in table.options
    drive = ("ramp", 1 << RAMP_FRACTION) if ramps else ("drive", 1)
    fixed = table.constants
    numbers = fixed | table.state | {drive[0]: table.drive * drive[1]}
    if "noise_state" in table.options:
        del fixed["noise_state"]

    def graph(sums: int) -> Graph:
        words = _narrowed(neuron_words(f, sums=sums, pool=pool, ramps=ramps), fixed)
        rules = [(constant(1), table.rule.rule, "")] if table.rule else []
        return neuron_graph(f, words, gate_bits, rules)

    brief = not graded and bool(np.all(table.pulse_ticks - fixed["pulse_end"] == 1))
    return Neurons(graph, numbers, tuple(table.state), drive, graded, brief, table.source)


def _synapses(f: Formats, table: SynapseTable, gate_bits: int) -> Synapses:
    numbers = {"weight": table.weight} | table.state | table.constants
    cells = partial(Synapses, numbers, tuple(table.state), delay=table.delay, input=table.input)
    if table.kind is Kind.STATIC:
        return cells(int(np.abs(table.weight).max(initial=0)))
    if table.kind is Kind.TIMING:
        return cells(2**f.weight_bits, learns=True)
    senses = table.kind in (Kind.CURRENT, Kind.SENSING_RULE)

    def graph(sums: int) -> Graph:
        words = _narrowed(synapse_words(f, sums=sums, gate_bits=gate_bits), table.constants)
        if table.rule:
            return Graph(rule_outputs(f, words, gate_bits, table.rule.rule))
        return dynamic_graph(f, words | {"senses_current": constant(senses)}, gate_bits)

    if table.rule:
        return cells(2**f.potential_bits, graph=graph, senses_branch=senses)
    settles = int(settling_ticks(f, table.decay).max(initial=0))
    return cells(2**f.weight_bits, graph=graph, senses_branch=senses, settles=settles)


def _narrowed(words: Mapping[str, Node], fixed: Mapping[str, Ints]) -> dict[str, Node]:
    """Constants get the bits that they use, so one that is 0 takes its whole feature away."""
    narrow = dict(words)
    for name in words.keys() & fixed.keys():
        low, high = int(fixed[name].min(initial=1)), int(fixed[name].max(initial=0))
        top = 2 ** max(~low, high).bit_length()
        span = (-top if low < 0 else min(low, 1, top - 1)), top - 1
        narrow[name] = word(name, (max(span[0], words[name].low), min(span[1], words[name].high)))
    return narrow
