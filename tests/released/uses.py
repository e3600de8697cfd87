"""Running a command on stored files, in this process, and comparing what it gives."""

import gc
import hashlib
import json
import os
import signal
import sys
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner

from pulsefab.cli import main


def pulsefab(line, code=0):
    """What the command prints under --json."""
    handler, thresholds = signal.getsignal(signal.SIGTERM), gc.get_threshold()
    try:
        done = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
    finally:  # the command sets these for a process of its own
        signal.signal(signal.SIGTERM, handler)
        gc.set_threshold(*thresholds)
    assert done.exit_code == code, f"pulsefab {line}\n{done.output}"
    return json.loads(done.stdout or "{}")


def stand_in(tool, source):
    """A context in which a Python script, written in the current folder, is taken for `tool`."""
    script = Path(f"{tool}.py").absolute()
    script.write_text(f"#!{sys.executable}\nimport sys\nfrom pathlib import Path\n{source}\n")
    script.chmod(0o755)
    return mock.patch.dict(os.environ, {tool.upper().replace("-", "_"): str(script)})


def observe(line, keys, files):
    """Those `keys` of the command's JSON, and a digest of each of the `files` that it wrote."""
    # Reading the flash back does not change what is loaded.
    loader = "Path('loaded').write_text(' '.join(a for a in sys.argv[1:-1] if a != '--verify'))"
    with stand_in("openFPGALoader", loader):
        printed = pulsefab(line)
    return {
        "prints": {key: printed[key] for key in keys},
        "writes": {
            name: hashlib.sha256(Path(name).read_bytes()).hexdigest()[:16] for name in files
        },
    }


def differences(released, today, where=""):
    """Where `today` departs from `released`. It may have more keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            yield from differences(value, today.get(key, "nothing"), f"{where}/{key}")
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for index, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif today != (pytest.approx(released) if isinstance(released, float) else released):
        yield f"{where}: was {released!r}, is {today!r}"
