"""Calling the programs that simulation needs."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from pulsefab.errors import ToolError
from pulsefab.io.programs import failure, run_program


def require(program: str, remedy: str) -> str:
    found = shutil.which(program)
    if found is None:
        raise ToolError(f"{program} was not found on PATH; {remedy}")
    return found


def call(command: Sequence[str | Path], folder: Path, *, env: Mapping[str, str] = {}) -> str:
    """Run `command` in `folder` and return its output. Raises ToolError if it fails."""
    code, output = run_program(command, folder, env=env)
    if code:
        raise failure(Path(command[0]).name, code, output)
    return output
