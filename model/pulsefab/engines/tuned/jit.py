"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

from ..caching import cached_kernel

# Kernels allocate nothing, so they can do without reference counts, which are atomic and slow.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. Python cannot call it."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, cached on disk, that runs without the interpreter lock."""
    return cached_kernel(function, **_OPTIONS)
