"""Heittmann and Ramacher's simple cell: figures 7-10, and tuning curves."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter

from pulsefab import simulation
from pulsefab.papers.claims import Claim, Control, Findings
from pulsefab.papers.gabor import gabor, grating
from pulsefab.papers.receptors import receptor_input
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

from ..cells import summed_detectors
from ..pixel_pairs import pixel_pairs

SIDE, WAVELENGTH = 16, 8.0
ORIENTATIONS = (0, 45, 90, 135)
BACKGROUND, CONTRAST, SPOT, STIMULUS_MS = 0.5, 0.6, 3, 150
LEAST_CORRELATION = {128: 0.93, 512: 0.97}  # by the number of connections; the paper has 128
ANGLES, FREQUENCIES = np.arange(0, 180, 7.5), np.arange(1, 25) / 64
SEED = 0
_SCATTERED = "connections placed at random"


def run(folder: Path, data: Path | None) -> Findings:
    kernels = np.array([gabor(SIDE, wavelength=WAVELENGTH, orientation=o) for o in ORIENTATIONS])
    ideal = uniform_filter(kernels, (1, SPOT, SPOT), mode="constant")
    # Shuffled kernels give as many connections, without the density of eq. 15.
    shuffled = np.random.default_rng(SEED).permuted(kernels.reshape(len(kernels), -1), axis=1)
    scattered = shuffled.reshape(kernels.shape)
    profiles = {count: sample_profiles(kernels, count // 2) for count in LEAST_CORRELATION}
    _draw_profiles(folder / "profiles.png", kernels, ideal, profiles)
    claims = [
        Claim(
            f"figure 10: correlation of the sampled profile with the ideal one, {count} "
            f"connections, at 0, 45, 90 and 135 degrees, each {least} or more",
            "the profiles look alike",
            [*map(_correlation, ideal, profiles[count])],
            partial(lambda least, scores: min(scores) >= least, least),
            Control(
                _SCATTERED, [*map(_correlation, ideal, sample_profiles(scattered, count // 2))]
            ),
        )
        for count, least in LEAST_CORRELATION.items()
    ]
    tuning = _tuning(folder / "tuning.png", kernels, scattered)
    return Findings(claims + tuning.claims, {"profiles": profiles, **tuning.measurements})


def sample_profiles(kernels: Floats, detectors: int) -> Floats:
    """Each cell's rate under a bright spot less that under a dark one, at every pixel.

    As in the paper, the spots follow each other in random order in one unbroken run.
    """
    side = kernels.shape[1]
    one, two = np.stack([pixel_pairs(kernel, detectors) for kernel in kernels], axis=1)
    network = summed_detectors(*np.full((2, *one.shape), BACKGROUND))
    order = np.random.default_rng(SEED).permutation(2 * side**2)
    rows, columns = np.indices((side, side)).reshape(2, -1)
    for turn, stimulus in enumerate(order):
        dark, row, column = np.unravel_index(stimulus, (2, side, side))
        lit = np.maximum(abs(rows - row), abs(columns - column)) <= SPOT // 2
        retina = BACKGROUND * (1 + (-CONTRAST if dark else CONTRAST) * lit)
        network.set_input("one", retina[one], at_ms=turn * STIMULUS_MS)
        network.set_input("two", retina[two], at_ms=turn * STIMULUS_MS)
    times, cells = simulation.run(network, len(order) * STIMULUS_MS, progress=True).pulses("cell")
    rates = np.zeros((len(kernels), len(order)))
    turns = np.minimum(times // STIMULUS_MS, len(order) - 1).astype(int)
    np.add.at(rates, (cells, order[turns]), 1000 / STIMULUS_MS)
    by_spot = rates.reshape(len(kernels), 2, side, side)
    return by_spot[:, 0] - by_spot[:, 1]


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1]) if second.std() else 0.0


def _grating_rates(kernel: Floats, waves: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """For gratings of (wavelength, orientation): a cell's rate, and the linear filter's output."""
    stimuli = np.array([grating(SIDE, *wave, 0).ravel() for wave in waves])
    inputs = receptor_input(0.5 + 0.5 * CONTRAST * stimuli)
    one, two = pixel_pairs(kernel, 64)
    network = summed_detectors(inputs[:, one], inputs[:, two])
    rates = simulation.run(network, 1000, pulses=False).rates("cell")
    return rates, np.maximum(0, stimuli @ kernel.ravel())


def _curves(kernels: Floats) -> tuple[Floats, Floats]:
    """`_grating_rates` of each cell, against ANGLES and against FREQUENCIES."""
    by_angle = [_grating_rates(kernel, [(WAVELENGTH, a) for a in ANGLES]) for kernel in kernels]
    by_frequency = [
        _grating_rates(kernel, [(1 / f, own) for f in FREQUENCIES])
        for kernel, own in zip(kernels, ORIENTATIONS, strict=True)
    ]
    return np.array(by_angle), np.array(by_frequency)


def _preferences(by_angle: Floats, by_frequency: Floats) -> tuple[Floats, Floats, Floats]:
    """Each cell's best orientation, its rate at right angles over its best, its best frequency."""
    rates = by_angle[:, 0]
    # The circular mean, since the top of each curve is flat.
    best = np.angle(rates @ np.exp(2j * np.radians(ANGLES)), deg=True) / 2
    turned = (best - ORIENTATIONS + 90) % 180 - 90
    across = np.searchsorted(ANGLES, (np.array(ORIENTATIONS) + 90) % 180)
    leak = rates[np.arange(len(across)), across] / rates.max(axis=1)
    return (ORIENTATIONS + turned).round(2), leak, FREQUENCIES[by_frequency[:, 0].argmax(axis=1)]


