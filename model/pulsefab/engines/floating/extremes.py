"""A float plan in which each device also keeps the lowest and highest of what must fit a word.

They are words of state, so no tick is missed and memory does not grow with the run.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pulsefab.network.network import Network
from pulsefab.network.topology import Topology
from pulsefab.rules.equations.parser import Line, Tree
from pulsefab.rules.graph import Graph, Node, constant, equal, least, most, real, where

from ..base import State
from ..codegen.cells import Neurons, Numbers, Plan, Synapses
from .equations import FloatRule
from .plan import float_plan

Cells = TypeVar("Cells", Neurons, Synapses)

# What is watched beside a rule's variables. No variable can have such a name.
INPUT, RECEIVED, DELIVERED = "the input", "the current received", "the current delivered"
POTENTIAL, WEIGHT = "the potential", "the weight"

_LOWEST, _HIGHEST = "lowest of ", "highest of "
_UNSEEN = {_LOWEST: 1e300, _HIGHEST: -1e300}


def watching_plan(network: Network, topology: Topology) -> Plan:
    """The float plan of a network, with words of state for each device's extremes."""
    plan = float_plan(network, topology, _WatchedRule)
    neurons, synapses = [], []
    for population, cells in zip(network.populations.values(), plan.neurons, strict=True):
        if not (cells.source or population.integer):
            graph = cells.graph(0)
            seen = {INPUT: real("drive")}
            seen |= {} if population.rule else {POTENTIAL: graph.outputs["potential"]}
            cells = _watching(cells, graph, seen)
        neurons.append(cells)
    for projection, own in zip(network.projections.values(), plan.synapses, strict=True):
        if own.graph and not network.populations[projection.target].integer:
            graph = own.graph(0)
            seen = {WEIGHT: graph.outputs["weight"]} if "weight" in graph.outputs else {}
            seen |= {RECEIVED: real("branch")} if own.senses_branch else {}
            own = _watching(own, graph, seen)
        synapses.append(own)
    return replace(plan, neurons=neurons, synapses=synapses)


def extremes_in(state: State) -> dict[tuple[str, str], tuple[float, float]]:
    """The lowest and highest so far, by part and subject. The engine must be resumable."""
    found = {}
    for part, words in state.internals.items():
        for subject in (name.removeprefix(_LOWEST) for name in words if name.startswith(_LOWEST)):
            low = float(words[_LOWEST + subject].min(initial=np.inf))
            high = float(words[_HIGHEST + subject].max(initial=-np.inf))
            if not low > high:  # else its line has never run
                found[part, subject] = low, high
    return found


class _WatchedRule(FloatRule):
    """A rule that notes each value that a line assigns, and so also the one before a reset."""

    def outputs(self, signals: Mapping[str, Node]) -> dict[str, Node]:
        self._noted: dict[str, Node] = {}
        outputs = super().outputs(signals)
        if "flow" in outputs:  # a synapse that rests between pulses must be seen to go on doing so
            _note(self._noted, DELIVERED, outputs["flow"], ~equal(outputs["flow"], 0))
        for name in ("current", *self._rule.inputs) if self._rule.kind == "neuron" else ():
            if self._rule.reads(name):
                _note(self._noted, RECEIVED, signals[name], constant(1))
        return outputs | self._noted

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        value, held = super().assigned(line, tree, when)
        if line.target in self._rule.state:
            _note(self._noted, line.target, value, when)
        return value, held


def _note(outputs: dict[str, Node], subject: str, value: Node, when: Node) -> None:
    for end, further in (_LOWEST, least), (_HIGHEST, most):
        old = outputs.get(end + subject, real(end + subject))
        outputs[end + subject] = where(when, further(old, value), old)


def _watching(cells: Cells, graph: Graph, seen: Mapping[str, Node]) -> Cells:
    """Note `seen` in every tick too, and make state of all that the graph notes."""
    outputs = dict(graph.outputs)
    for subject, value in seen.items():
        _note(outputs, subject, value, constant(1))
    starts: dict[str, Numbers] = {
        n: np.array(v) for n in outputs for end, v in _UNSEEN.items() if n.startswith(end)
    }
    watched = Graph(outputs)
    numbers = {**cells.numbers, **starts}
    return replace(
        cells, graph=lambda sums: watched, numbers=numbers, state=(*cells.state, *starts)
    )
