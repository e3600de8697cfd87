"""What the running command has read and written, so that no result replaces an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class _Command:
    read: set[Path] = field(default_factory=set)
    results: list[Path] = field(default_factory=list)


# Outside a command nothing is noted: a script may well load a file, change it and save it.
_current: ContextVar[_Command | None] = ContextVar("command", default=None)


@contextmanager
def guarding_inputs(*known: Path) -> Iterator[None]:
    """Count every file that is read in this block as an input, and those that are `known`."""
    token = _current.set(_current.get() or _Command())
    try:
        for path in known:
            note_input(path)
        yield
    finally:
        _current.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    if command := _current.get():
        command.read.add(Path(path).absolute())


def inputs_among(paths: Iterable[Path]) -> list[Path]:
    """Return those of `paths` that the command has read, under whichever name or link."""
    command, there = _current.get(), [path for path in paths if path.exists()]
    if not command or not there:
        return []
    read = set()
    for path in command.read:
        with suppress(OSError):
            read.add(_identity(path))
    return [path for path in there if _identity(path) in read]


def results_so_far() -> list[Path]:
    """Return the command's list of marker files, one per result folder. Callers append to it."""
    return command.results if (command := _current.get()) else []


def _identity(path: Path) -> object:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
