"""`analog export`: a cell's stimuli and expected waveforms, for another simulator."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.tables import write_table

from .bench import bench, sources
from .cell import REFERENCE, load_cell
from .judging import stimuli_for

VERSION = 1
MANIFEST = "stimuli.json"

_HEAD = """\
* pulsefab's test bench, in SPICE3 syntax. Add your models and your cell, run it, and save
* v(potential) and v(pulse) at every time step. `pulsefab analog check --waves` judges them.
"""


def export(path: Path, out: Path, *, seed: int, overwrite: bool) -> dict[str, Any]:
    cell = load_cell(path)
    stimuli = stimuli_for(cell, seed)
    deck = bench(cell, stimuli)
    with staged_directory(out, MANIFEST, overwrite=overwrite) as folder:
        (folder / "bench.spice").write_text(f"{_HEAD}{deck.bench}{deck.analysis()}", "utf-8")
        for name, corners in sources(cell, stimuli).items():
            np.savetxt(folder / f"{name}.pwl", np.transpose(corners) + 0, "%.12g")
        signals = stimuli.expected(cell.constants).signals(cell.units)
        rows = ([f"{value:.12g}" for value in row] for row in zip(*signals.values(), strict=True))
        write_table(folder / "expected.csv", [signals, *rows])
        if path.parent == REFERENCE:  # something to start from
            for each in path, REFERENCE / "cells.spice":
                shutil.copyfile(each, folder / each.name)
        manifest = {"format": VERSION, "cell": cell.name, "seed": seed, "seconds": deck.seconds}
        manifest |= {"step_seconds": deck.step_seconds}
        manifest |= {"files": sorted(each.name for each in folder.iterdir())}
        write_json(folder / MANIFEST, manifest)
    return manifest
