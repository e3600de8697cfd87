"""What reaches a running network from outside, handed out in order to an engine or an array."""

from bisect import bisect_left, insort_left
from collections.abc import Iterable, Iterator

import numpy as np

from pulsefab.network import Network
from pulsefab.values import Ints

from .frames import frames_of
from .program import DriveChange, DriveSeries, Program
from .sources import Train, Window, trains_of
from .unrounded import drive_changes

_NONE: Ints = np.empty(0, np.int64)


class Feed:
    """A run's changes of drive and its sources' pulses. Ask for ticks in ascending order."""

    def __init__(
        self, changes: Iterable[DriveChange], trains: Iterable[Train], frames: Iterable[DriveSeries]
    ) -> None:
        self._changes = list(changes)[::-1]
        self._frames = dict.fromkeys(frames, 0)  # with the number of each one's next frame
        self.trains = tuple(trains)
        self._added: dict[str, Train] = {}
        self._windows: dict[Train, Window] = {}

    @staticmethod
    def of(network: Network | Program) -> "Feed":
        """A Network stands for the float engine."""
        if isinstance(network, Program):
            return Feed(network.changes, network.trains, network.frames)
        trains = trains_of(network, network.topology())
        return Feed(drive_changes(network), trains, frames_of(network, None))

    def skip_to(self, tick: int) -> None:
        """Forget the changes of earlier ticks, which a restored state has had."""
        self._changes = [each for each in self._changes if each.tick >= tick]
        self._frames = {s: bisect_left(range(len(s)), tick, key=s.tick) for s in self._frames}

    def add_change(self, change: DriveChange) -> None:
        """Schedule a change of drive, after any other for its tick."""
        insort_left(self._changes, change, key=lambda each: -each.tick)

    def set_added(self, train: Train) -> None:
        """Give a source more pulses, in place of those that were added before."""
        self._added[train.population.name] = train
        self._windows.clear()

    def changes(self, tick: int) -> Iterator[DriveChange]:
        """The changes of drive that are due before `tick` runs, a frame first."""
        for series in self._frames:
            while (number := self._frames[series]) < len(series) and series.tick(number) <= tick:
                yield series.change(number)
                self._frames[series] += 1
        while self._changes and self._changes[-1].tick <= tick:
            yield self._changes.pop()

    def firing(self, tick: int, end: int) -> tuple[int, Ints, Ints]:
        """How far a run may go from `tick`, and when which neurons fire on the way, in order."""
        frames = (series.tick(n) for series, n in self._frames.items() if n < len(series))
        stop = min([end, *frames, *(each.tick for each in self._changes[-1:])])
        trains = *self.trains, *self._added.values()
        if not trains:
            return stop, _NONE, _NONE
        for train in trains:
            if train not in self._windows or self._windows[train].stop <= tick + 1:
                self._windows[train] = train.window(tick + 1)
            stop = min(stop, self._windows[train].stop - 1)
        parts = []
        for train in trains:
            _, ticks, neurons = self._windows[train]
            own = slice(*np.searchsorted(ticks, np.array([tick + 1, stop + 1], ticks.dtype)))
            parts.append((ticks[own] - np.int64(1)) << 32 | neurons[own] + train.population.start)
        keys = parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))
        return stop, keys >> 32, keys & 2**32 - 1
