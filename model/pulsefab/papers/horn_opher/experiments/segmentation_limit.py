"""How many oscillators can take turns, and how noise lifts the limit: figures 11.5, 11.6."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice, repeat
from pathlib import Path

import numpy as np

from pulsefab.papers.claims import Findings
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

from ..rate_model import CONSTANTS, STEP, fixed_rates, float_rates
from ._engines import FIXED, in_both, paired_claim

STARTS, STEPS, READ = 24, 9600, 2400
SIZES = range(2, 9)
INPUT, NOISE, SELECTED = 0.4, 0.1, 5  # the chapter's
HELD = 16  # steps for which a random input lasts: under a tenth of a period
LEAST_SWING, MOST_CORRELATION = 0.5, 0.6

STEADY, NOISY, SELECTIVE = "steady input", "noise", "noise on five at a time"
CASES = [(STEADY, n) for n in SIZES] + [(NOISY, 3), (NOISY, 8), (SELECTIVE, 8)]


def record(kind: str, size: int, engine: str, constants: Mapping[str, float] = CONSTANTS) -> Floats:
    """The rates late in the run, as starts x oscillators x steps."""
    rng = np.random.default_rng(size)
    shape = STARTS, size

    def inputs() -> Iterator[Floats]:
        while True:
            input = INPUT + (kind != STEADY) * NOISE * rng.random(shape)
            if kind == SELECTIVE:
                input *= rng.random(shape).argsort(axis=1) < SELECTED
            yield from repeat(input, HELD)

    model = float_rates if engine == "float" else fixed_rates
    rates = model(rng.uniform(-0.5, 0.5, shape), rng.random(shape), inputs(), constants)
    return np.stack(list(islice(rates, STEPS - READ, STEPS)), axis=-1)


def segments(rates: Floats) -> Ints:
    """For each start, the distinct beats: oscillators that swing widely, less those that copy."""
    counts = []
    for each in rates:
        swinging = each[np.ptp(each, axis=1) > LEAST_SWING]
        alike = np.corrcoef(swinging) > MOST_CORRELATION if len(swinging) > 1 else [[False]]
        counts.append(len(swinging) - np.tril(alike, -1).any(axis=1).sum())
    return np.array(counts)


def run(folder: Path, data: Path | None) -> Findings:
    found: dict[str, dict[tuple[str, int], Ints]] = {}
    shown = {}
    for case in CASES:
        for arithmetic, rates in in_both(partial(record, *case)).items():
            found.setdefault(arithmetic, {})[case] = counts = segments(rates)
            if arithmetic == FIXED:
                shown[case] = rates[counts.argmax()], counts.max()
    _draw(folder / "segmentation.png", shown)

    without = CONSTANTS | {"a": 0}
    bare = {case: segments(record(*case, "fast", without)) for case in CASES[: len(SIZES)]}
    uninhibited = "no inhibitory unit", bare
    fixed, starts = found[FIXED], f"starts of {STARTS} that end fully segmented"
    claims = [
        paired_claim(
            f"{starts}, for 2 to 8 oscillators: some for each up to 5, and none above",
            "full segmentation only up to 5",
            found,
            lambda each: [_fully_segmented(each, STEADY, size) for size in SIZES],
            lambda counts: all(counts[:4]) and not any(counts[4:]),
            uninhibited,
            papers_bound=True,
        ),
        paired_claim(
            "commonest number of distinct beats among 8 oscillators: 3",
            "3 in figure 11.5",
            found,
            lambda each: np.bincount(each[STEADY, 8]).argmax(),
            lambda beats: beats == 3,
            uninhibited,
            papers_bound=True,
        ),
        paired_claim(
            f"{starts}, for 3 oscillators with noise: all",
            "noise leaves only full segmentation",
            found,
            lambda each: _fully_segmented(each, NOISY, 3),
            lambda count: count == STARTS,
            ("no noise", {(NOISY, 3): fixed[STEADY, 3]}),
            papers_bound=True,
        ),
        paired_claim(
            f"{starts}, for 8 with noise on five at a time: all",
            "it segments any number, and simple noise does not",
            found,
            lambda each: _fully_segmented(each, SELECTIVE, 8),
            lambda count: count == STARTS,
            ("noise on all at once", {(SELECTIVE, 8): fixed[NOISY, 8]}),
        ),
    ]
    beats = {
        arithmetic: {f"{size}, {kind}": counts for (kind, size), counts in each.items()}
        for arithmetic, each in found.items()
    }
    return Findings(claims, {"distinct_beats": beats})


def _fully_segmented(found: dict[tuple[str, int], Ints], kind: str, size: int) -> int:
    return int((found[kind, size] == size).sum())


def _draw(path: Path, shown: dict[tuple[str, int], tuple[Floats, int]]) -> None:
    cases = [(STEADY, 3), (STEADY, 5), (STEADY, 6), (STEADY, 8), (NOISY, 8), (SELECTIVE, 8)]
    with figure(path, 9, 4.6) as made:
        panels = made.subplots(2, 3, sharex=True)
        for axes, (kind, size) in zip(panels.flat, cases, strict=True):
            rates, beats = shown[kind, size]
            axes.plot(STEP * np.arange(960), (0.9 * rates[:, -960:].T + np.arange(size)), lw=1)
            axes.set_title(f"{size}, {kind}: {beats} beats", size=10)
            axes.set_yticks([])
        made.supxlabel("time", size=10)
        made.supylabel("rate M of each oscillator", size=10)
