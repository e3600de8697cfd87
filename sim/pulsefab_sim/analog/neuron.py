"""A neuron's stimuli: constant inputs, one after another, each for a few periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.errors import located
from pulsefab.network import Network
from pulsefab.simulation import run

from .cell import Cell
from .stimuli import Comparison, Constants, Steps, Trace, spread
from .waves import Waves

MOST_TICKS = 20_000_000

_PERIODS = 3.25  # of each input; the first quarter is left for the cell to settle
_FITTED = 0.45, 0.7, 0.92  # places in the range of inputs, on a logarithmic scale
_DRAWN = 6
_TICKS_A_PERIOD = 2000  # of the model, at the least, so that its own error is under 0.05%
_STEPS_A_PULSE = 64
_STUCK = 5  # designed widths, after which a pulse counts as endless


@dataclass(frozen=True)
class _Cycle:
    """What the neuron does under one input."""

    start: float  # of its first pulse
    period: float
    width: float
    swing: float


class NeuronStimuli:
    def __init__(self, cell: Cell, seed: int | None) -> None:
        """Choose the input currents. Without a seed, only those for the fit."""
        self._cell, (low, high) = cell, cell.inputs
        judged = [] if seed is None else [1, *spread(_DRAWN, seed, 0)[::-1], 0]
        inputs = [float(f"{low * (high / low) ** place:.3g}") for place in (*_FITTED, *judged)]
        fitted = inputs[: len(_FITTED)]
        self.inputs = np.array(fitted + [each for each in inputs if each not in fitted])
        given = cell.constants
        self._periods = given["threshold"] / given["input_weight"] / self.inputs + given["pulse_ms"]
        shortest = given["threshold"] / given["input_weight"] / high + given["pulse_ms"]
        self._tick_ms = 2.0 ** np.floor(np.log2(shortest / _TICKS_A_PERIOD))
        ticks = np.ceil(np.append(0, np.cumsum(_PERIODS * self._periods)) / self._tick_ms)
        with located(f"{cell.name}: inputs: the range is too wide"):
            limits.enforce(ticks[-1], MOST_TICKS, "ticks")
        self._starts = ticks * self._tick_ms
        self.ms, self.step_ms = float(self._starts[-1]), shortest / 16
        self.fine_step_ms = min(self.step_ms, given["pulse_ms"] / _STEPS_A_PULSE)

    def steps(self) -> dict[str, Steps]:
        return {"input": list(zip(self._starts, self.inputs, strict=False))}

    def expected(self, constants: Constants) -> Waves:
        network = Network(tick_ms=self._tick_ms)
        given: dict[str, Any] = constants
        network.add_population("cell", 1, input=self.inputs[0], **given)
        for at_ms, level in self.steps()["input"][1:]:
            network.set_input("cell", level, at_ms=at_ms)
        recording = run(network, self.ms, engine="float", probes=["cell"])
        ms, potential = np.append(0, recording.times_ms), np.append(0, recording.traces["cell"])
        starts = recording.pulses("cell")[0]
        ends = starts + constants["pulse_ms"]
        sending = np.searchsorted(starts, ms, "right") - np.searchsorted(ends, ms, "right")
        # Between its corners the potential is a straight line.
        bends = (np.abs(np.diff(potential, 2)) > 1e-12) | (np.diff(sending, 2) != 0)
        kept = np.concatenate([[True], bends, [True]])
        return Waves(ms[kept], potential[kept], sending[kept].astype(float))

    def check_answer(self, waves: Waves) -> None:
        """Accept any waveforms: both are the cell's own, so neither shows another stimulus."""

    def fit(self, waves: Waves) -> Constants | None:
        cycles = [self._cycle(waves, place) for place in range(len(_FITTED))]
        found = [(each, level) for each, level in zip(cycles, self.inputs, strict=False) if each]
        if len(found) < 2:
            return None
        threshold = np.mean([each.swing for each, _ in found])
        width = np.mean([each.width for each, _ in found])
        charge = np.mean([(each.period - width) * level for each, level in found])
        if min(threshold, charge) <= 0.01 or width < self._tick_ms:
            return None
        fitted = {"threshold": threshold, "input_weight": threshold / charge, "pulse_ms": width}
        return {key: float(value) for key, value in fitted.items()}

    def compare(self, waves: Waves, constants: Constants) -> Comparison:
        model, traces = self.expected(constants), []
        rows: list[dict[str, Any]] = []
        for place in range(len(_FITTED), len(self.inputs)):
            cycles = [self._cycle(each, place) for each in (waves, model)]
            own, wanted = (1000 / each.period if each else 0.0 for each in cycles)
            label = f"input {self.inputs[place]:g}"
            error = own / wanted - 1 if wanted else 1.0
            rows.append({"stimulus": label, "cell": own, "model": wanted, "error": error})
            # From a pulse of each, since the small errors of earlier periods add up.
            period = cycles[1].period if cycles[1] else self._periods[place]
            ms = np.linspace(0, 1.15 * period, 400)
            begin = [each.start if each else self._starts[place] for each in cycles]
            shown = waves.potential_at(begin[0] + ms), model.potential_at(begin[1] + ms)
            traces.append(Trace(label, ms, *shown))
        worst = max(rows, key=lambda row: abs(row["error"]))
        findings = self._stuck(waves)
        if abs(worst["error"]) > self._cell.tolerances["rate"]:
            findings = findings or self._silence(waves) + self._leak(waves)
            findings.append(
                "at {stimulus} the rate is {cell:.4g} pulses/s, and the model's {model:.4g} "
                "({error:+.1%})".format(**worst)
            )
        return Comparison(rows, traces, findings)

    def _settled(self, place: int) -> tuple[float, float]:
        return self._starts[place] + self._periods[place] / 4, self._starts[place + 1]

    def _cycle(self, waves: Waves, place: int) -> _Cycle | None:
        (begin, end), starts, ends = self._settled(place), waves.pulse_starts(), waves.pulse_ends()
        starts = starts[(starts >= begin) & (starts < end)]
        if len(starts) < 2:
            return None
        first, second = starts[-2:]
        over = ends[np.searchsorted(ends, first)]
        # The ends of the ramp are read off its line, clear of the glitches of switching.
        near = waves.potential_at(over + (second - over) * np.array([0.02, 0.1, 0.9, 0.98]))
        swing = near[3] - near[0] + (near[1] - near[0] + near[3] - near[2]) / 4
        return _Cycle(starts[0], (second - starts[0]) / (len(starts) - 1), over - first, swing)

    def _stuck(self, waves: Waves) -> list[str]:
        starts, ends = waves.pulse_starts(), np.append(waves.pulse_ends(), self.ms)
        starts = np.append([0.0] * int(waves.pulse[0] >= 0.5), starts)
        widths = ends[np.searchsorted(ends[:-1], starts)] - starts
        designed = self._cell.constants["pulse_ms"]
        if not len(widths) or widths.max() < _STUCK * designed:
            return []
        start = starts[widths.argmax()]
        endless = start > ends[:-1].max(initial=-1)
        lasts = "never ends" if endless else f"lasts {widths.max():.3g} ms"
        return [f"the timer is stuck: the pulse at {start:.4g} ms {lasts}; it is {designed:g} ms"]

    def _leak(self, waves: Waves) -> list[str]:
        """Find a leak, which costs the lowest input a larger share of its slope than the top."""
        low, high = int(self.inputs.argmin()), int(self.inputs.argmax())
        slow, fast = self._slope(waves, low), self._slope(waves, high)
        wanted = fast * self.inputs[low] / self.inputs[high]
        driven = fast > self._cell.constants["input_weight"] * self.inputs[high] / 10
        if not driven or abs(slow - wanted) <= self._cell.tolerances["rate"] * wanted:
            return []
        return [
            f"charge leaks {'from' if slow < wanted else 'into'} the membrane: at input "
            f"{self.inputs[low]:g} the potential rises by {slow:.2g} thresholds a ms, where its "
            f"slope at input {self.inputs[high]:g} would give {wanted:.2g}"
        ]

    def _slope(self, waves: Waves, place: int) -> float:
        """The potential's median slope while the neuron is not sending."""
        ms = np.linspace(*self._settled(place), 2000)
        idle = np.interp(ms, waves.ms, waves.pulse) < 0.5
        slopes = (np.diff(waves.potential_at(ms)) / np.diff(ms))[idle[1:] & idle[:-1]]
        return float(np.median(slopes)) if len(slopes) else 0.0

    def _silence(self, waves: Waves) -> list[str]:
        if len(waves.pulse_starts()):
            return []
        low, high = waves.potential.min(), waves.potential.max()
        return [f"it never sends a pulse; its potential stays from {low:.2g} to {high:.2g}"]
