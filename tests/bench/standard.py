"""The field's standard networks beside Brian2 and NEST, and runs in stretches or in many parts."""

import json
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import workloads
from against_brian2 import interpreter
from measuring import Clock, call

SIDES = Path(__file__).with_name("standard_sides.py")
MS = 1000
# Each work's description, how many times as fast as Brian2 it should be, and Brian2's forms of the
# drive. Rates are compared with the first, and times with the fastest: with a mean far below one
# pulse a tick, a single trial is nearly a Poisson count.
WORKS = {
    "brunel-1": ("Brunel, 12,500 neurons, 16 million synapses", 4, ["binomial"]),
    "microcircuit-0.1-0.1": ("a tenth of the microcircuit, 3 million", 3, ["poisson", "binomial"]),
    "microcircuit-0.1-1": ("the same with full in-degrees, 30 million", 3, ["poisson"]),
}
WHOLE, TENTH = "microcircuit-1-1", "microcircuit-0.1-1"


def side(name, work, threads, *form, ms=MS):
    python = sys.executable if name == "pulsefab" else interpreter(name)
    output, _ = call(python, SIDES, name, work, ms, threads, *form, NUMBA_NUM_THREADS=str(threads))
    return json.loads(output.splitlines()[-1])


def against_peers(report, scratch):
    speeds, costs = [], []
    for work, (title, wanted, forms) in WORKS.items():
        ours, theirs = [], []
        for threads in Clock.threads():
            theirs += [side("brian2", work, threads, form) for form in forms]
            ours.append(side("pulsefab", work, threads))
            nest, own = side("nest", work, threads), ours[-1]["seconds"]
            # With more threads than it can use well, its best setting is still to use fewer.
            best = min(each["seconds"] for each in theirs)
            targets = [report.target(title, f"{wanted}x", best >= wanted * own)]
            targets += [report.target(title, "faster than NEST", own < nest["seconds"])]
            if threads > 1:
                targets += [
                    report.target(title, "1.5x one thread", ours[0]["seconds"] >= 1.5 * own)
                ]
                targets += [report.target(title, "same bits", ours[0]["bits"] == ours[1]["bits"])]
            times = [f"{each:.3f} s" for each in (own, best, nest["seconds"])]
            ratios = [f"{each / own:.1f}x" for each in (best, nest["seconds"])]
            speeds.append([title, threads, *times, *ratios, "; ".join(targets)])
        own, peer = ours[0], theirs[0]
        peak, apart_by = peer["python_megabytes"], own["rate"] / peer["rate"] - 1
        targets = [
            report.target(title, "rate within 5%", abs(apart_by) < 0.05 and not own["saturations"]),
            report.target(
                title, "no more memory", own["megabytes"] <= max(peak, peer["megabytes"])
            ),
            report.target(title, "no slower in all", own["whole"] <= peer["whole"]),
        ]
        three = own, peer, nest
        costs.append(
            [
                title,
                " / ".join(f"{each['rate']:.2f}" for each in three),
                " / ".join(f"{each['whole']:.1f}" for each in three),
                f"{own['megabytes']:.0f} / {peer['megabytes']:.0f} and {peak:.0f} / "
                f"{nest['megabytes']:.0f}",
                "; ".join(targets),
            ]
        )
    columns = ["threads", "pulsefab", "Brian2", "NEST", "against Brian2", "against NEST"]
    report.table(["1 s of", *columns, "targets"], speeds)
    columns = ["pulses/s", "seconds to the result", "peak MB; Brian2's program and script"]
    report.table(["pulsefab / Brian2 / NEST", *columns, "targets"], costs)


def whole_microcircuit(report, scratch):
    runs = [side("pulsefab", work, 1) for work in (TENTH, WHOLE)]
    paces = [each["seconds"] / each["work"] for each in runs]
    targets = [report.target(WHOLE, "2x", paces[1] <= 2 * paces[0])]
    targets += [report.target(WHOLE, "10 GB", runs[1]["megabytes"] <= 10_000)]
    rows = [
        [
            f"{run['synapses']:,}",
            *(f"{run[key]:.2f} s" for key in ("seconds", "whole")),
            f"{pace * 1e12:.0f} ps",
            f"{run['megabytes']:.0f} MB",
            f"{run['rate']:.2f}",
            target,
        ]
        for run, pace, target in zip(runs, paces, ["", "; ".join(targets)], strict=True)
    ]
    columns = ["1 s takes", "to the result", "a step or an event", "peak memory", "pulses/s"]
    report.table(["the microcircuit's synapses", *columns, "targets"], rows)


def stretches(report, scratch):
    rows = []
    for work in "lattice", "detectors":
        for threads in Clock.threads():
            job = sys.executable, __file__, "time_stretches", work, scratch / "state.npz"
            whole, *others = json.loads(call(*job, NUMBA_NUM_THREADS=str(threads))[0])
            target = report.target(f"{work} in stretches", "1.3x", max(others) <= 1.3 * whole)
            rows.append(
                [work, threads, f"{whole:.3f} s", *(f"{s / whole:.2f}x" for s in others), target]
            )
    report.table(["1 s of", "threads", "`run`", "in stretches of 40 ms", "saved", "target"], rows)


def populations(report, scratch):
    job = sys.executable, __file__, "time_populations"
    seconds = min(json.loads(call(*job, XDG_CACHE_HOME=str(scratch / n))[0]) for n in "abc")
    what = "1,000 populations of one rule, each with its own size, constants and projection"
    row = [what, f"{seconds:.1f} s", report.target(what, "5 s", seconds < 5)]
    report.table(["", "compiled in", "target"], [row])


def time_stretches(work, path):
    """The best seconds from a network to its result: at once, in stretches, and with saving."""
    import pulsefab as pf

    network = workloads.network(work, workloads.arrays(work))

    def in_stretches():
        simulation = pf.Simulation(network)
        for _ in range(MS // 40):
            simulation.run(40)

    def saved():
        simulation = pf.Simulation(network)
        simulation.run(MS)
        simulation.save(path, overwrite=True)

    ways = lambda: pf.run(network, MS), in_stretches, saved
    return np.min([[_seconds(way) for way in ways] for _ in range(15)], axis=0).tolist()


def time_populations(count=1000):
    import pulsefab as pf

    rng, rule = np.random.default_rng(0), pf.load_rule("exponential-currents")
    network = pf.Network(tick_ms=0.1, formats=pf.Formats(weight_bits=20))
    for n in range(count):
        neuron = rule(rest=rng.uniform(1.1, 1.3), tau=rng.uniform(15, 25))
        network.add_population(f"p{n}", rng.integers(5, 30), neuron=neuron, refractory_ms=2)
    for n in range(count):
        ends, joined = (f"p{n}", f"p{(n + 1) % count}"), (pf.AllToAll(), pf.RandomPairs(0.3))[n % 2]
        synapse = pf.DeltaSynapse(rng.uniform(0.01, 0.02))
        network.connect(*ends, joined, synapse, branch="excitatory", delay_ms=1)
    return _seconds(lambda: pf.Simulation(network).run(0.1))


def _seconds(work):
    started = perf_counter()
    work()
    return perf_counter() - started


if __name__ == "__main__":
    measurement = {"time_stretches": time_stretches, "time_populations": time_populations}
    print(json.dumps(measurement[sys.argv[1]](*sys.argv[2:])))
