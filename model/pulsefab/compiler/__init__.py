"""Network to Program: the only place where floats become integers."""

from pulsefab.errors import warn
from pulsefab.network import Network
from pulsefab.rules.formats import Formats

from .advice import advice
from .program import Program
from .tables import quantise


def compile_network(network: Network, formats: Formats | None = None) -> Program:
    """Quantise `network` for `formats`, by default its own.

    Raises InputError for a constant that overflows, rounds to zero or makes the integration
    unstable. `Program.effects` says what rounding does to the rest, and each large effect gives a
    `PulsefabWarning`.
    """
    program = quantise(network, formats)
    for line in advice(network, program.effects, program.formats):
        warn(line)
    return program
