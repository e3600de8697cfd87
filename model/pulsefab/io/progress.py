"""Progress on stderr, if that is a terminal and the work lasts over a second."""

import sys
from functools import cache
from threading import RLock
from time import monotonic
from typing import Any


def progress_bar(label: str, total: int | None, unit: str, *, show: bool = True) -> Any:
    """A tqdm bar, for use as a context manager."""
    return _bar_type()(
        desc=label,
        total=total,
        unit=f" {unit}",
        unit_scale=total is not None and total >= 10_000,
        disable=not (show and sys.stderr and sys.stderr.isatty()),
        delay=1,
        leave=False,
        mininterval=0.2,
    )


@cache
def _bar_type() -> Any:
    from tqdm import tqdm  # late, as most commands end without a bar

    class Bar(tqdm):
        """Its pace counts from the end of the first step, which waits for any compiling."""

        _first: tuple[float, float] | None = None  # when that was, and the count by then

        def update(self, n: float = 1) -> Any:
            if n and self._first is None:
                self._first = monotonic(), self.n + n
            return super().update(n)

        @property
        def format_dict(self) -> dict[str, Any]:
            since, done = self._first or (0, self.n)
            rate = (self.n - done) / max(monotonic() - since, 1e-6)
            return super().format_dict | {"rate": rate}

    # tqdm's own lock is a semaphore, which Python reports as leaked when a worker is killed.
    Bar.set_lock(RLock())
    return Bar
