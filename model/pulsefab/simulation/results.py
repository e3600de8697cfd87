"""The folder that `pulsefab run` leaves: pulses and traces streamed to CSV, and plots."""

import textwrap
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pulsefab import limits
from pulsefab.engines.base import Stretch
from pulsefab.io.files import staged_directory, write_json
from pulsefab.network.network import Network, ticks_in
from pulsefab.network.topology import Topology
from pulsefab.values import Ints

from . import plots
from .pulse_file import PulseWriter, csv_line
from .raster import Raster
from .running import Runner, pulse_ticks
from .trace import Trace

VERSION = 2
PULSES = "pulses.csv"
TRACES_PLOT = "traces.png"

_SATURATED = {
    "weight": "a synapse's weight was held at the largest value that weight_bits can store",
    "current": "a current that a synapse senses was cut to the range that sense_bits can store",
    "potential": "a potential was held at the end of the range that potential_bits can store",
}
SATURATIONS_MEAN = (
    "Hardware of these word lengths does the same, so this is no fault. "
    "To see whether it changes the pulses, compare with `pulsefab run --engine float`."
)


class _TraceWriter:
    """Writes traces.csv as values come, and gathers them for a plot."""

    def __init__(self, file: TextIO, simulation: Runner, ticks: range) -> None:
        self._file, self._simulation, self._ticks = file, simulation, ticks
        self.panels: list[Trace] = []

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
            self.panels = [
                Trace(name, run.probes.units[name], trace.shape[1], self._ticks, run.tick_ms)
                for name, trace in traces.items()
            ]
        np.savetxt(self._file, np.column_stack([times, *traces.values()]), "%.12g", ",")
        for panel, trace in zip(self.panels, traces.values(), strict=True):
            panel.add(trace)


def run_to_folder(
    network: Network,
    ms: float,
    out: Path,
    *,
    engine: str = "fast",
    probes: Iterable[str] = (),
    overwrite: bool = False,
    on_pulses: Callable[[Ints, Ints], None] = lambda ticks, neurons: None,
) -> dict[str, Any]:
    """Simulate, fill the folder `out`, and return the content of its summary.json."""
    ticks = ticks_in(ms, network.tick_ms)
    span = range(1, ticks + 1)
    with staged_directory(out, PULSES, overwrite=overwrite) as folder, ExitStack() as stack:

        def create(name: str) -> TextIO:
            return stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))

        simulation = Runner(network, engine=engine, probes=probes)
        topology, width = simulation.topology, simulation.probes.width
        limits.enforce(ticks * width, limits.TRACE_VALUES, "probed values")
        pulses = PulseWriter(create(PULSES), topology, network.tick_ms)
        raster = Raster(topology, span, network.tick_ms)
        traces = _TraceWriter(create("traces.csv"), simulation, span) if width else None
        for first, stretch in simulation.stretches(ticks, progress=True):
            starts = pulse_ticks(first, stretch)
            for take in pulses.write, raster.add, on_pulses:
                take(starts, stretch.neurons)
            if traces:
                traces.write(first, stretch)
        state = simulation.engine.state()
        summary = summarise(topology, ticks, network.tick_ms, state.counts, state.saturations)
        summary["engine"] = engine
        write_json(folder / "summary.json", summary)
        plots.timeline(folder / "raster.png", [raster], span, network.tick_ms)
        plots.rate_maps(folder / "rates.png", topology, state.counts * (1000 / summary["ms"]))
        if traces:
            plots.timeline(folder / TRACES_PLOT, traces.panels, span, network.tick_ms)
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
    if summary.get("engine") == "float":
        return "\n".join([*lines, "Saturations: none (the float engine has no word lengths)"])
    if not (hit := saturations_in_words(summary["saturations"])):
        return "\n".join([*lines, "Saturations: none (every value fitted in its bits)"])
    lines += ["Saturations (values that did not fit in their bits):", *(f"  {x}" for x in hit)]
    return "\n".join([*lines, textwrap.indent(textwrap.fill(SATURATIONS_MEAN, 90), "  ")])


def saturations_in_words(saturations: dict[str, int]) -> list[str]:
    """A line for each counter that is not 0."""
    return [
        f"{name}, {count:,} time{'s' * (count > 1)}: "
        + _SATURATED.get(name, "a value was held at the end of its range")
        for name, count in saturations.items()
        if count
    ]
