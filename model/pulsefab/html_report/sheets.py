"""Pictures of a population with rows and columns: what it saw, and what its pulses tell."""

from pathlib import Path

import numpy as np

from pulsefab.io.pictures import load_for_reducing, load_picture
from pulsefab.network import Network
from pulsefab.network.connections import Neighbours
from pulsefab.papers.animation import glow
from pulsefab.papers.heittmann_ramacher.segmentation import GREY_LEVEL, READ_OUT, log_periods
from pulsefab.papers.segment_files import overlay
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.simulation.pulse_trains import PulseTrains, periods
from pulsefab.values import Floats

from .images import FRAME_MS, Picture, webp_url

_FRAMES = 60
_ANIMATED_VALUES = 24_000_000
_MOST_SEGMENTED = 1024 * 1024
_AMBER = np.array([1, 0.78, 0.25])


def sheet_pictures(
    network: Network, name: str, trains: PulseTrains, end_ms: float, image: Path | None
) -> list[Picture]:
    population = network.populations[name]
    pictures, seen = [], np.zeros(population.shape)
    if spread := np.ptp(population.input):
        seen = ((population.input - population.input.min()) / spread).reshape(population.shape)
        pictures.append(_input(seen, population.input, image))
    counts = trains.counts(name)
    if counts.any():
        pictures.append(_waves(name, trains, seen, end_ms, network.tick_ms))
    # A period takes two pulses to tell.
    readable = np.median(counts) >= 2 and seen.size <= _MOST_SEGMENTED
    if spread and readable and _is_spot_lattice(network, name):
        pictures += [_segments(name, trains, seen), _edges(name, trains)]
    return pictures


def _is_spot_lattice(network: Network, name: str) -> bool:
    """Whether it is a spot lattice, in which neighbours of like input come to share a period."""
    return any(
        placed.source.name == placed.target.name == name
        and isinstance(placed.connection, Neighbours)
        and isinstance(network.projections[placed.name].synapse, PotentialSynapse)
        for placed in network.topology().projections
    )


def _input(seen: Floats, inputs: Floats, image: Path | None) -> Picture:
    rows, columns = seen.shape
    span = f"from {inputs.min():.3g} (black) to {inputs.max():.3g} (white)"
    if image:
        grey = load_picture(image, (columns, rows))
        if np.ptp(grey) and np.allclose((grey - grey.min()) / np.ptp(grey), seen, atol=1e-3):
            caption = (
                f"{image.name}, in grey. Each of {columns} x {rows} neurons takes the brightness "
                f"of one spot as its input, {span}."
            )
            return Picture("The picture", caption, webp_url([load_for_reducing(image)[0]]))
    caption = f"The first input of each of {columns} x {rows} neurons, {span}."
    return Picture("The input", caption, webp_url([seen]))


def _waves(name: str, trains: PulseTrains, seen: Floats, end_ms: float, tick_ms: float) -> Picture:
    """Animate about one period of a typical neuron, so that the loop has no great jump."""
    counts = trains.counts(name)
    shown_ms = float(np.median(periods(trains, name)[counts > 0]))
    frames = int(np.clip(min(shown_ms / tick_ms, _ANIMATED_VALUES / seen.size), 2, _FRAMES))
    step = shown_ms / frames
    until = min(end_ms, trains.pulses(name)[0][-1] + 4 * step)
    until = max(until, end_ms - trains.ms + shown_ms)
    lit = glow(trains, name, until - step * np.arange(frames)[::-1], 5 * step)

    def tinted(light: Floats) -> Floats:
        return (0.3 * seen * (1 - light))[..., None] + light[..., None] * _AMBER

    caption = (
        f"A neuron lights up as it fires. This is the run from {until - shown_ms:,.1f} to "
        f"{until:,.1f} ms, at about {1000 * step / FRAME_MS:.3g} ms a second."
    )
    still = webp_url([tinted(lit[lit.sum(axis=(1, 2)).argmax()])])
    return Picture("Pulse waves", caption, still, webp_url(map(tinted, lit), quality=55))


def _segments(name: str, trains: PulseTrains, seen: Floats) -> Picture:
    labels = READ_OUT.hierarchy(trains, name).at_level(GREY_LEVEL)
    caption = (
        "Neighbours of like input pull each other into step. Each tint is a region that fires "
        f"with about one period: {labels.max() + 1:,} in all, found from the pulses alone."
    )
    return Picture("Segments", caption, webp_url([overlay(seen, labels) / 255]))


def _edges(name: str, trains: PulseTrains) -> Picture:
    slip = np.hypot(*np.gradient(log_periods(trains, name)))
    black = np.quantile(slip, 0.98) or slip.max() or 1
    caption = (
        "Where neighbours fail to keep step. The darker a line, the more the periods on its two "
        "sides differ. This too comes from the pulses alone."
    )
    return Picture("Edges", caption, webp_url([1 - np.minimum(slip / black, 1)]))
