"""The event cores that are signed off, and the scenarios that they must pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pulsefab.array import encode
from pulsefab.array.event_core.config import DRIVE, PLAIN, TRACES, VARIED, EventConfig
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.protocol import (
    READABLE,
    EventReply,
    packed,
    parts_of,
    read_commands,
    write_commands,
)
from pulsefab.array.event_core.units import AT_SOURCE
from pulsefab.array.protocol import Command, Stream
from pulsefab.compiler.tables import quantise
from pulsefab.errors import unwarned
from pulsefab.golden.make_corners import make_corners
from pulsefab.golden.vector import find_vectors
from pulsefab.io.cache import cached
from pulsefab.network import Network
from pulsefab.network.connections import AllToAll, Listed
from pulsefab.rules.equations.definition import INITIAL
from pulsefab.rules.formats import Formats
from pulsefab.rules.static import StaticSynapse
from pulsefab_sim.benches.player import Exchange, Pauses, Scenario
from pulsefab_sim.regression.event_cases import EventScript, event_case
from pulsefab_sim.regression.event_cores import CoreWithRules
from pulsefab_sim.regression.event_rules import COUNTER, PAIRING, WATCHING, SynapseUse
from pulsefab_sim.regression.session import READS, Session, Step, joined

# Short words and small tables, so that random networks reach the top of each.
_STATIC = EventConfig(
    formats=Formats(
        weight_bits=6,
        weight_fraction=4,
        potential_bits=9,
        timer_bits=3,
        coefficient_bits=5,
        count_bits=5,
    ),
    lanes=2,
    width=4,
    neurons=70,
    neuron_types=40,
    bundles=14,
    history=7,
    pointers=300,
    rows=400,
    row_bits=28,
    block_words=32,
    gap_bits=3,
    weight_bits=7,
    sum_bits=(12,),
    features=frozenset(
        {PLAIN, DRIVE, VARIED, "refractory", "leak", "inhibition", "dense", "gaps", "weighted"}
    ),
)
_RULES = replace(
    _STATIC,
    lanes=1,
    width=1,
    neurons=66,
    row_bits=12,
    block_words=512,
    synapses=250,
    source_traces=60,
    target_traces=60,
    sum_bits=(11, 11),
    features=frozenset({PLAIN, DRIVE, VARIED, "weighted"}),
)
_CORNER_SECONDS = 10
_SYNAPSES = (
    SynapseUse(PAIRING, ("offset", INITIAL + "w")),
    SynapseUse(WATCHING, (INITIAL + "uses",)),
)


def cores() -> dict[str, CoreWithRules]:
    return {
        "events": CoreWithRules(_STATIC),
        "event-rules": CoreWithRules.of(_RULES, [COUNTER], _SYNAPSES),
    }


def scenarios(core: CoreWithRules, seeds: int) -> Iterator[Scenario]:
    """Those that catch most for their length come first, since a mutant runs until it is caught."""

    def cases(chosen: range) -> Iterator[Scenario]:
        return (EventScript(event_case(seed, core), core).scenario for seed in chosen)

    yield from cases(range(seeds)[1:6])
    yield from cases(range(1))  # it sweeps the refusals
    yield memories(core.config)
    yield all_fire(core.config)
    yield from (large_fans(core.config, place) for place in TRACES if core.synapses)
    yield corners(core)
    yield from cases(range(seeds)[6:])
    yield long_run(core.config)


def memories(config: EventConfig) -> Scenario:
    """Random bits, and then their inverse, in every entry of each table that can be read."""
    network, rng = Network(tick_ms=1, formats=config.formats), np.random.default_rng(0)
    network.add_population("cells", 1)
    steps = [Step(EventImage(config, quantise(network)).load_commands())]
    for table in READABLE:
        count, packing, _ = config.tables[table]
        bits = rng.integers(2, size=(count, packing.bits), dtype=np.uint8)
        for entries in (bits, 1 - bits) if bits.size else ():
            parts = parts_of(entries[:, : config.shown_bits(table)])
            commands = write_commands(table, entries) + read_commands(table, 0, count)
            steps.append(Step(commands, packed(EventReply.STORED, bits=parts) + encode.DONE))
    return Scenario("every memory", 1, (Exchange(*joined(steps)),))


def corners(core: CoreWithRules) -> Scenario:
    """The corner vectors of all of the core's rules. They are kept, as searches differ."""
    network, rng = Network(tick_ms=1, formats=core.config.formats), np.random.default_rng(0)
    network.add_population("plain", 1)
    for rule in core.neurons:
        network.add_population("ruled", 1, neuron=rule())
    for each in core.synapses:
        network.connect("plain", "ruled", AllToAll(), each.drawn(rng, 1))
    config = core.config
    with unwarned():
        kept = cached(
            "corners",
            config.digest,
            lambda to: make_corners(network, config, to / "v", _CORNER_SECONDS),
        )
    exchanges = (Exchange(each.stimulus, each.expected) for each in find_vectors([kept / "v"]))
    return Scenario("corners", 1, tuple(exchanges))