def _tuning(path: Path, kernels: Floats, scattered: Floats) -> Findings:
    by_angle, by_frequency = _curves(kernels)
    with figure(path, 9, 3.4) as made:
        left, right = made.subplots(1, 2, sharey=True)
        for axes, x, curves in (left, ANGLES, by_angle), (right, FREQUENCIES, by_frequency):
            for own, (rates, _) in zip(ORIENTATIONS, curves, strict=True):
                axes.plot(x, rates, ".-", label=f"cell at {own}°")
            rates, linear = curves[2]
            axes.plot(x, linear * rates.max() / linear.max(), "k:", label="linear filter, scaled")
        left.set(xlabel="orientation of the grating (degrees)", ylabel="cell (pulses/s)")
        left.set_xticks(ORIENTATIONS)
        right.set_xlabel("spatial frequency (cycles/pixel)")
        right.legend()
    found = _preferences(by_angle, by_frequency)
    controls = [Control(_SCATTERED, each) for each in _preferences(*_curves(scattered))]
    claims = [
        Claim(
            "preferred orientations, each within 5 degrees of the kernel's",
            "sensitive to orientation",
            found[0],
            lambda best: np.abs(best - ORIENTATIONS).max() <= 5,
            controls[0],
        ),
        Claim(
            "rate at right angles over the best rate, under 0.25",
            None,
            found[1],
            lambda leak: leak.max() < 0.25,
            controls[1],
        ),
        Claim(
            "preferred spatial frequencies, cycles/pixel, each within 1/64 of the kernel's 0.125",
            "sensitive to spatial frequency",
            found[2],
            lambda best: np.abs(best - 1 / WAVELENGTH).max() <= 1 / 64,
            controls[2],
        ),
    ]
    curves_kept = {
        "orientation_tuning": {"degrees": ANGLES, "rates": by_angle[:, 0]},
        "frequency_tuning": {"cycles_per_pixel": FREQUENCIES, "rates": by_frequency[:, 0]},
    }
    return Findings(claims, curves_kept)


def _draw_profiles(path: Path, kernels: Floats, ideal: Floats, profiles: dict[int, Floats]) -> None:
    wiring = []
    for kernel in kernels:
        one, two = (np.bincount(each, minlength=kernel.size) for each in pixel_pairs(kernel, 64))
        wiring.append((one - two).reshape(kernel.shape))
    columns: dict[str, Floats | list[Ints]] = {
        "kernel": kernels,
        "128 connections": wiring,
        "ideal, smoothed\nby the spot": ideal,
    }
    columns |= {f"sampled,\n{count} connections": each for count, each in profiles.items()}
    with figure(path, 8, 6.6) as made:
        panels = made.subplots(len(kernels), len(columns))
        for stack, (title, maps) in zip(panels.T, columns.items(), strict=True):
            stack[0].set_title(title, size=10)
            for axes, each in zip(stack, maps, strict=True):
                top = np.abs(each).max()
                axes.imshow(each, cmap="RdBu_r", vmin=-top, vmax=top)
                axes.set(xticks=[], yticks=[])
        for axes, orientation in zip(panels[:, 0], ORIENTATIONS, strict=True):
            axes.set_ylabel(f"{orientation}°")
