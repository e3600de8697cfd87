import io
import sys
import time

import pytest
import tqdm.std

from pulsefab.io import progress


@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_is_for_terminals_and_leaves_compiling_out_of_its_estimate(terminal, monkeypatch):
    stderr, now = io.StringIO(), 0
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    monkeypatch.setattr(tqdm.std, "time", lambda: now)
    with progress.progress_bar("simulating", 100, "ticks") as bar:
        now += 60
        bar.update(1)
        now += 1
        bar.update(9)
    estimates = [part.split(",")[0] for part in stderr.getvalue().split("<")[1:]]
    assert estimates == (["?", "00:10"] if terminal else [])
    assert bool(stderr.getvalue()) == terminal


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_wait_shows_in_a_log_as_on_a_terminal(terminal, monkeypatch):
    stderr = io.StringIO()
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    with progress.waiting("brief"):
        pass
    assert not stderr.getvalue()
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.1)
    deadline = time.monotonic() + 20
    with progress.waiting("building", lambda: "40%"):
        while not stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.05)
    assert "building: " in stderr.getvalue() and " s, 40%" in stderr.getvalue()
    assert ("\r" in stderr.getvalue()) == terminal
