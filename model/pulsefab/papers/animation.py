"""Pulses as moving pictures."""

from pathlib import Path

import numpy as np
from PIL import Image

from pulsefab.simulation.pulse_trains import PulseTrains
from pulsefab.values import Floats


def glow(recording: PulseTrains, population: str, at_ms: Floats, fade_ms: float) -> Floats:
    """Draw a frame for each time: 1 where a pulse starts, fading to 0 in `fade_ms`."""
    times, neurons = recording.pulses(population)
    counts = recording.counts(population)
    frames = np.zeros((len(at_ms), counts.size))
    for frame, now in zip(frames, at_ms, strict=True):
        recent = slice(*np.searchsorted(times, [now - fade_ms, now], side="right"))
        np.maximum.at(frame, neurons[recent], 1 - (now - times[recent]) / fade_ms)
    return frames.reshape(-1, *counts.shape)


def animate(path: Path, frames: Floats) -> None:
    """Write a GIF of intensities from 0 to 1, enlarged three times."""
    shades = (17 * np.rint(15 * frames)).astype(np.uint8)
    first, *rest = map(Image.fromarray, shades.repeat(3, axis=1).repeat(3, axis=2))
    first.save(path, save_all=True, append_images=rest, duration=60, loop=0)
