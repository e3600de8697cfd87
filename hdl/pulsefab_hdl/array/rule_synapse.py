"""The unit for the synapse rules that users write, generated from their graphs."""

from amaranth import Shape

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.neuron_step import chosen
from pulsefab.rules.signature import folded
from pulsefab.rules.synapse_step import rule_outputs, synapse_words

from . import layouts
from .rules import choices


def rule_synapse_graph(config: ArrayConfig, sum_bits: int) -> Graph:
    """One graph for all synapse rules, with the signature's `word`. Built-in synapses get 0."""
    f, gate_bits = config.formats, layouts.gate_bits(config)
    w = synapse_words(f, sums=2 ** (sum_bits - 1), gate_bits=gate_bits)
    shapes = (Shape.cast(field.shape) for _, field in layouts.target(config))
    target = [(signed_range if each.signed else unsigned_range)(each.width) for each in shapes]
    outputs: dict[str, Node] = {}
    for condition, rule, prefix in choices(layouts.rules(config, "synapse")):
        own = rule_outputs(f, w, gate_bits, rule, prefix, target)
        outputs = chosen(condition, own | {"word": folded(own, len(rule.state))}, outputs)
    return Graph(outputs)
