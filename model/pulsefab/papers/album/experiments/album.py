"""Vassilakis, Feng and Buxton's Temporal Album: figures 3, 5 and 6; faces with --data ORL."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.io.progress import progress_bar
from pulsefab.papers.claims import Claim, Findings
from pulsefab.values import Floats

from .. import evaluation
from ..recognition import MIN_VOLLEY
from ..trials import DETECTORS, FANS, Condition, errors, windows
from . import _figures as figures

POINTS_MS = 250, 300, 350, 400, 450
SEEDS, CALIBRATION_SEEDS, CONTROL_SEEDS = range(200), range(1000, 1040), range(50)
QUOTED = POINTS_MS.index(400)
RESAMPLES, ABOUT_HALF = 2000, 0.6
LEARNING = {"fixed": False, "learning": True}


@dataclass(frozen=True)
class _Trials:
    """One detector in one condition. Times are from the point to its first pulse, NaN if none."""

    volley: float
    lateness: Floats  # points x seeds
    control: Floats  # for each seed, with currents that never meet


def run(folder: Path, data: Path | None) -> Findings:
    people = None if data is None else evaluation.load_people(data)
    trials = _run_trials()
    rows = {key: _summary(each) for key, each in trials.items()}
    figures.draw_errors(folder / "errors.png", POINTS_MS, rows)
    figures.draw_windows(folder / "windows.png", POINTS_MS, rows)
    volleys = {name: [trials["wide", d, name].volley for d in DETECTORS] for name in LEARNING}
    figures.draw_trial(folder / "trial.png", SEEDS[0], POINTS_MS[QUOTED], volleys)
    claims = _timing_claims(trials, rows)
    measurements: dict[str, Any] = {
        "points_ms": POINTS_MS,
        "conditions": [
            dict(zip(("fan", "detector", "weights"), key, strict=True)) | row
            for key, row in rows.items()
        ],
    }
    if people is not None:
        faces = _faces(people)
        claims += faces.claims
        measurements["faces"] = faces.measurements
    return Findings(claims, measurements)


def _run_trials() -> dict[tuple[str, ...], _Trials]:
    """By fan, detector and name of LEARNING."""
    trials: dict[tuple[str, ...], _Trials] = {}
    with progress_bar("trials", len(FANS) * len(LEARNING) * len(POINTS_MS), "points") as bar:
        for fan, name in product(FANS, LEARNING):
            condition = Condition(FANS[fan], LEARNING[name])
            volleys, _ = condition.calibrate(CALIBRATION_SEEDS, POINTS_MS)
            control = condition.lateness(CONTROL_SEEDS, POINTS_MS[QUOTED], volleys, meeting=False)
            late = []
            for point in POINTS_MS:
                late.append(condition.lateness(SEEDS, point, volleys))
                bar.update()
            for n, detector in enumerate(DETECTORS):
                each = _Trials(volleys[n], np.array(late)[..., n], control[:, n])
                trials[fan, detector, name] = each
    return trials


def _resampled_means(values: Floats) -> Floats:
    """Bootstrap means over the last axis. Each call draws the same seeds, which keeps the pairs."""
    count = values.shape[-1]
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    return values[..., draws].mean(axis=-1)


def _interval(samples: Floats) -> Floats:
    return np.percentile(samples, [2.5, 97.5], axis=-1).T


def _summary(trials: _Trials) -> dict[str, Any]:
    error = errors(trials.lateness)
    return {
        "volley": trials.volley,
        "mean_ms": error.mean(axis=1),
        "mean_95_ms": _interval(_resampled_means(error)),
        "sd_ms": error.std(axis=1, ddof=1),
        "share_silent": np.isnan(trials.lateness).mean(axis=1),
        "share_early": (trials.lateness < 0).mean(axis=1),
        "share_fired_without_coincidence": np.isfinite(trials.control).mean(),
        "windows_ms": windows(POINTS_MS, error.mean(axis=1)),
    }


def _halving(name: str, fixed: _Trials, learning: _Trials) -> Claim:
    before, after = (errors(each.lateness[QUOTED]) for each in (fixed, learning))
    ratio = after.mean() / before.mean()
    return Claim(
        f"{name}: learning takes the mean error at 400 ms to {ABOUT_HALF} of itself or less",
        {"fixed_ms": 50, "learning_ms": 26, "ratio": 0.52},
        {
            "fixed_ms": before.mean(),
            "learning_ms": after.mean(),
            "ratio": ratio,
            "ratio_95": _interval(_resampled_means(after) / _resampled_means(before)),
        },
        ratio <= ABOUT_HALF,
    )


def _timing_claims(
    trials: dict[tuple[str, ...], _Trials], rows: dict[tuple[str, ...], dict[str, Any]]
) -> list[Claim]:
    claims = []
    comparisons = {"wide": "both on the wide fan", "narrow": "fixed weights on the narrow fan"}
    for detector, fan in product(DETECTORS, comparisons):
        name = f"{detector} detector, {comparisons[fan]}"
        keys = (fan, detector, "fixed"), ("wide", detector, "learning")
        fixed, learning = (len(rows[key]["windows_ms"]) for key in keys)
        claims += [
            _halving(name, *(trials[key] for key in keys)),
            Claim(
                f"{name}: learning doubles the faces that fit in 250-450 ms, to 2 or more",
                {"fixed": 2, "learning": 4},
                {"fixed": fixed, "learning": learning},
                learning >= 2 * max(fixed, 1),
            ),
        ]
    return claims


def _faces(people: evaluation.People) -> Findings:
    network, nearest = evaluation.answers(people)
    methods = {"network": (network, MIN_VOLLEY), "nearest": (nearest, -evaluation.MAX_DISTANCE)}
    counts = {name: evaluation.tally(*each) for name, each in methods.items()}
    pictures = sum(map(len, people))
    claims = []
    for kind, verdict, least, name in (
        ("stored", "right", 1, "stored pictures named rightly, all"),
        ("unseen", "right", 0.5, "unseen pictures of stored people named rightly, half or more"),
        ("stranger", "unknown", 0.5, "pictures of strangers rejected, half or more"),
    ):
        shares = {method: each[kind][verdict] / pictures for method, each in counts.items()}
        claims.append(Claim(f"share of {name}", None, shares, shares["network"] >= least))
    unrejected = {name: evaluation.tally(given, -np.inf) for name, (given, _) in methods.items()}
    kept = {"people": [faces[0].name for faces in people], "pictures": pictures}
    return Findings(claims, kept | {"answers": counts, "answers_without_rejection": unrejected})
