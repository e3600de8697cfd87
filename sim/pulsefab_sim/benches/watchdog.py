"""Ends a simulator in which time stands still, as it does in a loop without a delay.

Python gets no turn then, so the kernel must do it. It counts processor time, which a busy
machine does not use up.
"""

import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

SECONDS = 20
EXIT_CODE = -signal.SIGVTALRM
COMPLAINT = (
    f"simulated time stood still for {SECONDS} s; look for a combinational loop, or a loop "
    "without a delay"
)


def arm() -> None:
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)


@contextmanager
def armed() -> Iterator[None]:
    arm()
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def run_while_growing(command: Sequence[str], folder: Path, log: Path, heartbeat: Path) -> bool:
    """Run a simulator that has no Python inside. Returns whether it ended by itself.

    It is ended once its bench has not added to the file `heartbeat` for `SECONDS`.
    """
    heartbeat.touch()
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT
        ) as process,
    ):
        try:
            beats = -1
            while (latest := heartbeat.stat().st_size) > beats:
                beats = latest
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SECONDS)
                    return True
            return False
        finally:
            process.kill()
