"""Eleven of Brian2's examples beside networks of our own, in the fixed-point engine.

    python tests/bench/brian2_examples.py EXAMPLES_FOLDER [NAME ...]

The folder has Brian2's example scripts, at any depth. Our networks are in networks/brian2; what a
file cannot say, a sweep or a random start, is filled in here. It prints a line for each example,
and exits with 1 if a bound is missed.
"""

import argparse
import json
import sys
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from against_brian2 import interpreter
from measuring import call

import pulsefab as pf
from pulsefab.errors import PulsefabError
from pulsefab.network.toml import network_from

HERE = Path(__file__).parent
TRACE_BOUND = 0.01  # of the range of Brian2's trace, over the ticks that are compared
COUNT_BOUND = 0.01  # of each neuron's pulses, or one pulse if that is more
MEAN_BOUND = 0.05  # of a rate or a mean weight
MILLI, PICO = 1e3, 1e12  # from Brian2's SI units to ours


@dataclass(frozen=True)
class Example:
    """One of Brian2's scripts and our network for it. With a single seed it is deterministic.

    Attributes:
        group: The script's name for the neurons whose pulses count.
        traces: For each of the script's variables, our probe and the factor to our unit.
        weights: The script's name for the weights of our projection "plastic".
        fill_in: Changes the content of our file, given a random generator and Brian2's results.
        stretches: The ms and the constants of "plastic" for each part of a run in several parts.
    """

    network: str
    group: str
    seeds: int = 1
    traces: dict[str, tuple[str, float]] = field(default_factory=dict)
    weights: str = ""
    fill_in: Callable = lambda content, random, theirs: None
    stretches: tuple[tuple[float, dict[str, float]], ...] = ()
    note: str = ""


def sweep_drive(content, random, theirs):
    content["populations"]["cells"]["neuron"]["drive"] = np.linspace(0, 20, 1000)


def sweep_current(content, random, theirs):
    content["populations"]["cells"]["input"] = np.linspace(0, 700, 100, endpoint=False)


def sweep_depth(content, random, theirs):
    neuron = content["populations"]["cells"]["neuron"]
    neuron["depth"] = np.linspace(0.05, 0.75, 100, endpoint=False)
    neuron["initial_v"] = theirs["neurons.v"][0]


def scatter_cuba(content, random, theirs):
    for population in content["populations"].values():
        population["neuron"]["initial_v"] = random.uniform(-60, -50, population["size"])


def scatter_cobahh(content, random, theirs):
    for population in content["populations"].values():
        for name, mean, deviation in ("v", -65, 5), ("ge", 40, 15), ("gi", 200, 120):
            values = random.normal(mean, deviation, population["size"])
            population["neuron"][f"initial_{name}"] = values


def scatter_weights(content, random, theirs):
    content["projections"][0]["synapse"]["initial_w"] = random.uniform(0, 0.01, 1000)


EXAMPLES = {
    "Brette_Gerstner_2005": Example(
        "adex", "neuron", traces={"neuron.vm": ("cells.v", MILLI), "neuron.w": ("cells.w", PICO)}
    ),
    "IF_curve_LIF": Example(
        "leaky-curve", "group", traces={"group.v": ("cells.v", MILLI)}, fill_in=sweep_drive
    ),
    "IF_curve_Hodgkin_Huxley": Example(
        "hodgkin-huxley-curve",
        "group",
        traces={"group.v": ("cells.v", MILLI)} | {f"group.{x}": (f"cells.{x}", 1) for x in "mhn"},
        fill_in=sweep_current,
    ),
    "phase_locking": Example(
        "phase-locking",
        "neurons",
        traces={"neurons.v": ("cells.v", 1)},
        fill_in=sweep_depth,
        note="from Brian2's initial potentials",
    ),
    "Izhikevich_2007": Example(
        "distal-reward",
        "neurons",
        traces={
            "neurons.v": ("cells.v", MILLI),
            "synapse_stdp.s": ("plastic.s", 1),
            "synapse_stdp.c": ("plastic.c", 1),
            "synapse_stdp.d": ("cells.dopamine[1]", 1),
        },
        note="the synapse's traces over the whole run",
    ),
    "adaptive_threshold": Example("adaptive-threshold", "IF", seeds=32),
    "Brunel_Hakim_1999": Example("brunel-hakim", "group", seeds=4),
    "CUBA": Example("cuba", "P", seeds=16, fill_in=scatter_cuba),
    "COBAHH": Example("cobahh", "P", seeds=24, fill_in=scatter_cobahh),
    "STDP": Example("song-abbott", "neurons", seeds=32, weights="S.w", fill_in=scatter_weights),
    "Vogels_et_al_2011": Example(
        "vogels",
        "neurons",
        seeds=4,
        weights="con_ie.w",
        stretches=((1000, {"eta": 0}), (9000, {"eta": 0.01})),
    ),
}


def run_brian2(script, example):
    """Return Brian2's results for each seed."""
    job = {key: getattr(example, key) for key in ("group", "seeds", "traces", "weights")}
    with tempfile.TemporaryDirectory() as folder:
        call(interpreter(), HERE / "brian2_example_side.py", script, json.dumps(job), folder)
        return [dict(np.load(Path(folder, f"{seed}.npz"))) for seed in range(example.seeds)]


def our_network(example, seed, theirs):
    path = HERE / "networks" / "brian2" / f"{example.network}.toml"
    content = tomllib.loads(path.read_text()) | {"seed": seed}
    example.fill_in(content, np.random.default_rng(seed), theirs)
    return network_from(content, path, None, None)


