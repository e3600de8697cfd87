"""Vassilakis, Feng and Buxton's Temporal Album: figures 3, 5 and 6; faces with --data ORL."""

from itertools import product
from pathlib import Path

import numpy as np

from pulsefab.io.progress import with_progress
from pulsefab.papers.claims import Claim, Control, Findings
from pulsefab.values import Floats

from .. import evaluation
from ..evaluation import Counts
from ..layers import CALIBRATED, PRINTED
from ..recognition import LOWEST_VOLLEY, MIN_VOLLEY
from ..trials import GENTLE, STEEP, VOLLEYS, Condition, Outcome, common_errors, windows
from . import _figures as figures

POINTS_MS = 250, 300, 350, 400, 450
# The currents and the rule were chosen on seeds from 9000 on.
SEEDS, CALIBRATION_SEEDS = range(200), range(1000, 1020)
QUOTED = POINTS_MS.index(400)
RESAMPLES = 2000
CURRENTS = {"gentle": GENTLE, "steep": STEEP}
LEARNING = {"fixed": None, "learning": CALIBRATED}

FIXED_MS, FIXED_SD_MS, LEARNING_MS, FACES = 50, 53, 26, 4  # the paper's, of 200 trials
WEIGHTS_MV = {"mean": 0.19, "largest": 1.0}


def run(folder: Path, data: Path | None) -> Findings:
    people = None if data is None else evaluation.load_people(data)
    rows, quoted = {}, {}
    for key in with_progress(list(product(CURRENTS, LEARNING)), "trials", "conditions"):
        condition = Condition(CURRENTS[key[0]], LEARNING[key[1]])
        outcomes = [condition.trials(SEEDS, point) for point in POINTS_MS]
        rows[key], quoted[key] = _summary(condition, outcomes), outcomes[QUOTED]
    figures.draw_errors(folder / "errors.png", POINTS_MS, rows)
    figures.draw_windows(folder / "windows.png", POINTS_MS, rows)
    drawn = {name: Condition(STEEP, rule) for name, rule in LEARNING.items()}
    figures.draw_trial(folder / "trial.png", SEEDS[0], POINTS_MS[QUOTED], drawn)
    claims = _rule_claims(quoted["gentle", "fixed"], quoted["gentle", "learning"])
    for currents in CURRENTS:
        claims += _learning_claims(currents, rows, quoted)
    measurements: dict[str, object] = {
        "points_ms": POINTS_MS,
        "conditions": [{"currents": key[0], "weights": key[1]} | row for key, row in rows.items()],
    }
    if people is not None:
        faces = _faces(people)
        claims += faces.claims
        measurements["faces"] = faces.measurements
    return Findings(claims, measurements)


def _resampled_means(values: Floats) -> Floats:
    """Bootstrap means over the last axis. Each call draws the same seeds, which keeps the pairs."""
    count = values.shape[-1]
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    return values[..., draws].mean(axis=-1)


def _interval(samples: Floats) -> Floats:
    return np.percentile(samples, [2.5, 97.5], axis=-1).T


def _summary(condition: Condition, outcomes: list[Outcome]) -> dict[str, object]:
    # One weight serves all points: a weight for each could act as a timer set to the answer.
    tried = [common_errors(condition.trials(CALIBRATION_SEEDS, point)) for point in POINTS_MS]
    best = np.mean(tried, axis=(0, 1)).argmin()
    error = np.abs([each.late_ms for each in outcomes])
    common = np.array([common_errors(each)[:, best].mean() for each in outcomes])
    return {
        "mean_ms": error.mean(axis=1),
        "mean_95_ms": _interval(_resampled_means(error)),
        "sd_ms": error.std(axis=1, ddof=1),
        "share_early": [np.mean(each.late_ms < 0) for each in outcomes],
        "windows_ms": windows(POINTS_MS, error.mean(axis=1)),
        "common_volley": VOLLEYS[best],
        "common_mean_ms": common,
        "common_faces": len(windows(POINTS_MS, common)),
    }


def _error(outcome: Outcome) -> dict[str, float]:
    error = np.abs(outcome.late_ms)
    return {"mean": error.mean(), "sd": error.std(ddof=1), "worst": error.max()}


def _weights(outcome: Outcome) -> dict[str, float]:
    return dict(zip(WEIGHTS_MV, outcome.weights_mv.mean(axis=0), strict=True))


def _accurate(title: str, learning: Outcome, fixed: Outcome, **beside: object) -> Claim:
    return Claim(
        f"{title}: error at 400 ms with learning, mean {LEARNING_MS} ms or less",
        {"mean": LEARNING_MS, "sd": 22},
        _error(learning),
        lambda error: error["mean"] <= LEARNING_MS,
        Control("fixed weights", _error(fixed)),
        papers_bound=True,
        beside=beside or None,
    )


