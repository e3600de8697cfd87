import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start the longest test first, or it ends the run alone while the other cores idle."""
    items.sort(key=lambda each: each.path.name != "test_installed.py")


@pytest.fixture(scope="session")
def photo():
    """A real photograph, which matplotlib ships."""
    from matplotlib.cbook import get_sample_data

    return Path(get_sample_data("grace_hopper.jpg", asfileobj=False))


@pytest.fixture
def cli(tmp_path):
    """Runs `pulsefab ARGS` in `tmp_path` and checks its exit code. `.json` parses stdout."""

    def call(*args, code=0, env=None):
        command = [Path(sys.executable).with_name("pulsefab"), *map(str, args)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=env)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stdout + done.stderr
        done.json = json.loads(done.stdout) if "--json" in args else None
        return done

    return call
