"""What a network asks of an array."""

from pulsefab.compiler.tables import quantise
from pulsefab.network import Network
from pulsefab.rules.formats import Formats

from .config import Needs
from .encode import load_commands


def needs_of(network: Network, formats: Formats | None = None) -> Needs:
    program = quantise(network, formats)
    return Needs.of(load_commands(program), program.rules.values())
