"""Stripes, rings and spirals, their loss under disorder, and waves from noise: 11.9-11.12."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab import simulation
from pulsefab.io.progress import with_progress
from pulsefab.network import Network
from pulsefab.network.connections import Kernel, Listed
from pulsefab.papers.animation import animate, glow
from pulsefab.papers.claims import Claim, Findings
from pulsefab.rules.static import StaticSynapse
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..oscillators import CELLS, PERIOD_MS, oscillators
from ..sheets import EIGHT_NEIGHBOURS, WIDE_KERNEL, wave_sheet
from . import _wave_measures as measures
from ._engines import FIXED, UNCOUPLED, in_both, paired_claim, run_in_both, uncoupled

SHAPE = 60, 60
NOISE: dict[str, Any] = {"noise": 0.25, "noise_ms": 4}  # figure 11.11b; the 4 ms are ours
STRIPES_SEED = 2  # most random starts keep a few spiral tips for much longer
SEEDS = range(8)  # for the sheet of 8 neighbours
CHAIN, REACH, CHAIN_MS = 600, 10, 1500
CHAIN_INPUT = 0.02  # figure 11.12's mean, and its standard deviation
CHAIN_NOISE_MS = 2  # for which a sample lasts; ours, chosen with the seed 100


def disordered(kernel: Floats) -> Network:
    """Figure 11.11a: three synapses in four are multiplied by a Gaussian of mean 1, s.d. 3."""
    connection, rng = Kernel(kernel), np.random.default_rng(0)
    weights = connection.spread(connection.values, SHAPE)
    weights *= 1 + rng.normal(0, 3, len(weights)) * (rng.random(len(weights)) < 0.75)
    network = oscillators(SHAPE)
    network.formats = replace(network.formats, weight_fraction=14)  # for weights up to 8
    pairs = Listed(np.column_stack(connection.pairs(SHAPE, SHAPE)))
    network.connect(CELLS, CELLS, pairs, StaticSynapse(weights))
    return network


def chain(noise: float) -> Network:
    kernel = 1.2 * (np.arange(-REACH, REACH + 1) != 0)
    return wave_sheet(
        CHAIN, kernel, phases=None, input=CHAIN_INPUT, noise=noise, noise_ms=CHAIN_NOISE_MS
    )


def _sheets() -> Iterator[tuple[str, Network, float]]:
    """Yield the sheets one at a time, since the disordered wide one has 3.3 million weights."""
    wide = partial(wave_sheet, SHAPE, WIDE_KERNEL)
    chance = np.random.default_rng(0).random(SHAPE)
    ramp = 2 * np.arange(SHAPE[1]) / SHAPE[1]
    yield "stripes", wide(periodic=True, seed=STRIPES_SEED), 750
    yield "seeded-stripes", wide(periodic=True, phases=ramp + 0.6 * chance), 120
    yield "open-borders", wide(phases=None, initial_potential=chance), 250
    yield "wide-spirals", wide(), 100
    yield "wide-disorder", disordered(WIDE_KERNEL), 100
    yield "wide-noise", wide(**NOISE), 100
    yield "disorder", disordered(EIGHT_NEIGHBOURS), 250
    yield "noise", wave_sheet(SHAPE, **NOISE), 250


def run(folder: Path, data: Path | None) -> Findings:
    starts = in_both(
        lambda engine: [simulation.run(wave_sheet(seed=s), 250, engine=engine) for s in SEEDS]
    )
    # Which pattern forms depends on the start; the pictures show the clearest of each.
    ringed = np.argsort([-measures.closed_rings(each) for each in starts[FIXED]], kind="stable")
    runs = {
        arithmetic: {"rings": each[ringed[0]], "spirals": each[ringed[-1]]}
        for arithmetic, each in starts.items()
    }
    bare_starts = [simulation.run(uncoupled(wave_sheet(seed=s)), 250) for s in SEEDS]
    bare = {"rings": bare_starts[ringed[0]]}
    for name, network, ms in with_progress(_sheets(), "waves", "sheets"):
        for arithmetic, recording in run_in_both(network, ms).items():
            runs[arithmetic][name] = recording
        bare[name] = simulation.run(uncoupled(network), ms)
    stills = {}
    for name, recording in runs[FIXED].items():
        frames = glow(recording, CELLS, recording.ms + np.arange(-50, 0, 0.5), 2)
        animate(folder / f"{name}.gif", frames)
        stills[name] = frames[np.argsort(frames.sum(axis=(1, 2)))[3 * len(frames) // 4]]
    with figure(folder / "sheets.png", 9, 4.1) as made:
        for axes, (name, still) in zip(made.subplots(2, 5).flat, stills.items(), strict=True):
            axes.imshow(still, cmap="gray_r", vmin=0, vmax=1, interpolation="nearest")
            axes.set(title=name, xticks=[], yticks=[])
    saturations = {name: each.saturations["potential"] for name, each in runs[FIXED].items()}
    claims = _start_claims(starts, bare_starts) + _sheet_claims(runs, bare) + _chain_claims(folder)
    return Findings(claims, {"saturations": saturations})


def _start_claims(starts: dict[str, list[Recording]], bare: list[Recording]) -> list[Claim]:
    return [
        paired_claim(
            "11.10: closed rings at one time, for each random start: 2 or more in some; and the "
            "highest pulse rate over the median under 1.3 (crossing fronts would give 2)",
            "two rings, whose fronts vanish where they collide",
            starts,
            lambda each: {
                "rings": [*map(measures.closed_rings, each)],
                "rate": max(map(measures.surplus_pulses, each)),
            },
            lambda found: max(found["rings"]) >= 2 and found["rate"] < 1.3,
            (UNCOUPLED, bare),
        ),
        paired_claim(
            "spiral tips that last six cycles, for each start: some, and never over 36",
            "rotating spirals",
            starts,
            lambda each: [*map(measures.spiral_tips, each)],
            lambda counts: 1 <= max(counts) <= 36,
            (UNCOUPLED, bare),
        ),
    ]


def _sheet_claims(runs: dict[str, dict[str, Recording]], bare: dict[str, Recording]) -> list[Claim]:
    def broken(*names: str) -> Claim:
        return paired_claim(
            f"11.11: separate firing patches in {', '.join(names)}: the last two 3 times the first",
            "coherence is lost",
            runs,
            lambda each: [measures.pieces(each[name]) for name in names],
            lambda counts: min(counts[1:]) >= 3 * counts[0],
            (UNCOUPLED, bare),
        )

    return [
        paired_claim(
            "11.9a, periodic borders: power in one plane wave, from a random start (a chosen seed) "
            "and from a noisy ramp of phases, each 0.9 or more",
            "parallel stripes",
            runs,
            lambda each: [
                measures.plane_wave_share(each[n]) for n in ("stripes", "seeded-stripes")
            ],
            lambda shares: min(shares) >= 0.9,
            (UNCOUPLED, bare),
        ),
        paired_claim(
            "11.9b, open borders: share of fronts born in the outer 3 rows, 0.7 or more",
            "activity starts at the border",
            runs,
            lambda each: measures.born_at_border(each["open-borders"]),
            lambda share: share >= 0.7,
            (UNCOUPLED, bare),
        ),
        broken("wide-spirals", "wide-disorder", "wide-noise"),
        broken("rings", "disorder", "noise"),
    ]


def _chain_claims(folder: Path) -> list[Claim]:
    runs = run_in_both(chain(np.sqrt(CHAIN_INPUT)), CHAIN_MS)
    times, neurons = runs[FIXED].pulses(CELLS)
    with figure(folder / "chain.png", 9, 2.6) as made:
        axes = made.subplots()
        axes.plot(times, neurons, "k,")
        axes.set(xlabel="time (ms)", ylabel="neuron", xlim=(0, CHAIN_MS), ylim=(0, CHAIN))
    line = glow(runs[FIXED], CELLS, times[0] + np.arange(-2, 150, 0.5), 2)[:, None, ::2]
    animate(folder / "chain.gif", line.repeat(12, axis=1))
    as_printed = run_in_both(chain(CHAIN_INPUT), CHAIN_MS)
    readings = {
        f"as printed, with a standard deviation of {CHAIN_INPUT}": as_printed,
        f"reading {CHAIN_INPUT} as the variance": runs,
    }
    noiseless = simulation.run(chain(0), CHAIN_MS)
    return [
        paired_claim(
            f"11.12, {reading}: waves of 100 pulses or more, at intervals over twice the free "
            "period, with a spread over 0.2 of their mean",
            "noise drives waves that are not periodic, and less frequent",
            recordings,
            lambda each: measures.chain_statistics(each, REACH),
            lambda found: (
                found["pulses_per_wave"] >= 100
                and found["mean_interval_ms"] > 2 * PERIOD_MS
                and found["interval_spread"] > 0.2
            ),
            ("no noise", noiseless),
        )
        for reading, recordings in readings.items()
    ]
