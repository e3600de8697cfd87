"""What a module knows of its network: its parts, their order, and where gradients can go."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse.csgraph import connected_components

from pulsefab.compiler import compile_network
from pulsefab.compiler.program import NeuronTable
from pulsefab.errors import InputError, located, unknown
from pulsefab.network import Network
from pulsefab.network.changing import copied
from pulsefab.network.populations import Population, Source
from pulsefab.rules.equations.declarations import DEFAULT_BITS
from pulsefab.rules.equations.formulas import evaluate
from pulsefab.rules.equations.parser import names_in
from pulsefab.rules.formats import signed_range
from pulsefab.rules.operations import Span
from pulsefab.rules.ports import Role, numbered
from pulsefab.trained.ends import Ends
from pulsefab.values import reals, whole

from .constants import Constants
from .neurons import Neurons
from .synapses import Synapses
from .tick import Tick
from .words import DOUBLE_LIMIT

_LONG_BITS = 60


class Plan:
    """A network, checked and compiled for PyTorch. It never changes.

    Attributes:
        groups: The populations that reach the output, each group after all that feed it, and with
            the fewest ticks that its pulses take to get there. A group is one population, or
            those that share a loop.
        most_pulses: That a neuron of each population sends in a tick.
        widths: For each population, those of its surrogates.
        stuck: A message for each population that passes no gradient on to some of its synapses.
        learns: Whether the output has a gradient by any parameter.
    """

    def __init__(
        self,
        network: Network,
        ends: Ends,
        weight_bits: int | None,
        constants: Iterable[str],
        surrogate_width: float,
    ) -> None:
        self.network, self.ends = copied(network), ends
        share = float(reals("surrogate_width", surrogate_width, above=0))
        _check_parts(network, ends)
        self.program = program = compile_network(ends.fed(network, np.zeros((0, 0))))
        self.tables = dict(zip(network.populations, program.neurons, strict=True))
        self.most_pulses = {name: _most_pulses(table) for name, table in self.tables.items()}
        parts = network.projections.values(), program.topology.projections, program.synapses
        self.synapses = [
            Synapses(each, placed, table, program, self._bits(each.target, weight_bits))
            for each, placed, table in zip(*parts, strict=True)
        ]
        self.constants = {
            name: Constants(network.populations[name], program, own)
            for name, own in _trained_constants(network, constants).items()
        }
        self.neurons = {name: self._neurons(name) for name in self.constants}
        self.widths = {name: self._widths(name, share) for name in self.neurons}
        self.groups = self._with_lags(self._groups())
        self.stuck, self.learns = self._follow_gradients()

    def __deepcopy__(self, memo: object) -> "Plan":
        return self

    def onto(self, population: str) -> list[Synapses]:
        return [each for each in self.synapses if each.target == population]

    def first_words(self, name: str) -> dict[str, np.ndarray]:
        """A population's exact words at the start."""
        table = self.tables[name]
        return table.constants | table.state | {"drive": table.drive}

    def _bits(self, target: str, asked: int | None) -> int:
        fitted = self.network.populations[target].integer and not self.network._formats
        most = DEFAULT_BITS if fitted else self.program.formats.weight_bits
        if asked is not None and whole("weight_bits", asked, 2, DEFAULT_BITS) > most:
            raise InputError(f"weight_bits is {asked}, but the network's formats have only {most}")
        return asked or most

    def _neurons(self, name: str) -> Neurons:
        population, trained = self.network.populations[name], self.constants[name].trained
        assert population.rule
        reach: dict[str, int] = {}
        for each in self.onto(name):
            largest = max(map(abs, each.word.span)) * each.fan_in * self.most_pulses[each.source]
            reach[each.port] = min(reach.get(each.port, 1) + largest, DOUBLE_LIMIT)
        tick = Tick(
            population,
            self.tables[name],
            self.program.formats,
            self.program.tick_ms,
            sums={port: (-each, each) for port, each in reach.items()},
            drive=self._drive_span(name),
            trained=trained,
        )
        shown = None
        if name == self.ends.output and (variable := self.ends.variable):
            shown = numbered(Role.STATE, [*population.rule.state].index(variable)), variable
        free = [
            n for n, formula in tick.formulas.items() if not names_in(formula).isdisjoint(trained)
        ]
        # Functions, and the squares of long words, go beyond the range of a float32.
        nodes = self.program.rules[population.rule.name].graph.nodes
        long = population.integer and max(each.bits for each in nodes) > _LONG_BITS
        return Neurons(tick, free, shown, double=population.rule.extended or long)

    def _drive_span(self, name: str) -> Span:
        if any(each.population == name for each in self.network.frames):
            return signed_range(DEFAULT_BITS)
        later = (each.drive for each in self.program.changes if each.population.name == name)
        drives = np.concatenate([np.ravel(each) for each in (self.tables[name].drive, *later)])
        return int(drives.min()), int(drives.max())

    def _widths(self, name: str, share: float) -> dict[str, np.ndarray]:
        neurons = self.neurons[name]
        values = self.constants[name].values(self.network.populations[name])
        formulas = {
            node.name: evaluate(each, values) for node, each in neurons.tick.formulas.items()
        }
        return neurons.widths(formulas | self.first_words(name), share)

    def _groups(self) -> list[list[str]]:
        names = list(self.neurons)
        edges = np.zeros((len(names), len(names)), bool)
        for each in self.synapses:
            if each.source in self.neurons:
                edges[names.index(each.target), names.index(each.source)] = True
        count, group = connected_components(edges, connection="strong")
        feeders = {
            n: set(group[edges[group == n].any(axis=0)].tolist()) - {n} for n in range(count)
        }
        order = TopologicalSorter(feeders).static_order()
        return [[names[each] for each in np.flatnonzero(group == n)] for n in order]

    def _with_lags(self, groups: list[list[str]]) -> list[tuple[list[str], int]]:
        lags: dict[str, int] = {}
        for group in reversed(groups):
            onward = (s for s in self.synapses if s.source in group and s.target in lags)
            ways = [1 + s.shortest_delay + lags[s.target] for s in onward]
            if ways := [0] if self.ends.output in group else ways:
                lags |= dict.fromkeys(group, min(ways))
        return [(group, lags[group[0]]) for group in groups if group[0] in lags]

    def _follow_gradients(self) -> tuple[list[str], bool]:
        stuck, learns, waiting = [], False, [self.ends.output]
        for name in waiting:
            neurons, onto = self.neurons[name], self.onto(name)
            reached = [each for each in onto if neurons.tick.sums[each.port] in neurons.reached]
            learns |= bool(neurons.reached)
            if others := ", ".join(repr(each.name) for each in onto if each not in reached):
                shown = self.ends.variable if name == self.ends.output else ""
                cause = _why_stuck(self.network.populations[name], shown)
                stuck.append(f"population {name!r} gives no gradient to {others}: {cause}")
            waiting += {each.source for each in reached if each.source in self.neurons} - {*waiting}
        return stuck, learns


