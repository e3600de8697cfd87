"""The fast engine beside Brian2's C++ standalone mode."""

import hashlib
import os
from itertools import product
from pathlib import Path

import numpy as np
import workloads
from measuring import BUILDS, CHECKOUT, Clock, apart, call, is_brief

from pulsefab.errors import ToolError

# Each work's description, length in ms, and how many times as fast as Brian2 it should be.
WORKS = {
    "lattice": ("128x128 spot lattice on a photograph, 1 s", 1000, 20),
    "detectors": ("16,384 gradient detectors, 1 s", 1000, 20),
    "random": ("10,000 neurons with 100 random inputs each, 0.2 s", 200, 10),
}
# These must be so much faster on one thread and on two, each against Brian2 on as many.
SPIKING = {
    "leaky-4000": ("4,000 leaky neurons with 80 inputs each, 1 s", 1000, 4),
    "leaky-40000": ("40,000 of them, 0.5 s", 500, 4),
    "cuba": ("CUBA, 1 s", 1000, 3),
    "cuba-depressing": ("CUBA with Tsodyks-Markram synapses, 1 s", 1000, 3),
    "cuba-learning": ("CUBA with trace STDP, 1 s", 1000, 3),
    "sheet": ("Horn and Opher's 60x60 sheet, 0.5 s", 500, 5),
    "album": ("one album trial with learning, 0.6 s", 600, 5),
}
EVERY_SETTING = list(product(("tuned", "synapses"), ("float32", "float64"), (1, 2)))
BEST_SETTINGS = EVERY_SETTING[:2]
SCRIPT = Path(__file__).with_name("brian2_side.py")


def interpreter(peer="brian2"):
    setting = f"PULSEFAB_{peer.upper()}_PYTHON"
    path = Path(os.environ.get(setting, CHECKOUT / f".venv-{peer}/bin/python"))
    if not path.exists():
        raise ToolError(
            f"{path} does not exist. Make that environment from "
            f"tests/bench/{peer}-requirements.txt, or set {setting}"
        )
    return path


def brian2(work, ms, setting):
    """The best seconds of Brian2's simulation loop, and its pulses. Builds are kept."""
    python, arrays = interpreter(), workloads.arrays(work)
    names = "workloads.py", "spiking_workloads.py", "brian2_spiking.py", "brian2-requirements.txt"
    inputs = [SCRIPT, *map(SCRIPT.with_name, names)]
    key = hashlib.sha256(b"".join([*map(Path.read_bytes, inputs), *map(bytes, arrays.values())]))
    folder = BUILDS / "-".join(map(str, (work, ms, *setting, key.hexdigest()[:8])))
    if not (folder / "main").exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(folder / "arrays.npz", **arrays)
        call(python, SCRIPT, work, *setting, ms, folder)
    seconds = []  # without OpenMP, Brian2 reports processor time
    while (len(seconds) < 3 and sum(seconds) < 8) or is_brief(seconds):
        call(folder / "main", "--results_dir", "results/", cwd=folder)
        seconds.append(float((folder / "results/last_run_info.txt").read_text().split()[0]))
    counters = folder.glob("results/_array_spikemonitor*_N_*")
    return min(seconds), sum(int(np.fromfile(each, np.int32)[0]) for each in counters)


def measure(report, scratch):
    settings = EVERY_SETTING if report.every_setting else BEST_SETTINGS
    settings = [setting for setting in settings if setting[-1] in Clock.threads()]
    speeds, tried, checks = [], [], []
    for work, (title, ms, wanted) in WORKS.items():
        theirs = [brian2(work, ms, setting) for setting in settings]
        ours = [apart(work, ms, threads=threads) for threads in Clock.threads()]
        (seconds, pulses), best = min(theirs), min(run["seconds"] for run in ours)
        one, two = ours[0], ours[-1]
        target = report.target(title, f"{wanted}x", seconds >= wanted * best)
        if work == "lattice":
            target += "; " + report.target(title, "3x real time", ms / 1000 >= 3 * best)
        times = [f"{each:.3f} s" for each in (seconds, *(run["seconds"] for run in ours))]
        speeds.append([title, *times, f"{seconds / best:.1f}x", f"{ms / 1000 / best:.1f}x", target])
        tried.append([f"{each:.2f} s" for each, _ in theirs])
        apart_by = max(abs(count / one["pulses"] - 1) for _, count in theirs)
        alike = report.target(title, "2%", apart_by < 0.02 and one["pulses"] == two["pulses"])
        checks.append([work, f"{one['pulses']:,}", f"{pulses:,}", f"{apart_by:.2%}", alike])
    threads = ["1 thread", "2 threads"][: len(ours)]
    columns = ["Brian2's best", *threads, "against Brian2", "against real time"]
    report.table(["work", *columns, "target"], speeds)
    report.table(["pulses", "pulsefab", "Brian2", "largest difference", "target"], checks)
    rows = zip(settings, *tried, strict=True)
    report.table(["Brian2's form", "type", "threads", *WORKS], [[*r[0], *r[1:]] for r in rows])


def spiking(report, scratch):
    precisions = ("float32", "float64") if report.every_setting else ("float32",)
    rows = []
    for work, (title, ms, wanted) in SPIKING.items():
        cells, ratios = [], []
        for threads in Clock.threads():
            # With more threads than it can use well, its best setting is still to use fewer.
            settings = product(["tuned"], precisions, range(1, threads + 1))
            seconds, pulses = min(brian2(work, ms, setting) for setting in settings)
            ours = apart(work, ms, threads=threads)
            ratios.append(seconds / ours["seconds"])
            cells += [f"{seconds:.4f} s", f"{ours['seconds']:.4f} s", f"{ratios[-1]:.1f}x"]
        apart_by, bound = abs(ours["pulses"] / pulses - 1), 0.05 if "cuba" in work else 0.02
        targets = report.target(title, f"{wanted}x", min(ratios) >= wanted)
        targets += "; " + report.target(title, "no slower", min(ratios) >= 1)
        targets += "; " + report.target(title, f"{bound:.0%}", apart_by < bound)
        rows.append([title, *cells, f"{ours['pulses']:,}", f"{apart_by:.1%}", targets])
    columns = [
        f"{what}, {n} thread{'s' * (n > 1)}" if what == "Brian2" else what
        for n in Clock.threads()
        for what in ("Brian2", "pulsefab", "ratio")
    ]
    report.table(["work", *columns, "pulses", "off by", "targets"], rows)
