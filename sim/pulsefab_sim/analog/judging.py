"""One cell at one condition: simulate it, fit the model on some stimuli, judge on the others."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.values import Floats

from .bench import NODES, bench
from .cell import NEURON, Cell
from .neuron import NeuronStimuli
from .ngspice import simulate
from .process import Condition
from .stimuli import Comparison, Constants, Stimuli
from .synapse import SynapseStimuli
from .waves import Waves, read_signals

_SETTLED = 0.002  # by how much a shorter step may still change a pulse's width, or a gap


@dataclass(frozen=True)
class Verdict:
    condition: str
    fitted: Constants | None
    comparison: Comparison
    unfitted: float  # the worst error against the constants as designed
    findings: list[str]  # none is a pass

    def content(self) -> dict[str, Any]:
        return {
            "condition": self.condition,
            "passed": not self.findings,
            "findings": self.findings,
            "fitted": self.fitted,
            "worst_error": self.comparison.worst,
            "worst_error_unfitted": self.unfitted,
            "stimuli": self.comparison.rows,
        }


def stimuli_for(cell: Cell, seed: int | None) -> Stimuli:
    """A cell's stimuli: those for the fit and, given a seed, those for judging."""
    return (NeuronStimuli if cell.kind == NEURON else SynapseStimuli)(cell, seed)


def simulated(
    cell: Cell, stimuli: Stimuli, condition: Condition, timeout: float, seed: int = 1
) -> Waves:
    """The cell's waveforms, at a step that is shortened until the pulses no longer depend on it.

    ngspice can step over a sharp edge. A fine step throughout would be slow for transistors,
    whose smooth currents make it choose well by itself.
    """
    process, step_ms = cell.own_circuit().process, stimuli.step_ms
    before: Floats = np.empty(0)
    while True:
        deck = bench(cell, stimuli, step_ms)
        waves = Waves.of(simulate(deck, process, condition, timeout=timeout, seed=seed), cell.units)
        spans = np.diff(waves.pulse_edges())
        settled = len(spans) == len(before) > 0 and np.allclose(spans, before, rtol=_SETTLED)
        if settled or step_ms <= stimuli.fine_step_ms:
            return waves
        step_ms, before = max(step_ms / 4, stimuli.fine_step_ms), spans


def returned(cell: Cell, stimuli: Stimuli, path: Path) -> Waves:
    """The waveforms of another simulator."""
    signals = read_signals(path, NODES)
    waves = Waves.of(signals, cell.units)
    with located(path):
        if waves.ms[0] > stimuli.step_ms or abs(waves.ms[-1] - stimuli.ms) > stimuli.step_ms:
            raise InputError(
                f"runs from {signals['time'][0]:.6g} to {signals['time'][-1]:.6g} s, and the "
                f"stimuli from 0 to {stimuli.ms * cell.units.seconds:.6g} s; give the whole run, "
                "in seconds, of the stimuli for this cell file and --seed"
            )
        stimuli.check_answer(waves)
    return waves


def judge(cell: Cell, stimuli: Stimuli, waves: Waves, condition: str) -> Verdict:
    fitted, designed = stimuli.fit(waves), stimuli.compare(waves, cell.constants)
    if fitted is None:
        findings = [*designed.findings, "no constants could be fitted, so the design's were used"]
        return Verdict(condition, None, designed, designed.worst, findings)
    comparison = stimuli.compare(waves, fitted)
    # A fit can explain a wrong cell perfectly well, with wrong constants.
    strays = [
        f"{key} is {fitted[key]:.4g}, and was designed as {value:g}; a factor of "
        f"{1 + cell.tolerances[key]:g} is allowed"
        for key, value in cell.constants.items()
        if min(fitted[key] / value, value / fitted[key]) < 1 / (1 + cell.tolerances[key])
    ]
    return Verdict(condition, fitted, comparison, designed.worst, comparison.findings + strays)
