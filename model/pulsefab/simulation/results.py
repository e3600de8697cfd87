"""The folder that `pulsefab run` leaves: pulses and traces streamed to CSV, and plots."""

import csv
import textwrap
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pulsefab.io.files import refuse_overwrite, staged_directory, write_json
from pulsefab.network.network import Network, ticks_in
from pulsefab.network.toml_writer import save_network
from pulsefab.network.topology import Topology
from pulsefab.values import Floats, Ints

from . import plots
from .exports import WRITERS
from .operations import EventCounter, operations
from .pulse_file import PulseWriter, csv_line
from .raster import Raster
from .running import Runner
from .stretches import Simulation
from .trace import Trace

VERSION = 2
PULSES, COUNTS, SUMMARY = "pulses.csv", "counts.csv", "summary.json"
STATE, TRAINED = "state.npz", "trained.toml"
TRACES_PLOT = "traces.png"

_SATURATED = {
    "weight": "a synapse's weight was held at the largest value that weight_bits can store, "
    "or a variable of its rule at the end of its range",
    "current": "a current that a synapse senses was cut to the range that sense_bits can store",
    "potential": "a potential was held at the end of the range that potential_bits can store, "
    "or a variable of a neuron's rule at the end of its own",
}
SATURATIONS_MEAN = (
    "Hardware of these word lengths does the same, so this is no fault. "
    "To see whether it changes the pulses, compare with `pulsefab run --engine float`."
)
_INTEGER_SATURATIONS_MEAN = (
    "The rules declare these bits, so this is no fault. "
    "To see which variables and inputs saturate or wrap, run `pulsefab check`."
)
_INTEGER_SATURATED = {
    "weight": "a variable of a synapse's rule was held at the end of its bits",
    "current": "what a synapse senses or delivers was held to 32 bits",
    "potential": "a variable or an input of a neuron's rule was held at the end of its bits",
}


@dataclass(frozen=True)
class GoingOn:
    """What a run takes over from an earlier one, and what it leaves for a later one."""

    from_state: Path | None = None
    learning: bool | None = None  # None leaves it as it is
    save_state: bool = False
    save_network: bool = False
    frozen: bool = False

    def take_over(self, simulation: Simulation) -> Simulation:
        if self.from_state:
            simulation.restore(self.from_state)
        if self.learning is not None:
            simulation.learning = self.learning
        if self.save_state:
            simulation._runner.resumable()  # an engine that cannot must say so before it runs
        return simulation

    def leave(self, simulation: Simulation, folder: Path) -> None:
        if self.save_state:
            simulation.save(folder / STATE)
        if self.save_network:
            save_network(simulation.trained(frozen=self.frozen), folder / TRAINED)


