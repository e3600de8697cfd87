"""Repeats the choice of the album's own settings, away from the seeds and people reported.

python tests/bench/calibrate_album.py        the rule by its weights, the currents by the error
python tests/bench/calibrate_album.py ORL    the thresholds for answering unknown
"""

import sys
from itertools import product, starmap
from pathlib import Path

import numpy as np

from pulsefab.papers.album.evaluation import answers, load_people, tally
from pulsefab.papers.album.layers import CALIBRATED, Learning
from pulsefab.papers.album.trials import GENTLE, Condition, Currents

SEEDS, POINTS_MS = range(9000, 9050), (275, 350, 425)
STRENGTHS, SHIFTS_MS = (0.25, 0.55, 1), (0, 1, 1.15, 1.25)
CURRENTS = (2.2, 0.013), (2.4, 0.02), (2.6, 0.022), (2.6, 0.027), (2.8, 0.022)


def settings():
    for learning in starmap(Learning, product(STRENGTHS, SHIFTS_MS)):
        mean, largest = Condition(GENTLE, learning).trials(SEEDS, 400).weights_mv.mean(axis=0)
        print(f"{learning}: mean weight {mean:.3f} mV, largest {largest:.2f}", flush=True)
    for currents in starmap(Currents, CURRENTS):
        late = [Condition(currents, CALIBRATED).trials(SEEDS, point).late_ms for point in POINTS_MS]
        print(f"{currents}: mean error {np.abs(late).mean():.1f} ms", flush=True)


def thresholds(data):
    both = answers(load_people(data, tuning=True), ("unseen", "stranger"))
    for method, given in zip(("network", "nearest-neighbour"), both, strict=True):
        scores = np.unique([np.floor(answer.score) for answer in given])
        tallies = [tally(given, score) for score in scores]
        merits = [each["unseen"]["right"] + each["stranger"]["unknown"] for each in tallies]
        for index in np.argsort(merits, kind="stable")[::-1][:5]:
            print(f"{method}: {abs(scores[index]):.0f} gives {tallies[index]}")


if __name__ == "__main__":
    thresholds(Path(sys.argv[1])) if sys.argv[1:] else settings()
