"""A whole network as the integer tables of a Program."""

from dataclasses import replace

from pulsefab.errors import located
from pulsefab.network import Network
from pulsefab.network.network import timed_changes
from pulsefab.rules.formats import Formats

from .effects import Effect
from .grid import grid_effects
from .neurons import compile_drive, compile_neurons
from .program import DriveChange, Program, Rounding
from .quantiser import Quantiser
from .stability import check_stable
from .synapses import compile_synapses, compile_timing


def quantise(network: Network, formats: Formats | None = None) -> Program:
    """`compile_network` without its warnings, for callers that mean to round hard."""
    formats = formats or network.formats
    roundings: list[Rounding] = []
    effects: list[Effect] = []

    def quantiser(owner: str) -> Quantiser:
        return Quantiser(owner, formats, network.tick_ms, roundings, effects)

    with located(network.origin):
        topology = network.topology()
        check_stable(network)
        timing = compile_timing(quantiser("timing_rule"), network)
        windows = network.timing_windows()
        neurons = {
            population.name: compile_neurons(
                quantiser(f"population {population.name!r}"),
                network.populations[population.name],
                noise_stream=(network.seed, population.start),
                window=windows.get(population.name, 0),
            )
            for population in topology.populations
        }
        synapses = []
        for projection, each in zip(
            topology.projections, network.projections.values(), strict=True
        ):
            q = quantiser(f"projection {projection.name!r}")
            table = compile_synapses(q, network, projection, neurons[each.target].threshold)
            if each.delay_ms:
                table = replace(table, delay=q.delay(each.delay_ms))
            synapses.append(table)
        changes = []
        for tick, change in timed_changes(network):
            q = quantiser(f"population {change.population!r} at {change.at_ms:g} ms")
            drive = compile_drive(
                q, network.populations[change.population], change.input, change.neurons
            )
            changes.append(
                DriveChange(tick, topology.population(change.population), drive, change.neurons)
            )
        effects += grid_effects(network)
    tables = tuple(neurons.values()), tuple(synapses), tuple(changes), tuple(roundings)
    return Program(network.tick_ms, formats, topology, *tables, timing, tuple(effects))
