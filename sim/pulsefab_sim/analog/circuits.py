"""`analog circuits`: a coupled pair and the gradient detector, in transistors beside the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.progress import progress_bar
from pulsefab.network import Network
from pulsefab.network.connections import OneToOne
from pulsefab.papers.heittmann_ramacher.gradient import gradient_detectors
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.simulation import run
from pulsefab.studies.settings import changed
from pulsefab.studies.tables import aligned
from pulsefab.values import Floats
from pulsefab.workers import Mapper

from .bench import NODES, instance
from .cell import REFERENCE_CELLS, Cell, find_cells
from .check import REPORT
from .ngspice import Deck, check_tools, simulate
from .plots import draw_neurons
from .process import Condition
from .stimuli import rounded
from .study_files import designed, places
from .waves import Waves

VERSION = 1

FAST = 0.9  # the input of the pair's faster neuron
RATIOS = 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.7, 2.0
DETECTOR_INPUTS = (0.9, 0.2), (0.9, 0.5), (0.9, 0.75), (0.5, 0.2), (0.7, 0.7), (0.5, 0.9)

_PAIR_MS, _DETECTOR_MS = 150.0, 160.0
_SETTLED_MS = 50  # from when a pair is judged
_WINDOW_MS = 2  # as in the measure `locked`
_STEP_MS = 0.25
_HALVINGS = 3  # of the gap between the last ratio that locks and the first that slips


def wired(network: Network, cells: Mapping[str, Cell], ms: float, name: str) -> Deck:
    """The deck for a network of single neurons. The cells share their units."""
    numbers, lines = {each: n for n, each in enumerate(network.populations)}, []
    units = cells[next(iter(numbers))].units
    for each, n in numbers.items():
        population = network.populations[each]
        roles = {role: f"{role}{n}" for role in ("input", *NODES)}
        amps = population.input.item() * (units.input_amps or 0)
        volts = units.reset_volts + population.initial_potential.item() * units.swing
        lines += [f"iinput{n} 0 input{n} {amps:.9g}\n", instance(cells[each], f"n{n}", roles)]
        lines += [f".ic v(potential{n})={volts:.9g}\n"]
    for place, (each, projection) in enumerate(network.projections.items()):
        source, target = numbers[projection.source], numbers[projection.target]
        roles = {"pulse": f"pulse{source}", "potential": f"potential{target}"}
        roles |= dict.fromkeys(("copy", "sense"), f"branch{target}")
        lines.append(instance(cells[each], f"s{place}", roles))
    netlists = list(dict.fromkeys(cell.own_circuit().netlist for cell in cells.values()))
    nodes = [f"{node}{n}" for n in numbers.values() for node in NODES]
    return Deck(name, netlists, "".join(lines), nodes, ms * units.seconds, _STEP_MS * units.seconds)


@dataclass(frozen=True)
class Bench:
    """The reference cells at one condition."""

    condition: Condition
    timeout: float

    def transistors(
        self, network: Network, cells: Mapping[str, Cell], ms: float, name: str
    ) -> dict[str, Waves]:
        first = next(iter(cells.values()))
        deck, process = wired(network, cells, ms, name), first.own_circuit().process
        signals = simulate(deck, process, self.condition, timeout=self.timeout)
        neurons = enumerate(network.populations)
        return {each: Waves.of(signals, first.units, str(n)) for n, each in neurons}

    def pair(self, ratio: float) -> dict[str, Any]:
        neuron, coupling = find_cells(("neuron", "coupling"))
        network = _pair(ratio, coupling)
        cells = dict.fromkeys(network.populations, neuron)
        cells |= dict.fromkeys(network.projections, coupling)
        waves = self.transistors(network, cells, _PAIR_MS, f"the pair at a ratio of {ratio:g}")
        own = locked(*(each.pulse_starts() for each in waves.values()))
        row = {"ratio": ratio, "locked": own, "model_locked": _model_locks(coupling, ratio)}
        return row | {"passed": own == row["model_locked"], "shown": (network, waves)}

    def detector(self, inputs: tuple[float, float]) -> dict[str, Any]:
        network = gradient_detectors(*inputs, phases=(0.3, 0.7))
        cells = places(network, find_cells(REFERENCE_CELLS))
        network = changed(network, designed(cells), {}, seed=0, trial=0)
        waves = self.transistors(network, cells, _DETECTOR_MS, f"the detector at inputs {inputs}")
        one, two, mark, out = (each.pulse_starts() for each in waves.values())
        model = run(network, _DETECTOR_MS)
        row: dict[str, Any] = {"inputs": list(inputs)}
        row["pulses"] = [len(each) for each in (one, two, mark, out)]
        row["model_pulses"] = [int(model.counts(name).sum()) for name in waves]
        row["wrong"] = wrong_answers(one, two, mark, out, _DETECTOR_MS)
        near = np.abs(np.subtract(row["pulses"], row["model_pulses"])).max() <= 1
        return row | {"passed": bool(near and not row["wrong"]), "shown": (network, waves)}


def _pair(ratio: float, coupling: Cell) -> Network:
    network = Network()
    network.add_population("fast", 1, input=FAST, initial_potential=0.8)
    network.add_population("slow", 1, input=FAST / ratio, initial_potential=0.55)
    for ends in ("fast", "slow"), ("slow", "fast"):
        network.connect(*ends, OneToOne(), PotentialSynapse(**coupling.constants))
    return network


def _model_locks(coupling: Cell, ratio: float) -> bool:
    recording = run(_pair(ratio, coupling), _PAIR_MS)
    return locked(recording.pulses("fast")[0], recording.pulses("slow")[0])


def locked(fast: Floats, slow: Floats) -> bool:
    """Whether each settled pulse of the one has a pulse of the other beside it."""
    settled = fast[(fast > _SETTLED_MS) & (fast < _PAIR_MS - _WINDOW_MS)]
    near = np.abs(settled[:, None] - slow) <= _WINDOW_MS
    return bool(len(settled) and near.any(axis=1).all())


def wrong_answers(one: Floats, two: Floats, mark: Floats, out: Floats, ms: float) -> int:
    """Count errors: a pulse of `one` fires `mark` if `two` fired since the last, or else `out`.

    Where the two overlap, either will do. A pulse that answers none is wrong too.
    """
    wrong = sum(not ((one < each) & (each < one + 1.1)).any() for each in (*mark, *out))
    for last, pulse in zip([-np.inf, *one], one[one < ms - 1.1], strict=False):
        answer = [bool(((pulse < each) & (each < pulse + 1.1)).any()) for each in (mark, out)]
        marked = bool(((last + 1 < two) & (two < pulse - 1)).any())
        overlap = (np.abs(two - pulse) <= 1).any() or (np.abs(two - last) <= 1).any()
        wrong += sum(answer) != 1 if overlap and not marked else answer != [marked, not marked]
    return int(wrong)


def _edge(locks: Callable[[float], bool], rows: Sequence[Any], key: str) -> list[float]:
    """The last ratio that is known to lock, and the first that slips."""
    place = next((n for n, row in enumerate(rows) if not row[key]), 0)
    if not place:
        return []
    low, high = rows[place - 1]["ratio"], rows[place]["ratio"]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if locks(middle) else (low, middle)
    return [low, high]


def _job(bench: Bench, given: Any) -> tuple[Any, dict[str, Any]]:
    return given, (bench.pair if isinstance(given, float) else bench.detector)(given)


def compare_circuits(
    out: Path, spread: Mapper, *, corner: str, celsius: float, timeout: float, overwrite: bool
) -> dict[str, Any]:
    """Run small circuits in transistors and in the model, and return the report."""
    (coupling,) = find_cells(("coupling",))
    check_tools(coupling.own_circuit().process)
    bench, jobs, rows = Bench(Condition(corner, celsius), timeout), (*RATIOS, *DETECTOR_INPUTS), {}
    with staged_directory(out, REPORT, overwrite=overwrite) as folder:
        with progress_bar("circuits", len(jobs), "runs") as bar:
            for given, row in spread(partial(_job, bench), jobs):
                rows[given] = row
                bar.update()
        for given in jobs:
            _draw(folder, given, *rows[given].pop("shown"))
        pairs = [rows[each] for each in RATIOS]
        report = {
            "format": VERSION,
            "passed": all(row["passed"] for row in rows.values()),
            "condition": str(bench.condition),
            "pair": pairs,
            "edge": _edge(lambda ratio: bench.pair(ratio)["locked"], pairs, "locked"),
            "model_edge": _edge(partial(_model_locks, coupling), pairs, "model_locked"),
            "detector": [rows[each] for each in DETECTOR_INPUTS],
        }
        write_json(folder / REPORT, rounded(report))
    return dict(rounded(report))


def _draw(folder: Path, given: Any, network: Network, waves: dict[str, Waves]) -> None:
    if isinstance(given, float):
        name, title, ms = f"pair-{given:g}", f"A pair with inputs in the ratio {given:g}", _PAIR_MS
    else:
        name, ms = "detector-{:g}-{:g}".format(*given), _DETECTOR_MS
        title = "The gradient detector with inputs {:g} and {:g}".format(*given)
    model = run(network, ms, probes=list(waves))
    traces = {each: (model.times_ms, model.traces[each]) for each in waves}
    draw_neurons(folder / f"{name}.png", title, waves, traces)


def describe(report: dict[str, Any]) -> str:
    edges = [" and ".join(map(str, report[key])) or "none" for key in ("edge", "model_edge")]
    return "\n".join(
        [
            f"A coupled pair, at {report['condition']}",
            aligned(report["pair"], report["pair"][0]),
            "It begins to slip between the ratios {}, and the model between {}".format(*edges),
            "\nThe gradient detector: pulses of one, two, mark and out, and wrong answers",
            aligned(report["detector"], report["detector"][0]),
        ]
    )
