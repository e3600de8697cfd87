"""Damaged caches, killed runs and late refusals lose nothing and leave nothing behind."""

import os
import signal
import subprocess
import sys

import pytest

import pulsefab as pf
from pulsefab.errors import ToolError
from pulsefab.io.cache import cached
from pulsefab.io.files import staged_directory

DAMAGE = {
    "emptied": lambda file: file.write_bytes(b""),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "removed": lambda file: file.unlink(),
}
STAGE = """
import sys
from pulsefab.io.files import staged_directory
with staged_directory(sys.argv[1], "done") as folder:
    (folder / "done").touch()
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("name", ["inner/product", "complete"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_product_is_built_again(damage, name, tmp_path, monkeypatch):
    monkeypatch.setenv("PULSEFAB_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "inner").mkdir()
        (folder / "inner/product").write_text("code")

    assert cached("toy", 1, build) == cached("toy", 1, build) and len(builds) == 1
    DAMAGE[damage](builds[0] / name)
    assert (cached("toy", 1, build) / "inner/product").read_text() == "code" and len(builds) == 2


def test_a_damaged_kernel_gives_the_same_pulses(cli, tmp_path):
    network = pf.Network()
    network.add_population("n", 2, input=3, neuron=pf.load_rule("adaptive"))
    pf.save_network(network, tmp_path / "net.toml")
    env = os.environ | {"PULSEFAB_CACHE": str(tmp_path / "cache")}
    line = ("run", "net.toml", "--ms", 50, "--write", "counts", "--out", "out", "--overwrite")
    pulses = cli(*line, "--json", env=env).json["pulses"]
    (kernel,) = tmp_path.glob("cache/kernels/*/kernel.o")
    kernel.write_bytes(kernel.read_bytes()[:200] + bytes(64) + kernel.read_bytes()[264:])
    assert cli(*line, "--json", env=env).json["pulses"] == pulses > 0


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PULSEFAB_CACHE", str(tmp_path / "file"))
    with pytest.raises(ToolError, match=r"^the cache .*file cannot be used: .*PULSEFAB_CACHE"):
        with staged_directory(tmp_path / "out", "done"):
            cached("toy", 1, print)


def test_the_next_run_removes_what_a_killed_one_left_but_not_a_live_ones(tmp_path):
    def start(name):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = subprocess.Popen([sys.executable, "-c", STAGE, name], cwd=tmp_path, **pipes)
        process.stdout.readline()
        return process

    with start("live") as live, start("killed") as killed:
        killed.send_signal(signal.SIGKILL)
        killed.wait()
        with staged_directory(tmp_path / "next", "done") as folder:
            (folder / "done").touch()
        live.communicate(b"\n")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["live", "next"]
    assert (tmp_path / "live/done").exists()


def test_a_run_that_would_replace_its_own_state_is_refused_before_it_starts(cli, tmp_path):
    line = ("run", "gradient", "--save-state", "--write", "counts", "--out", "out", "--overwrite")
    cli(*line, "--ms", 1)
    said = cli(*line, "--ms", 6e7, "--from-state", "out/state.npz", code=2).stderr
    assert "state.npz: is an input" in said and "new results" not in said


def test_results_that_are_refused_at_the_end_are_kept(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/plot.png").write_text("mine")
    with pytest.raises(pf.InputError, match=r"plot\.png: already exists") as refusal:
        with staged_directory(tmp_path / "out", "done") as folder:
            (folder / "plot.png").write_text("new")
    (kept,) = tmp_path.glob("out-*")
    assert str(refusal.value).endswith(f"The new results are in {kept}")
    assert [(each / "plot.png").read_text() for each in (tmp_path / "out", kept)] == ["mine", "new"]
