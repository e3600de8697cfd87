"""Heittmann and Ramacher's gradient detector: eqs. 4-6, figures 4 and 5."""

from pathlib import Path

import numpy as np

from pulsefab import simulation
from pulsefab.network import Network
from pulsefab.papers.claims import Claim, Control, Findings, combined
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..gradient import gradient_detectors
from ._gradient_event import UNMARKED, single_events

SEED = 1  # the calibration drew from seed 0
WINDOW_MS, FINE_TICK_MS = 600, 1 / 128
CASES = {"A": 0.2, "B": 0.65, "C": 0.8}  # neuron 2's input; the paper's caption swaps 1 and 2
_STEADY = "a detector without marking is steady too; figure 4's rows test the mechanism"


def run(folder: Path, data: Path | None) -> Findings:
    return combined(
        Findings(single_events(folder / "traces.png")),
        _characteristic(folder / "characteristic.png"),
        _spread(folder / "spread.png"),
        _accuracy(folder / "accuracy.png"),
    )


def _wanted(recording: Recording) -> Floats:
    return np.maximum(0, recording.rates("one") - recording.rates("two"))


def _errors(recording: Recording) -> Floats:
    return recording.rates("out") - _wanted(recording)


def _characteristic(path: Path) -> Findings:
    two = np.linspace(0.1, 0.9, 33)
    short, long, bare_short, bare_long = (
        simulation.run(gradient_detectors(0.5, two, synapses=synapses), ms, pulses=False)
        for synapses in (None, UNMARKED)
        for ms in (500, 10_000)
    )
    with figure(path, 6, 3.6) as made:
        axes = made.subplots()
        axes.plot(100 * two, _wanted(long), "C3", lw=1, label="max(0, rate 1 - rate 2)")
        axes.plot(100 * two, short.rates("out"), "o", mfc="none", label="500 ms, as in the paper")
        axes.plot(100 * two, long.rates("out"), "k.", label="10 s")
        axes.set(xlabel="input of neuron 2 (%); neuron 1 has 50%", ylabel="output (pulses/s)")
        axes.legend()
    claims = [
        Claim(
            "figure 4: largest error in 500 ms, pulses/s, at most 2 (one pulse)",
            "output equals the difference of the rates",
            np.abs(_errors(short)).max(),
            lambda error: error <= 2,
            Control("no W43", np.abs(_errors(bare_short)).max()),
        ),
        Claim(
            "figure 4: largest output while neuron 2 is as bright or brighter, pulses/s, under 1",
            "no significant activity",
            long.rates("out")[two >= 0.5].max(),
            lambda rate: rate < 1,
            Control("no W43", bare_long.rates("out")[two >= 0.5].max()),
        ),
    ]
    rates = {"500_ms": short.rates("out"), "10_s": long.rates("out"), "wanted": _wanted(long)}
    return Findings(claims, {"figure_4": {"input_2": two, **rates}})


def _by_window(network: Network) -> tuple[Floats, Floats]:
    """The output's rate by case, initial condition and window, and each case's wanted rate."""
    recording = simulation.run(network, 10_000)
    times, neurons = recording.pulses("out")
    wanted = _wanted(recording)
    bins = np.arange(wanted.size + 1), np.arange(0, recording.ms, WINDOW_MS)
    counts = np.histogram2d(neurons, times, bins)[0].reshape(*wanted.shape, -1)
    return counts * (1000 / WINDOW_MS), wanted.mean(axis=1)


def _spread(path: Path) -> Findings:
    lead = np.linspace(-0.9, 0.9, 19)
    phases = np.maximum(lead, 0), np.maximum(-lead, 0)
    network = gradient_detectors(0.9, np.array(list(CASES.values()))[:, None], phases=phases)
    rates, wanted = _by_window(network)
    network.tick_ms = FINE_TICK_MS
    by_tick = {"at the default tick": rates, "at a tick of 1/128 ms": _by_window(network)[0]}
    mean, variance = rates.mean(axis=2), rates.var(axis=2, ddof=1)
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
    claims = [
        Claim(
            "figure 5: largest standard deviation over 600 ms windows, pulses/s, at most 2",
            2,
            np.sqrt(variance.max()),
            lambda deviation: deviation <= 2,
            _STEADY,
            papers_bound=True,
            beside={"largest_variance": variance.max()},
        )
    ]
    claims += [
        Claim(
            f"figure 5, {tick}: range of the mean rate over the starts, pulses/s, at most 1",
            "nearly independent",
            np.ptp(each.mean(axis=2), axis=1).max(),
            lambda drift: drift <= 1,
            _STEADY,
        )
        for tick, each in by_tick.items()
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
    recording, bare = (
        simulation.run(
            gradient_detectors(*inputs, phases=(phases[0], phases[1]), synapses=synapses),
            5000,
            pulses=False,
        )
        for synapses in (None, UNMARKED)
    )
    difference = recording.rates("one") - recording.rates("two")
    errors = _errors(recording)
    kinds = "random inputs and phases", "equal inputs in phase"
    with figure(path, 6, 3.6) as made:
        axes = made.subplots()
        for kind, x, y in zip(kinds, difference, errors, strict=True):
            axes.plot(x, y, ".", label=kind)
        axes.set(xlabel="rate 1 - rate 2 (pulses/s)", ylabel="error of the output (pulses/s)")
        axes.set_ylim(np.array([-1, 1]) * max(2, 1.1 * np.abs(errors).max()))
        axes.legend()
    claims = [
        Claim(
            f"error over 200 {kind}, 5 s each, pulses/s, at most 0.5 rms and 2 at worst",
            None,
            _sizes(error),
            lambda size: size["rms"] <= 0.5 and size["worst"] <= 2,
            Control("no W43", _sizes(without)),
        )
        for kind, error, without in zip(kinds, errors, _errors(bare), strict=True)
    ]
    return Findings(claims)


def _sizes(errors: Floats) -> dict[str, float]:
    return {"rms": np.sqrt(np.mean(errors**2)), "worst": np.abs(errors).max()}
