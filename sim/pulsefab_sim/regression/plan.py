"""The functional coverage plan, and which of its bins a scenario that passed has hit.

The bins speak of the interface and the arithmetic, never of the RTL's own signals, so they hold
for any implementation. Those of the streams are measured at the ports.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.array.config import ADDRESSING, ArrayConfig, Needs
from pulsefab.array.protocol import COUNTER_MAX, WORD_LENGTHS, Command, records
from pulsefab.compiler.sources import ListedTrain
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import ARRAY_FEATURE_BITS, CORE_FEATURES, FEATURE_BITS
from pulsefab.rules.ports import SATURATIONS
from pulsefab_sim.benches.player import EVENTS

from . import arithmetic, integers
from .arrays import LONGEST, SHORTEST
from .cases import Script
from .refusals import Reason

_QUERIES = ("READ_STATE", "READ_COUNTS", "STATUS", "IDENTIFY")

PLAN: dict[str, tuple[str, ...]] = {
    "arrays": (
        *(f"lanes = {2**power}" for power in range(7)),
        *(f"lane_width = {width}" for width in (1, 2, 4)),
        *(
            f"{name} addressing, {lanes}"
            for name in ADDRESSING
            for lanes in ("one lane", "several")
        ),
        *(f"built {how} {name}" for name in ARRAY_FEATURE_BITS for how in ("with", "without")),
        *(f"{name} at its {end}" for name in WORD_LENGTHS for end in ("least", "most")),
        "the least capacity",
        "rows that are no power of two",
    ),
    "networks": (
        *(f"a network uses {name}" for name in FEATURE_BITS),
        "one neuron",
        "no synapses",
        "a self-connection",
        "a repeated pair",
        "several branches",
        "a GAP",
        "a row without synapses before one with",
        "a partly filled last row",
        "uneven fan-in within a row",
        "a dendrite that fills its lane",
        "a row that takes several steps of a wide lane",
        "a row that leaves columns of a wide lane empty",
        "every neuron in use",
        "a synapse in every slot",
        "the last neuron type in use",
        "the last synapse type in use",
        "the longest delay that fits",
        "the widest timing table that fits",
        "an input changes",
    ),
    "rules": (
        *(f"a {kind} follows a rule" for kind in ("neuron", "synapse")),
        "two rules of one kind",
        "built-in neurons beside a rule's",
        "a neuron that follows a rule fires",
        "a branch feeds an input",
        "a rule senses its branch",
        "a rule's synapse has a delay",
        *(f"{kind} synapse reads its target's variables" for kind in ("a real", "an integer")),
        "integer neurons beside others",
    ),
    "integers": integers.BINS,
    "sources": (
        *(f"a {kind} source fires" for kind in ("listed", "Poisson")),
        "a pulse at time 0",
        "a pulse in the last tick",
        "pulses of one neuron in consecutive ticks",
        "a pulse begins before the last has ended",
        "two neurons of one row are told to fire together",
        "a source reaches a synapse with a delay",
        "a source reaches a timing synapse",
        "a source reaches a rule's synapse",
        "delays differ within a projection",
    ),
    **arithmetic.PLAN,
    "counters": (
        "a pulse count stops at its top",
        "the tick number passes 2^24",
        "the tick number passes 2^32",
        *(f"the {name} saturation counter stops at its top" for name in SATURATIONS),
    ),
    "commands": (
        *(f"RUN with flags {flags}" for flags in range(4)),
        "RUN of no ticks",
        "TICK closes a tick",
        *(f"{name} between RUNs" for name in _QUERIES),
        *(
            f"{what} packed into {length}"
            for what in ("inputs", "counts")
            for length in ("one record", "several records")
        ),
        "loaded over a larger network",
        "loaded over a smaller network",
    ),
    "faults": (*(each.text for each in Reason), "CLEAR ends a fault", "reset ends a fault"),
    "streams": EVENTS,
}


def hits(script: Script) -> set[str]:
    """The bins that `script` hits, but for those of the streams."""
    config = script.array
    needs = Needs.of(script.load)
    checks = [*_array(config), *_network(script, needs), *_rules(script), *_counters(script)]
    checks += _sources(script)
    if script.session.program.features <= CORE_FEATURES:
        checks += arithmetic.Trace(script.session, script.case.ticks).checks()
    return script.notes | {name for name, hit in checks if np.any(hit)}


def _array(config: ArrayConfig) -> Iterator[tuple[str, ArrayLike]]:
    yield f"lanes = {config.lanes}", True
    yield f"lane_width = {config.lane_width}", True
    yield f"{config.addressing} addressing, {'several' if config.lanes > 1 else 'one lane'}", True
    for name in ARRAY_FEATURE_BITS:
        yield f"built {'with' if name in config.features else 'without'} {name}", True
    for name in WORD_LENGTHS:
        for end, formats in (("least", SHORTEST), ("most", LONGEST)):
            yield f"{name} at its {end}", getattr(config.formats, name) == getattr(formats, name)
    yield "the least capacity", config.rows == config.depth == config.synapse_types == 2
    yield "rows that are no power of two", config.rows.bit_count() > 1


def _network(script: Script, needs: Needs) -> Iterator[tuple[str, ArrayLike]]:
    config, topology = script.array, script.session.program.topology
    flat, lanes = topology.dendrites, config.lanes
    fan_in = np.diff(flat.bounds)
    starts = np.arange(0, topology.neurons, lanes)
    longest = np.maximum.reduceat(fan_in, starts)
    pairs = flat.source.astype(int) * topology.neurons + flat.target
    for name in needs.features:
        yield f"a network uses {name}", True
    yield "one neuron", topology.neurons == 1
    yield "no synapses", topology.synapses == 0
    yield "a self-connection", flat.source == flat.target
    yield "a repeated pair", len(np.unique(pairs)) < len(pairs)
    yield "several branches", np.bincount(flat.target[flat.opens_branch]) > 1
    yield "a GAP", any(each.tag == Command.GAP for each in records(script.load))
    yield "a row without synapses before one with", (longest[:-1] == 0) & (longest[1:] > 0)
    yield "a partly filled last row", topology.neurons % lanes
    yield "uneven fan-in within a row", longest > np.minimum.reduceat(fan_in, starts)
    yield "a dendrite that fills its lane", fan_in == config.depth
    yield "a row that takes several steps of a wide lane", 1 < config.lane_width < longest.max()
    yield "a row that leaves columns of a wide lane empty", longest % config.lane_width
    yield "every neuron in use", topology.neurons == config.neurons
    yield "a synapse in every slot", topology.synapses == config.synapses
    yield "the last neuron type in use", needs.tables["neuron_types"] == config.neuron_types
    yield "the last synapse type in use", needs.tables["synapse_types"] == config.synapse_types
    yield "the longest delay that fits", needs.tables.get("history") == config.history
    yield "the widest timing table that fits", needs.tables.get("window") == config.window
    changes = script.session.program.changes
    yield "an input changes", [0 < each.tick < script.case.ticks for each in changes]


def _rules(script: Script) -> Iterator[tuple[str, ArrayLike]]:
    program = script.session.program
    neurons = np.array([bool(each.rule) for each in program.neurons])
    synapses = [
        t for t, p in zip(program.synapses, program.topology.projections, strict=True) if p.size
    ]
    kinds = [rule.kind for rule in program.rules.values()]
    fired = script.final_state.counts * program.topology.per_neuron(list(neurons))
    yield "a neuron follows a rule", neurons
    yield "a synapse follows a rule", [bool(each.rule) for each in synapses]
    yield "two rules of one kind", len(set(kinds)) < len(kinds)
    yield "built-in neurons beside a rule's", neurons.any() and not neurons.all()
    yield "a neuron that follows a rule fires", fired
    yield "a branch feeds an input", [each.input for each in synapses]
    yield "a rule senses its branch", [each.kind is Kind.SENSING_RULE for each in synapses]
    yield "a rule's synapse has a delay", [np.any(t.delay) for t in synapses if t.rule]
    for rule in (each.rule.rule for each in synapses if each.rule and each.rule.rule.targets):
        yield (
            f"{'an integer' if rule.integer else 'a real'} synapse reads its target's variables",
            True,
        )
    whole = {t.rule is not None and t.rule.rule.integer for t in program.neurons if not t.source}
    yield "integer neurons beside others", len(whole) > 1


def _sources(script: Script) -> Iterator[tuple[str, ArrayLike]]:
    program, end = script.session.program, script.case.ticks
    lengths = program.neuron_column("pulse_ticks") - program.neuron_column("pulse_end")
    sent = set()
    for train in program.trains:
        _, ticks, neurons = train.window(1)
        ticks, neurons = ticks[ticks <= end], neurons[ticks <= end] + train.population.start
        order = np.lexsort((ticks, neurons))
        same, gaps = np.diff(neurons[order]) == 0, np.diff(ticks[order])
        together = (np.diff(ticks) == 0) & (np.diff(neurons // script.array.lanes) == 0)
        sent |= {train.population.name} if len(ticks) else set()
        yield f"a {'listed' if isinstance(train, ListedTrain) else 'Poisson'} source fires", ticks
        yield "a pulse in the last tick", ticks == end
        yield "pulses of one neuron in consecutive ticks", same & (gaps == 1)
        overlap = same & (gaps < lengths[neurons[order]][1:])
        yield "a pulse begins before the last has ended", overlap
        yield "two neurons of one row are told to fire together", together
    yield "a pulse at time 0", program.neuron_column("timer") * program.neuron_column("source")
    for table, placed in zip(program.synapses, program.topology.projections, strict=True):
        yield "delays differ within a projection", len(np.unique(table.delay)) > 1
        if placed.size and placed.source.name in sent:
            yield "a source reaches a synapse with a delay", table.delay
            yield "a source reaches a timing synapse", table.kind is Kind.TIMING
            yield "a source reaches a rule's synapse", bool(table.rule)


def _counters(script: Script) -> Iterator[tuple[str, ArrayLike]]:
    state, (tick, *offsets) = script.final_state, script.session.preset
    yield "a pulse count stops at its top", state.counts >= 2**script.array.formats.count_bits
    for bits in (24, 32):
        yield f"the tick number passes 2^{bits}", tick < 2**bits < tick + script.case.ticks
    for name, offset in zip(SATURATIONS, offsets, strict=True):
        passes = offset < COUNTER_MAX < offset + state.saturations[name]
        yield f"the {name} saturation counter stops at its top", passes
