"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Kernels allocate nothing, so they can do without reference counts, which are atomic and slow.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. Python cannot call it."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, cached on disk, that runs without the interpreter lock."""
    # numba notices edits to the function's own file only, but names its cache after the function.
    function.__qualname__ += f"_{_SOURCES:08x}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
