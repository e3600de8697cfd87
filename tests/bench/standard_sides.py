"""One simulator on one of the standard networks, from nothing to its result.

    python standard_sides.py pulsefab|brian2|nest WORK MS THREADS [FORM]

Each runs under its own interpreter, and prints one JSON object: the best `seconds` that MS take in
the simulation loop, the mean `rate`, the seconds to the first result (`whole`), and peak
`megabytes`. All three keep every pulse.
"""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from standard_networks import BRUNEL, CELL, REFRACTORY_MS, TICK_MS, Brunel, described

STARTED = perf_counter()
STRETCHES = 5  # of MS, one after another; NEST, which is far slower, runs one


def megabytes(status=None):
    status = status or Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def rate(work, pulses, ms):
    return float(pulses / sum(work.sizes) / ms * 1000)


def in_pulsefab(work, ms, threads):
    import pulsefab as pf

    simulation, seconds, counts = pf.Simulation(work.network()), [], []
    for repeat in range(STRETCHES):
        started = perf_counter()
        run = simulation.run(ms)
        seconds.append(perf_counter() - started)
        counts.append({each: run.counts(each.name) for each in run.topology.populations})
        if not repeat:
            whole = perf_counter() - STARTED
    peak, topology, best = megabytes(), run.topology, int(np.argmin(seconds))
    events = sum(counts[best][each.source][each.pairs()[0]].sum() for each in topology.projections)
    ending = [
        x for p in topology.populations for x in (run.potentials(p.name), *run.pulses(p.name))
    ]
    pulses = sum(each.sum() for own in counts for each in own.values())
    return {
        "seconds": seconds[best],
        "rate": rate(work, pulses, STRETCHES * ms),
        "whole": whole,
        "megabytes": peak,
        "work": int(events) + run.ticks * topology.neurons,
        "synapses": topology.synapses,
        "bits": hashlib.sha256(b"".join(map(bytes, ending))).hexdigest(),
        "saturations": sum(run.saturations.values()),
    }


