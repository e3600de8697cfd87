"""Compiling with numba, so that no cached kernel outlives damage, or a change to what it calls."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import IndexDataCacheFile

_IMPORT = re.compile(r"^ *from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` with numba, cached on disk, to run without the interpreter lock."""
    # numba notices edits to the function's own file only, but names its cache after the function.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    kernel = njit(cache=True, nogil=True, **options)(function)
    kernel._cache._cache_file.__class__ = _CheckedFiles
    return kernel


class _CheckedFiles(IndexDataCacheFile):
    """numba's cache files, each with a checksum at its end. numba would run damaged code."""

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        yield (content := BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> object:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> object:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


def _is_whole(path: str) -> bool:
    with suppress(OSError):
        stored, size = Path(path).read_bytes(), hashlib.sha256().digest_size
        return hashlib.sha256(stored[:-size]).digest() == stored[-size:]
    return False


@cache
def source_digest(module: str) -> str:
    """A digest of a loaded module and of all that it imports from its own package, at any depth."""
    root = Path(sys.modules[module.partition(".")[0]].__path__[0]).parent
    files = [Path(str(sys.modules[module].__file__))]
    for file in files:
        files += [each for each in _imported(file, root) if each not in files]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]


@cache
def _imported(file: Path, root: Path) -> list[Path]:
    def candidates() -> Iterator[Path]:
        for dots, name, members in _IMPORT.findall(file.read_text(encoding="utf-8")):
            if dots or name.partition(".")[0] == file.relative_to(root).parts[0]:
                base = (file.parents[len(dots) - 1] if dots else root).joinpath(*name.split("."))
                for stem in (base, *(base / member for member in re.findall(r"\w+", members))):
                    yield from (stem.with_suffix(".py"), stem / "__init__.py")

    return [each for each in dict.fromkeys(candidates()) if each.is_file()]
