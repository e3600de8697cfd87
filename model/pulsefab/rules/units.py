"""Units: one step of one neuron or synapse as a graph that stands alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .equations.fixed import FixedRule
from .formats import Formats, signed_range, unsigned_range
from .graph import Graph, Node, any_of, constant, equal, word
from .integrate_and_fire import integrate_and_fire
from .kinds import Kind
from .neuron_step import neuron_words, pulsed
from .ports import saturation
from .synapse_step import dynamic_graph, synapse_words

BUILT_IN_UNITS = ("neuron", "potential-synapse", "current-synapse")


@dataclass(frozen=True, eq=False)
class Unit:
    """A graph with a name, and the condition that its inputs meet in any network.

    Attributes:
        legal: A node over the graph's inputs that is 1 where they can occur together.
        labels: What the user calls some of its nodes.
    """

    name: str
    graph: Graph
    legal: Node = field(default_factory=lambda: constant(1))
    labels: Mapping[Node, str] = field(default_factory=dict)


def current_bits(formats: Formats) -> int:
    """Currents stay below 2 to this power: enough to carry any potential across its range."""
    return min(31, formats.potential_bits + 1)


def built_in_words(name: str, f: Formats) -> dict[str, Node]:
    """The inputs of one of `BUILT_IN_UNITS`: the columns of its unit vector, in their order."""
    potential, current = signed_range(f.potential_bits), unsigned_range(current_bits(f))
    if name == "neuron":
        spans = {"threshold": (1, potential[1]), "pulse_ticks": (1, 2**f.timer_bits - 1)}
        spans |= {"potential": potential, "timer": unsigned_range(f.timer_bits)}
        spans |= {"drive": signed_range(f.weight_bits), "current": current}
        return {each: word(each, span) for each, span in spans.items()}
    w = synapse_words(f, sums=1, gate_bits=0) | {"pulse": word("pulse")}
    level_bits = min(f.weight_bits, f.sense_bits - 1)
    if name == "potential-synapse":
        w["rest"], level_bits = constant(0), f.potential_bits - 2
    w |= {"level": word("level", unsigned_range(level_bits)), "current": word("current", current)}
    columns = "rest", "decay", "level", "gain", "shift", "weight", "pulse", "potential", "current"
    return {each: w[each] for each in columns}


def built_in_unit(name: str, f: Formats) -> Unit:
    """One of `BUILT_IN_UNITS`. Its outputs are those of its unit vector, without `new_`."""
    w = built_in_words(name, f)
    if name == "neuron":
        w = dict.fromkeys(neuron_words(f, sums=1, pool=0, ramps=False), constant(0)) | w
        inflow = w["current"] + w["drive"]
        made = pulsed(w, constant(1), lambda resting: integrate_and_fire(f, w, inflow, resting))
        outputs = {each: made[each] for each in ("potential", "timer", "fired")}
        graph = Graph(outputs | {"saturated": made[saturation("potential")]})
        return Unit(name, graph, equal(w["timer"], 0) | equal(w["potential"], 0))
    by_current = constant(Kind[name.removesuffix("-synapse").upper()] is Kind.CURRENT)
    w |= {"output": w["pulse"], "branch": w["current"], "senses_current": by_current}
    made = dynamic_graph(f, w, 0).outputs
    flags = {f"{each}_saturated": made[saturation(each)] for each in ("weight", "current")}
    return Unit(name, Graph({"weight": made["weight"], **flags}))


def legal_constants(rule: FixedRule) -> Node:
    """1 where a rule's constants are such as the compiler takes: no divisor of 0, for one."""
    return ~any_of(each.graph.outputs["broken"] for each in rule.demands)