def _rule_claims(fixed: Outcome, calibrated: Outcome) -> list[Claim]:
    printed, uncoupled = (
        each.trials(SEEDS, POINTS_MS[QUOTED])
        for each in (Condition(GENTLE, PRINTED), Condition(GENTLE, None, coupled=False))
    )
    allowed = FIXED_MS + 2 * FIXED_SD_MS / np.sqrt(200)
    timing = Claim(
        f"gentle currents: error at 400 ms with fixed weights, mean {allowed:.1f} ms or less (the "
        "paper's, plus twice its standard error)",
        {"mean": FIXED_MS, "sd": FIXED_SD_MS},
        _error(fixed),
        lambda error: error["mean"] <= allowed,
        Control("no coupling", _error(uncoupled)),
    )
    weights = [
        Claim(
            f"gentle currents, {name}: mean and largest excitatory weight after a trial, mV, each "
            "within 10% of the paper's",
            WEIGHTS_MV,
            _weights(outcome),
            lambda found: all(abs(found[key] / mv - 1) <= 0.1 for key, mv in WEIGHTS_MV.items()),
            Control("fixed weights", _weights(fixed)),
        )
        for name, outcome in (("rule as printed", printed), ("calibrated rule", calibrated))
    ]
    return [timing, *weights, _accurate("gentle currents, rule as printed", printed, fixed)]


def _learning_claims(
    currents: str, rows: figures.Rows, quoted: dict[tuple[str, str], Outcome]
) -> list[Claim]:
    title = f"{currents} currents, calibrated rule"
    fixed, learning = (quoted[currents, name] for name in LEARNING)
    before, after = np.abs(fixed.late_ms), np.abs(learning.late_ms)
    own = {name: rows[currents, name] for name in LEARNING}
    common = {name: row["common_mean_ms"][QUOTED] for name, row in own.items()}
    ratio = LEARNING_MS / FIXED_MS
    return [
        _accurate(title, learning, fixed, mean_with_a_common_weight=common),
        Claim(
            f"{title}: mean error at 400 ms over that with fixed weights, {ratio} or less",
            ratio,
            after.mean() / before.mean(),
            lambda found: found <= ratio,
            "it is itself the ratio to the control",
            papers_bound=True,
            beside={"95% interval": _interval(_resampled_means(after) / _resampled_means(before))},
        ),
        Claim(
            f"{title}: faces that fit in 250-450 ms, {FACES} or more",
            {"fixed": 2, "learning": FACES},
            len(own["learning"]["windows_ms"]),
            lambda faces: faces >= FACES,
            Control("fixed weights", len(own["fixed"]["windows_ms"])),
            papers_bound=True,
            beside={
                "with_a_common_weight": {name: row["common_faces"] for name, row in own.items()}
            },
        ),
    ]


def _faces(people: evaluation.People) -> Findings:
    network, nearest = evaluation.answers(people)
    methods = {"network": (network, MIN_VOLLEY), "nearest": (nearest, -evaluation.MAX_DISTANCE)}
    counts = {name: evaluation.tally(*each) for name, each in methods.items()}
    unrejected = {name: evaluation.tally(given, -np.inf) for name, (given, _) in methods.items()}
    bare = evaluation.tally(
        evaluation.answers(people, ("stored", "unseen"), coupled=False)[0], MIN_VOLLEY
    )
    pictures = sum(map(len, people))

    def share(name: str, kind: str, verdict: str, least: float, how: str, without: Counts) -> Claim:
        return Claim(
            f"share of {name}",
            None,
            {method: each[kind][verdict] / pictures for method, each in counts.items()},
            lambda shares: shares["network"] >= least,
            Control(how, {"network": without[kind][verdict] / pictures}),
        )

    how = f"detectors down to a volley of {LOWEST_VOLLEY}"
    keenest = how, evaluation.tally(network, LOWEST_VOLLEY)
    unseen = "unseen pictures of stored people named rightly, half or more"
    claims = [
        share("stored pictures named rightly, all", "stored", "right", 1, "no coupling", bare),
        share(unseen, "unseen", "right", 0.5, "no coupling", bare),
        share("pictures of strangers rejected, half or more", "stranger", "unknown", 0.5, *keenest),
    ]
    kept = {"people": [faces[0].name for faces in people], "pictures": pictures}
    return Findings(claims, kept | {"answers": counts, "answers_without_rejection": unrejected})
