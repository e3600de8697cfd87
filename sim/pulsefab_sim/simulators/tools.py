"""Calling the programs that simulation needs."""

import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from pulsefab.errors import ToolError


def require(program: str, remedy: str) -> str:
    found = shutil.which(program)
    if found is None:
        raise ToolError(f"{program} was not found on PATH; {remedy}")
    return found


def call(command: Sequence[str | Path], folder: Path, *, env: Mapping[str, str] = {}) -> str:
    """Run `command` in `folder` and return its output. Raises ToolError if it fails."""
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, **env},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        lines = done.stdout.strip().splitlines()
        shown = [line for line in lines if "error" in line.lower()][:10] or lines[-10:]
        name = Path(command[0]).name
        raise ToolError(f"{name} failed with exit code {done.returncode}:\n" + "\n".join(shown))
    return done.stdout
