"""Reading users' text, and writing results so that nothing is lost or left half done."""

import codecs
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from uuid import uuid4

from pulsefab import limits
from pulsefab.errors import InputError, located

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, encoding: str = "utf-8") -> str:
    """A text file in `encoding`, unless a byte-order mark names another, with any line ends."""
    with located(path):
        try:
            limits.enforce(Path(path).stat().st_size, limits.TEXT_BYTES, "bytes")
            with Path(path).open("rb") as file:
                raw = file.read(limits.TEXT_BYTES + 1)  # a pipe or device reports no size
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        limits.enforce(len(raw), limits.TEXT_BYTES, "bytes")
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not {encoding.removesuffix('-sig').upper()} text "
                f"(byte 0x{raw[error.start]:02x}); save the file as UTF-8"
            ) from None
        except (LookupError, ValueError):
            raise InputError(f"{encoding!r} is not the name of a text encoding") from None
        if "\0" in text:
            raise InputError("is binary, or UTF-16 without a byte-order mark; save it as UTF-8")
        return text.replace("\r\n", "\n").replace("\r", "\n")


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8", newline="\n")


@contextmanager
def staged_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to write; it becomes `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: is a folder; give a file name")
    with staged_directory(target.parent, target.name, overwrite=overwrite) as staging:
        yield staging / target.name


@contextmanager
def staged_directory(path: PathLike, marker: str, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill; its files move into `path` only if the block succeeds.

    `marker` names the file whose presence says that the result is whole: it is checked before
    any work and moved last. Other files already in `path` are left alone.
    """
    target = Path(path)
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file; give a folder")
    _refuse_overwrite([target / marker], overwrite)
    # The nearest folder that exists is on the target's file system, so renames are atomic.
    home = next(folder for folder in (target, *target.absolute().parents) if folder.exists())
    staging = home / f".pulsefab-partial-{uuid4().hex[:8]}"
    try:
        staging.mkdir()
        yield staging
        _publish(staging, target, marker, overwrite)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _publish(staging: Path, target: Path, marker: str, overwrite: bool) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        staging.rename(target)
        return
    names = [file.relative_to(staging) for file in staging.rglob("*") if file.is_file()]
    _refuse_overwrite([target / name for name in names], overwrite)
    if len(names) > 1:
        (target / marker).unlink(missing_ok=True)
    for name in sorted(names, key=lambda name: name == Path(marker)):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(target / name)


def _refuse_overwrite(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(
                f"{path}: already exists; choose another place, or replace it with --overwrite"
            )
