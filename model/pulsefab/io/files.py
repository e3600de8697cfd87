"""Reading users' text, and writing results so that nothing is lost or left half done."""

import gzip
import json
import os
import shutil
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

import chardet
from filelock import FileLock

from pulsefab import limits
from pulsefab.errors import InputError, located

from . import ownership
from .inputs import inputs_among, note_input, results_so_far

PathLike: TypeAlias = str | os.PathLike[str]

_PARTIAL = ".pulsefab-partial-"
_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_ENCODINGS = ("ascii", "utf-8", *_MARKED, "utf-16-le", "utf-16-be", "cp1252")


def read_text(path: PathLike) -> str:
    """Read a text file in which a wrongly guessed code page would do no harm."""
    return read_encoded(path)[0]


def read_encoded(path: PathLike, encoding: str | None = None) -> tuple[str, bool]:
    """Read a text file with any line ends. Also return whether its code page was guessed.

    A byte-order mark goes before `encoding`. With neither it is UTF-8, or else Windows-1252.
    """
    note_input(path)
    with located(path):
        try:
            limits.enforce(Path(path).stat().st_size, limits.TEXT_BYTES, "bytes")
            with gzip.open(path) if Path(path).suffix == ".gz" else Path(path).open("rb") as file:
                raw = file.read(limits.TEXT_BYTES + 1)  # a pipe or device reports no size
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"cannot be unpacked: {error}") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        limits.enforce(len(raw), limits.TEXT_BYTES, "bytes")
        found = chardet.detect(
            raw, max_bytes=limits.TEXT_BYTES, include_encodings=_ENCODINGS, compat_names=False
        )["encoding"]
        name = found if found in _MARKED else encoding or found or "utf-8"
        guessed = found == "cp1252" and not (encoding or raw.isascii())
        try:
            # Other code pages use five bytes that Windows-1252 lacks, perhaps in a comment.
            text = raw.decode(name, "backslashreplace" if guessed else "strict")
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not {name.removesuffix('-sig').upper()} text "
                f"(byte 0x{error.object[error.start]:02x}); save the file as UTF-8"
            ) from None
        except (LookupError, ValueError):
            raise InputError(f"{encoding!r} is not the name of a text encoding") from None
        if "\0" in text:
            raise InputError("is binary, not text; save it as UTF-8")
        # DOS's tools end a file with Ctrl-Z.
        return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def composed(name: str) -> str:
    """Join each accent in a name to its letter, since macOS may store them apart."""
    return unicodedata.normalize("NFC", name)


def write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8", newline="\n")


@contextmanager
def staged_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to write; it becomes `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: is a folder; give a file name")
    with _staging(target.parent, target.name, overwrite) as staging:
        yield staging / target.name
        _publish(staging, target.parent, target.name, overwrite, clear=False)
        # A report that a command puts among its results goes when they do.
        for marker in results_so_far():
            if (place := target.resolve()).is_relative_to(marker.parent):
                name = place.relative_to(marker.parent).as_posix()
                for names in ownership.results_in(marker.parent):
                    if marker.name in names:
                        ownership.record(marker.parent, names | {name})


@contextmanager
def staged_directory(path: PathLike, marker: str, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill; its files move into `path` only if the block succeeds.

    `marker` names the file whose presence says that the result is whole: it is checked before
    any work and moved last. An earlier result that loses a file to this one goes altogether.
    Inputs, and files that pulsefab did not write, stay.
    """
    target = Path(path)
    with _staging(target, marker, overwrite) as staging:
        yield staging
        try:
            names = _publish(staging, target, marker, overwrite, clear=overwrite)
        except InputError as error:  # the work is done, and may have taken hours
            place = target.resolve()
            kept = shutil.move(staging, place.parent / f"{place.name}-{uuid4().hex[:4]}")
            raise InputError(f"{error}. The new results are in {kept}") from None
        ownership.record(target, names)
        results_so_far().append(target.resolve() / marker)


@contextmanager
def _staging(target: Path, marker: str, overwrite: bool) -> Iterator[Path]:
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file; give a folder")
    refuse_overwrite([target / marker], overwrite)
    # The nearest folder that exists is on the target's file system, so renames are atomic.
    home = next(folder for folder in (target, *target.absolute().parents) if folder.exists())
    for left in (*home.glob(f"{_PARTIAL}*"), *target.parent.glob(f"{_PARTIAL}*")):
        with suppress(OSError), _locked(left.with_suffix("")):
            pass  # its process was killed; a live one holds the lock
    try:
        with _locked(home / f"{_PARTIAL}{uuid4().hex[:8]}") as staging:
            staging.mkdir()
            yield staging
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None


@contextmanager
def _locked(staging: Path) -> Iterator[Path]:
    """Hold a staging folder's lock, and remove both at the end. TimeoutError if it is taken."""
    lock = staging.with_suffix(".lock")
    with FileLock(lock, timeout=0):
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            lock.unlink(missing_ok=True)


def _publish(staging: Path, target: Path, marker: str, overwrite: bool, *, clear: bool) -> set[str]:
    """Move the files, and return their names."""
    names = {file.relative_to(staging).as_posix() for file in staging.rglob("*") if file.is_file()}
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        staging.rename(target)
        return names
    refuse_overwrite([target / name for name in sorted(names)], overwrite)
    earlier = ownership.results_in(target) if clear else []
    stale = {target / name for each in earlier if each & names for name in each - names}
    if len(names) > 1:
        (target / marker).unlink(missing_ok=True)
    for path in stale.difference(inputs_among(stale)):
        path.unlink(missing_ok=True)
        if path.parent != target:
            with suppress(OSError):  # it holds more
                path.parent.rmdir()
    for name in sorted(names, key=lambda name: name == marker):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(target / name)
    return names


def refuse_overwrite(paths: list[Path], overwrite: bool) -> None:
    """Raise InputError unless results may be written at all of `paths`."""
    for path in inputs_among(paths):
        raise InputError(f"{path}: is an input, which a result would replace; choose another place")
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a result would go; choose another place")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path}: already exists; choose another place, or replace it with --overwrite, or "
                "in Python with overwrite=True"
            )
