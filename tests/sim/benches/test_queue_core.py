"""The guide "Model a chip that exists", from its rule to its core's scoreboard."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.golden import make_vector, read_vector

DOCS = Path(__file__).parents[3] / "docs"
EXAMPLES, GUIDE = DOCS / "examples", (DOCS / "guides/model-a-chip.md").read_text()


@pytest.fixture(scope="module")
def vector(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("chip")):
        runpy.run_path(str(EXAMPLES / "queue_core.py"))
        make_vector(pf.load_network("chip.toml"), 2400, "vector", core="none")
    return folder / "vector"


def check(examples, vector, tmp_path):
    command = [sys.executable, examples / "check_queue_core.py", vector, tmp_path / "build"]
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    return subprocess.run(command, capture_output=True, text=True, env=env)


def test_the_core_equals_its_rule(vector, tmp_path):
    done = check(EXAMPLES, vector, tmp_path)
    assert done.returncode == 0 and "PASS=1" in done.stdout, done.stdout + done.stderr


def test_the_vector_has_recurrence_and_saturation(vector):
    run = pf.run(read_vector(vector).network(), 2400, probes=["cells.v"])
    assert ((run.pulses("cells")[0] - 1) % 8 > 1).any() and run.traces["cells.v"].min() == -128


def test_a_missed_tie_is_named_as_the_guide_says(vector, tmp_path):
    examples = Path(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    text = (examples / "queue_core.v").read_text()
    assert text.count("held >=") == 1
    (examples / "queue_core.v").write_text(text.replace("held >=", "held >"))
    done = check(examples, vector, tmp_path)
    (message,) = re.findall(r"^tick \d+, neuron cells.*", GUIDE, re.MULTILINE)
    assert done.returncode == 1 and message in done.stdout, done.stdout


def test_the_guide_shows_the_example():
    blocks = re.findall(r"^```python\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)
    assert blocks and (EXAMPLES / "queue_core.py").read_text().endswith("\n".join(blocks))
