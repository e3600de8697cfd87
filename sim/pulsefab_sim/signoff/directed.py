"""Scenarios for values that a short random run hardly ever meets."""

from dataclasses import replace
from typing import Any

import numpy as np

from pulsefab.array import encode
from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, Stream
from pulsefab.compiler.program import ZERO, Program
from pulsefab.compiler.tables import quantise
from pulsefab.engines.reference.plain import clip
from pulsefab.golden.make_corners import make_corners
from pulsefab.golden.vector import find_vectors
from pulsefab.io.cache import cached
from pulsefab.network import Network
from pulsefab.network.connections import OneToOne
from pulsefab.rules.current import CurrentSynapse
from pulsefab.rules.formats import signed_range
from pulsefab.rules.static import StaticSynapse
from pulsefab_sim.benches.player import Exchange, Pauses, Scenario
from pulsefab_sim.regression.session import READS, Session, Step, joined

_SECONDS = 25  # for a search for corners


def integer_network(config: ArrayConfig) -> Network:
    """An empty network whose constants are the integers of the array."""
    return Network(tick_ms=1, formats=replace(config.formats, weight_fraction=0))


def add_silent_row(network: Network, config: ArrayConfig, name: str, drive: int = 0) -> None:
    """A neuron in each lane, with the highest threshold."""
    highest = signed_range(config.formats.potential_bits)[1]
    network.add_population(name, config.lanes, input=drive, input_weight=1, threshold=highest)


def loaded(program: Program, config: ArrayConfig, *, watched: bool = True) -> tuple[Session, Step]:
    return Session(program, config, watched=watched), Step(encode.load_commands(program))


def tried(program: Program, config: ArrayConfig, ticks: int) -> list[Step]:
    """Load `program`, run it, and read the saturation counters."""
    session, load = loaded(program, config)
    return [load, session.run(ticks), session.ask(Command.STATUS)]


def scenario_of(name: str, steps: list[Step], quiet_ticks: int = 1) -> Scenario:
    return Scenario(f"directed: {name}", 0, (Exchange(*joined(steps)),), quiet_ticks)


def having(table: Any, **words: int) -> Any:
    return replace(table, **{name: np.array(word) for name, word in words.items()})


def long_runs(config: ArrayConfig) -> Scenario:
    """A RUN that has only one high bit in its length must not end early."""
    network, exchanges = integer_network(config), []
    network.add_population("one", 1)
    program = quantise(network)
    for bit in range(3, 24):
        session, load = loaded(program, config)
        step = joined([load, session.endless_run(6, (1 << bit) - 4)])
        exchanges.append(Exchange(*step, reset=True, running=True))
    return Scenario("directed: long runs", 0, tuple(exchanges))


def large_sums(config: ArrayConfig) -> Scenario:
    """A dendrite that sums to just over each power of two, where a lost bit leaves little.

    Its last synapse senses that sum against 0, or a level just below it that no compiler would
    set. The last dendrite fills its lane, and a negative level lifts it to the next power of two.
    """
    f, lanes, steps = config.formats, config.lanes, []
    top, span = 2**f.weight_bits - 1, signed_range(f.potential_bits)
    most = config.depth - 2
    counts = [2**power for power in range((most - 1).bit_length())]
    sums = [(count, sensed) for count in counts for sensed in (0, count << f.weight_bits)]
    for count, sensed in (*sums, (most, 1 << most.bit_length() + f.weight_bits)):
        network = integer_network(config)
        network.add_population("source", lanes, input=1, input_weight=1)
        add_silent_row(network, config, "target")
        sensing = CurrentSynapse(gamma=0, mu=0, rest_weight=top // 4, current_threshold=0)
        for weight in (*[top] * count, min(count + 1, top)):
            network.connect("source", "target", OneToOne(), StaticSynapse(weight))
        network.connect("source", "target", OneToOne(), sensing)
        program = quantise(network)
        level = np.array(clip((count << f.weight_bits) - sensed, span))
        last = replace(program.synapses[-1], level=level, gain=np.array(1))
        steps += tried(replace(program, synapses=(*program.synapses[:-1], last)), config, 4)
    return scenario_of("large sums", steps)


def corners(config: ArrayConfig) -> Scenario:
    """The corner vectors of the built-in rules. They are kept, since each search finds others."""
    network = integer_network(config)
    network.add_population("one", 1)
    key = config.formats, sorted(config.features), config.depth, config.lanes, config.lane_width
    kept = cached("corners", key, lambda to: make_corners(network, config, to / "v", _SECONDS))
    exchanges = (Exchange(each.stimulus, each.expected) for each in find_vectors([kept / "v"]))
    return Scenario("corners", 0, tuple(exchanges))


def full_queue(config: ArrayConfig) -> Scenario:
    """A scenario in which every neuron fires at once before a slow host, then drifts apart."""
    network = integer_network(config)
    drive = np.random.default_rng(0).integers(1, 8, config.neurons)
    network.add_population(
        "all", config.neurons, input=drive, input_weight=1, threshold=8, initial_potential=7
    )
    session, load = loaded(quantise(network), config)
    steps = [load, session.run(8, Stream.PULSES), session.ask(*READS)]
    return Scenario("directed: full queue", 0, (Exchange(*joined(steps), Pauses(0, 128, 150)),))


def large_counts(config: ArrayConfig) -> Scenario:
    """A scenario in which a neuron in each lane counts to the top, by pulses of no length."""
    network = integer_network(config)
    network.add_population("row", config.lanes, input=1, input_weight=1)
    program = quantise(network)
    program = replace(program, neurons=(replace(program.neurons[0], pulse_ticks=ZERO),))
    session, load = loaded(program, config, watched=False)
    steps, third = [load], 2**config.formats.count_bits // 3
    for ticks in (third, third, third - 1, 3):
        steps += [session.run(ticks, Stream(0)), session.ask(Command.READ_COUNTS)]
    return scenario_of("large counts", steps, third)
