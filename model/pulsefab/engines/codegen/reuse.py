"""Kernels that were written before, bound to new arrays.

Writing a kernel's text takes longer than a short run. A network may have a thousand populations of
one rule, and a data set builds one network for each of its samples.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .kernels import Kernel, Stage


class _Written(NamedTuple):
    """A compiled kernel. `picks` gives, for each of its arguments, which of the arrays it is."""

    address: int
    picks: list[int]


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
        key: All that `write` depends on, but for the contents of `arrays`.
        arrays: Every array that it may use, and every number, as an array with no axes.
    """
    places = {id(each): n for n, each in enumerate(arrays)}
    layout = tuple((each.dtype, each.ndim, places[id(each)]) for each in arrays)
    if not (known := _known((write.__qualname__, key, layout, keep))):
        write(k := Kernel())
        known.append(_Written(k.stage(keep=keep).address, [places[id(each)] for each in k.arrays]))
    return Stage.bound(known[0].address, [arrays[n] for n in known[0].picks])
