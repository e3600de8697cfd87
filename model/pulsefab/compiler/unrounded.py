"""What the float engine needs of the compiler: the checks and the schedule, with no rounding."""

from pulsefab.errors import located
from pulsefab.network.network import Network, timed_changes
from pulsefab.network.populations import input_current

from .doubts import check_pulse_lengths
from .program import DriveChange
from .stability import check_stable


def check_unrounded(network: Network) -> None:
    with located(network.origin):
        check_stable(network)
        check_pulse_lengths(network)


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
