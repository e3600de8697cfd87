"""A Program as the engine's plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from pulsefab import limits
from pulsefab.compact import stored
from pulsefab.compiler.program import NeuronTable, Program, SynapseTable
from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.equations.fixed import WORD_BITS, FixedRule
from pulsefab.rules.equations.hidden import TICK
from pulsefab.rules.formats import Formats, signed_range
from pulsefab.rules.graph import Graph, Node, constant, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import event_graph, neuron_graph, neuron_words
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered
from pulsefab.rules.synapse_step import dynamic_graph, rule_outputs, settling_ticks, synapse_words
from pulsefab.values import Ints

from ..base import Watch
from .cells import Neurons, Plan, Synapses, Timing
from .engine import GeneratedEngine

_SHORT_DRIVE = 2**28  # which leaves room to add a short sum in 32 bits


def integer_engine(program: Program, watch: Watch, *, resumable: bool = False) -> GeneratedEngine:
    """The generated kernels of a program. Unless `resumable`, only its own changes set a drive."""
    f, timing, topology = program.formats, program.timing, program.topology
    gate_bits = f.timer_bits - 1 if "graded" in program.features else 0
    pool = 2 ** (topology.neurons << gate_bits).bit_length() - 1
    steady = not (resumable or program.changes or program.frames)
    tables = dict(zip(topology.populations, program.neurons, strict=True))
    neurons = [planned_neurons(f, each, gate_bits, pool, steady=steady) for each in program.neurons]
    synapses = [
        planned_synapses(f, table, gate_bits, placed, tables[placed.target])
        for placed, table in zip(topology.projections, program.synapses, strict=True)
    ]
    if (
        watch.signatures and watch.signs_weights
    ):  # they take every weight after every tick, so none may lag
        synapses = [replace(each, settles=0) for each in synapses]
    plan = Plan(
        neurons,
        synapses,
        Timing(timing.changes, timing.low, timing.high) if timing else None,
        1 << gate_bits,
        keep=bool(program.rules),
    )
    return GeneratedEngine(topology, plan, watch, resumable=resumable)


def planned_neurons(
    f: Formats, table: NeuronTable, gate_bits: int = 0, pool: int = 0, *, steady: bool = False
) -> Neurons:
    ramps, graded = "slope" in table.options, "gate_rate" in table.options
    drive = ("ramp", 1 << RAMP_FRACTION) if ramps else ("drive", 1)
    fixed, rule = table.constants, table.rule.rule if table.rule else None
    numbers = fixed | table.state | {drive[0]: table.drive * drive[1]}
    if "noise_state" in table.options:
        del fixed["noise_state"]

    def inputs(sums: int) -> dict[str, Node]:
        words = _narrowed(neuron_words(f, sums=sums, pool=pool, ramps=ramps), fixed)
        if rule and rule.integer:  # its input is as long as it likes, and faster if that is short
            short = steady and np.abs(table.drive).max() < _SHORT_DRIVE
            span = (-_SHORT_DRIVE, _SHORT_DRIVE) if short else signed_range(WORD_BITS)
            words["ramp"] = word("drive", span) << RAMP_FRACTION
        return words

    def graph(sums: int) -> Graph:
        return _neuron_graph(f, tuple(inputs(sums).items()), gate_bits, rule)

    brief = not graded and bool(np.all(table.pulse_ticks - fixed["pulse_end"] == 1))
    cells = Neurons(graph, numbers, tuple(table.state), drive, graded, brief, table.source, steady)
    if rule is None:
        return cells
    most = rule.graph.outputs["pulses"].high if "pulses" in rule.graph.outputs else 1
    names = enumerate(each.name for each in rule.state)
    return replace(
        cells,
        words=_words(rule),
        clock=next((numbered(Role.STATE, n) for n, name in names if name == TICK), ""),
        exact=rule.integer,
        most_pulses=most + limits.EVENT_PULSES * bool(rule.event),
        event=partial(event_graph, f, inputs(1), rule) if rule.event else None,
    )


@lru_cache(maxsize=64)
def _neuron_graph(
    f: Formats, words: tuple[tuple[str, Node], ...], gate_bits: int, rule: FixedRule | None
) -> Graph:
    return neuron_graph(f, dict(words), gate_bits, [(constant(1), rule, "")] if rule else [])


def planned_synapses(
    f: Formats, table: SynapseTable, gate_bits: int, placed: PlacedProjection, target: NeuronTable
) -> Synapses:
    weight, delay = stored(table, "weight"), stored(table, "delay")
    numbers = {"weight": weight} | table.state | table.constants
    late = delay if delay.ndim else int(delay)
    cells = partial(Synapses, numbers, tuple(table.state), delay=late, input=table.input)
    if table.kind is Kind.STATIC:
        return cells(max(-int(weight.min(initial=0)), int(weight.max(initial=0))))
    if table.kind is Kind.TIMING:
        return cells(2**f.weight_bits, learns=True)
    senses = table.kind in (Kind.CURRENT, Kind.SENSING_RULE)
    rule, theirs = (
        table.rule.rule if table.rule else None,
        target.rule.rule if target.rule else None,
    )

    def graph(sums: int) -> Graph:
        words = _narrowed(synapse_words(f, sums=sums, gate_bits=gate_bits), table.constants)
        if rule is None:
            return dynamic_graph(f, words | {"senses_current": constant(senses)}, gate_bits)
        words |= {name: constant(int(numbers[name])) for name in rule.target_choices}
        spans = [each.span for each in theirs.state] if theirs else []
        return Graph(rule_outputs(f, words, gate_bits, rule, target=spans))

    if rule is None:
        settles = int(settling_ticks(f, table.decay).max(initial=0))
        return cells(2**f.weight_bits, graph=graph, senses_branch=senses, settles=settles)
    if theirs and theirs.event:  # its events read what each synapse delivers
        numbers["flow"] = np.zeros(placed.size, np.int64)
    largest = 2 ** (rule.graph.outputs["flow"].bits if rule.integer else f.potential_bits)
    return cells(largest, graph=graph, senses_branch=senses, words=_words(rule), exact=rule.integer)


def _words(rule: FixedRule) -> dict[str, Node]:
    """The words of a rule, as wide as it declares them."""
    spans = {Role.STATE: [each.span for each in rule.state], Role.CONSTANT: rule.word_spans}
    return {
        numbered(role, n): Node("input", (), span, numbered(role, n))
        for role, own in spans.items()
        for n, span in enumerate(own)
    }


def _narrowed(words: Mapping[str, Node], fixed: Mapping[str, Ints]) -> dict[str, Node]:
    """Constants get the bits that they use, so one that is 0 takes its whole feature away."""
    narrow = dict(words)
    for name in words.keys() & fixed.keys():
        low, high = int(fixed[name].min(initial=1)), int(fixed[name].max(initial=0))
        top = 2 ** max(~low, high).bit_length()
        span = (-top if low < 0 else min(low, 1, top - 1)), top - 1
        narrow[name] = word(name, (max(span[0], words[name].low), min(span[1], words[name].high)))
    return narrow
