"""Scaling, memory, start-up and the cost of golden vectors."""

import os
import select
import signal
import subprocess
import termios
from time import perf_counter

import workloads
from measuring import PULSEFAB, apart, call

_PROBES = ("pixels[8000]", "pixels.output[8000]", "pixels.gate[8000]", "pixels->pixels[8000]")


def best_of(count, *arguments):
    """The shortest time of a command, after a run that warms the caches."""
    return min([call(PULSEFAB, *arguments)[1] for _ in range(count + 1)][1:])


def scale(report, scratch):
    rows, paces = [], []
    for side, repeats in (128, 5), (256, 3), (512, 2), (1024, 2):
        run = apart("lattice", 200, side=side, repeats=repeats)
        paces.append(run["seconds"] / run["synapses"] / run["ticks"])
        peak = apart("lattice", 50, side=side, out=str(scratch / "run"))["megabytes"]
        row = [f"{side}x{side}", f"{run['synapses']:,}", f"{paces[-1] * 1e12:.0f} ps"]
        rows.append([*row, f"{paces[-1] / paces[0]:.2f}x", f"{peak:.0f} MB", ""])
    growth = report.target("time a synapse-tick", "2x", max(paces) <= 2 * paces[0])
    rows[-1][-1] = f"{growth}; {report.target('peak memory', '1 GB', peak < 1000)}"
    report.table(["lattice", "synapses", "a synapse-tick", "growth", "peak memory", "target"], rows)

    rows, peaks = [], []
    for seconds in 2, 20:
        peaks.append(apart("lattice", 1000 * seconds, out=str(scratch / "run"))["megabytes"])
        written = (scratch / "run" / "pulses.csv").stat().st_size / 1e6
        rows.append([f"{seconds} s", f"{written:.0f} MB", f"{peaks[-1]:.0f} MB", ""])
    rows[-1][-1] = report.target("a longer run's memory", "within 3%", peaks[1] < 1.03 * peaks[0])
    report.table(["128x128 lattice for", "pulses.csv", "peak memory", "target"], rows)


def interrupt(out):
    """Seconds from Ctrl-C to the end of a long run, or None if it misbehaves."""
    picture = "--image", workloads.photograph(), "--size", "256x256"
    command = [PULSEFAB, "run", "spots", *picture, "--ms", "1e7", "--out", out]
    # A background job inherits SIGINT ignored, and would pass that on.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    screen, terminal = os.openpty()  # progress is shown only on a terminal
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(command, stderr=terminal) as process:
        try:
            ready = select.select([screen], [], [], 60)[0]
            progress = ready and b"simulating" in os.read(screen, 4096)
            started = perf_counter()
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    clean = progress and process.returncode == 130 and not out.exists()
    return perf_counter() - started if clean else None


def startup(report, scratch):
    run = "run", "gradient", "--ms", 500, "--out", scratch / "run", "--overwrite"
    cold = call(PULSEFAB, *run, NUMBA_CACHE_DIR=str(scratch / "cache"))[1]
    rows = [["`pulsefab run gradient --ms 500`, compiling", f"{cold:.1f} s", ""]]
    for what, seconds, limit in (
        ("`pulsefab run gradient --ms 500`", best_of(3, *run), 2),
        ("`pulsefab --help`", best_of(5, "--help"), 0.3),
        (
            "from Ctrl-C to the end of a long run that shows progress",
            interrupt(scratch / "long"),
            1,
        ),
    ):
        met = seconds is not None and seconds < limit
        shown = "failed" if seconds is None else f"{seconds:.2f} s"
        rows.append([what, shown, report.target(what, f"{limit} s", met)])
    report.table(["", "time", "target"], rows)


def golden(report, scratch):
    rows = []
    for side, ms in (64, 100), (128, 1000):
        picture = "--image", workloads.photograph(), "--size", f"{side}x{side}"
        job = "spots", *picture, "--ms", ms, "--overwrite", "--out"
        plain = best_of(2, "run", *job, scratch / "run")
        vector = best_of(2, "golden", "make", *job, scratch / "vector")
        bare, signed = (
            apart("lattice", ms, side=side, repeats=2, signatures=wanted)["seconds"]
            for wanted in (False, True)
        )
        what = f"{side}x{side} lattice, {ms} ms"
        commands = f"{plain:.2f} s", f"{vector:.2f} s", f"{vector / plain:.1f}x"
        target = report.target(f"golden vector of a {what}", "3x", vector <= 3 * plain)
        rows.append([what, f"{bare:.3f} s", f"{signed:.3f} s", *commands, target])
    columns = ["engine alone", "with signatures", "`run`", "`golden make`", "ratio", "target"]
    report.table(["", *columns], rows)


def additions(report, scratch):
    """What one leaky neuron or one probe costs the lattice."""
    cases = {
        "a leaky neuron beside it": ("lattice-beside", ()),
        "a leaky neuron that listens to all of it": ("lattice-listener", ()),
        "the same, and one of its neurons listens back": ("lattice-loop", ()),
        **{f"the probe `{name}`": ("lattice", [name]) for name in _PROBES},
    }
    plain, rows = apart("lattice", 500)["seconds"], []
    for title, (work, probes) in cases.items():
        ratio = apart(work, 500, probes=probes, repeats=3)["seconds"] / plain
        rows.append([title, f"{ratio:.1f}x", report.target(title, "3x", ratio <= 3)])
    report.table(["the 128x128 lattice with", "time", "target"], rows)


def sparse_scale(report, scratch):
    rows, first = [], None
    for count in (40_000, 400_000):
        run = apart(f"leaky-{count}", 200, repeats=2)
        each = run["seconds"] / (count * run["ticks"] + 80 * run["pulses"])
        first = first or each
        met = each <= 2 * first and run["megabytes"] <= 2000
        target = report.target(f"{count:,} leaky neurons", "2x; 2 GB", met) if rows else ""
        rows.append(
            [
                f"{count:,}",
                f"{each * 1e12:.0f} ps",
                f"{each / first:.2f}x",
                f"{run['megabytes']:.0f} MB",
                target,
            ]
        )
    report.table(["leaky neurons", "a step or an event", "growth", "peak memory", "target"], rows)
