"""Build products that are kept between runs. Deleting or damaging the cache loses only time."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from pulsefab.errors import ToolError

_CHECKSUMS = "complete"  # the file that is written last


def cache_root() -> Path:
    return Path(os.environ.get("PULSEFAB_CACHE") or user_cache_path("pulsefab")).absolute()


def cached(kind: str, key: object, build: Callable[[Path], object]) -> Path:
    """Return the folder that `build` filled for `key`, whose repr must name all that matters.

    It is built again if one of its files has changed since. Raises ToolError if the cache cannot
    be written.
    """
    folder = cache_root() / kind / hashlib.sha256(repr(key).encode()).hexdigest()[:20]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not _is_whole(folder):
                shutil.rmtree(folder, ignore_errors=True)
                folder.unlink(missing_ok=True)
                folder.mkdir()
                build(folder)
                files = (file for file in folder.rglob("*") if file.is_file())
                sums = {file.relative_to(folder).as_posix(): _checksum(file) for file in files}
                (folder / _CHECKSUMS).write_text(json.dumps(sums), encoding="utf-8")
    except OSError as error:
        raise ToolError(
            f"the cache {cache_root()} cannot be used: {error}; set PULSEFAB_CACHE to a folder "
            "that can be written"
        ) from None
    return folder


def _is_whole(folder: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        sums = json.loads((folder / _CHECKSUMS).read_bytes())
        return bool(sums) and all(_checksum(folder / name) == was for name, was in sums.items())
    return False


def _checksum(path: Path) -> str:
    """A digest of a file's bytes, with a mark if it can be run."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() + "*" * os.access(path, os.X_OK)
