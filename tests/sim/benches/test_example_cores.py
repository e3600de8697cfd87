"""The manual's two hand-written cores, run as its reader would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pulsefab.golden import read_vector

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
CORES = ("parallel_core", "aer_core")
VECTORS = ("dendrite-order", "changing-input", "saturation-high", "saturation-low", "narrow-words")


def check(folder, core, vector, tmp_path):
    command = [sys.executable, folder / "check_core.py", core, vector, tmp_path / "build"]
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    return subprocess.run(command, capture_output=True, text=True, env=env)


@pytest.mark.slow
@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("vector", VECTORS)
def test_it_passes(core, vector, tmp_path):
    done = check(EXAMPLES, core, vector, tmp_path)
    assert done.returncode == 0 and "PASS=1" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("core", "good", "bad", "message"),
    [
        # Neuron 4 gains one step in the first tick.
        (
            "parallel_core",
            "<= new_potential",
            "<= new_potential + (i == 4)",
            "tick 0, {4}, potential",
        ),
        # Neuron 1 lands exactly on its threshold in tick 15, and now falls one step short.
        ("aer_core", "NEURONS_THRESHOLD)", "NEURONS_THRESHOLD) + (n == 1)", "tick 15, {1}, pulse"),
    ],
)
def test_a_fault_of_one_lsb_is_named(core, good, bad, message, tmp_path):
    folder = Path(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    text = (folder / f"{core}.v").read_text()
    assert text.count(good) == 1
    (folder / f"{core}.v").write_text(text.replace(good, bad))
    done = check(folder, core, "exact-threshold", tmp_path)
    names = map(read_vector("exact-threshold").network().topology().neuron_name, range(6))
    assert done.returncode == 1 and message.format(*names) in done.stdout, done.stdout
