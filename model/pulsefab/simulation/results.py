"""The folder that `pulsefab run` leaves: pulses and traces streamed to CSV, and plots."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pulsefab import limits
from pulsefab.engines.base import Stretch
from pulsefab.io.files import staged_directory, write_json
from pulsefab.network.network import Network, ticks_in
from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

from . import plots
from .pulse_file import PulseWriter, csv_line
from .running import Simulation, pulse_ticks

VERSION = 2
PULSES = "pulses.csv"

_PLOTTED_VALUES = 2_000_000


class _TraceWriter:
    """Writes traces.csv as values come, and keeps the earliest for a plot."""

    def __init__(self, file: TextIO, simulation: Simulation) -> None:
        self._file, self._simulation = file, simulation
        self.kept: list[tuple[Floats, dict[str, Floats]]] = []

    def write(self, first: int, stretch: Stretch) -> None:
        run = self._simulation
        traces = run.probes.split(stretch)
        times = (first + 1 + np.arange(stretch.ticks)) * run.tick_ms
        if first == 0:
            names = [
                name if trace.shape[1] == 1 else f"{name}[{index}]"
                for name, trace in traces.items()
                for index in range(trace.shape[1])
            ]
            self._file.write(csv_line(["time_ms", *names]) + "\n")
        np.savetxt(self._file, np.column_stack([times, *traces.values()]), "%.12g", ",")
        if first * run.probes.width < _PLOTTED_VALUES:
            self.kept.append((times, traces))


def run_to_folder(
    network: Network,
    ms: float,
    out: Path,
    *,
    engine: str = "fast",
    probes: Iterable[str] = (),
    overwrite: bool = False,
) -> dict[str, Any]:
    """Simulate, fill the folder `out`, and return the content of its summary.json."""
    ticks = ticks_in(ms, network.tick_ms)
    with staged_directory(out, PULSES, overwrite=overwrite) as folder, ExitStack() as stack:

        def create(name: str) -> TextIO:
            return stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))

        simulation = Simulation(network, engine=engine, probes=probes)
        topology, width = simulation.topology, simulation.probes.width
        limits.enforce(ticks * width, limits.TRACE_VALUES, "probed values")
        pulses = PulseWriter(create(PULSES), topology, network.tick_ms)
        traces = _TraceWriter(create("traces.csv"), simulation) if width else None
        for first, stretch in simulation.stretches(ticks, progress=True):
            pulses.write(pulse_ticks(first, stretch), stretch.neurons)
            if traces:
                traces.write(first, stretch)
        state = simulation.engine.state()
        summary = summarise(topology, ticks, network.tick_ms, state.counts, state.saturations)
        summary["engine"] = engine
        write_json(folder / "summary.json", summary)
        plots.raster(folder / "raster.png", topology, *pulses.earliest(summary["ms"]))
        plots.rate_maps(folder / "rates.png", topology, state.counts * (1000 / summary["ms"]))
        if traces:
            plots.traces(folder / "traces.png", traces.kept)
    # Left out of the file, so that the same arguments give the same bytes.
    return summary | {"simulate_seconds": simulation.seconds}


def summarise(
    topology: Topology, ticks: int, tick_ms: float, counts: Ints, saturations: dict[str, int]
) -> dict[str, Any]:
    ms = ticks * tick_ms
    return {
        "format": VERSION,
        "ms": ms,
        "ticks": ticks,
        "neurons": topology.neurons,
        "synapses": topology.synapses,
        "pulses": int(counts.sum()),
        "populations": {
            population.name: {
                "pulses": int(counts[population.span].sum()),
                "mean_rate": float(counts[population.span].mean() * 1000 / ms),
            }
            for population in topology.populations
        },
        "saturations": saturations,
    }


def describe(summary: dict[str, Any]) -> str:
    lines = ["{neurons:,} neurons, {synapses:,} synapses, {ms:g} ms".format(**summary)]
    lines += [
        "  {}: {pulses:,} pulses, {mean_rate:.1f} pulses/s a neuron".format(name, **figures)
        for name, figures in summary["populations"].items()
    ]
    hit = [f"{name} {count:,}" for name, count in summary["saturations"].items() if count]
    return "\n".join([*lines, f"Saturations: {', '.join(hit) or 'none'}"])
