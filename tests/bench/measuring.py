"""What the benchmark's sections share. As a script, one measurement in a process of its own."""

import json
import os
import resource
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter, process_time

import workloads

from pulsefab.errors import ToolError

CHECKOUT = Path(__file__).resolve().parents[2]
BUILDS = CHECKOUT / "build" / "bench"
PULSEFAB = Path(sys.executable).with_name("pulsefab")


class Clock:
    busy = False  # measure processor time on one thread, not wall time

    @classmethod
    def threads(cls):
        return (1,) if cls.busy else (1, 2)

    @classmethod
    def read(cls):
        """A clock for timing other processes."""
        if not cls.busy:
            return perf_counter()
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime


@dataclass
class Report:
    every_setting: bool
    missed: list = field(default_factory=list)

    def target(self, what, wanted, met):
        """The text for a table's last column."""
        if not met:
            self.missed.append(f"{what}: {wanted}")
        return wanted if met else f"{wanted}: **missed**"

    def table(self, header, rows):
        for row in header, ["---"] * len(header), *rows:
            print("|", " | ".join(map(str, row)), "|")
        print(flush=True)


def call(*command, cwd=None, **variables):
    """Run a program to its end. Returns its output and its time."""
    variables.setdefault("NUMBA_NUM_THREADS", str(Clock.threads()[-1]))
    started = Clock.read()
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise ToolError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout, Clock.read() - started


def apart(work, ms, *, threads=None, **options):
    """What `simulate` returns, in a new process."""
    job = json.dumps({"work": work, "ms": ms, "busy": Clock.busy, **options})
    threads = threads or Clock.threads()[-1]
    return json.loads(call(sys.executable, __file__, job, NUMBA_NUM_THREADS=str(threads))[0])


def is_brief(seconds):
    """Short runs scatter most, so both simulators get more of them."""
    return len(seconds) < 15 and sum(seconds) < 1


def peak_megabytes():
    # getrusage would count the parent's peak, from before this program was loaded.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def simulate(work, ms, busy, side=128, repeats=5, signatures=False, probes=(), out=None):
    """The best time in the engine. Every pulse is kept, or with `out`, streamed to that folder."""
    import pulsefab as pf
    from pulsefab.simulation.results import run_to_folder
    from pulsefab.simulation.running import Runner

    network = workloads.network(work, workloads.arrays(work, side))
    result = {"synapses": network.topology().synapses}
    if out:
        run_to_folder(network, ms, Path(out), overwrite=True)
        return result | {"megabytes": peak_megabytes()}
    program, seconds = pf.compile_network(network), []
    ticks, clock = round(ms / workloads.tick_ms(work)), process_time if busy else perf_counter
    while len(seconds) < repeats or is_brief(seconds):
        simulation = None  # two at once would count twice in the peak
        simulation = Runner(program, signatures=signatures, probes=probes)
        started = clock()
        kept = [stretch for _, stretch in simulation.stretches(ticks)]
        seconds.append(clock() - started)
    pulses = sum(len(stretch.neurons) for stretch in kept)
    return result | {
        "seconds": min(seconds),
        "pulses": pulses,
        "ticks": ticks,
        "megabytes": peak_megabytes(),
    }


if __name__ == "__main__":
    print(json.dumps(simulate(**json.loads(sys.argv[1]))))
