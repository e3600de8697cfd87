"""A Recording as a CSV, NPZ or VCD file."""

import heapq
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pulsefab.values import Floats, Ints

from .pulse_file import PulseWriter
from .run_data import RunData

T = TypeVar("T")

VERSION = 2


def _write_csv(run: RunData, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        PulseWriter(file, run.topology, run.tick_ms).write(*run.kept_pulses())


def _write_npz(run: RunData, path: Path) -> None:
    populations = run.topology.populations
    # Names are data, not keys: a key becomes a file name inside the archive.
    arrays: dict[str, Any] = {
        "format": VERSION,
        "tick_ms": run.tick_ms,
        "first_tick": run.first,
        "ticks": run.ticks,
        "populations": np.array([population.name for population in populations]),
        "first_neurons": np.array([population.start for population in populations]),
        "counts": run.state.counts,
        "probes": np.array(list(run.traces), str),
        "units": np.array([run.units[name] for name in run.traces], str),
    }
    arrays |= {f"trace_{index}": trace for index, trace in enumerate(run.traces.values())}
    if run.pulses is not None:
        ticks, neurons = run.pulses
        arrays |= {"pulse_times_ms": ticks * run.tick_ms, "pulse_neurons": neurons}
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _write_vcd(run: RunData, path: Path) -> None:
    from vcd.writer import RealVariable, VCDWriter

    class Probe(RealVariable):
        """A real that is left out of the file's initial values, since a real cannot be x."""

        __slots__ = ()

        def dump(self, check: bool = True) -> None:
            return None

    ticks, neurons = run.kept_pulses()
    bursts = _bursts(ticks, neurons)
    picoseconds = run.tick_ms * 1e9
    taken: set[str] = set()

    def scope(name: str) -> tuple[str, str]:
        """Return a unique VCD scope for `name`, with letters beyond ASCII spelt as numbers."""
        spelt = re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", name)
        word = re.sub(r"\W+|^(?=\d)", "_", spelt)
        while word in taken:
            word += "_"
        taken.add(word)
        return "pulsefab", word

    heading: dict[str, Any] = {"date": "", "version": f"pulsefab recording, format {VERSION}"}
    heading["init_timestamp"] = round(run.first * picoseconds)
    idle = "x" if run.first else 0  # the pulses of that moment are the last stretch's
    with path.open("w", encoding="ascii") as file, VCDWriter(file, "1 ps", **heading) as writer:
        wires = []
        counters: dict[int, object] = {}
        for population in run.topology.populations:
            place = scope(population.name)
            wires += [
                writer.register_var(place, f"fired_{n}", "wire", 1, idle)
                for n in range(population.size)
            ]
            counters |= {
                n: writer.register_var(place, f"pulses_{n - population.start}", "integer", 32, idle)
                for n in bursts
                if n in range(population.start, population.span.stop)
            }
        # A neuron that fires in consecutive ticks falls and rises at one time, so the order counts.
        streams: list[Iterator[tuple[int, Any, float]]] = [
            ((run.first + 1, wire, 0) for wire in (*wires, *counters.values())),
            (((tick + 1, wires[n], 0) for tick, n in zip(ticks.tolist(), neurons, strict=True))),
            (((tick, wires[n], 1) for tick, n in zip(ticks.tolist(), neurons, strict=True))),
        ]
        streams += [_counts(counters[n], *each) for n, each in bursts.items()]
        for name, trace in run.traces.items():
            place = scope(f"probe {name}")
            for column, values in enumerate(trace.T):
                variable = writer.register_var(place, f"value_{column}", "real", init=np.nan)
                variable.__class__ = Probe
                streams.append(_changes(variable, values, run.first))
        for tick, variable, value in heapq.merge(*streams, key=lambda change: change[0]):
            writer.change(variable, round(tick * picoseconds), value)
        writer.flush(round((run.first + run.ticks + 1) * picoseconds))


def _bursts(ticks: Ints, neurons: Ints) -> dict[int, tuple[Ints, Ints]]:
    """For each neuron that ever sends several pulses at once, its ticks and the count in each."""
    repeated = neurons[1:][(np.diff(ticks) == 0) & (np.diff(neurons) == 0)]
    return {
        n: np.unique(ticks[neurons == n], return_counts=True) for n in np.unique(repeated).tolist()
    }


def _counts(variable: T, ticks: Ints, counts: Ints) -> Iterator[tuple[int, T, float]]:
    values = dict.fromkeys((ticks + 1).tolist(), 0)
    values.update(zip(ticks.tolist(), counts.tolist(), strict=True))
    return ((tick, variable, values[tick]) for tick in sorted(values))


def _changes(variable: T, values: Floats, first: int) -> Iterator[tuple[int, T, float]]:
    for row in np.flatnonzero(np.diff(values, prepend=np.nan)):
        yield first + int(row) + 1, variable, float(values[row])


WRITERS = {".csv": _write_csv, ".npz": _write_npz, ".vcd": _write_vcd}
