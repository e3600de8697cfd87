"""Independent trials, drawn from a seed by counting, so that any part can be drawn alone."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.splitmix import GOLDEN, mixed
from pulsefab.values import Floats, Ints

_AT_ONCE = 2**20
_IN_CACHE = 2**16


def stream_of(seed: int, name: str) -> int:
    """Derive a named part's random stream, which adding another part does not change."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8])


def successes(stream: int, rows: Ints, chance: Floats, trials: int) -> tuple[Ints, Ints]:
    """Draw `trials` for each row, and return each success's index in `rows` and its trial.

    The gaps between successes are drawn, so the work follows their number.
    """
    keys = mixed(rows.astype(np.uint64) * GOLDEN + np.uint64(stream))
    (live,) = np.nonzero(chance > 0)
    with np.errstate(divide="ignore"):
        scale = np.log1p(-chance)
    reached, drawn = np.zeros(len(live)), 0
    places, found = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    while len(live):
        count = max(1, min(_AT_ONCE // len(live), int(1.2 * trials * chance[live].mean()) + 1))
        steps = np.arange(drawn + 1, drawn + count + 1, dtype=np.uint64) * GOLDEN
        uniform = ((mixed(keys[live, None] + steps) >> np.uint64(12)) + 0.5) * 2.0**-52
        with np.errstate(over="ignore"):
            gaps = np.minimum(np.floor(np.log(uniform) / scale[live, None]), trials) + 1
        ends = reached[:, None] + gaps.cumsum(axis=1)
        inside = ends <= trials
        places.append(live[np.nonzero(inside)[0]].astype(np.int32))
        found.append(ends[inside].astype(np.int32) - 1)
        live, reached, drawn = live[inside[:, -1]], ends[inside[:, -1], -1], drawn + count
    return np.concatenate(places), np.concatenate(found)


def subsets(stream: int, rows: range, count: int, choices: int) -> NDArray[np.int32]:
    """Draw `count` distinct numbers below `choices` for each row, and return them ascending."""
    found = np.empty((len(rows), count), np.int32)
    most = 2 * count > choices  # then repeats would abound, so those left out are drawn
    step = max(1, _IN_CACHE // max(count, 1))
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        keys = mixed(np.arange(some.start, some.stop, dtype=np.uint64) * GOLDEN + np.uint64(stream))
        drawn = _distinct(keys, choices - count if most else count, choices)
        if most:
            kept = np.ones((len(some), choices), bool)
            np.put_along_axis(kept, drawn, False, axis=1)
            drawn = np.nonzero(kept)[1].astype(np.int32).reshape(len(some), count)
        found[first : first + step] = drawn
    return found


def _distinct(keys: NDArray[np.uint64], count: int, choices: int) -> NDArray[np.int32]:
    """Draw a row for each key, and draw its repeats again until it has none.

    No step favours a number, so all subsets are equally likely.
    """

    def draw(key: NDArray[np.uint64], counter: Ints) -> NDArray[np.int32]:
        bits = mixed(key + counter.astype(np.uint64) * GOLDEN)
        return (bits % np.uint64(choices)).astype(np.int32)

    table = draw(keys[:, None], np.arange(1, count + 1))
    live, used = np.arange(len(keys)), count
    while len(live):
        part = np.sort(table[live], axis=1)
        row, place = np.divmod(np.flatnonzero(part[:, 1:] == part[:, :-1]), max(count - 1, 1))
        part[row, place] = draw(keys[live[row]], place + used + 1)
        table[live] = part
        live, used = live[np.unique(row)], used + count
    return table
