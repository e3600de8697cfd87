"""What the float engine needs of the compiler: the checks and the schedule, with no rounding."""

from pulsefab.errors import located
from pulsefab.network.network import Network, rules_of, timed_changes
from pulsefab.network.populations import input_current
from pulsefab.network.topology import Topology
from pulsefab.rules.equations.lowering import lowered

from .doubts import check_pulse_lengths
from .program import DriveChange
from .quantiser import Quantiser
from .stability import check_stable
from .tables import Tables, compile_parts


def check_unrounded(network: Network) -> None:
    with located(network.origin):
        check_stable(network)
        check_pulse_lengths(network)


def whole_tables(network: Network) -> Tables:
    """The tables of the integer neurons, and of the projections onto them."""
    topology, formats = network.topology(), network.formats
    whole = [each for each in topology.populations if network.populations[each.name].integer]
    onto = (each for each in topology.projections if each.target in whole)
    rules = {n: lowered(rule, formats) for n, rule in rules_of(network).items() if rule.integer}
    with located(network.origin):
        return compile_parts(
            network,
            Topology(tuple(whole), tuple(onto)),
            lambda owner: Quantiser(owner, formats, network.tick_ms, [], []),
            rules,
        )


def drive_changes(network: Network) -> tuple[DriveChange, ...]:
    topology = network.topology()
    return tuple(
        DriveChange(
            tick,
            topology.population(change.population),
            input_current(network.populations[change.population], change.input, change.neurons),
            change.neurons,
        )
        for tick, change in timed_changes(network)
    )
