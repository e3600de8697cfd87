"""Progress on stderr, for work that lasts."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from functools import cache
from threading import Event, RLock, Thread
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

T = TypeVar("T")

FIRST_LINE_SECONDS, LINE_SECONDS = 3.0, 30.0


def progress_bar(label: str, total: int | None, unit: str, *, show: bool = True) -> "tqdm":
    """A tqdm bar, for use as a context manager. It shows on a terminal, after a second."""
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


def with_progress(items: Iterable[T], label: str, unit: str, *, show: bool = True) -> Iterator[T]:
    """Yield `items` under a progress bar, which counts each when the loop has finished with it."""
    total = len(items) if isinstance(items, Sized) else None
    with progress_bar(label, total, unit, show=show) as bar:
        for item in items:
            yield item
            bar.update()


@contextmanager
def waiting(label: str, detail: Callable[[], str] = str, *, show: bool = True) -> Iterator[None]:
    """Show the time spent in a block that waits for another program, with any `detail`.

    A terminal gets one line that changes. A log gets a line now and then, since such a wait can
    last minutes, and silence would look like a hang.
    """
    over, started = Event(), monotonic()

    def status() -> str:
        return ", ".join(filter(None, [f"{label}: {monotonic() - started:.0f} s", detail()]))

    def watch() -> None:
        if sys.stderr.isatty():
            with progress_bar(label, None, "") as bar:
                bar.bar_format, bar.miniters, bar.dynamic_miniters = "{desc}", 0, False
                while not over.wait(0.25):
                    bar.set_description_str(status(), refresh=False)
                    bar.update(0)
        else:
            pause = FIRST_LINE_SECONDS
            while not over.wait(pause):
                print(status(), file=sys.stderr, flush=True)
                pause = LINE_SECONDS

    if not (show and sys.stderr):
        yield
        return
    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


@cache
def _bar_type() -> "type[tqdm]":
    from tqdm import tqdm  # late, as most commands end without a bar

    class Bar(tqdm):
        """A bar whose rate leaves out the first step, which waits for any compiling."""

        _first: tuple[float, float] | None = None  # when that was, and the count by then

        def update(self, n: float = 1) -> bool | None:
            if n and self._first is None:
                self._first = monotonic(), self.n + n
            return super().update(n)

        @property
        def format_dict(self) -> dict[str, object]:
            since, done = self._first or (0, self.n)
            rate = (self.n - done) / max(monotonic() - since, 1e-6)
            return super().format_dict | {"rate": rate}

    # tqdm's own lock is a semaphore, which Python reports as leaked when a worker is killed.
    Bar.set_lock(RLock())
    return Bar
