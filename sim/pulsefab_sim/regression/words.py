"""Words and command sequences that the protocol allows but the compiler and encoder never make."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.array.protocol import Command, Record, fields_of, record_of, records
from pulsefab.compiler.program import ZERO, Program, RuleTable, TimingTable
from pulsefab.faults.chance import corner_words
from pulsefab.rules.formats import SHIFT_BITS
from pulsefab.rules.graph import span_bits
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import OPTIONS
from pulsefab.values import Ints


def raw_constants(program: Program, rng: Generator) -> Program:
    """Copy `program` with some constants drawn from their whole words, however senseless."""
    f, share = program.formats, rng.choice([0.25, 0.5, 1])

    def drawn(state: tuple[int, ...], **words: int) -> dict[str, Any]:
        """Draw some of `words`, whose bits are negative if signed. Only state may vary."""
        return {
            name: corner_words(
                rng, abs(bits), bits < 0, state * (name in varied and rng.random() < 0.7)
            )
            for name, bits in words.items()
            if rng.random() < share
        }

    def raw_rule(table: RuleTable, size: int) -> RuleTable:
        def some(
            words: tuple[Ints, ...], spans: list[tuple[int, int]], shape: tuple[int, ...]
        ) -> tuple[Ints, ...]:
            chosen = []
            for old, span in zip(words, spans, strict=True):
                new = np.clip(corner_words(rng, span_bits(*span), span[0] < 0, shape), *span)
                chosen.append(new if rng.random() < share else old)
            return tuple(chosen)

        state = some(table.state, [each.span for each in table.rule.state], (size,))
        # The last constants choose among the target's variables, so must name one that it has.
        free = len(table.constants) - len(table.rule.targets)
        constants = some(table.constants[:free], table.rule.word_spans[:free], ())
        return RuleTable(table.rule, constants + table.constants[free:], state)

    varied = "potential", "drive", "weight"
    neuron = {"threshold": -f.potential_bits, "pulse_ticks": f.timer_bits}
    neuron |= {"potential": -f.potential_bits, "drive": -f.weight_bits}
    rule = {"rest": f.weight_bits, "decay": f.coefficient_bits, "level": -f.potential_bits}
    rule |= {"gain": -f.coefficient_bits, "shift": SHIFT_BITS}
    neurons = tuple(
        replace(
            table,
            **drawn((population.size,), **neuron),
            rule=table.rule and raw_rule(table.rule, population.size),
        )
        if not table.source
        else table
        for table, population in zip(program.neurons, program.topology.populations, strict=True)
    )
    synapses = []
    for table, projection in zip(program.synapses, program.topology.projections, strict=True):
        if table.rule:
            synapses.append(replace(table, rule=raw_rule(table.rule, projection.size)))
            continue
        words = {"weight": -f.weight_bits if table.signed else f.weight_bits}
        words |= rule if table.kind in (Kind.POTENTIAL, Kind.CURRENT) else {}
        shape = (projection.size,) if projection.connection.values is None else table.weight.shape
        synapses.append(replace(table, **drawn(shape, **words)))
    return replace(program, neurons=neurons, synapses=tuple(synapses))


def raw_options(program: Program, config: ArrayConfig, rng: Generator) -> Program:
    """Copy `program` with raw words for the optional features of `config`, used or not."""
    f, share = program.formats, rng.choice([0.15, 0.3, 0.6])
    neurons = []
    for table, population in zip(program.neurons, program.topology.populations, strict=True):
        if table.source:
            neurons.append(table)
            continue
        options = dict(table.options)
        for name, option in OPTIONS.items():
            allowed = option.feature != "graded" or not table.rule
            if option.feature in config.features and allowed and rng.random() < share:
                shape = (population.size,) * option.own
                options[name] = corner_words(rng, option.bits(f), option.signed, shape)
        # Only a two-variable neuron may start with a timer.
        timer = corner_words(rng, f.timer_bits, False, (population.size,))
        timer *= options.get("gate_rate", ZERO) != 0
        options = {name: words for name, words in options.items() if words.any()}
        neurons.append(replace(table, options=options, timer=timer))
    synapses, timing = program.synapses, program.timing
    if "delay" in config.features:
        synapses = tuple(
            replace(each, delay=int(rng.integers(config.history - 1))) for each in synapses
        )
    if timing:
        window = int(rng.integers(1, config.window + 1))
        low, high = sorted(corner_words(rng, f.weight_bits, True, (2,)).tolist())
        timing = TimingTable(corner_words(rng, f.weight_bits, True, (2 * window - 1,)), low, high)
    return replace(program, neurons=tuple(neurons), synapses=synapses, timing=timing)


def scattered(load: bytes, config: ArrayConfig, rng: Generator) -> bytes:
    """Commands with the effect of `load` that use the far ends of the memories.

    Types get other indices, GAPs push the last synapse into the last slot, and the bits above
    each value's word are noise.
    """
    f, needs = config.formats, Needs.of(load)
    neuron_types, synapse_types = (
        [count - 1, *rng.permutation(count - 1).tolist()]
        for count in (config.neuron_types, config.synapse_types)
    )
    lengths: dict[int, tuple[int, ...]] = {
        Command.NEURON_TYPE: (f.potential_bits, f.timer_bits),
        Command.NEURON: (f.potential_bits, f.weight_bits),
        Command.SYNAPSE: (32, f.weight_bits + ("signed" in config.features)),
        Command.SYNAPSE_TYPE: (
            *(f.weight_bits, f.coefficient_bits, f.potential_bits, f.coefficient_bits),
            SHIFT_BITS,
        ),
    }
    padding = bytes(Record(Command.GAP)) * (
        config.depth - needs.slots(config.lanes, config.lane_width) // config.lanes
    )
    padded_row = rng.integers(len(needs.lengths)) // config.lanes
    commands, neurons = [], 0
    for record in records(load):
        tag, argument, words = record
        if tag in (Command.NEURON_TYPE, Command.NEURON, Command.NEURON_RULE):
            argument = neuron_types[argument]
        elif tag == Command.OPTION:
            option = list(OPTIONS.values())[fields_of(record)["option"]]
            argument = argument if option.own else neuron_types[argument]
            lengths[Command.OPTION] = 32, option.bits(f)
        elif tag in (Command.SYNAPSE_TYPE, Command.SYNAPSE_RULE):
            argument = synapse_types[argument]
        elif tag == Command.SYNAPSE:
            fields = fields_of(record)
            words = record_of(tag, **fields | {"type": synapse_types[fields["type"]]}).words
        if tag in lengths:
            noise = rng.integers(2**32, size=len(words)) << np.array(lengths[tag])
            if tag == Command.SYNAPSE:
                noise &= 2**31 - 1  # the top bit would make the weight negative
            words = tuple((np.array(words) ^ noise).tolist())
        commands.append(bytes(Record(tag, argument, words)))
        if tag == Command.NEURON:
            commands.append(padding * int(neurons // config.lanes == padded_row))
            neurons += 1
    return b"".join(commands)
