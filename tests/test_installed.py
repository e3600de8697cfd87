"""The wheel, installed far from the checkout, takes the tutorial to an iCEBreaker bitstream."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_a_wheel_has_every_source_and_vector_and_needs_no_link(tmp_path):
    """Git on Windows checks a link out as a small text file."""
    litter = shutil.ignore_patterns(".*", "*.egg-info", "__pycache__")
    for folder in ("model", "hdl", "sim", "golden"):
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True, ignore=litter)
    assert not [path for path in tmp_path.rglob("*") if path.is_symlink()]
    expected = {
        "/".join(["pulsefab/golden/shipped"] * (top == "golden") + rest)
        for path in tmp_path.rglob("*")
        for top, *rest in [path.relative_to(tmp_path).parts]
        if path.is_file()
    }
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, tmp_path)
    pip = sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "."
    subprocess.run(pip, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected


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
