"""Sheets of two-variable neurons, coupled alike everywhere (Horn and Opher, 11.5.2 to 11.7)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.network import Network
from pulsefab.network.connections import Kernel
from pulsefab.papers.receptors import receptor_input
from pulsefab.rules.static import StaticSynapse
from pulsefab.values import Floats, reals, whole

from .oscillators import CELLS, oscillators


def disc(radius: int) -> Floats:
    """The squared distance from the centre of a square; inf there, and beyond `radius`."""
    squared = (np.mgrid[-radius : radius + 1, -radius : radius + 1] ** 2).sum(axis=0)
    return np.where((squared > 0) & (squared <= radius**2), squared, np.inf)


def difference_of_gaussians(c_e: float, c_i: float, d_e: float, d_i: float, radius: int) -> Floats:
    """The kernel of eq. 11.12. No neuron is coupled to itself."""
    squared = disc(whole("radius", radius, 1, 1000))
    excitation = reals("c_e", c_e) * np.exp(-squared / reals("d_e", d_e, above=0))
    return (excitation - reals("c_i", c_i) * np.exp(-squared / reals("d_i", d_i, above=0))).round(9)


EIGHT_NEIGHBOURS = 0.3 * np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])  # figure 11.10
WIDE_KERNEL = difference_of_gaussians(0.2, 0.02, 15, 100, radius=20)  # figure 11.9
EDGE_KERNEL = difference_of_gaussians(0.04, 0.012, 2, 6, radius=3)  # ours
EDGE_INPUTS = (0.29, 0.41)


def wave_sheet(
    shape: int | tuple[int, int] = (60, 60),
    kernel: ArrayLike = EIGHT_NEIGHBOURS,
    *,
    periodic: bool = False,
    seed: int = 0,
    **constants: Any,
) -> Network:
    """Oscillators that start at random phases, by default those of figure 11.10.

    Args:
        constants: Further arguments of `Network.add_population`, such as `noise`.
    """
    network = oscillators(shape, seed=seed, **constants)
    network.connect(CELLS, CELLS, Kernel(kernel, periodic=periodic), StaticSynapse(1))
    return network


def edge_sheet(picture: ArrayLike, *, coupling: float = 1.0) -> Network:
    """A neuron for each pixel. All start together, and the bright ones run a little faster.

    Args:
        coupling: A factor on all weights. At 4 the sheet marks sharp edges better.
    """
    drive = receptor_input(picture, EDGE_INPUTS)
    kernel = reals("coupling", coupling, ()) * EDGE_KERNEL
    return wave_sheet(drive.shape, kernel, phases=None, input=drive)
