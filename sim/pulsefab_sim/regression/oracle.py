"""A network's integer neurons and their synapses, run from the text of their rules.

It follows docs/reference/rules.md, and takes nothing from the compiler or the engines.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compact import attributes
from pulsefab.network.network import Network, Projection
from pulsefab.network.populations import Population, Source
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.values import Floats, Ints

from .oracle_rules import TextRule, Values, Word


@dataclass(eq=False)
class _Neuron:
    """A neuron. One without an integer rule only replays the pulses that it was given."""

    source: bool
    pulse_ticks: int
    refractory_ticks: int
    rule: TextRule | None = None
    values: Values = field(default_factory=dict)
    input: int = 0
    sent: Counter[int] = field(default_factory=Counter)  # by the tick in which others first see it
    dendrite: list["_Synapse"] = field(default_factory=list)
    listeners: list["_Synapse"] = field(default_factory=list)  # those onto a rule with on_event

    def sent_within(self, ticks: int, now: int) -> int:
        """The count of its latest pulses, if they began in the `ticks` that end with `now`."""
        return next(filter(None, (self.sent[now - age] for age in range(ticks))), 0)


@dataclass(eq=False)
class _Synapse:
    source: _Neuron
    target: _Neuron
    branch: str | None
    delay: int
    weight: int  # with a rule, what that delivered in this tick
    rule: TextRule | None
    values: Values


class Oracle:
    """Runs the integer part of a network that has no frames.

    Args:
        given: The times in ms and the neurons of the pulses of each other population.

    Attributes:
        traces: For each variable, such as "cells.v", the devices' values after each tick.
        seen: What has happened so far, as bins of the coverage plan.
    """

    def __init__(self, network: Network, given: Mapping[str, tuple[Floats, Ints]]) -> None:
        self._network, self._tick = network, 0
        self.traces: dict[str, list[list[int]]] = defaultdict(list)
        self.seen: set[str] = set()
        self._ruled: dict[str, tuple[TextRule, list[Values]]] = {}
        self._populations = {
            name: self._neurons_of(each) for name, each in network.populations.items()
        }
        for name, (times, indices) in given.items():
            for tick, index in zip(self._ticks(times, len(times)), indices, strict=True):
                self._populations[name][index].sent[tick] += 1
        self._neurons = [each for own in self._populations.values() for each in own]
        for projection in network.projections.values():
            if network.populations[projection.target].integer:
                self._connect(projection)
        self._queue = [each for each in self._neurons if each.sent[0]]

    def pulses(self, population: str) -> list[tuple[int, int]]:
        """The tick and the neuron of each pulse, in order of both."""
        own = enumerate(self._populations[population])
        return sorted((tick, index) for index, each in own for tick in each.sent.elements())

    def step(self) -> None:
        self._change_inputs()
        sums = [self._step_synapses(each) for each in self._neurons]
        arriving, self._queue = sorted(self._queue, key=lambda each: not each.source), []
        for synapse in (each for sender in arriving for each in sender.listeners):
            self._event(synapse)
        for neuron, own in zip(self._neurons, sums, strict=True):
            if neuron.rule:
                self._step_neuron(neuron, "step", own)
            else:
                self._queue += [neuron] * neuron.sent[self._tick + 1]
        for owner, (rule, devices) in self._ruled.items():
            self.seen |= {f"an integer variable {how}s" for how in rule.overflows}
            for name in rule.state:
                self.traces[f"{owner}.{name}"].append([each[name] for each in devices])
        self._tick += 1

    def _ticks(self, ms: ArrayLike, count: int) -> list[int]:
        return _each(np.rint(np.divide(ms, self._network.tick_ms)), count)

    def _devices(self, owner: str, use: RuleUse, count: int) -> tuple[TextRule, list[Values]]:
        rule = TextRule(use.rule.table())
        starts = {f"initial_{name}": name for name in rule.state}
        columns = {starts.get(key, key): _each(each, count) for key, each in use.values.items()}
        devices = [rule.plain | {k: v[n] for k, v in columns.items()} for n in range(count)]
        self._ruled[owner] = rule, devices
        return rule, devices

    def _neurons_of(self, population: Population) -> list[_Neuron]:
        size, rest = prod(population.shape), population.refractory_ms
        lengths = (
            self._ticks(ms, size) for ms in (population.pulse_ms, 0 if rest is None else rest)
        )
        neurons = [_Neuron(isinstance(population, Source), *n) for n in zip(*lengths, strict=True)]
        if population.integer and isinstance(use := population.neuron, RuleUse):
            rule, devices = self._devices(population.name, use, size)
            starts, inputs = (
                _each(v, size) for v in (population.initial_potential, population.input)
            )
            for neuron, values, start, input in zip(neurons, devices, starts, inputs, strict=True):
                values[next(iter(rule.state))] = start
                neuron.rule, neuron.values, neuron.input = rule, values, input
        return neurons

    def _connect(self, projection: Projection) -> None:
        connection, use, size = projection.connection, projection.synapse, projection.size
        ends = projection.source, projection.target
        shapes = [self._network.populations[each].shape for each in ends]
        rule, devices, weights = None, [Values()] * size, [0] * size
        if isinstance(use, RuleUse):
            rule, devices = self._devices(projection.name, use, size)
        else:
            kernel = connection.values
            factors = 1 if kernel is None else kernel.ravel()[connection.sharing(*shapes)]
            weights = _each(attributes(use)["weight"] * factors, size)
        sources, targets = connection.pairs(*shapes)
        delays = self._ticks(projection.delay_ms, size)
        for n in sorted(range(size), key=targets.__getitem__):
            source = self._populations[projection.source][sources[n]]
            target = self._populations[projection.target][targets[n]]
            own = projection.branch, delays[n], weights[n], rule, devices[n]
            target.dendrite.append(synapse := _Synapse(source, target, *own))
            if target.rule and target.rule.texts["on_event"]:
                source.listeners.append(synapse)

    def _change_inputs(self) -> None:
        for change in self._network.changes:
            if self._ticks(change.at_ms, 1) == [self._tick]:
                neurons = self._populations[change.population]
                if change.neurons is not None:
                    neurons = [neurons[index] for index in change.neurons]
                for neuron, input in zip(neurons, _each(change.input, len(neurons)), strict=True):
                    neuron.input = input

    def _step_synapses(self, neuron: _Neuron) -> Values:
        """Step the synapses onto a neuron, and return the sum at each of its inputs."""
        if not neuron.rule:
            return {}
        variables = {f"target.{name}": neuron.values[name] for name in neuron.rule.state}
        variables["potential"] = next(iter(variables.values()))
        branches: Counter[str | None] = Counter()
        for each in neuron.dendrite:
            then = self._tick - each.delay
            pulses = each.source.sent_within(each.source.pulse_ticks, then)
            if not (rule := each.rule):
                branches[each.branch] += each.weight * pulses
                continue
            values = variables | rule.fitted({"branch_current": branches[each.branch]})
            values |= {"pulse": min(pulses, 1)} | each.values
            rule.run("step", values)
            each.weight = Word().fit(rule.result("delivers", values))
            branches[each.branch] += each.weight
            if each.source.sent[then]:
                rule.run("on_pulse", values)
            if neuron.sent[self._tick]:
                rule.run("on_target_pulse", values)
            each.values.update({name: values[name] for name in rule.state})
        sums = {name: branches.pop(name, 0) for name in _branches(neuron.rule)}
        others = 0 if neuron.rule.texts["on_event"] else sum(branches.values())
        return sums | {"current": neuron.input + others}

    def _event(self, synapse: _Synapse) -> None:
        neuron = synapse.target
        assert neuron.rule
        sums = dict.fromkeys(_branches(neuron.rule), 0)
        sums[synapse.branch if synapse.branch in sums else "weight"] = synapse.weight
        if self._step_neuron(neuron, "on_event", sums | {"current": neuron.input}):
            self.seen.add("an event makes a neuron fire")

    def _step_neuron(self, neuron: _Neuron, key: str, sums: Values) -> int:
        """Run the lines under `key`, and then test `fires`. Returns how many pulses that sends."""
        rule, now = neuron.rule, self._tick
        assert rule
        resting = neuron.sent_within(neuron.refractory_ticks, now) > 0
        sending = neuron.sent_within(neuron.pulse_ticks, now) > 0
        values = {"weight": 0, "sending": int(sending), "refractory": int(resting)}
        values |= rule.fitted(sums) | neuron.values
        rule.run(key, values)
        pulses = 0 if resting else min(max(rule.result("fires", values), 0), 255)
        if pulses:
            values.setdefault("pulses", pulses)
            rule.run("on_fire", values)
            neuron.sent[now + 1] += pulses
            self._queue += [neuron] * pulses
            self.seen.add("fires is a count above 1" if pulses > 1 else "an integer neuron fires")
        neuron.values.update({name: values[name] for name in rule.state})
        return pulses


def _branches(rule: TextRule) -> list[str]:
    own = ("current", "weight") if rule.texts["on_event"] else ("current",)
    return [name for name in rule.inputs if name not in own]


def _each(values: ArrayLike, count: int) -> list[int]:
    return [int(each) for each in np.broadcast_to(values, count)]
