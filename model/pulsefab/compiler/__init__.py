"""Network to Program: the only place where floats become integers."""

from dataclasses import replace

from pulsefab.errors import located
from pulsefab.network import Network
from pulsefab.rules.formats import Formats

from .neurons import compile_drive, compile_neurons
from .program import DriveChange, Program, Rounding
from .quantise import Quantiser
from .synapses import compile_synapses, compile_timing


def compile_network(network: Network, formats: Formats | None = None) -> Program:
    """Quantise `network` for `formats`, by default its own.

    Raises InputError for a constant that overflows, rounds to zero or makes the integration
    unstable. `Program.roundings` lists what the others lost.
    """
    formats = formats or network.formats
    roundings: list[Rounding] = []

    def quantiser(owner: str) -> Quantiser:
        return Quantiser(owner, formats, network.tick_ms, roundings)

    with located(network.origin):
        topology = network.topology()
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
        for tick, change in network.schedule():
            q = quantiser(f"population {change.population!r} at {change.at_ms:g} ms")
            drive = compile_drive(q, change.input, network.populations[change.population])
            changes.append(DriveChange(tick, topology.population(change.population), drive))
    tables = tuple(neurons.values()), tuple(synapses), tuple(changes), tuple(roundings)
    return Program(network.tick_ms, formats, topology, *tables, timing)
