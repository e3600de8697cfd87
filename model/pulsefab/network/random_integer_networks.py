"""Seeded random networks of integer rules."""

from collections.abc import Collection, Sequence
from math import prod

import numpy as np
from numpy.random import Generator

from pulsefab.errors import InputError
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.random_integer_rules import random_integer_use, random_words
from pulsefab.rules.formats import signed_range
from pulsefab.rules.options import SOURCE
from pulsefab.rules.static import DeltaSynapse, StaticSynapse
from pulsefab.rules.synapses import Synapse
from pulsefab.values import Ints

from .changing import copied
from .connections import AllToAll, Connection, Kernel, Listed, OneToOne
from .network import Network
from .populations import Source

_TICKS = 60  # for which sources send and inputs change


def random_integer_network(
    seed: int,
    neuron: Equations,
    synapses: Sequence[Equations] = (),
    *,
    beside: Network | None = None,
    features: Collection[str] = (SOURCE, "delay"),
    weight_bits: int = 32,
) -> Network:
    """A recurrent network of a random integer `neuron`, which uses each of `synapses`.

    Args:
        beside: A network to add it to, and to join it with in both directions. One of its
            populations must send pulses, unless `features` has "source".
        features: It has sources and delays only if they are among these.
        weight_bits: The most that a weight or an input takes, with its sign.
    """
    network = copied(beside) if beside else Network(tick_ms=1)
    builder = _Builder(np.random.default_rng(seed), network, features, weight_bits)
    return builder.build(neuron, synapses)


class _Builder:
    def __init__(
        self, rng: Generator, network: Network, features: Collection[str], weight_bits: int
    ) -> None:
        self.rng, self.network, self.features, self.bits = rng, network, features, weight_bits
        self.tick = network.tick_ms
        self.longest = min(3, 2**network.formats.timer_bits - 1)

    def build(self, neuron: Equations, synapses: Sequence[Equations]) -> Network:
        rng, populations = self.rng, self.network.populations
        built_in = [name for name, each in populations.items() if not isinstance(each, Source)]
        own = [f"i{n}" for n in range(rng.integers(1, 3))]
        sources = ["s0", "s1"][: rng.integers(1, 3)] if SOURCE in self.features else []
        for name in rng.permutation([*own, *sources]).tolist():
            self.add_neurons(name, neuron) if name in own else self.add_source(name)
        senders = [name for name, each in populations.items() if not each.graded]
        single = [name for name in senders if not populations[name].counts]
        if not single:
            raise InputError("no population sends pulses that a synapse's rule can take")
        for rule in synapses:
            self.connect(self.pick(single), self.pick(own), rule)
        for source in (*sources, *own, self.pick(senders)):
            self.connect(source, self.pick(own))
        for rule in synapses if rng.random() < 0.5 else ():  # further in, with a branch to sense
            self.connect(self.pick(single), self.pick(own), rule)
        if built_in:
            weight = StaticSynapse(2.0**-self.network.formats.weight_fraction * 5)
            self.network.connect(self.pick(own), self.pick(built_in), AllToAll(), weight)
        for name in own:
            some = rng.integers(self.size(name), size=2) if rng.random() < 0.5 else None
            when = int(rng.integers(_TICKS // 2)) * self.tick
            self.network.set_input(name, self.words(0), at_ms=when, neurons=some)
        return self.network

    def pick(self, names: Sequence[str]) -> str:
        return names[int(self.rng.integers(len(names)))]

    def size(self, name: str) -> int:
        return prod(self.network.populations[name].shape)

    def words(self, count: int) -> Ints:
        """Draw weights or inputs: one for all, or `count` of them."""
        bits = min(self.bits, int(self.rng.choice([3, 8, 32])))
        shape = (count,) if count and self.rng.random() < 0.8 else ()
        return random_words(self.rng, signed_range(bits), shape)

    def add_neurons(self, name: str, rule: Equations) -> None:
        # Over 16 fill more than one vector of a kernel.
        rng, size = self.rng, int(self.rng.choice([1, 2, 3, 4, 4, 5, 18]))
        use = random_integer_use(rng, rule, size)
        plain = Network()
        like = plain.populations[plain.add_population(name, size, neuron=use)]
        longest = 1 if like.counts or like.has_events or rng.random() < 0.5 else self.longest
        rest = 0 if like.has_events else self.longest
        self.network.add_population(
            name,
            size,
            neuron=use,
            input=self.words(size),
            pulse_ms=rng.integers(1, longest + 1, size) * self.tick,
            refractory_ms=rng.integers(rest + 1, size=size) * self.tick,
        )

    def add_source(self, name: str) -> None:
        rng, size = self.rng, int(self.rng.integers(1, 5))
        pulse_ms = int(rng.choice([1, 1, self.longest])) * self.tick
        if rng.random() < 0.3:
            self.network.add_population(name, size, pulse_ms=pulse_ms, poisson_rate=300 / self.tick)
            return
        ticks, neurons = np.nonzero(rng.random((_TICKS, size)) < 0.3)
        pulses = ticks * self.tick, neurons
        self.network.add_population(name, size, pulse_ms=pulse_ms, pulses=pulses)

    def connect(self, source: str, target: str, rule: Equations | None = None) -> None:
        rng, sender, receiver = (
            self.rng,
            *map(self.network.populations.__getitem__, (source, target)),
        )
        sizes = self.size(source), self.size(target)
        choices: list[Connection] = [Listed(rng.integers(sizes, size=(2 * sizes[1], 2)))]
        choices += [AllToAll()] * (prod(sizes) < 40)
        if sender.shape == receiver.shape:
            choices += [OneToOne(), *[Kernel([[2, 1, -3]], periodic=True)] * (not rule)]
        connection = choices[rng.integers(len(choices))]
        count, shared = (
            connection.count(sender.shape, receiver.shape),
            connection.values is not None,
        )
        jumps = np.all(sender.pulse_ms == self.tick) and rng.random() < 0.5
        synapse: Synapse = (DeltaSynapse if jumps else StaticSynapse)(
            1 if shared else self.words(count)
        )
        delayed = "delay" in self.features and not receiver.has_events and rng.random() < 0.4
        varied = SOURCE in self.features and not shared and rng.random() < 0.5
        self.network.connect(
            source,
            target,
            connection,
            random_integer_use(rng, rule, count) if rule else synapse,
            branch=(None, None, "a", "b")[rng.integers(4)],
            delay_ms=rng.integers(3, size=(count,) * varied) * self.tick * delayed,
        )
