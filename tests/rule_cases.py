"""Rules for tests, and small networks round them."""

from contextlib import suppress

import numpy as np

import pulsefab as pf
from pulsefab.compiler.tables import quantise
from pulsefab.network.random_networks import random_network
from pulsefab.rules.equations.random_rules import random_rule
from pulsefab.rules.options import FEATURES

LEAKY = """\
format = 3

[rules.leaky]
kind = "neuron"
arithmetic = "integer"
constants.threshold = { bits = 11, signed = false, value = 500 }
inputs.current = { bits = 8 }
state.v = { bits = 12 }
step = "v += current - (v >> 2)"
fires = "v >= threshold"
on_fire = "v = 0"
"""


def lone(rule, size=1, tick_ms=1, **constants):
    network = pf.Network(tick_ms=tick_ms)
    network.add_population("n", size, neuron=rule, input_weight=1, **constants)
    return network


def rule_of(seed, extended=False):
    return random_rule(seed, ("neuron", "synapse")[seed % 2], extended=extended)


def network_with(rule, seed, formats=None):
    """One that compiles, with any optional features, in which some devices follow `rule`."""
    for attempt in range(200):
        with suppress(pf.InputError):
            features = FEATURES if seed % 4 < 2 else ("signed", "refractory", "delay")
            network = random_network(
                1000 * seed + attempt, formats, features=features, rules=[rule]
            )
            program = quantise(network)
            sizes = [each.size for each in program.topology.projections]
            if tables_of(program) and all(sizes):
                return network
    raise AssertionError(f"no network compiles with {rule.table()}")


def tables_of(program):
    return [each.rule for each in (*program.neurons, *program.synapses) if each.rule]


def everything(network, engine, ticks=50):
    from pulsefab.simulation.scales import scales_of

    run = pf.run(
        network, ticks * network.tick_ms, engine=engine, probes=scales_of(network), signatures=True
    )
    pulses = {name: np.array(run.pulses(name)) for name in network.populations}
    return run.traces | {"pulses": pulses, "signed": run.signatures, "held": run.saturations}
