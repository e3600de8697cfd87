"""The two graphs from which an event core's arithmetic is generated."""

from functools import cache

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.graph import Graph, Node, constant, equal, total, where, word
from pulsefab.rules.neuron_step import chosen, neuron_graph, neuron_words, pulsed
from pulsefab.rules.operations import Span
from pulsefab.rules.options import OPTIONS
from pulsefab.rules.ports import SATURATIONS, Role, target_variable
from pulsefab.rules.signature import folded

from .config import DRIVE, PLAIN, STORES, TRACES, EventConfig
from .packing import Packing
from .units import (
    FIRST_RULE_KIND,
    OWN,
    PLACES,
    PLAIN_KIND,
    SynapseUnit,
    neuron_packing,
    synapse_graph,
)


def neuron_kinds(config: EventConfig) -> dict[int, FixedRule | None]:
    """The rule of each kind of neuron but a source. The built-in neuron has None."""
    kinds: dict[int, FixedRule | None] = {PLAIN_KIND: None} if PLAIN in config.features else {}
    for kind, rule in enumerate(config.rules, FIRST_RULE_KIND):
        if not isinstance(rule, FixedRule):
            raise InputError(f"the rule {rule} cannot be built from its digest alone")
        kinds[kind] = rule
    return kinds


def synapse_units(config: EventConfig) -> dict[int, SynapseUnit]:
    """Each synapse rule by its number, from 1 on."""
    units = {}
    for number, unit in enumerate(config.units, 1):
        if not isinstance(unit, SynapseUnit):
            raise InputError(f"the rule {unit} cannot be built from its digest alone")
        units[number] = unit
    return units


def built_rules(config: EventConfig) -> list[FixedRule]:
    """The rules of its neurons and of its synapses."""
    units = synapse_units(config).values()
    return [*filter(None, neuron_kinds(config).values()), *(each.rule for each in units)]


def prefix_of(number: int) -> str:
    """What the inputs that belong to one kind of neuron, or to one unit, start with."""
    return f"rule{number}_"


@cache
def lane_graph(config: EventConfig) -> Graph:
    """One tick of a neuron of any `kind`.

    Beside those of `neuron_graph`, its outputs are the packed `variables`, the signature's `word`,
    whether a pulse has its `onset`, and how many words `saturated`.
    """
    f, features = config.formats, config.features
    pool = config.neurons * ("inhibition" in features)
    w = neuron_words(f, sums=1, pool=pool, ramps="ramp" in features) | {"told": word("told")}
    w |= {name: constant(0) for name, each in OPTIONS.items() if each.feature not in features}
    w |= {} if DRIVE in features else {"ramp": constant(0)}
    w |= {name: word(name, span) for name, span in config.sum_spans.items()}
    outputs = pulsed(w, constant(1), lambda resting: {"fired": constant(0)})
    kinds = neuron_kinds(config)
    for kind, rule in kinds.items():
        packing, prefix = neuron_packing(f, rule, Role.STATE), prefix_of(kind)
        graph = neuron_graph(f, w, 0, [(constant(1), rule, prefix)] if rule else [])
        built_in = [] if rule else [*packing, *neuron_packing(f, None, Role.CONSTANT)]
        own = graph({name: _renamed(w[name], prefix) for name in built_in})
        kept = {n: own[n] for n in ("fired", "timer", "output", "pooled", "noise_state", "ramp")}
        kept["variables"] = packing.joined(own)
        kept["word"] = folded(own, len(packing)) if rule else own["potential"] & 2**32 - 1
        kept["saturated"] = total(own[port.name] for port in graph.saturations)
        outputs = chosen(equal(word("kind", (0, max(kinds))), kind), kept, outputs)
    unused = (
        {"gate"} | {"ramp"} - features | ({"noise_state"} if "noise" not in features else set())
    )
    outputs["onset"] = outputs["fired"] & (w["pulse_ticks"] > 0)
    return Graph({name: node for name, node in outputs.items() if name not in unused})


@cache
def unit_graph(config: EventConfig) -> Graph:
    """One step of a synapse of any `unit`.

    Its outputs are the `flow`, the packed words of each place, and as ``PLACE_COUNTER`` how many
    saturations those words add to a counter. Those of a trace count for its whole `fan`.
    """
    f, units = config.formats, synapse_units(config)
    target = {target_variable(n): span for n, span in enumerate(_target_spans(config))}
    narrowed = {name: word(name, span) for name, span in target.items()}
    outputs: dict[str, Node] = {}
    for number, unit in units.items():
        graph, packings = synapse_graph(f, unit.rule), {each: unit.packing(each) for each in PLACES}
        words = {name: word(prefix_of(number) + name, span) for name, span in unit.spans.items()}
        own = words | graph(narrowed | words)
        kept = {"flow": own["flow"]} | {e: packings[e].joined(own) for e in STORES}
        for place in STORES:
            for counter in SATURATIONS:
                flags = [
                    own[port.name]
                    for port in graph.saturations
                    if port.counter == counter and _place_of(port.subject, packings) == place
                ]
                kept[f"{place}_{counter}"] = total(
                    where(flag, _fan(config, place), 0) for flag in flags
                )
        outputs = chosen(equal(word("unit", (0, len(units))), number), kept, outputs)
    return Graph(outputs)


def _renamed(node: Node, prefix: str) -> Node:
    return word(prefix + node.name, (node.low, node.high))


def _place_of(subject: str, packings: dict[str, Packing]) -> str:
    return next((end for end in TRACES if subject in packings[end]), OWN)


def _fan(config: EventConfig, place: str) -> Node:
    if place == OWN:
        return constant(1)
    return word(f"{place}_fan", (0, 2 ** config.tables[TRACES[place]].packing["fan"].bits - 1))


def _target_spans(config: EventConfig) -> list[Span]:
    """For each variable's number, the span that holds it under all neuron rules."""
    spans = [(0, 0)] * limits.RULE_VARIABLES
    for rule in filter(None, neuron_kinds(config).values()):
        for n, each in enumerate(rule.state[: limits.RULE_VARIABLES]):
            spans[n] = min(spans[n][0], each.low), max(spans[n][1], each.high)
    return spans


def dropped_bits(rule: FixedRule) -> int:
    """The low bits of a rule's first variable that its potential lacks."""
    return rule.state[0].fraction - rule.potential_fraction
