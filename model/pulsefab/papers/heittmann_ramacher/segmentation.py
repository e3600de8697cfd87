"""Segments of a picture, read from the pulses of a spot lattice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.papers.receptors import intensities
from pulsefab.simulation import run
from pulsefab.simulation.pulse_trains import PulseTrains, periods
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints, whole

from .regions import Hierarchy, merge_regions, steps
from .spots import spot_lattice

MS = 400.0  # three periods of a black pixel


@dataclass(frozen=True)
class SpotConstants:
    """The circuit's part of a setting."""

    mu: float
    inputs: tuple[float, float]

    def record(self, picture: Floats, *, progress: bool = False) -> Recording:
        return run(spot_lattice(picture, **vars(self)), MS, progress=progress)


@dataclass(frozen=True)
class ReadOut:
    """The read-out's part of a setting. It is given pulses, and never sees the picture."""

    area_power: float
    length_power: float

    def hierarchy(self, recording: PulseTrains, population: str = "pixels") -> Hierarchy:
        # Locked neighbours share one period; across an edge they slip by this much a cycle.
        period = periods(recording, population)
        slips = steps(np.log(period).round(9))
        return merge_regions(period.shape, slips, self.area_power, self.length_power)


# What `pulsefab reproduce spots --data` chooses on its tuning pictures.
LATTICE = SpotConstants(mu=2.0, inputs=(0.1, 0.3))
READ_OUT = ReadOut(area_power=0.4, length_power=0.2)
LEVEL = 0.047


def segment(picture: ArrayLike, *, segments: int | None = None, progress: bool = False) -> Ints:
    """For each pixel, the number of its segment, from 0 up.

    Args:
        picture: Intensities from 0 to 1. The setting was tuned at about 120 x 80 pixels.
        segments: How many to make; by default the pulses decide.
        progress: Show a progress bar on stderr.
    """
    grey = intensities(picture)
    if segments is not None:
        whole("segments", segments, 1, grey.size)
    hierarchy = READ_OUT.hierarchy(LATTICE.record(grey, progress=progress))
    return hierarchy.at_level(LEVEL) if segments is None else hierarchy.with_regions(segments)
