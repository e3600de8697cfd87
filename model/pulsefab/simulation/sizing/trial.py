"""A run in float that measures how far each variable, current and weight goes."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from pulsefab.engines.base import State
from pulsefab.engines.floating.extremes import extremes_in
from pulsefab.io.progress import progress_bar
from pulsefab.network.network import Network
from pulsefab.network.ranges import WIDEST, Range

from ..running import Runner

_LOOKS = 8  # at the extremes, in a run
_GROWTH = 1.7  # in its second half; steady drift gives 2, and a random walk about 1.4


@dataclass(frozen=True)
class Trial:
    """What a run in float showed. Keys are a part's name, and a variable or another subject.

    Attributes:
        growing: What was still growing at the end.
        diverged: What reached the widest range. The run stops soon after anything does.
    """

    extremes: dict[tuple[str, str], Range]
    growing: list[tuple[str, str]]
    diverged: list[tuple[str, str]]
    pulses: dict[str, int]
    saturations: dict[str, int]

    def size(self, part: str, subject: str) -> float:
        return _size(self.extremes.get((part, subject), (0, 0)))


def run_trial(network: Network, ticks: int, unbounded: Collection[tuple[str, str]]) -> Trial:
    """Run `ticks`, or until one of the `unbounded` variables diverges."""
    runner = Runner(network, engine="float", pulses=False, checked=True, extremes=True)
    looks = []
    with progress_bar("measuring", ticks, "ticks", show=True) as bar:
        for first, end in pairwise(ticks * n // _LOOKS for n in range(_LOOKS + 1)):
            for _, stretch in runner.stretches(end - first):
                bar.update(stretch.ticks)
            looks.append(seen := extremes_in(state := runner.resumable().whole_state()))
            diverged = [k for k in seen if k in unbounded and not _size(seen[k]) < WIDEST[1]]
            if diverged:
                break
    half, late = (looks[(len(looks) - 1) * n // 4] for n in (2, 3))
    growing = [
        key
        for key in half
        if _size(seen[key]) > max(_GROWTH * _size(half[key]), _size(late[key])) > _size(half[key])
    ]
    return Trial(seen, growing, diverged, pulses_in(network, state), state.saturations)


def pulses_in(network: Network, state: State) -> dict[str, int]:
    """Each population's pulses."""
    return {p.name: int(state.counts[p.span].sum()) for p in network.topology().populations}


def _size(ends: Range) -> float:
    return max(-ends[0], ends[1])
