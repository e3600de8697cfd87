import os
import socket
import subprocess
import sys

import pytest

from pulsefab import workers
from pulsefab.errors import InputError, ToolError
from pulsefab.workers import mapper


def test_local_processes_run_jobs_and_hand_on_errors_and_deaths():
    def refuse(job):
        raise InputError(f"job {job}")

    with mapper(2) as spread:
        results = list(spread(lambda job: (job * job, os.getpid()), iter(range(50))))
        assert sorted(square for square, _ in results) == [job * job for job in range(50)]
        assert os.getpid() not in {pid for _, pid in results}
        assert list(spread(lambda job: os.getpid(), [0])) == [os.getpid()]
        with pytest.raises(InputError, match="job 7"):
            list(spread(refuse, [7, 7]))
        with pytest.raises(ToolError, match="a worker process died"):
            list(spread(os._exit, [1, 1]))


def test_workers_that_made_progress_bars_end_without_a_warning():
    script = (
        "from pulsefab.io.progress import progress_bar\n"
        "from pulsefab.workers import mapper\n"
        "with mapper(2) as spread:\n"
        "    print(sum(spread(lambda job: progress_bar('', job, 'ticks').total, range(4))))\n"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("6\n", "")


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"pulsefab\[dask\]"), mapper(scheduler="127.0.0.1:0"):
        pass


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ToolError, match="no Dask scheduler answered"), mapper(None, address):
            pass


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, None), "workers must be a whole number"),
        ((2, "127.0.0.1:0"), "either workers or a scheduler"),
        ((None, " "), "address is empty"),
        ((None, "nonsense://127.0.0.1:0"), "is no scheduler's address"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message), mapper(*arguments):
        pass


def test_a_worker_of_another_release_is_refused():
    with pytest.raises(ToolError, match=r"and not 0\.0\.1"):
        workers._same_release("0.0.1", abs, 1)
