"""Heittmann and Ramacher's gradient detector (their figure 3).

`out` fires at about max(0, rate of one - rate of two). `mark` repeats each pulse of one that
follows a pulse of two, and its current keeps that pulse from reaching `out`.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.network.connections import Connection, OneToOne
from pulsefab.papers.receptors import receptor_input
from pulsefab.rules.current import CurrentSynapse
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.rules.static import StaticSynapse
from pulsefab.rules.synapses import Synapse

# The paper gives none of these; docs/papers/gradient-detector.md says how they were found.
W32 = PotentialSynapse(gamma=13.0, mu=-660.0)
W31 = PotentialSynapse(gamma=5.5, mu=320.0)
W43 = StaticSynapse(0.0058)
W41 = CurrentSynapse(gamma=1.3, mu=8200.0, rest_weight=0.0012, current_threshold=0.0018)
SYNAPSES: Mapping[str, Synapse] = {"w32": W32, "w31": W31, "w43": W43, "w41": W41}


def add_detectors(
    network: Network,
    shape: tuple[int, ...],
    one: tuple[str, Connection],
    two: tuple[str, Connection],
    synapses: Mapping[str, Synapse] = SYNAPSES,
) -> None:
    """Add the populations `mark` and `out`; `one` and `two` say where each finds its inputs."""
    network.add_population("mark", shape)
    network.add_population("out", shape)
    network.connect(two[0], "mark", two[1], synapses["w32"], name="w32")
    network.connect(one[0], "mark", one[1], synapses["w31"], name="w31")
    network.connect("mark", "out", OneToOne(), synapses["w43"], name="w43")
    network.connect(one[0], "out", one[1], synapses["w41"], name="w41")


def gradient_detectors(
    one: ArrayLike = 0.5,
    two: ArrayLike = 0.2,
    *,
    phases: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
    synapses: Mapping[str, Synapse] | None = None,
) -> Network:
    """Independent detectors, one for each pair of inputs.

    Args:
        phases: The initial potentials of the populations `one` and `two`.
        synapses: Replacements for any of "w32", "w31", "w43" and "w41".
    """
    for name in synapses or ():
        if name not in SYNAPSES:
            raise unknown("synapse", name, SYNAPSES)
    try:
        shape = np.broadcast_shapes(*map(np.shape, (one, two, *phases))) or (1,)
    except ValueError:
        raise InputError("one, two and phases must be numbers or arrays of one shape") from None

    def spread(value: ArrayLike) -> ArrayLike:
        return np.broadcast_to(value, shape) if np.ndim(value) else value

    network = Network()
    for name, input, phase in zip(("one", "two"), (one, two), phases, strict=True):
        network.add_population(name, shape, input=spread(input), initial_potential=spread(phase))
    ends = ("one", OneToOne()), ("two", OneToOne())
    add_detectors(network, shape, *ends, {**SYNAPSES, **(synapses or {})})
    return network


def gradient_bank(picture: ArrayLike, *, offset: tuple[int, int] = (0, 1)) -> Network:
    """A detector at each pixel, which fires if it is brighter than the pixel `offset` away."""
    input = receptor_input(picture)
    network = Network()
    network.add_population("pixels", input.shape, input=input)
    add_detectors(network, input.shape, ("pixels", OneToOne()), ("pixels", OneToOne(offset)))
    return network