def stretches_of(example, theirs):
    return example.stretches or ((theirs["seconds"] * MILLI, {}),)


def run_ours(example, seed, theirs):
    """Return the recording of each stretch, and our neurons' counts in each."""
    network = our_network(example, seed, theirs)
    probes = [probe for probe, _ in example.traces.values()]
    simulation, recordings = pf.Simulation(network, probes=probes, pulses=bool(probes)), []
    for ms, constants in stretches_of(example, theirs):
        if constants:
            simulation.set_constants("plastic", **constants)
        recordings.append(simulation.run(ms))
    assert np.isclose(network.tick_ms, theirs["dt"] * MILLI)
    assert np.isclose(simulation.time_ms, theirs["seconds"] * MILLI)
    neurons = [name for name, population in network.populations.items() if population.rule]
    counts = [np.concatenate([each.counts(name) for name in neurons]) for each in recordings]
    return recordings, counts


def first_ticks(ms, neurons, size, recording):
    """Return the tick of each neuron's first spike, or the run's end."""
    first = np.full(size, recording.ticks)
    np.minimum.at(first, neurons, np.rint(ms / recording.tick_ms).astype(int))
    return first


def trace_errors(example, recording, theirs):
    """Yield the worst error of each device's trace, as a share of that trace's range.

    A neuron's is compared up to its first spike, and a synapse's over the whole run.
    """
    size = len(theirs["counts"])
    fired = first_ticks(theirs["times"] * MILLI, theirs["neurons"], size, recording)
    ends_ms, neurons = recording.pulses("cells")
    ours = first_ticks(ends_ms - recording.tick_ms, neurons, size, recording)
    # A jump over the threshold fires in its own tick here, and in the next one in Brian2.
    first_spikes = fired - (ours == fired - 1)
    for name, (probe, factor) in example.traces.items():
        # Brian2 records at a tick's start, and we at its end.
        wanted, got = theirs[name][1:] * factor, recording.traces[probe][:-1]
        ends = first_spikes if name.startswith(f"{example.group}.") else [None]
        for own, other, end in zip(got.T, wanted.T, ends, strict=True):
            error = np.abs(own - other)[:end].max(initial=0)
            yield error / np.ptp(other[:end]) if error else 0.0


def compare_deterministic(example, theirs):
    """Return the figures, each with whether it is within its bound, and our saturations."""
    (recording,), (counts,) = run_ours(example, 0, theirs)
    error = np.max(list(trace_errors(example, recording, theirs)))
    apart = np.abs(counts - theirs["counts"])
    close = np.all(apart <= np.maximum(1, COUNT_BOUND * theirs["counts"]))
    pulses = f"{counts.sum():,} pulses for {theirs['counts'].sum():,}"
    return [
        (f"traces within {error:.4%}", error <= TRACE_BOUND),
        (f"{pulses}, each neuron within {apart.max()}", close),
    ], sum(recording.saturations.values())


def compare_random(example, runs):
    """The same for means over the seeds. Each simulator draws its own connections and noise."""
    ours, others, saturations = [], [], 0
    for seed, theirs in enumerate(runs):
        recordings, counts = run_ours(example, seed, theirs)
        seconds = np.array([each.ms for each in recordings]) / MILLI
        edges = np.append(0, seconds.cumsum()) - theirs["dt"] / 2
        ours.append([*np.mean(counts, axis=1) / seconds])
        others.append([*np.histogram(theirs["times"], edges)[0] / len(theirs["counts"]) / seconds])
        if example.weights:
            ours[-1].append(recordings[-1].weights("plastic").mean())
            others[-1].append(theirs["weights"].mean())
        saturations += sum(recordings[-1].saturations.values())
    labels = ["rate", *["then"] * (len(seconds) - 1), *["mean weight"] * bool(example.weights)]
    figures = []
    for label, own, other in zip(labels, np.transpose(ours), np.transpose(others), strict=True):
        apart = own.mean() / other.mean() - 1
        standard_error = np.sqrt((own.var(ddof=1) + other.var(ddof=1)) / len(runs)) / other.mean()
        means = f"{label} {own.mean():.4g} for {other.mean():.4g}"
        figures.append((f"{means} ({apart:+.1%} ± {standard_error:.1%})", abs(apart) <= MEAN_BOUND))
    return figures, saturations


def report(name, runs):
    """Print an example's line, and return whether it met its bounds."""
    example = EXAMPLES[name]
    if example.seeds == 1:
        figures, saturations = compare_deterministic(example, runs[0])
    else:
        figures, saturations = compare_random(example, runs)
    parts = [text if met else f"{text}: MISSED" for text, met in figures]
    parts += [f"{len(runs)} seeds"] * (len(runs) > 1)
    parts += [f"{saturations:,} saturations"] * bool(saturations)
    print(f"{name}: {'; '.join(filter(None, [*parts, example.note]))}", flush=True)
    return all(met for _, met in figures)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="the folder of Brian2's examples")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(EXAMPLES)}")
    arguments = parser.parse_args()
    scripts = {}
    for name in arguments.names or EXAMPLES:
        if name not in EXAMPLES:
            parser.error(f"{name} is none of {', '.join(EXAMPLES)}")
        found = sorted(arguments.folder.rglob(f"{name}.py"), key=lambda path: len(path.parts))
        if not found:
            parser.error(f"{arguments.folder} has no {name}.py")
        scripts[name] = found[0]
    met = [report(name, run_brian2(script, EXAMPLES[name])) for name, script in scripts.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except PulsefabError as error:
        sys.exit(str(error))
