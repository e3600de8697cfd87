"""Networks whose neurons fall into groups that fire in turn (Horn and Opher, 11.3 and 11.5.1)."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.connections import Kernel, Listed
from pulsefab.papers.receptors import intensities
from pulsefab.rules.static import StaticSynapse
from pulsefab.values import Floats, reals

from .oscillators import CELLS, INPUT, oscillators
from .sheets import disc

DELAY_MS = 4.5  # a third of the period
RADIUS = 9  # figure 11.7
MOST_PIXELS = 128 * 128  # each has 252 synapses with weights of their own

_LEAST_NEIGHBOURS = 8
_FULL_CONTRAST = 0.3  # of the picture's greatest, from which a pixel has the full input
_LEAST_PARTNERS = 25  # bounds the weights onto a pixel that resembles few others


def chapter_clustering(distances: Floats, radius: float) -> Network:
    """The circuit of figure 11.3, with our strengths.

    Neurons whose points lie within `radius` inhibit each other after a delay, all inhibit each
    other at once, and all start from 0.
    """
    size = len(distances)
    near = (distances < radius) & ~np.eye(size, dtype=bool)
    network = oscillators(size, phases=None, global_inhibition=0.35 / size)
    _connect(network, -0.9 * near * size / max(1, near.sum()), DELAY_MS)
    return network


def clustering_network(distances: ArrayLike, radius: float, *, seed: int = 0) -> Network:
    """Figure 11.3's circuit, with three changes that keep outlying points in their clusters.

    The coupling fades from half the `radius` to one and a half, it is wider and stronger onto
    neurons with few neighbours, and it has prompt excitation beside the delayed inhibition.
    """
    shape = np.shape(distances)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"distances must be a square matrix, not of shape {shape}")
    size, apart = shape[0], reals("distances", distances, shape, at_least=0).reshape(shape)
    # A point with no input from others would drift, and be read as a cluster of its own.
    kept = min(size // 6, _LEAST_NEIGHBOURS)
    reach = np.maximum(reals("radius", radius, above=0), np.sort(apart)[:, [kept]])
    others = ~np.eye(size, dtype=bool)
    near = np.maximum(1.5 - np.clip(apart, reach / 2, 2 * reach) / reach, 0) * others
    neighbours = np.maximum(near.sum(axis=1, keepdims=True), 1)
    share = near / np.sqrt(neighbours * neighbours.mean())
    network = oscillators(size, seed=seed, global_inhibition=0.4 / size)
    _connect(network, 0.3 * share, 0)
    _connect(network, -0.6 * share, DELAY_MS)
    return network


def _connect(network: Network, weights: Floats, delay_ms: float) -> None:
    """Connect the cells by targets x sources of `weights`, with no synapse where one is 0."""
    weights = weights.round(6)  # finer than a weight word, and keeps saved networks short
    targets, sources = np.nonzero(weights)
    if len(targets):
        pairs = Listed(np.column_stack([sources, targets]))
        synapse = StaticSynapse(weights[targets, sources])
        network.connect(CELLS, CELLS, pairs, synapse, delay_ms=delay_ms)


def likeness(difference: Floats, span: float) -> Floats:
    """Eqs. 11.10-11.11 for pixel values that differ by so much, of a picture's whole `span`."""
    x, theta = 1 / (1 + np.abs(difference)), 1 / (1 + 0.5 * max(span, 1))
    like = (np.sqrt(x) - np.sqrt(theta)) / (1 - np.sqrt(theta))
    return np.where(x < theta, 2 / theta**2 * (x**2 - x * theta), like)


def object_lattice(picture: ArrayLike, *, inhibition: float = 2.0, seed: int = 0) -> Network:
    """A neuron for each pixel, which excites the like pixels near it and inhibits the unlike.

    The ground, which is the middle grey of the picture's frame, gets no input and stays silent.

    Args:
        inhibition: The global inhibition, times the number of neurons that have the full input.
        seed: For the phases at which the neurons start.
    """
    grey = intensities(picture)
    limits.enforce(grey.size, MOST_PIXELS, "pixels for temporal segmentation")
    shape, values = grey.shape, 255 * grey.ravel()  # eq. 11.10 is scaled for 8-bit pixels
    frame = np.concatenate([grey[[0, -1]], grey[:, [0, -1]]], axis=None)
    contrast = np.abs(grey - np.quantile(frame, 0.5, method="lower"))
    lit = np.minimum(contrast / max(_FULL_CONTRAST * contrast.max(), 1 / 255), 1).round(4)
    each = inhibition / max(lit.sum(), _LEAST_PARTNERS)
    network = oscillators(shape, seed=seed, input=INPUT * lit, global_inhibition=each)
    sources, targets = Kernel(np.isfinite(disc(RADIUS))).pairs(shape, shape)
    weights = likeness(values[sources] - values[targets], float(np.ptp(values)))
    partners = np.maximum(np.bincount(targets, np.maximum(weights, 0)), _LEAST_PARTNERS)
    synapse = StaticSynapse((weights / partners[targets]).round(6))
    network.connect(CELLS, CELLS, Listed(np.column_stack([sources, targets])), synapse)
    return network
