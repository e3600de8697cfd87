"""A whole network as the integer tables of a Program."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsefab.errors import located
from pulsefab.network import Network
from pulsefab.network.network import input_number, rules_of, timed_changes
from pulsefab.network.topology import Topology
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.formats import Formats

from .domains import domain_effects
from .doubts import check_pulse_lengths, doubts
from .effects import Effect
from .frames import frames_of
from .grid import grid_effects
from .neurons import compile_drive, compile_neurons
from .program import DriveChange, NeuronTable, Program, Rounding, SynapseTable
from .quantiser import Quantiser
from .sources import trains_of
from .stability import check_stable
from .synapses import compile_synapses, compile_timing


def quantise(
    network: Network, formats: Formats | None = None, stored: Mapping[str, FixedRule] | None = None
) -> Program:
    """Compile like `compile_network`, without warnings, for callers that mean to round hard.

    With `stored` it is a vector's network, which goes as it went then: those rules are not lowered
    again, and no length of pulse is refused.
    """
    formats = formats or network.formats
    roundings: list[Rounding] = []
    effects: list[Effect] = []

    def quantiser(owner: str) -> Quantiser:
        return Quantiser(owner, formats, network.tick_ms, roundings, effects)

    with located(network.origin):
        topology = network.topology()
        check_stable(network)
        if stored is None:
            check_pulse_lengths(network)
        timing = compile_timing(quantiser("timing_rule"), network)
        rules = {
            n: (stored or {}).get(n) or lowered(rule, formats)
            for n, rule in rules_of(network).items()
        }
        neurons, synapses = compile_parts(network, topology, quantiser, rules)
        changes = []
        for tick, change in timed_changes(network):
            q = quantiser(f"population {change.population!r} at {change.at_ms:g} ms")
            drive = compile_drive(
                q, network.populations[change.population], change.input, change.neurons
            )
            changes.append(
                DriveChange(tick, topology.population(change.population), drive, change.neurons)
            )
        effects += [*grid_effects(network), *doubts(network), *domain_effects(network)]
    tables = tuple(neurons.values()), tuple(synapses.values()), tuple(changes), tuple(roundings)
    fed = trains_of(network, topology), frames_of(network, formats)
    return Program(network.tick_ms, formats, topology, *tables, timing, tuple(effects), *fed)


class Tables(NamedTuple):
    """The tables of some populations and projections, by name."""

    neurons: dict[str, NeuronTable]
    synapses: dict[str, SynapseTable]


def compile_parts(
    network: Network,
    parts: Topology,
    quantiser: Callable[[str], Quantiser],
    rules: Mapping[str, FixedRule],
) -> Tables:
    """Compile these `parts` of a network. `quantiser` makes one for an owner's name."""
    windows = network.timing_windows()
    neurons = {
        population.name: compile_neurons(
            quantiser(f"population {population.name!r}"),
            network.populations[population.name],
            rules,
            seed=network.seed,
            start=population.start,
            window=windows.get(population.name, 0),
            has_frames=any(each.population == population.name for each in network.frames),
        )
        for population in parts.populations
    }
    synapses = {}
    for placed in parts.projections:
        q, projection = quantiser(f"projection {placed.name!r}"), network.projections[placed.name]
        table = compile_synapses(q, network, placed, neurons[projection.target], rules)
        table = replace(table, input=input_number(network, projection))
        if np.any(projection.delay_ms):
            table = replace(table, delay=q.delay(projection.delay_ms))
        synapses[placed.name] = table
    return Tables(neurons, synapses)
