"""Objects on a plain ground, told apart by when they fire (Horn and Opher, 11.5.1)."""

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.simulation import run
from pulsefab.simulation.recording import Recording
from pulsefab.values import Ints, whole

from .grouping import object_lattice
from .oscillators import CELLS
from .phases import MOST_ASSEMBLIES, assemblies, late_phasors

MS, READ_MS = 400.0, 160.0


def segment(picture: ArrayLike, *, segments: int | None = None, progress: bool = False) -> Ints:
    """For each pixel, the number of its segment. The silent ground is 0.

    Args:
        segments: How many to make, with the ground; by default the pulses decide.
    """
    if segments is not None:
        whole("segments", segments, 1, MOST_ASSEMBLIES + 1)
    return read_segments(run(object_lattice(picture), MS, progress=progress), segments)


def read_segments(recording: Recording, segments: int | None = None) -> Ints:
    each = late_phasors(recording, CELLS, READ_MS)
    firing = each.any(axis=1)
    ground = int(not firing.all())
    labels = np.zeros(len(each), int)
    if segments != 1:
        labels[firing] = ground + assemblies(each[firing], segments and segments - ground)
    return labels.reshape(recording.counts(CELLS).shape)
