"""What a synapse's graph does between pulses, which says how seldom a back end must step it.

Many rules keep traces that are the same for all synapses of a source, or of a target, and do
nothing else between pulses. Such a trace can be kept with its neuron, and the synapse stepped only
at a pulse. That gives the bits of stepping every synapse in every tick.
"""

from collections.abc import Collection
from typing import NamedTuple

from pulsefab import limits

from .graph import Graph
from .ports import target_variable

# What a synapse sees of each of its ends.
SIGNALS = {
    "source": ("output", "onset"),
    "target": ("target_onset", "potential", *map(target_variable, range(limits.RULE_VARIABLES))),
}
PULSE_SIGNALS = ("output", "onset", "target_onset")  # all 0 between pulses


class SynapseParts(NamedTuple):
    """A synapse's graph, split by where each part can be kept.

    Attributes:
        traces: For the source and the target, the state that follows from that end alone.
        trace_graphs: The graph that steps each end's traces.
        own: The graph of everything else, which reads the traces as they were.
        rests: Whether `own` changes nothing and delivers nothing between pulses.
    """

    traces: dict[str, set[str]]
    trace_graphs: dict[str, Graph]
    own: Graph
    rests: bool


def split_by_end(graph: Graph, state: Collection[str], uniform: Collection[str]) -> SynapseParts:
    """Find the traces of each end.

    Args:
        state: The inputs that are the synapse's state.
        uniform: The inputs that start with one value for all synapses of the projection.
    """
    constants, free = set(uniform).difference(state), set(uniform).intersection(state)
    traces: dict[str, set[str]] = {}
    for end, signals in SIGNALS.items():
        traces[end] = _closed(graph, free & graph.outputs.keys(), {*signals, *constants})
        free -= traces[end]
    outputs = {end: _with_saturations(graph, names) for end, names in traces.items()}
    own = graph.only(graph.outputs.keys() - outputs["source"] - outputs["target"])
    rests = all(
        node.name == name or (node.low == node.high == 0 and name not in state)
        for name, node in own(dict.fromkeys(PULSE_SIGNALS, 0)).items()
    )
    return SynapseParts(
        traces, {end: graph.only(each) for end, each in outputs.items()}, own, rests
    )


def _closed(graph: Graph, state: set[str], known: set[str]) -> set[str]:
    """The largest part of `state` that needs only itself and the `known` inputs."""
    while True:
        needs = {name: graph.only(_with_saturations(graph, {name})).inputs for name in state}
        kept = {name for name in state if needs[name].keys() <= known | state}
        if kept == state:
            return state
        state = kept


def _with_saturations(graph: Graph, state: Collection[str]) -> set[str]:
    """The words `state`, and the outputs that count their saturations."""
    return {*state, *(port.name for port in graph.saturations if port.subject in state)}
