"""Integer rules in the regression: an engine against the oracle, and what that has covered."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import pulsefab as pf
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, unwarned
from pulsefab.network.random_integer_networks import random_integer_network
from pulsefab.network.random_networks import random_network
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_synapse,
)
from pulsefab.rules.formats import Formats
from pulsefab.simulation.scales import scales_of

from .cases import Case
from .oracle import Oracle

BINS = (
    "an integer neuron fires",
    "an integer variable saturates",
    "an integer variable wraps",
    "an event makes a neuron fire",
    "fires is a count above 1",
)
_TICKS = 30
# Seeds from one network with rules of its own to the next, and to the next that compiles kernels.
_EVERY, _EVERY_FAST = 5, 50


class Comparison(NamedTuple):
    """The first difference from the oracle, or "", and the bins that were hit."""

    failure: str
    seen: set[str]


def integer_network(seed: int, *, for_cores: bool = False) -> pf.Network:
    """A network of a new neuron and a new synapse. Every third has built-in populations too."""
    neuron = random_integer_neuron(seed, for_cores=for_cores)
    synapses = [random_integer_synapse(seed, neuron)]
    for attempt in range(100 * seed, 100 * seed + 100):
        with suppress(InputError):
            mixed = random_network(attempt, Formats(), side=2) if seed % 3 == 0 else None
            bits = (mixed.formats.weight_bits if mixed else 24) if for_cores else 32
            network = random_integer_network(
                attempt, neuron, synapses, beside=mixed, weight_bits=bits
            )
            quantise(network)
            return network
    raise InputError(f"found no random network of {neuron.table()} and {synapses[0].table()}")


def compare_with_oracle(network: pf.Network, recording: pf.Recording) -> Comparison:
    """Compare the pulses and variables of integer rules in a run that probed all of them."""
    own = [name for name, each in network.populations.items() if each.integer]
    oracle = Oracle(network, {n: recording.pulses(n) for n in network.populations if n not in own})
    for _ in range(recording.ticks):
        oracle.step()
    differences = []
    for name, rows in oracle.traces.items():
        got = recording.traces[name]
        for tick, index in np.argwhere(got != np.reshape(rows, got.shape))[:1].tolist():
            values = f"{got[tick, index]:.0f}, and its text gives {rows[tick][index]}"
            differences.append((tick, f"{name}[{index}] is {values}"))
    for name in own:
        times, neurons = recording.pulses(name)
        ticks = np.rint(times / network.tick_ms).astype(int)
        sent = Counter(zip(ticks.tolist(), neurons.tolist(), strict=True))
        due = Counter(oracle.pulses(name))
        for tick, index in sorted((sent - due) + (due - sent))[:1]:
            counts = f"{sent[tick, index]} pulse(s), and its text gives {due[tick, index]}"
            differences.append((tick - 1, f"{name}[{index}] sends {counts}"))
    failure = "in tick {}, {}".format(*min(differences)) if differences else ""
    return Comparison(failure, oracle.seen)


def check_integers(case: Case) -> Comparison:
    """Check a case's integer rules, and for some seeds also rules that no core need take."""
    runs = []
    if any(each.integer for each in case.network.populations.values()):
        runs.append(("its network", case.network, "reference", min(case.ticks, _TICKS)))
    if case.seed % _EVERY == _EVERY - 1:
        engine = "fast" if case.seed % _EVERY_FAST == _EVERY_FAST - 1 else "reference"
        runs.append((f"integer_network({case.seed})", integer_network(case.seed), engine, _TICKS))
    seen: set[str] = set()
    for title, network, engine, ticks in runs:
        with unwarned():
            run = pf.run(network, ticks * network.tick_ms, engine=engine, probes=scales_of(network))
        found = compare_with_oracle(network, run)
        if found.failure:
            return Comparison(f"the {engine} engine is wrong on {title}: {found.failure}", set())
        seen |= found.seen
    return Comparison("", seen)