def _most_pulses(table: NeuronTable) -> int:
    outputs = table.rule.rule.graph.outputs if table.rule else {}
    return outputs["pulses"].high if "pulses" in outputs else 1


def _why_stuck(population: Population, variable: str) -> str:
    rule = population.rule
    assert rule
    if not (variable or rule.texts["fires"]):
        name = f"{population.name}.{next(iter(rule.state))}"
        return f"its rule {rule.name!r} never fires; take a variable as the output, as in {name!r}"
    what = variable or f"fires = {rule.texts['fires'].strip()!r}"
    return (
        f"in its rule {rule.name!r}, {what} has no slope by that input. It must follow from it by "
        "arithmetic, with < or > for a threshold: ==, !=, sign, ^, a test of one bit and the "
        "condition of a choice pass none"
    )


def _check_parts(network: Network, ends: Ends) -> None:
    for name, population in network.populations.items():
        if name != ends.input and (what := _unsupported(population)):
            raise InputError(f"population {name!r}: to_torch does not take {what}")
    for name, projection in network.projections.items():
        if projection.synapse.kind:
            raise InputError(
                f"projection {name!r}: to_torch takes static and delta synapses, not "
                f"{projection.synapse.name!r}"
            )


def _unsupported(population: Population) -> str:
    if isinstance(population, Source):
        return "poisson_rate, which draws at random" * (population.pulses is None)
    if not (rule := population.rule):
        return "a built-in neuron; give it a rule, such as the library's 'loihi'"
    causes = {
        f"on_event, which its rule {rule.name!r} has": bool(rule.on_event),
        f"random draws, which its rule {rule.name!r} has": bool(rule.draws),
        "noise, which draws at random": population.noise.any(),
        "input_decay": population.input_decay.any(),
        "global_inhibition": population.global_inhibition.any(),
    }
    return next((cause for cause, holds in causes.items() if holds), "")


def _trained_constants(network: Network, names: Iterable[str]) -> dict[str, list[str]]:
    """For each population with a rule, those of its constants that are among `names`."""
    rules = {name: each.rule for name, each in network.populations.items() if each.rule}
    known = {f"{name}.{key}": (name, key) for name, rule in rules.items() for key in rule.constants}
    found: dict[str, list[str]] = {name: [] for name in rules}
    if not isinstance(names, Iterable):
        raise InputError(f"constants must be a list of names such as 'hidden.tau', not {names!r}")
    for name in dict.fromkeys([names] if isinstance(names, str) else names):
        if name not in known:
            owner, _, key = str(name).rpartition(".")
            if owner in rules:
                with located(f"population {owner!r}"):
                    rules[owner].refuse_if_built_in(key)
            raise unknown("constant to train", name, known)
        found[known[name][0]].append(known[name][1])
    return found