def all_fire(config: EventConfig) -> Scenario:
    """A full core whose neurons all fire together, again and again, while the host dawdles."""
    f, sources = config.formats, config.neurons // 2
    step, cells = 2.0**-f.weight_fraction, config.neurons - sources
    network = Network(tick_ms=1, formats=f)
    ticks, neurons = np.nonzero(np.arange(24)[:, None] % 2 * np.ones(sources))
    network.add_population("sources", sources, pulses=(ticks * 1.0, neurons))
    network.add_population("cells", cells, input=2 * step, input_weight=1, threshold=step)
    rng = np.random.default_rng(0)
    pairs = np.column_stack([np.arange(2 * cells) % cells, rng.integers(cells, size=2 * cells)])
    network.connect(
        "cells", "cells", Listed(pairs), StaticSynapse(rng.integers(9, size=len(pairs)) * step)
    )
    if "dense" in config.features:
        weights = rng.integers(9, size=sources * cells) * step
        network.connect("sources", "cells", AllToAll(), StaticSynapse(weights))
    return _played("every neuron fires", network, config, 24, Stream(3), Pauses(200, 240, 150))


def large_fans(config: EventConfig, place: str) -> Scenario:
    """Traces that saturate all through their table, and count for more synapses than fit a core."""
    table, ticks = TRACES[place], 6
    count, fields, _ = config.tables[table]
    size = count // 2
    network = Network(tick_ms=1, formats=config.formats)
    network.add_population("busy", size, neuron=COUNTER(), input=15)
    network.add_population("quiet", 1, neuron=COUNTER())
    ends = ("busy", "quiet") if place == AT_SOURCE else ("quiet", "busy")
    for _ in range(2):
        network.connect(*ends, AllToAll(), PAIRING(up=15, down=15, offset=0))
    steps = []
    for fan in (each % 2 ** fields["fan"].bits for each in (0x55555555, 0xAAAAAAAA, 0x33333333)):
        session = Session(quantise(network), config)
        fans = write_commands(table, fields.pack(2 * size, {"fan": fan}))
        steps += [Step(session.image.load_commands() + fans), session.run(ticks)]
        once = session.simulation.engine.state().saturations["weight"]
        assert once
        session.preset = 0, (fan - 1) * once, 0, 0
        steps.append(session.ask(Command.STATUS))
    return Scenario(f"large fans at the {place}", 1, (Exchange(*joined(steps)),))


def long_run(config: EventConfig) -> Scenario:
    """One RUN whose length has many bits, and in which the counts fill up."""
    network = Network(tick_ms=1, formats=config.formats)
    network.add_population("cells", 3, input=[0.125, 0.25, 1], input_weight=1)
    return _played("a long run", network, config, 2**12 + 5, Stream(0), Pauses())


def _played(
    name: str, network: Network, config: EventConfig, ticks: int, stream: Stream, pauses: Pauses
) -> Scenario:
    session = Session(quantise(network), config)
    steps = [Step(session.image.load_commands())]
    for inputs, length in session.schedule(ticks):
        steps += [inputs, session.run(length, stream)]
    return Scenario(name, 1, (Exchange(*joined([*steps, session.ask(*READS)]), pauses),), ticks)
