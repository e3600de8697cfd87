"""Horn and Opher's two-variable neurons as oscillators, and their all-to-all network."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import numpy as np

from pulsefab.network import Network
from pulsefab.network.connections import AllToAll
from pulsefab.rules.formats import Formats
from pulsefab.rules.static import StaticSynapse
from pulsefab.rules.two_variable import TwoVariableNeuron
from pulsefab.simulation import run
from pulsefab.values import Floats, whole

CELLS = "cells"
INPUT = 0.29  # figure 11.1
PERIOD_MS = 13.7  # of a lone neuron at that input
TICK_MS = 1 / 8
# Weights shared among hundreds of synapses are small, so the binary point moves left.
FORMATS = Formats(timer_bits=16, weight_fraction=16)


def oscillators(
    shape: int | Sequence[int],
    *,
    phases: Floats | Literal["random"] | None = "random",
    seed: int = 0,
    **constants: Any,
) -> Network:
    """Uncoupled neurons named "cells".

    Args:
        phases: Where each starts on a lone neuron's cycle, in cycles after its pulse. With
            None, all start from a potential of 0.
        seed: For random phases and for noise.
        constants: Further arguments of `Network.add_population`.
    """
    network = Network(tick_ms=TICK_MS, formats=FORMATS, seed=seed)
    potential, gate = np.zeros(()), np.ones(())
    if phases is not None:
        if isinstance(phases, str):
            phases = np.random.default_rng(seed).random(shape)
        cycle = _cycle()
        potential, gate = cycle[:, np.floor(phases * cycle.shape[1]).astype(int) % cycle.shape[1]]
    given = {"input": INPUT, "initial_potential": potential, **constants}
    neuron = TwoVariableNeuron(initial_gate=gate)
    network.add_population(CELLS, shape, input_weight=1, neuron=neuron, **given)
    return network


def coupled_oscillators(
    size: int = 150, *, coupling: float = -0.5, delay_ms: float = 5.0, seed: int = 0
) -> Network:
    """The network of figure 11.2, by default with the delayed inhibition of its frame c.

    Args:
        coupling: `size` times the weight of each synapse.
        seed: For the phases at which the neurons start.
    """
    network = oscillators(whole("size", size, 2), seed=seed)
    synapse = StaticSynapse(coupling / size)
    network.connect(CELLS, CELLS, AllToAll(diagonal=False), synapse, delay_ms=delay_ms)
    return network


@cache
def _cycle() -> Floats:
    """A lone neuron's potential and gate at each tick from one pulse to the next."""
    probes = [CELLS, f"{CELLS}.gate"]
    lone = run(oscillators(1, phases=None), 3 * PERIOD_MS, engine="reference", probes=probes)
    first, last = (lone.pulses(CELLS)[0][-2:] / TICK_MS).astype(int)
    return np.array([lone.traces[name][first:last, 0] for name in probes]).round(4)
