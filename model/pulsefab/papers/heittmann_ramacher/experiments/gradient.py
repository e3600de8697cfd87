"""Heittmann and Ramacher's gradient detector: eqs. 4-6, figures 4 and 5."""

from pathlib import Path

import numpy as np

from pulsefab import simulation
from pulsefab.papers.claims import Claim, Findings
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..gradient import gradient_detectors
from ._gradient_event import single_events

SEED = 1  # the calibration drew from seed 0
WINDOW_MS = 600
CASES = {"A": 0.2, "B": 0.65, "C": 0.8}  # neuron 2's input; the paper's caption swaps 1 and 2


def run(folder: Path, data: Path | None) -> Findings:
    parts = [
        Findings(single_events(folder / "traces.png")),
        _characteristic(folder / "characteristic.png"),
        _spread(folder / "spread.png"),
        _accuracy(folder / "accuracy.png"),
    ]
    return Findings(
        [claim for part in parts for claim in part.claims],
        {name: value for part in parts for name, value in part.measurements.items()},
    )


def _wanted(recording: Recording) -> Floats:
    return np.maximum(0, recording.rates("one") - recording.rates("two"))


def _characteristic(path: Path) -> Findings:
    two = np.linspace(0.1, 0.9, 33)
    short, long = (
        simulation.run(gradient_detectors(0.5, two), ms, pulses=False) for ms in (500, 10_000)
    )
    with figure(path, 6, 3.6) as made:
        axes = made.subplots()
        axes.plot(100 * two, _wanted(long), "C3", lw=1, label="max(0, rate 1 - rate 2)")
        axes.plot(100 * two, short.rates("out"), "o", mfc="none", label="500 ms, as in the paper")
        axes.plot(100 * two, long.rates("out"), "k.", label="10 s")
        axes.set(xlabel="input of neuron 2 (%); neuron 1 has 50%", ylabel="output (pulses/s)")
        axes.legend()
    error = np.abs(short.rates("out") - _wanted(short)).max()
    reverse = long.rates("out")[two >= 0.5].max()
    claims = [
        Claim(
            "figure 4: largest error in 500 ms, pulses/s, at most 2 (one pulse)",
            "output equals the difference of the rates",
            error,
            error <= 2,
        ),
        Claim(
            "figure 4: largest output while neuron 2 is as bright or brighter, pulses/s, under 1",
            "no significant activity",
            reverse,
            reverse < 1,
        ),
    ]
    rates = {"500_ms": short.rates("out"), "10_s": long.rates("out"), "wanted": _wanted(long)}
    return Findings(claims, {"figure_4": {"input_2": two, **rates}})


def _spread(path: Path) -> Findings:
    lead = np.linspace(-0.9, 0.9, 19)
    phases = np.maximum(lead, 0), np.maximum(-lead, 0)
    two = np.array(list(CASES.values()))[:, None]
    recording = simulation.run(gradient_detectors(0.9, two, phases=phases), 10_000)
    times, neurons = recording.pulses("out")
    bins = np.arange(two.size * lead.size + 1), np.arange(0, recording.ms, WINDOW_MS)
    counts = np.histogram2d(neurons, times, bins)[0].reshape(two.size, lead.size, -1)
    rates = counts * (1000 / WINDOW_MS)
    mean, variance = rates.mean(axis=2), rates.var(axis=2, ddof=1)
    wanted = _wanted(recording).mean(axis=1)
    with figure(path, 6, 3.6) as made:
        axes = made.subplots()
        for row, (case, input) in enumerate(CASES.items()):
            axes.axhline(wanted[row], color="0.5", lw=1)
            label = f"{case}: neuron 2 at {input:.0%}"
            axes.errorbar(lead, mean[row], np.sqrt(variance[row]), fmt=".", capsize=3, label=label)
        axes.set(xlabel="a1 - a2 at the start; neuron 1 has 90%", ylabel="output (pulses/s)")
        axes.set_ylim(0)
        axes.legend(loc="center right", bbox_to_anchor=(1, 0.62))
    # The paper gives its "variance" in pulses/s, which is the unit of a standard deviation.
    deviation, drift = np.sqrt(variance.max()), np.ptp(mean, axis=1).max()
    claims = [
        Claim(
            "figure 5: largest standard deviation over 600 ms windows, pulses/s, at most 2",
            2,
            deviation,
            deviation <= 2,
        ),
        Claim(
            "figure 5: range of the mean rate over initial conditions, pulses/s, at most 2",
            "nearly independent",
            drift,
            drift <= 2,
        ),
    ]
    cases = {
        case: {"wanted": wanted[row], "mean": mean[row], "variance": variance[row]}
        for row, case in enumerate(CASES)
    }
    return Findings(claims, {"figure_5": {"a1_minus_a2": lead, **cases}})


def _accuracy(path: Path) -> Findings:
    rng = np.random.default_rng(SEED)
    inputs, phases = rng.uniform(0.1, 0.9, (2, 2, 200)), rng.random((2, 2, 200))
    inputs[1, 1], phases[1, 1] = inputs[0, 1], phases[0, 1]
    network = gradient_detectors(inputs[0], inputs[1], phases=(phases[0], phases[1]))
    recording = simulation.run(network, 5000, pulses=False)
    difference = recording.rates("one") - recording.rates("two")
    errors = recording.rates("out") - _wanted(recording)
    kinds = "random inputs and phases", "equal inputs in phase"
    with figure(path, 6, 3.6) as made:
        axes = made.subplots()
        for kind, x, y in zip(kinds, difference, errors, strict=True):
            axes.plot(x, y, ".", label=kind)
        axes.set(xlabel="rate 1 - rate 2 (pulses/s)", ylabel="error of the output (pulses/s)")
        axes.set_ylim(np.array([-1, 1]) * max(2, 1.1 * np.abs(errors).max()))
        axes.legend()
    claims = []
    for kind, error in zip(kinds, errors, strict=True):
        rms, worst = np.sqrt(np.mean(error**2)), np.abs(error).max()
        name = f"error over 200 {kind}, 5 s each, pulses/s, at most 0.5 rms and 2 at worst"
        claims.append(Claim(name, None, {"rms": rms, "worst": worst}, rms <= 0.5 and worst <= 2))
    return Findings(claims)
