"""Kernels that were written before, bound to new arrays.

Writing a kernel's text takes longer than a short run, and a data set builds one network for each
of its samples.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .kernels import Kernel, Stage


class _Written(NamedTuple):
    """A compiled kernel. `slots` gives, for each argument that is an array, which one it is."""

    address: int
    arguments: NDArray[np.int64]
    slots: dict[int, int]


@lru_cache(maxsize=256)
def _known(key: Hashable) -> list[_Written]:
    """The list that holds the kernel for this key, once it is written."""
    return []


def reused_stage(
    write: Callable[[Kernel], None],
    key: Hashable,
    arrays: Sequence[NDArray[np.generic]],
    *,
    keep: bool = False,
) -> Stage:
    """Return the stage that `write` emits, calling it only for a key that is new.

    Args:
        key: All that `write` depends on, its numbers too, but for the contents of `arrays`.
        arrays: Every array that it may use.
    """
    places = {id(each): n for n, each in enumerate(arrays)}
    layout = tuple((each.dtype, places[id(each)]) for each in arrays)
    if not (known := _known((write.__qualname__, key, layout, keep))):
        write(k := Kernel())
        stage = k.stage(keep=keep)
        slots = {slot: places[id(each)] for slot, each in k.arrays.items()}
        known.append(_Written(stage.address, stage.arguments, slots))
    arguments = known[0].arguments.copy()
    for slot, n in known[0].slots.items():
        assert arrays[n].flags.c_contiguous
        arguments[slot] = arrays[n].ctypes.data
    return Stage(known[0].address, arguments, list(arrays))
