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
    """Its exit code, and all that it printed. After `timeout` seconds, `too_slow` is the error."""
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
    """With the lines that speak of an error, or else the last ones."""
    lines = output.strip().splitlines()
    shown = [line for line in lines if "error" in line.lower()][:10] or lines[-10:]
    return ToolError(f"{program} failed with exit code {code}:\n" + "\n".join(shown))
