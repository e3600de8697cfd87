"""Heittmann and Ramacher's spot detector: neighbours of like intensity fire together."""

from numpy.typing import ArrayLike

from pulsefab.network import Network
from pulsefab.network.connections import Neighbours
from pulsefab.papers.receptors import INPUTS, receptor_input
from pulsefab.rules.potential import PotentialSynapse


def spot_lattice(
    picture: ArrayLike,
    *,
    gamma: float = 8.0,
    mu: float = 10.0,
    inputs: tuple[float, float] = INPUTS,
) -> Network:
    """One neuron a pixel, coupled to its four neighbours by potential-dependent synapses.

    Args:
        gamma: The decay of eq. 2, which the paper does not give.
        mu: Its gain, likewise. The two defaults lock neighbours on a photograph.
        inputs: The inputs of a black and of a white pixel.
    """
    input = receptor_input(picture, inputs)
    network = Network()
    network.add_population("pixels", input.shape, input=input)
    synapse = PotentialSynapse(gamma=gamma, mu=mu)
    network.connect("pixels", "pixels", Neighbours(4), synapse)
    return network
