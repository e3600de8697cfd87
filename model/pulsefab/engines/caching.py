"""Compiling with numba, so that no cached kernel outlives a change to anything that it calls."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

_IMPORT = re.compile(r"^ *from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """`function` compiled, kept on disk, and run without the interpreter lock."""
    # numba notices edits to the function's own file only, but names its cache after the function.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    return njit(cache=True, nogil=True, **options)(function)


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
