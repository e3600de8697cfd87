import hashlib

import numpy as np
import pytest

from pulsefab.errors import InputError
from pulsefab.io.pictures import load_picture
from pulsefab.papers.stdp.front import wave_of_scales
from pulsefab.papers.stdp.front_constants import KERNELS, LATENCY_SCALE
from pulsefab.stdp import c1_wave


def edge(orientation, side=23):
    angle = np.pi / 8 + orientation * np.pi / 4
    y, x = np.mgrid[:side, :side] - side // 2
    return np.clip(128 + 100 * (x * np.cos(angle) + y * np.sin(angle)), 0, 255).astype(np.uint8)


def same(first, second):
    names = ("shapes", "spikes", "latencies")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


@pytest.mark.parametrize("orientation", range(4))
def test_an_edge_fires_its_orientation_first_whatever_its_polarity(orientation):
    wave = wave_of_scales([edge(orientation)], 4, "fast")
    assert wave.spikes[:3, 1].tolist() == [orientation] * 3
    assert same(wave, wave_of_scales([255 - edge(orientation)], 4, "fast"))


def test_responses_fit_16_bits_and_have_a_latency_each():
    strongest = 255 * int(KERNELS.clip(0).sum(axis=(1, 2)).max())
    assert not KERNELS.sum(axis=(1, 2)).any() and strongest < 2**15
    assert (np.diff(LATENCY_SCALE // np.arange(1, strongest + 1)) < 0).all()


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_a_spike_delays_its_neighbours_by_15_down_to_5_per_cent(engine):
    for distance, delay in enumerate([1.15, 1.125, 1.1, 1.075, 1.05, 1], 1):
        pixels = np.zeros((11, 53), np.uint8)
        pixels[5, [5, 5 + 6 * distance]] = 200  # two equal dots, each in the middle of a place
        wave = wave_of_scales([pixels], 4, engine)
        assert wave.spikes[:, 3].tolist() == [0, distance]
        assert wave.latencies[1] / wave.latencies[0] == pytest.approx(delay)


def test_the_engines_agree(photo):
    rng = np.random.default_rng(0)
    noise = [rng.integers(0, top, (41, 47)) * step for top, step in ((2, 255), (2, 1), (256, 1))]
    stripes = np.tile([0, 0, 255, 255, 0, 0], (35, 8))  # all its places tie
    scales = [each.astype(np.uint8) for each in (*noise, stripes, np.zeros((9, 30)))]
    assert same(*(wave_of_scales(scales, 8, engine) for engine in ("fast", "reference")))
    picture = load_picture(photo)
    assert same(*(c1_wave(picture, height=60, engine=engine) for engine in ("fast", "reference")))


def test_stored_features_keep_their_meaning():
    """A change to the kernels, the scales or C1 would silently spoil every features file."""
    y, x = np.mgrid[:90, :140]
    wave = c1_wave((x * x + 3 * x * y + 7 * y) % 256 / 255)
    assert wave.shapes.tolist() == [[49, 77], [34, 54], [24, 38], [16, 26], [16, 18]]
    assert hashlib.sha256(wave.spikes.tobytes()).hexdigest()[:16] == "36088b7895affcf0"


@pytest.mark.parametrize("shape", [(1, 1), (2, 9000), (9000, 2), (300, 1537)])
def test_any_proportions_give_a_wave_and_uniform_light_no_spike(shape):
    wave = c1_wave(np.full(shape, 0.7))
    assert len(wave.shapes) == 5 and wave.shapes.min() >= 16 and not len(wave.spikes)


@pytest.mark.parametrize("picture", [[[0, 255]], [[np.nan]], np.zeros((4, 4, 3)), []])
def test_a_picture_must_be_intensities(picture):
    with pytest.raises(InputError, match="intensities from 0 to 1"):
        c1_wave(picture)
