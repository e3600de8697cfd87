"""An integer leaky neuron against the built-in one, on the same network, in processor time.

pytest -s tests/bench/test_integer_speed.py
"""

from time import process_time

import numpy as np

import pulsefab as pf
from pulsefab.simulation.running import Runner

NEURONS, SYNAPSES, TICKS = 16_000, 160_000, 4000
THRESHOLD = 2**14  # the built-in neuron's, in its default steps at a tick of 1 ms

LEAKY = pf.NeuronRule(
    "leaky",
    arithmetic="integer",
    constants={
        "leak": {"bits": 4, "signed": False, "value": 5},
        "threshold": {"bits": 23, "signed": False, "value": THRESHOLD},
    },
    state={"v": {"bits": 24}},
    step="v += current - (v >> leak)",
    fires="v >= threshold",
    on_fire="v = 0",
)


def program(integer):
    rng, step = np.random.default_rng(0), 1 if integer else 1 / THRESHOLD
    neuron = {"neuron": LEAKY} if integer else {"leak": 2**-5, "input_weight": 1}
    network, inputs = pf.Network(tick_ms=1), rng.integers(480, 560, NEURONS) * step
    network.add_population("cells", NEURONS, input=inputs, refractory_ms=0, **neuron)
    pairs = pf.Listed(rng.integers(NEURONS, size=(SYNAPSES, 2)))
    weights = rng.integers(-300, 300, SYNAPSES) * step
    network.connect("cells", "cells", pairs, pf.StaticSynapse(weights))
    return pf.compile_network(network)


def timed(program):
    runner, started = Runner(program), process_time()
    pulses = sum(len(stretch.neurons) for _, stretch in runner.stretches(TICKS))
    return process_time() - started, pulses


def test_an_integer_leaky_neuron_is_no_slower_than_the_built_in_one(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")  # a thread that waits takes processor time too
    programs = program(True), program(False)
    runs = np.array([list(map(timed, programs)) for _ in range(9)])
    (integer, pulses), (built_in, same) = runs.min(axis=0)
    print("\n| network | pulses | integer rule | built-in | ratio |\n" + "| --- " * 5 + "|")
    times = f"{integer * 1000:.1f} ms | {built_in * 1000:.1f} ms | {integer / built_in:.2f}"
    print(f"| {NEURONS:,} leaky neurons, {TICKS:,} ticks | {pulses:,.0f} | {times} |")
    assert pulses == same > 0
    assert integer <= built_in
