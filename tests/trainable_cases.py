"""Seeded random networks that `to_torch` takes, and what the engine makes of a sample."""

from contextlib import suppress
from math import prod

import numpy as np

import pulsefab as pf
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_use,
    random_words,
)
from pulsefab.rules.equations.random_rules import TICKS_MS, random_rule, random_use
from pulsefab.trained.ends import Ends

STEPS = 16
SHAPE = (4, 3)


def engine_output(network, sample, output, input="in"):
    """Steps x outputs: what `run` records when the source `input` sends `sample`."""
    fed, steps = Ends.of(network, input, output).fed(network, sample), len(sample)
    ms = steps * network.tick_ms
    if output not in network.populations:
        return (
            pf.run(fed, ms, engine="reference", probes=[output]).traces[output].reshape(steps, -1)
        )
    times, neurons = pf.run(fed, ms, engine="reference").pulses(output)
    counts = np.zeros((steps, prod(network.populations[output].shape)))
    np.add.at(counts, (np.rint(times / network.tick_ms).astype(int) - 1, neurons), 1)
    return counts


def random_trainable(seed):
    """A source "in", a second one, and populations "p0" onward, with loops and delays."""
    rng = np.random.default_rng(seed)
    while True:
        with suppress(pf.InputError):  # such as constants that do not suit the ranges
            pf.compile_network(network := _network(rng))
            return network


def _rule(rng, integer):
    while True:
        seed, library = int(rng.integers(10**6)), rng.random() < 0.3
        if library:
            names = (
                ["loihi"] if integer else ["adaptive", "exponential-currents", "izhikevich", "adex"]
            )
            return pf.load_rule(rng.choice(names))()
        if integer:
            rule, use = random_integer_neuron(seed), random_integer_use
        else:
            rule, use = random_rule(seed, "neuron", extended=rng.random() < 0.4), random_use
        if not (rule.on_event or rule.draws):
            return use(rng, rule, prod(SHAPE))


def _network(rng):
    tick, size = float(rng.choice(TICKS_MS)), prod(SHAPE)
    network, kinds = pf.Network(tick_ms=tick), rng.choice([0, 1, 0.5])
    network.add_population("in", SHAPE, pulses=[], pulse_ms=tick * rng.choice([1, 1, 3]))
    when, who = np.nonzero(rng.random((STEPS + 4, size)) < 0.2)
    network.add_population("clock", SHAPE, pulses=(when * tick, who), pulse_ms=tick)
    names = [f"p{n}" for n in range(rng.integers(1, 4))]
    for name in names:
        use = _rule(rng, rng.random() < kinds)
        timing = {"refractory_ms": rng.integers(4, size=size) * tick * (rng.random() < 0.4)}
        if rng.random() < 0.25:
            timing["pulse_ms"] = rng.integers(1, 4, size) * tick
        given = _weights(rng, use.rule.integer, size) * (rng.random() < 0.4)
        network.add_population(name, SHAPE, neuron=use, input=given, **timing)
        if rng.random() < 0.3:
            network.set_input(name, 1, at_ms=int(rng.integers(STEPS)) * tick, neurons=[0, 5])
        elif rng.random() < 0.2:
            network.set_frames(name, rng.integers(-3, 9, (3, size)), frame_ms=2 * tick, at_ms=tick)
    chain = list(zip(["in", *names], names, strict=False))
    more = [(rng.choice(["in", "clock", *names, *names]), rng.choice(names)) for _ in range(3)]
    for source, target in chain + more:
        _connect(rng, network, str(source), str(target))
    return network


def _weights(rng, integer, shape):
    if integer:
        bits = int(rng.choice([4, 7, 7, 7, 12, 29]))
        return random_words(rng, (-(2**bits) // 2, 2**bits), np.empty(shape).shape)
    return rng.normal(0.7, 1.5, shape)


def _connect(rng, network, source, target):
    rule, tick = network.populations[target].rule, network.tick_ms
    jumps = (network.populations[source].pulse_ms == tick).all() and rng.random() < 0.5
    scale = tick if jumps and not rule.integer else 1
    connection = [
        pf.AllToAll(),
        pf.AllToAll(diagonal=False),
        pf.OneToOne((0, 1)),
        pf.Neighbours(8),
        pf.Listed(rng.integers(prod(SHAPE), size=(rng.choice([2, 40]), 2))),
        pf.Kernel(_weights(rng, rule.integer, (3, 5)), periodic=rng.random() < 0.5),
        pf.Convolution(
            _weights(rng, rule.integer, (2, 2, 2, 3)), stride=(2, 1), padding=((2, 1), (3, -1))
        ),
    ][rng.integers(7)]
    count, shared = connection.count(SHAPE, SHAPE), connection.values is not None
    weight = scale * (1 if shared else _weights(rng, rule.integer, count))
    delays = rng.integers(4, size=count if not shared and rng.random() < 0.4 else None)
    network.connect(
        source,
        target,
        connection,
        (pf.DeltaSynapse if jumps else pf.StaticSynapse)(weight),
        branch=[None, None, *rule.inputs][rng.integers(2 + len(rule.inputs))],
        delay_ms=delays * tick * (rng.random() < 0.5),
    )
