"""Running another program to its end."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from pulsefab.errors import ToolError


def run_program(
    command: Sequence[str | Path],
    folder: Path | None = None,
    *,
    env: Mapping[str, str] = {},
    timeout: float | None = None,
    too_slow: str = "",
) -> tuple[int, str]:
    """Run a program, and return its exit code and output. A timeout raises `too_slow`."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(too_slow) from None
    return done.returncode, done.stdout


def failure(program: str, code: int, output: str) -> ToolError:
    """Make the error for a failed program, from its lines that say "error" or its last ones."""
    lines = output.strip().splitlines()
    shown = [line for line in lines if "error" in line.lower()][:10] or lines[-10:]
    return ToolError(f"{program} failed with exit code {code}:\n" + "\n".join(shown))
