"""Ends a simulator in which time stands still, as it does in a loop without a delay.

Python gets no turn then, so the kernel must do it. It counts processor time, which a busy
machine does not use up.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS = 20
EXIT_CODE = -signal.SIGVTALRM


def arm() -> None:
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)


@contextmanager
def armed() -> Iterator[None]:
    arm()
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
