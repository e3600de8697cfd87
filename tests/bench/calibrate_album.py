"""Repeats the choice of the album's own settings, away from the seeds and people reported.

python tests/bench/calibrate_album.py        the error of each fan of currents
python tests/bench/calibrate_album.py ORL    the thresholds for answering unknown
"""

import sys
from pathlib import Path

import numpy as np

from pulsefab.papers.album.evaluation import answers, load_people, tally
from pulsefab.papers.album.trials import DETECTORS, Condition

SEEDS, POINTS_MS = range(2000, 2016), (250, 350, 450)
FANS = 0.008, 0.012, 0.02, 0.03, 0.045, 0.07


def fans():
    for fan in FANS:
        for learning in False, True:
            volleys, errors = Condition(fan, learning).calibrate(SEEDS, POINTS_MS)
            parts = zip(DETECTORS, errors, volleys, strict=True)
            found = ", ".join(f"{name} {error:.0f} ms at {volley}" for name, error, volley in parts)
            print(f"fan {fan:<5} learning {learning!s:<5}  {found}", flush=True)


def thresholds(data):
    both = answers(load_people(data, tuning=True), ("unseen", "stranger"))
    for method, given in zip(("network", "nearest-neighbour"), both, strict=True):
        scores = np.unique([np.floor(answer.score) for answer in given])
        tallies = [tally(given, score) for score in scores]
        merits = [each["unseen"]["right"] + each["stranger"]["unknown"] for each in tallies]
        for index in np.argsort(merits, kind="stable")[::-1][:5]:
            print(f"{method}: {abs(scores[index]):.0f} gives {tallies[index]}")


if __name__ == "__main__":
    thresholds(Path(sys.argv[1])) if sys.argv[1:] else fans()