class _TraceWriter:
    """Writes traces.csv as values come, and gathers them for a plot."""

    def __init__(self, file: TextIO | None, simulation: Runner, ticks: range) -> None:
        self._file, self._simulation, self._ticks = file, simulation, ticks
        self.panels: list[Trace] = []

    def write(self, first: int, traces: dict[str, Floats]) -> None:
        run = self._simulation
        if not run.probes.width:
            return
        times = (first + 1 + np.arange(len(next(iter(traces.values()))))) * run.tick_ms
        if not self.panels:
            names = [
                name if trace.shape[1] == 1 else f"{name}[{index}]"
                for name, trace in traces.items()
                for index in range(trace.shape[1])
            ]
            if self._file:
                self._file.write(csv_line(["time_ms", *names]) + "\n")
            self.panels = [
                Trace(name, run.probes.units[name], trace.shape[1], self._ticks, run.tick_ms)
                for name, trace in traces.items()
            ]
        if self._file:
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
    write: Collection[str] = ("csv",),
    going_on: GoingOn = GoingOn(),
) -> dict[str, Any]:
    """Simulate, fill the folder `out` with the kinds in `write`, and return its summary.json."""
    ticks, kept = ticks_in(ms, network.tick_ms), sorted({"npz", "vcd"} & {*write})
    options: Any = {"engine": engine, "probes": probes}
    has_raster = {*write} != {"counts"}
    marker = PULSES if "csv" in write else SUMMARY
    with ExitStack() as stack:
        folder = stack.enter_context(staged_directory(out, marker, overwrite=overwrite))

        def create(name: str) -> TextIO:
            return stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))

        simulation = None
        if going_on != GoingOn():
            simulation = going_on.take_over(Simulation(network, **options))
        # Only now is it known whether the saved state, an input, stands in a result's place.
        due = {STATE: going_on.save_state, TRAINED: going_on.save_network}
        due |= {COUNTS: "counts" in write} | {f"recording.{kind}": True for kind in kept}
        due |= {PULSES: "csv" in write, SUMMARY: True}
        refuse_overwrite([out / name for name in due if due[name]], overwrite)
        runner = simulation._runner if simulation else Runner(network, **options)
        ticks = simulation._ticks_for(ms) if simulation else ticks
        topology, span = runner.topology, range(runner.tick + 1, runner.tick + ticks + 1)
        raster = Raster(topology, span, network.tick_ms)
        delays = (
            np.divide(each.delay_ms, network.tick_ms) for each in network.projections.values()
        )
        events = EventCounter(topology, (np.rint(each).astype(int) for each in delays), span[-1])
        consumers = [events.add, on_pulses, *[raster.add] * has_raster]
        if "csv" in write:
            consumers.append(PulseWriter(create(PULSES), topology, network.tick_ms).write)
        table = runner.probes.width and ("csv" in write or not kept)
        traces = _TraceWriter(create("traces.csv") if table else None, runner, span)

        def dispatch(starts: Ints, neurons: Ints) -> None:
            for take in consumers:
                take(starts, neurons)

        run = runner.record(
            ticks, progress=True, keep=bool(kept), on_pulses=dispatch, on_traces=traces.write
        )
        counts = run.state.counts
        summary = summarise(topology, ticks, network.tick_ms, counts, run.state.saturations)
        summary |= {"engine": engine, "operations": operations(topology, ticks, events.total())}
        summary |= {"start_ms": run.first * network.tick_ms} if run.first else {}
        write_json(folder / SUMMARY, summary)
        for kind in kept:
            WRITERS[f".{kind}"](run, folder / f"recording.{kind}")
        if "counts" in write:
            write_counts(folder / COUNTS, topology, counts)
        if has_raster:
            plots.timeline(folder / "raster.png", [raster], span, network.tick_ms)
        plots.rate_maps(folder / "rates.png", topology, counts * (1000 / summary["ms"]))
        if traces.panels:
            plots.timeline(folder / TRACES_PLOT, traces.panels, span, network.tick_ms)
        if simulation:
            going_on.leave(simulation, folder)
    # Left out of the file, so that the same arguments give the same bytes.
    return summary | {"simulate_seconds": run.seconds, "kernels": runner.engine.kernels}


def write_counts(path: Path, topology: Topology, counts: Ints) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["population", "index", "count"])
        for population in topology.populations:
            table.writerows((population.name, *row) for row in enumerate(counts[population.span]))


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


def describe(summary: dict[str, Any], *, integer: bool = False) -> str:
    """A run's summary in words. `integer` says that all its neurons have integer rules."""
    lines = ["{neurons:,} neurons, {synapses:,} synapses, {ms:g} ms".format(**summary)]
    lines[0] += f", going on from {summary['start_ms']:g} ms" if "start_ms" in summary else ""
    lines += [
        "  {}: {pulses:,} pulses, {mean_rate:.1f} pulses/s a neuron".format(name, **figures)
        for name, figures in summary["populations"].items()
    ]
    if summary.get("engine") == "float" and not integer:
        held = sum(summary["saturations"].values())
        text = f"a rule's variable was held to its range {held:,} times"
        text = text if held else "none (the float engine has no word lengths)"
        return "\n".join([*lines, f"Saturations: {text}"])
    if not (hit := saturations_in_words(summary["saturations"], integer)):
        return "\n".join([*lines, "Saturations: none (every value fitted in its bits)"])
    lines += ["Saturations (values that did not fit in their bits):", *(f"  {x}" for x in hit)]
    return "\n".join([*lines, textwrap.indent(textwrap.fill(saturations_mean(integer), 90), "  ")])


def saturations_mean(integer: bool) -> str:
    return _INTEGER_SATURATIONS_MEAN if integer else SATURATIONS_MEAN


def saturations_in_words(saturations: dict[str, int], integer: bool = False) -> list[str]:
    """A line for each counter that is not 0."""
    return [
        f"{name}, {count:,} time{'s' * (count > 1)}: "
        + (_INTEGER_SATURATED if integer else _SATURATED).get(
            name, "a value was held at the end of its range"
        )
        for name, count in saturations.items()
        if count
    ]
