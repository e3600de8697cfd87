"""Independent trials, drawn from a seed by counting, so that any part can be drawn alone."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from pulsefab.values import Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_AT_ONCE = 2**20


def stream_of(seed: int, name: str) -> int:
    """Derive a named part's random stream, which adding another part does not change."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8])


def successes(stream: int, rows: Ints, chance: Floats, trials: int) -> tuple[Ints, Ints]:
    """Draw `trials` for each row, and return each success's index in `rows` and its trial.

    The gaps between successes are drawn, so the work follows their number.
    """
    keys = _mixed(rows.astype(np.uint64) * _GOLDEN + np.uint64(stream))
    (live,) = np.nonzero(chance > 0)
    with np.errstate(divide="ignore"):
        scale = np.log1p(-chance)
    reached, drawn = np.zeros(len(live)), 0
    places, found = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    while len(live):
        count = max(1, min(_AT_ONCE // len(live), int(1.2 * trials * chance[live].mean()) + 1))
        steps = np.arange(drawn + 1, drawn + count + 1, dtype=np.uint64) * _GOLDEN
        uniform = ((_mixed(keys[live, None] + steps) >> np.uint64(12)) + 0.5) * 2.0**-52
        with np.errstate(over="ignore"):
            gaps = np.minimum(np.floor(np.log(uniform) / scale[live, None]), trials) + 1
        ends = reached[:, None] + gaps.cumsum(axis=1)
        inside = ends <= trials
        places.append(live[np.nonzero(inside)[0]].astype(np.int32))
        found.append(ends[inside].astype(np.int32) - 1)
        live, reached, drawn = live[inside[:, -1]], ends[inside[:, -1], -1], drawn + count
    return np.concatenate(places), np.concatenate(found)


def _mixed(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser."""
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)
