"""Independent jobs on every local core, or on a Dask cluster."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib.metadata import version
from itertools import chain, islice
from typing import Protocol, TypeVar

from .errors import InputError, ToolError
from .machine import cores
from .values import whole

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_JOBS_PER_WORKER = 3  # handed out at once, so that no worker waits and memory stays bounded


class Mapper(Protocol):
    """Like the built-in `map`, but the results come in any order."""

    def __call__(
        self, function: Callable[[Job], Result], jobs: Iterable[Job], /
    ) -> Iterator[Result]: ...


@contextmanager
def mapper(workers: int | None = None, scheduler: str | None = None) -> Iterator[Mapper]:
    """Yield a map over `workers` local processes (one per core by default) or a `scheduler`."""
    if scheduler is not None and workers is not None:
        raise InputError("give either workers or a scheduler, which brings its own")
    with ExitStack() as stack:
        if scheduler is not None:
            yield _on_cluster(stack, scheduler)
        else:
            yield _on_cores(stack, cores() if workers is None else workers)


def _on_cores(stack: ExitStack, workers: int) -> Mapper:
    if whole("workers", workers, 1, 1024) == 1:
        return map
    # Unlike the standard pool, loky takes lambdas, and needs no `__main__` guard in a script.
    from loky import ProcessPoolExecutor  # type: ignore[import-untyped]

    @cache
    def pool() -> ProcessPoolExecutor:
        threads = {"NUMBA_NUM_THREADS": str(max(1, cores() // workers))}
        made = ProcessPoolExecutor(
            workers, initializer=_init_worker, initargs=[os.getpid()], env=threads
        )
        stack.callback(made.shutdown, kill_workers=True)
        return made

    def run(function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        jobs = iter(jobs)
        first = list(islice(jobs, 2))
        if len(first) < 2:  # not worth the start of a process
            yield from map(function, first)
            return
        try:
            submit = partial(pool().submit, function)
            yield from _as_finished(submit, chain(first, jobs), lambda: workers)
        except BrokenExecutor:
            raise ToolError(
                "a worker process died; if it ran out of memory, try fewer --workers"
            ) from None

    return run


def _init_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cluster(stack: ExitStack, address: str) -> Mapper:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ToolError(
            "a scheduler needs Dask, which is not installed; `pip install 'pulsefab[dask]'`"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; give one such as tcp://127.0.0.1:8786")
    # Dask logs tracebacks for what is raised here as a plain error.
    for logger in map(logging.getLogger, ("distributed", "distributed.client")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is no scheduler's address: {error}") from None
    except OSError:
        raise ToolError(f"no Dask scheduler answered at {address}") from None
    stack.callback(client.close)
    if not client.nthreads():
        print(f"Waiting for a worker to join {address}", file=sys.stderr)
    executor = client.get_executor(pure=False)

    def threads() -> int:
        if client.status != "running":
            raise CancelledError
        return max(1, sum(client.nthreads().values()))

    def run(function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        submit = partial(executor.submit, _same_release, version("pulsefab"), function)
        try:
            yield from _as_finished(submit, iter(jobs), threads)
        except KilledWorker:
            raise ToolError("one job killed several Dask workers; it may lack memory") from None
        except ImportError as error:
            raise ToolError(f"the cluster at {address} lacks a package: {error}") from None
        except (CancelledError, OSError) as error:
            if isinstance(error, OSError) and error.filename:
                raise
            raise ToolError(f"the connection to the scheduler at {address} was lost") from None

    return run


def _same_release(wanted: str, function: Callable[[Job], Result], job: Job) -> Result:
    if version("pulsefab") != wanted:
        raise ToolError(f"a Dask worker has pulsefab {version('pulsefab')}, and not {wanted}")
    return function(job)


def _as_finished(
    submit: Callable[[Job], Future[Result]], jobs: Iterator[Job], workers: Callable[[], int]
) -> Iterator[Result]:
    running: set[Future[Result]] = set()
    while True:
        room = max(0, _JOBS_PER_WORKER * workers() - len(running))
        running.update(map(submit, islice(jobs, room)))
        if not running:
            return
        done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
        # What succeeded is handed over before a failure ends the map.
        for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
            yield future.result()