def in_brian2(work, ms, threads, form="poisson"):
    """In C++ standalone mode and float32, with the synapses sorted as it likes them best."""
    import brian2 as b2
    from brian2_side import use_standalone

    use_standalone("tuned", "float32", threads)
    b2.defaultclock.dt = TICK_MS * b2.ms
    b2.seed(1)
    parts = list(_brian2_objects(b2, work, form))
    network = b2.Network(*parts, monitor := b2.SpikeMonitor(parts[0]))
    b2.device.insert_code("main", f"for (int stretch = 0; stretch < {STRETCHES}; stretch++) {{")
    network.run(ms * b2.ms, namespace={})
    b2.device.insert_code("main", 'std::cout << "RAN " << Network::_last_run_time << "\\n"; }')
    b2.device.insert_code("main", '{std::ifstream f("/proc/self/status"); std::cout << f.rdbuf();}')
    with TemporaryDirectory() as folder:
        b2.device.build(directory=folder, run=False)
        command = ["./main", "--results_dir", "results/"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        seconds = [float(each) for each in re.findall(r"RAN (\S+)", done.stdout)]
        whole = perf_counter() - STARTED - sum(seconds[1:])
        pulses = np.fromfile(
            next(Path(folder).glob(f"results/_array_{monitor.name}_N_*")), np.int32
        )
    return {
        "seconds": min(seconds),
        "rate": rate(work, pulses[0], STRETCHES * ms),
        "whole": whole,
        "megabytes": megabytes(done.stdout),
        "python_megabytes": megabytes(),
    }


def _brian2_objects(b2, work, form):
    firsts = np.cumsum([0, *work.sizes]).tolist()
    options = {"refractory": (REFRACTORY_MS + TICK_MS) * b2.ms, "method": "euler"}
    if isinstance(work, Brunel):
        equations = "dv/dt = -v / ({tau} * ms) : 1 (unless refractory)".format(**BRUNEL)
        reset = "v = {reset}".format(**BRUNEL)
        yield (
            cells := b2.NeuronGroup(
                firsts[-1], equations, threshold="v > 1", reset=reset, **options
            )
        )
        if form == "binomial":
            rate = BRUNEL["input_hz"] * b2.Hz
            yield b2.PoissonInput(cells, "v", BRUNEL["inputs"], rate, BRUNEL["weight"])
        else:
            mean = BRUNEL["inputs"] * BRUNEL["input_hz"] * TICK_MS / 1000
            cells.run_regularly(f"v += {BRUNEL['weight']} * poisson({mean})", when="synapses")
        every = list(work.projections())
        for source in range(2):
            own = [each for each in every if each.source == source]
            i, j = np.vstack([each.pairs + np.take(firsts, each[:2]) for each in own]).T
            order, delay = np.lexsort((j, i)), own[0].delay_ms * b2.ms
            yield (links := b2.Synapses(cells, cells, on_pre=f"v += {own[0].weight}", delay=delay))
            links.connect(i=i[order].astype(np.int32), j=j[order].astype(np.int32))
        return
    equations = """
        dv/dt = ((I + dc) / {capacity} - v / {tau}) / ms : 1 (unless refractory)
        dI/dt = -I / ({tau_syn} * ms) : 1
        dc : 1 (constant)
        mean : 1 (constant)""".format(**CELL)
    threshold = "v > {threshold}".format(**CELL)
    yield (
        cells := b2.NeuronGroup(
            firsts[-1], equations, threshold=threshold, reset="v = 0", **options
        )
    )
    cells.v, cells.dc = np.concatenate(work.starts), np.repeat(work.currents, work.sizes)
    cells.mean = np.repeat(work.input_hz * TICK_MS / 1000, work.sizes)
    draw = "int(rand() < mean)" if form == "binomial" else "poisson(mean)"
    cells.run_regularly(f"I += {work.input_weight} * {draw}", when="synapses")
    i, j, weight, delay = map(np.concatenate, zip(*_flat(work, firsts), strict=True))
    order = np.lexsort((j, delay, i))
    yield (links := b2.Synapses(cells, cells, "w : 1 (constant)", on_pre="I += w"))
    links.connect(i=i[order], j=j[order])
    links.w, links.delay = weight[order], delay[order] * b2.ms


def _flat(work, firsts):
    """Each projection's sources, targets, weights and delays, with all neurons in one row."""
    for each in work.projections():
        ends = each.pairs[:, 0] + firsts[each.source], each.pairs[:, 1] + firsts[each.target]
        yield *ends, *(np.broadcast_to(x, len(each.pairs)) for x in (each.weight, each.delay_ms))


def in_nest(work, ms, threads):
    """With its own exact integration, and its most compact synapse."""
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=TICK_MS, local_num_threads=threads, rng_seed=1)
    shared = {"E_L": 0.0, "t_ref": REFRACTORY_MS}
    firsts = np.cumsum([0, *work.sizes]).tolist()
    if isinstance(work, Brunel):
        own = {"tau_m": BRUNEL["tau"], "V_reset": BRUNEL["reset"], "V_th": 1.0, "V_m": 0.0}
        cells = nest.Create("iaf_psc_delta", firsts[-1], shared | own)
        rates, weight = [BRUNEL["inputs"] * BRUNEL["input_hz"]] * 2, BRUNEL["weight"]
    else:
        own = {"tau_m": CELL["tau"], "C_m": CELL["capacity"], "V_th": CELL["threshold"]}
        own |= {"tau_syn_ex": CELL["tau_syn"], "tau_syn_in": CELL["tau_syn"], "V_reset": 0.0}
        cells = nest.Create("iaf_psc_exp", firsts[-1], shared | own)
        cells.V_m, cells.I_e = np.concatenate(work.starts), np.repeat(work.currents, work.sizes)
        rates, weight = work.input_hz.tolist(), work.input_weight
    for first, size, hz in zip(firsts, work.sizes, rates, strict=False):
        drive = nest.Create("poisson_generator", params={"rate": hz})
        nest.Connect(drive, cells[first : first + size], syn_spec={"weight": weight, "delay": 1.5})
    for i, j, weights, delays in _flat(work, firsts):
        given = {"weight": weights.astype(float), "delay": delays.astype(float).round(1)}
        given["synapse_model"] = "static_synapse_hpc"
        nest.Connect(i.astype(np.int64) + 1, j.astype(np.int64) + 1, "one_to_one", given)
    nest.Connect(cells, recorder := nest.Create("spike_recorder"))
    with nest.RunManager():
        started = perf_counter()
        nest.Run(ms)
        seconds = perf_counter() - started
    whole = perf_counter() - STARTED
    mean = rate(work, recorder.n_events, ms)
    return {"seconds": seconds, "rate": mean, "whole": whole, "megabytes": megabytes()}


if __name__ == "__main__":
    side, name, ms, threads, *form = sys.argv[1:]
    run = {"pulsefab": in_pulsefab, "brian2": in_brian2, "nest": in_nest}[side]
    print(json.dumps(run(described(name), float(ms), int(threads), *form)))
