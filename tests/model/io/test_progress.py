import io
import sys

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
