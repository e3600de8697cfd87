"""The names of the rules' variables that an array reports."""

from typing import Any

from pulsefab.array.protocol import Record, Reply, field_of
from pulsefab.network import Network
from pulsefab.network.topology import Topology
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.hidden import hidden_spans

# A device's variables come just before this record of its own.
VARIABLE_OWNERS: dict[int, int] = {
    Reply.NEURON_VARIABLE: Reply.NEURON,
    Reply.SYNAPSE_VARIABLE: Reply.WEIGHT,
}


def variable_name(
    network: Network | None, topology: Topology | None, record: Record, device: int
) -> str:
    """Name the variable in `record`. `device` is a neuron, or a synapse in dendrite order."""
    use: Any = None
    if network and topology and record.tag == Reply.NEURON_VARIABLE:
        owners = (each.name for each in topology.populations if device < each.span.stop)
        use = next((network.populations[name].neuron for name in owners), None)
    elif network and topology and device < topology.synapses:
        synapse = topology.dendrites.synapse[device]
        owner = next(each.name for each in topology.projections if synapse < each.span.stop)
        use = network.projections[owner].synapse
    names = [*use.rule.state, *hidden_spans(use.rule)] if isinstance(use, RuleUse) else []
    if (index := field_of(record, "index")) < len(names):
        return f"variable {names[index]} of the rule {use.name}"
    return f"variable {index}"
