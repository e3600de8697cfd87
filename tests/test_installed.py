"""The wheel, installed far from the checkout, takes the tutorial to an iCEBreaker bitstream."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tutorial_from_a_wheel_in_a_folder_with_spaces(tmp_path):
    home = tmp_path / "a folder with spaces é"
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}

    def run(*command):
        done = subprocess.run(command, cwd=home, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    # A copy, because setuptools leaves a build folder whose stale files reach later wheels.
    litter = shutil.ignore_patterns(".*", "out", "site", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, home / "source", ignore=litter)
    shutil.rmtree(home / "source/build", ignore_errors=True)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "./source")
    shutil.rmtree(home / "source")
    run(sys.executable, "-m", "venv", "venv")
    pip = home / "venv/bin/python", "-m", "pip"
    run(*pip, "install", "--no-compile", "-c", ROOT / "requirements.txt", *home.glob("*.whl"))
    pulsefab = home / "venv/bin/pulsefab"

    tutorial = (ROOT / "docs/guides/tutorial.md").read_text()
    (home / "chorus.toml").write_text(re.search(r"```toml\n(.*?)```", tutorial, re.DOTALL)[1])
    for line in re.findall(r"^\$ pulsefab (.*)", tutorial, re.MULTILINE):
        run(pulsefab, *shlex.split(line))
    report = json.loads((home / "build/report.json").read_text())
    assert report["fmax_mhz"] >= report["clock_mhz"]
    assert (home / "build" / report["bitstream"]).stat().st_size > 100_000

    shipped = json.loads(run(pulsefab, "verify", "--json"))["vectors"]
    assert len(shipped) == len(list(ROOT.glob("golden/*/manifest.json")))
    assert all(Path(each["path"]).is_relative_to(home) for each in shipped)
    assert len(list(home.glob("venv/lib/*/site-packages/pulsefab*/py.typed"))) == 3
