"""Segments of a picture, read from the pulses of a spot lattice for each of its channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.papers.receptors import opponent_channels
from pulsefab.simulation import run
from pulsefab.simulation.pulse_trains import PulseTrains, periods
from pulsefab.values import Floats, Ints, whole

from .regions import Hierarchy, merge_regions, steps
from .spots import spot_lattice

MS = 400.0  # three periods of a black pixel
COLOUR_WEIGHT = 2.5  # of an opponent channel against brightness


def log_periods(recording: PulseTrains, population: str = "pixels") -> Floats:
    """Each neuron's log period. Locked neighbours share one; across an edge they differ."""
    return np.log(periods(recording, population)).round(9)


@dataclass(frozen=True)
class Setting:
    """The lattices' `mu` and `inputs`, and the read-out's arguments to `merge_regions`."""

    mu: float
    inputs: tuple[float, float]
    area_power: float
    length_power: float
    rate_share: float = 0.0

    def listen(self, picture: ArrayLike, *, progress: bool = False) -> Floats:
        """Run each channel's lattice. Its weighted `log_periods` are all the read-out sees."""
        lattices = (
            spot_lattice(each, mu=self.mu, inputs=self.inputs)
            for each in opponent_channels(picture)
        )
        maps = np.array([log_periods(run(each, MS, progress=progress)) for each in lattices])
        maps[1:] *= COLOUR_WEIGHT
        return maps

    def hierarchy(self, maps: Floats) -> Hierarchy:
        slips = np.linalg.norm([steps(each) for each in maps], axis=0)
        values = maps.reshape(len(maps), -1) if self.rate_share else None
        powers = self.area_power, self.length_power
        return merge_regions(maps.shape[1:], slips, *powers, values, self.rate_share)


# What `pulsefab reproduce spots --data` chooses on the design half, and where merging stops.
GREY, GREY_LEVEL = Setting(2.0, (0.1, 0.3), area_power=0.4, length_power=0.2), 0.047
COLOUR = Setting(1.0, (0.1, 0.3), area_power=0.15, length_power=0.2, rate_share=0.3)
COLOUR_LEVEL = 0.13


@dataclass(frozen=True)
class ReadOut:
    """A setting's read-out alone, for one lattice that has been run elsewhere."""

    setting: Setting

    def hierarchy(self, recording: PulseTrains, population: str = "pixels") -> Hierarchy:
        return self.setting.hierarchy(log_periods(recording, population)[None])


READ_OUT = ReadOut(GREY)


def segment(picture: ArrayLike, *, segments: int | None = None, progress: bool = False) -> Ints:
    """For each pixel, the number of its segment, from 0 up.

    Args:
        picture: Intensities from 0 to 1, as rows x columns, or with a last axis of red, green and
            blue, which suits photographs better. The settings were tuned at about 120 x 80 pixels.
        segments: How many to make; by default the pulses decide.
        progress: Show a progress bar on stderr.
    """
    channels = opponent_channels(picture)
    if segments is not None:
        whole("segments", segments, 1, channels[0].size)
    setting, level = (GREY, GREY_LEVEL) if len(channels) == 1 else (COLOUR, COLOUR_LEVEL)
    hierarchy = setting.hierarchy(setting.listen(picture, progress=progress))
    return hierarchy.at_level(level) if segments is None else hierarchy.with_regions(segments)
