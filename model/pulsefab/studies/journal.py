"""Finished jobs on disk, so that work that was cut short resumes where it stopped."""

import hashlib
import shutil
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout

from pulsefab.errors import InputError
from pulsefab.io.files import PathLike
from pulsefab.workers import Job, Mapper, Result

VERSION = 1
RESULTS = "results.toml"
UNFINISHED = ".pulsefab-unfinished"


class Journal:
    """Runs jobs and keeps their results, each in a file of its own, if it has a folder."""

    def __init__(self, mapper: Mapper, folder: Path | None = None) -> None:
        self._mapper, self._folder = mapper, folder
        self.resumed = 0  # the jobs that an earlier run had finished

    def map(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's index and result, in any order. A job is known by its repr."""
        missing = []
        for place, job in enumerate(jobs):
            if (result := self._read(job)) is None:
                missing.append((place, job))
            else:
                self.resumed += 1
                yield place, result
        for place, result in self._mapper(partial(_with_index, function), missing):
            if path := self._path(jobs[place]):
                partial_path = path.with_suffix(".partial")
                write_toml(partial_path, {"format": VERSION, "result": result, "whole": {}})
                partial_path.replace(path)
            yield place, result

    def _path(self, job: object) -> Path | None:
        name = hashlib.sha256(repr(job).encode()).hexdigest()[:24]
        return self._folder and self._folder / f"{name}.toml"

    def _read(self, job: object) -> Any:
        """Return a job's stored result, or None. A file that lacks its last table was cut short."""
        path = self._path(job)
        try:
            content = tomllib.loads(path.read_text(encoding="utf-8")) if path else {}
        except (FileNotFoundError, ValueError):
            return None
        complete = content.get("format") == VERSION and "whole" in content
        return content["result"] if complete else None


def _with_index(function: Callable[[Job], Result], job: tuple[int, Job]) -> tuple[int, Result]:
    return job[0], function(job[1])


@contextmanager
def journal_in(
    out: PathLike | None, identity: str, mapper: Mapper, *, overwrite: bool
) -> Iterator[Journal]:
    """Open a journal in `out` for the work called `identity`, and delete it on success."""
    if out is None:
        yield Journal(mapper)
        return
    home = Path(out, UNFINISHED)
    if Path(out).is_file():
        raise InputError(f"{out}: is a file; give a folder")
    if Path(out, RESULTS).exists() and not overwrite:
        raise InputError(
            f"{Path(out, RESULTS)}: already exists; choose another place, or replace it with "
            "--overwrite"
        )
    home.mkdir(parents=True, exist_ok=True)
    own = home / hashlib.sha256(identity.encode()).hexdigest()[:24]
    try:
        lock = FileLock(home / "lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{out}: another study is running in this folder") from None
    with lock:
        if not overwrite and any(each.parent != own for each in home.glob("*/*.toml")):
            raise InputError(
                f"{out}: holds unfinished work of a study that differs from this one; choose "
                "another place, or discard that work with --overwrite"
            )
        own.mkdir(exist_ok=True)
        yield Journal(mapper, own)
        shutil.rmtree(home, ignore_errors=True)


def write_toml(path: Path, content: Mapping[str, object]) -> None:
    path.write_text(tomli_w.dumps(content), encoding="utf-8", newline="\n")
