"""Imported classifiers beside the frameworks that trained them. Exits with 1 on a missed target.

python tests/bench/nir_frameworks.py PYTHON

PYTHON has what nir-requirements.txt lists. The trained networks are kept in build/bench.
"""

import sys
from pathlib import Path

import numpy as np
from measuring import BUILDS, Report, call

import pulsefab as pf
from pulsefab.errors import unwarned


def main(python):
    (folder := BUILDS / "nir").mkdir(parents=True, exist_ok=True)
    call(python, Path(__file__).with_name("nir_training.py"), folder)
    report, rows = Report(every_setting=False), []
    for file in sorted(folder.glob("*.npz")):
        given = dict(np.load(file))
        options = {key: str(given[key]) for key in ("exporter", "reset")}
        with unwarned():
            data = file.with_suffix(".nir"), given["samples"], given["labels"]
            scores = pf.score_nir(*data, tick_ms=1, weight_bits=[4, 8], **options)
        theirs, ours = given["outputs"].sum(1), scores.fixed
        alike = np.mean(theirs.argmax(1) == ours.classes)
        off = np.abs(ours.outputs - theirs).sum() / np.abs(theirs).sum()
        met = alike >= 0.99 and off <= 0.02 and ours.seconds < 2
        accuracies = [np.mean(theirs.argmax(1) == given["labels"]), ours.accuracy]
        accuracies += [scores.by_weight_bits[bits].accuracy for bits in (8, 4)]
        cells = [f"{each:.1%}" for each in (*accuracies, alike)]
        target = report.target(file.stem, "99%; 2%; 2 s", met)
        rows.append([file.stem, *cells, f"{off:.3%}", f"{ours.seconds:.2f} s", target])
    columns = ["framework", "fixed point", "8-bit weights", "4-bit weights", "same class"]
    report.table(["network", *columns, "outputs off by", "time", "target"], rows)
    return int(bool(report.missed) or not rows)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
