"""What a network asks of an array."""

from math import prod

from pulsefab.array.config import Needs
from pulsefab.array.needs import needs_of
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.network import all_integer
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.formats import SHIFT_BITS, Formats


def capacity(network: Network) -> dict[str, object]:
    """Return the sizes and features of the smallest one-lane array that holds `network`."""
    needs = needs_of(network)
    return needs.sizes(1) | {"features": sorted(needs.features)}


def needs_if_any(network: Network) -> Needs | None:
    """What a network that compiles asks of an array; None if no array takes its integer rules."""
    try:
        return needs_of(network)
    except InputError:
        if all_integer(network):
            return None
        raise


def memory_bits(needs: Needs, f: Formats) -> int:
    """The bits of state and of constants. Addresses and optional features are not counted."""
    neuron = f.potential_bits + f.timer_bits + f.count_bits + f.weight_bits
    neuron_type = f.potential_bits + f.timer_bits
    synapse_type = f.weight_bits + f.potential_bits + 2 * f.coefficient_bits + SHIFT_BITS
    types = needs.tables["neuron_types"] * neuron_type
    types += needs.tables["synapse_types"] * synapse_type
    return len(needs.lengths) * neuron + len(needs.synapses) * f.weight_bits + types


def variable_bits(network: Network) -> int:
    """The bits of state that users' rules add."""
    uses: list[tuple[object, int]]
    uses = [(each.neuron, prod(each.shape)) for each in network.populations.values()]
    uses += [(each.synapse, each.size) for each in network.projections.values()]
    ruled = ((use.rule.state.values(), size) for use, size in uses if isinstance(use, RuleUse))
    return sum(size * sum(each.bits for each in state) for state, size in ruled)
