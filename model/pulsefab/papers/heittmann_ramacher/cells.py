"""Heittmann and Ramacher's simple cell (their figure 6): gradient detectors, summed by a neuron."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.connections import Listed, OneToOne
from pulsefab.papers.gabor import gabor
from pulsefab.papers.receptors import receptor_input
from pulsefab.rules.static import StaticSynapse
from pulsefab.values import Floats, whole

from .gradient import add_detectors
from .pixel_pairs import balanced, pixel_pairs

# What one pulse from every detector adds to the cell, in thresholds. More would lose too much
# while the cell is sending; less would leave too few pulses to count.
GAIN = 24.0
# Under equal inputs a detector keeps its phase, and at a few phases it passes every pulse. A
# slightly faster neuron 2 drifts through those at once.
INPUT_WEIGHTS = {"one": 0.08, "two": 0.082}


def simple_cells(
    picture: ArrayLike | None = None,
    kernel: ArrayLike | None = None,
    *,
    detectors: int = 64,
    stride: int = 1,
) -> Network:
    """A cell wherever the kernel fits on the picture, every `stride` pixels.

    The population `cell` is the map. `one`, `two`, `mark` and `out` have a row for each cell and
    a column for each of its detectors.

    Args:
        picture: By default the kernel's own likeness, which makes a single cell.
        kernel: An array of rows x columns; by default ``gabor()``.
    """
    weights = balanced(gabor() if kernel is None else kernel)
    if picture is None:
        picture = 0.5 + 0.5 * weights / np.abs(weights).max()
    fields = receptive_fields(receptor_input(picture), weights.shape, stride)
    pairs = pixel_pairs(weights, detectors)
    limits.enforce(fields[..., 0, 0].size * (4 * detectors + 1), limits.NEURONS, "neurons")
    rows, columns = np.unravel_index(np.stack(pairs), weights.shape)
    return summed_detectors(*np.moveaxis(fields[:, :, rows, columns], 2, 0))


def receptive_fields(picture: Floats, shape: tuple[int, ...], stride: int) -> Floats:
    """A view of every `stride`-th window of that shape."""
    step = whole("stride", stride, 1)
    if picture.shape[0] < shape[0] or picture.shape[1] < shape[1]:
        have, need = (f"{each[1]}x{each[0]}" for each in (picture.shape, shape))
        raise InputError(f"the picture is {have}, smaller than the cell's field of {need}")
    return np.lib.stride_tricks.sliding_window_view(picture, shape)[::step, ::step]


def summed_detectors(one: Floats, two: Floats) -> Network:
    """Cells whose detectors have these inputs, with the detectors along the last axis."""
    count = one.shape[-1]
    shape = one.size // count, count
    # Neighbouring detectors start far apart in phase, or their pulses would reach the cell
    # together and be lost while it sends. The two inputs of each start in phase.
    phases = np.broadcast_to((np.arange(count) * 0.618034 % 1).round(6), shape)
    network = Network()
    for name, input in ("one", one), ("two", two):
        network.add_population(
            name,
            shape,
            input=input.reshape(shape),
            input_weight=INPUT_WEIGHTS[name],
            initial_potential=phases,
        )
    add_detectors(network, shape, ("one", OneToOne()), ("two", OneToOne()))
    network.add_population("cell", one.shape[:-1])
    outs = np.arange(one.size)
    synapse = StaticSynapse(min(GAIN / count, 1.0))
    network.connect("out", "cell", Listed(np.stack([outs, outs // count], 1)), synapse, name="sum")
    return network
