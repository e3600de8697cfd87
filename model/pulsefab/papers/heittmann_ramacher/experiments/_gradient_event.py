"""Single pulses in the gradient detector, beside the closed forms of eqs. 4-6."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab.network import Network
from pulsefab.papers.claims import Claim, Control
from pulsefab.rules.static import StaticSynapse
from pulsefab.rules.synapses import Synapse
from pulsefab.simulation import run
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..gradient import W31, W32, W41, gradient_detectors

INPUTS, PHASES, MS = (0.9, 0.1), (0.7, 0.99), 22.0
PROBES = ("mark", "out", "w32", "w31", "w41")
_VIEWS = ("pulse of 2", 0.4), ("next pulse of 1: marked", 0.4), ("the one after: not marked", 1.4)
UNMARKED = {"w43": StaticSynapse(0)}  # the detector without neuron 3's current


def three_pulses(synapses: Mapping[str, Synapse] | None = None) -> Network:
    """Build a detector in which neuron 2 fires once, and then neuron 1 twice."""
    return gradient_detectors(*INPUTS, phases=PHASES, synapses=synapses)


def precharge(t: Floats) -> Floats:
    """Eqs. 4 and 5: a3 at `t` ms into a pulse of neuron 2. It holds until W32 is back at 0."""
    gamma, mu = float(W32.gamma), float(W32.mu)  # type: ignore[arg-type]
    omega = np.sqrt(abs(mu) - gamma**2 / 4)
    t = np.clip(t, 0, np.pi / omega)
    return 0.5 * (1 - np.exp(-gamma / 2 * t) * np.cos(omega * t))


def runaway(t: Floats, start: float) -> Floats:
    """Eq. 6: a3 at `t` ms into a pulse of neuron 1, from the level `start`."""
    return 0.5 + 0.5 * (start - 0.5) * np.exp(np.sqrt(W31.mu) * t)


def _starts(recording: Recording) -> tuple[float, ...]:
    return *recording.pulses("two")[0], *recording.pulses("one")[0]


def _events(recording: Recording) -> dict[str, Any]:
    t2, marked, unmarked = _starts(recording)
    outs = recording.pulses("out")[0]

    def at(probe: str, ms: float) -> float:
        return float(recording.traces[probe][round(ms / recording.tick_ms) - 1, 0])

    return {
        "level": at("mark", t2 + 1),
        "marks": recording.pulses("mark")[0] - marked,
        # A pulse of neuron 4 has used up a whole threshold.
        "leak": at("out", marked + 2) - at("out", marked) + (outs < unmarked).sum(),
        "outs": outs[outs >= unmarked] - unmarked,
    }


def single_events(path: Path) -> list[Claim]:
    recording = run(three_pulses(), MS, probes=PROBES)
    found = _events(recording)
    _draw(path, recording, _starts(recording), found["level"])
    predicted = float(precharge(np.array(1.0)))
    delay = float(np.log(2 * 0.5 / (found["level"] - 0.5)) / np.sqrt(W31.mu))

    def without(how: str, synapses: Mapping[str, Synapse], event: str) -> Control:
        return Control(how, _events(run(three_pulses(synapses), MS, probes=PROBES))[event])

    return [
        Claim(
            "a3 after a pulse of 2 lies between 0.5 and 1, within 0.05 of eq. 4",
            predicted,
            found["level"],
            lambda level: 0.5 < level < 1 and abs(level - predicted) <= 0.05,
            without("W32 does not adapt", {"w32": replace(W32, mu=0)}, "level"),
        ),
        Claim(
            "ms from the next pulse of 1 to the pulse of 3, within 0.1 of eq. 6",
            delay,
            found["marks"],
            lambda marks: len(marks) == 1 and abs(marks[0] - delay) <= 0.1,
            without("W31 does not adapt", {"w31": replace(W31, mu=0)}, "marks"),
        ),
        Claim(
            "a marked pulse raises a4 by under 0.05",
            "strongly attenuated",
            found["leak"],
            lambda leak: leak < 0.05,
            without("no W43", UNMARKED, "leak"),
        ),
        Claim(
            "ms from an unmarked pulse of 1 to the pulse of 4, under the pulse's 1 ms",
            "neuron 4 fires",
            found["outs"],
            lambda outs: len(outs) == 1 and 0 < outs[0] <= 1,
            without("W41 does not adapt", {"w41": replace(W41, mu=0)}, "outs"),
            papers_bound=True,
        ),
    ]


def _draw(path: Path, recording: Recording, starts: tuple[float, ...], level: float) -> None:
    with figure(path, 9, 6) as made:
        panels = made.subplots(3, 3, sharex="col", sharey="row")
        for (a3, a4, weights), start, (title, end) in zip(panels.T, starts, _VIEWS, strict=True):
            t = recording.times_ms - start
            near = (t > -end / 4) & (t < 1.2 * end)
            t, trace = t[near], {name: each[near, 0] for name, each in recording.traces.items()}
            a3.plot(t, trace["mark"], "k.-", ms=3, lw=1, label="fixed point")
            a4.plot(t, trace["out"], "k.-", ms=3, lw=1)
            for name in PROBES[2:]:
                weights.plot(t, trace[name], label=name.upper())
            a3.set_title(title, size=10)
            weights.set(xlabel="ms from the pulse's start", xlim=(-end / 8, end))
            for axes in (a3, a4, weights):
                axes.axvspan(0, 1, color="0.92", zorder=0)
        t = np.linspace(0, 1, 200)
        panels[0, 0].plot(t, precharge(t), "C3--", label="eq. 4")
        rising = runaway(t, level)
        panels[0, 1].plot(t[rising < 1], rising[rising < 1], "C3--", label="eq. 6")
        panels[0, 0].set(ylabel="a3", ylim=(-0.05, 1.05))
        panels[1, 0].set(ylabel="a4", ylim=(-0.05, 1.05))
        panels[2, 0].set_yscale("symlog", linthresh=0.001, linscale=0.6)
        panels[2, 0].yaxis.set_major_formatter("{x:g}")
        panels[2, 0].set(ylabel="weight (thresholds/ms)", ylim=(0, 30))
        for axes in (panels[0, 0], panels[0, 1], panels[2, 0]):
            axes.legend(fontsize=8, loc="lower right" if axes is panels[0, 0] else "upper right")
