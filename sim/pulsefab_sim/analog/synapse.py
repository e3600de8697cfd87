"""A synapse's stimuli: one pulse or two, onto a membrane that starts from a set potential."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from pulsefab.errors import InputError
from pulsefab.values import Floats

from .cell import Cell
from .shots import TICK_MS, Shot, in_ticks, potentials, shots_for
from .stimuli import Comparison, Constants, Steps, Trace
from .waves import Waves, crossings

_REACH = np.log(8)  # how far from its design a fitted constant may lie
_NUDGE = 1e-5
_STRIDE = 16  # ticks between the samples that are fitted
_ANCHOR = 1e-4  # holds a constant to its design where the stimuli say nothing of it


class SynapseStimuli:
    step_ms = fine_step_ms = 0.05  # the bench makes the edges, so the simulator stops at each

    def __init__(self, cell: Cell, seed: int | None) -> None:
        """Choose the stimuli. Without a seed, only those for the fit."""
        self._cell, self._fitted = cell, shots_for(cell, None)
        judged = [] if seed is None else shots_for(cell, seed)
        self.shots = self._fitted + [each for each in judged if each not in self._fitted]
        given = cell.constants
        growth = given.get("mu", 0) * given.get("current_threshold", 0)
        self._rest_ms = in_ticks(np.clip((8 + growth) / given.get("gamma", np.inf), 2, 200))
        ends = np.cumsum([self._rest_ms + shot.ms for shot in self.shots])
        self._starts = ends - [shot.ms for shot in self.shots]  # when the membrane is let go
        self.ms = float(ends[-1])

    def steps(self) -> dict[str, Steps]:
        first = self.shots[0].start
        steps = {"pulse": [(0.0, 0.0)], "hold": [(0.0, 1.0)], "start": [(0.0, first)]}
        sense = [(0.0, 0.0)]
        for begin, shot, after in zip(
            self._starts, self.shots, [*self.shots[1:], None], strict=True
        ):
            for at in shot.pulses:
                steps["pulse"] += [(begin + at, 1), (begin + at + shot.width, 0)]
            steps["hold"].append((begin, 0))
            sense.append((begin, shot.sensed))
            if after:
                end = begin + shot.ms + 0.05
                steps["hold"].append((end, 1))
                steps["start"].append((end, after.start))
                sense.append((end, 0))
        return steps | ({"sense": sense} if self._cell.kind == "current" else {})

    def expected(self, constants: Constants) -> Waves:
        traces = potentials(self._cell.kind, [constants], self.shots)[0]
        ms, potential = [], []
        for begin, shot, trace in zip(self._starts, self.shots, traces, strict=True):
            ticks = np.arange(round(shot.ms / TICK_MS) + 1)
            ms += [[max(0, begin - self._rest_ms + 0.1)], begin + ticks * TICK_MS]
            potential += [[shot.start], trace[ticks]]
        times, (edges, levels) = np.concatenate(ms), np.transpose(self.steps()["pulse"])
        times[0] = 0
        pulse = levels[np.searchsorted(edges, times, "right") - 1]
        return Waves(times, np.concatenate(potential), pulse)

    def check_answer(self, waves: Waves) -> None:
        wanted = np.array([ms for ms, _ in self.steps()["pulse"][1:]])
        found = waves.pulse_edges()
        if len(found) != len(wanted) or np.abs(found - wanted).max() > self.step_ms:
            raise InputError(
                "its pulses are not those of the stimuli; export them from the same cell file "
                "with the same --seed, and keep every time step"
            )

    def fit(self, waves: Waves) -> Constants | None:
        own = self._sampled(waves, self._fitted)
        if (own[:, -1] - own[:, 0]).max() <= 0.01 * self._designed_charge:
            return None
        designed = self._cell.constants
        fitted, miss = self._fit_from(designed, own)
        if "midpoint" in designed and miss > self._cell.tolerances["charge"] ** 2:
            flipped, other = self._fit_from(designed | {"mu": -designed["mu"]}, own)
            return flipped if other < miss / 2 else fitted
        return fitted

    @cached_property
    def _designed_charge(self) -> float:
        traces = potentials(self._cell.kind, [self._cell.constants], self._fitted)[0]
        return float((np.minimum(traces[:, -1], 1) - traces[:, 0]).max())

    def _fit_from(self, start: Constants, own: Floats) -> tuple[Constants, float]:
        """Least squares on the whole traces and, with as much weight, on their ends."""

        def constants(logs: Floats) -> Constants:
            return dict(zip(start, (np.exp(logs) * [*start.values()]).tolist(), strict=True))

        def misses(logs: Floats) -> Floats:
            model = potentials(self._cell.kind, [*map(constants, logs)], self._fitted)
            miss = _received(model) - _received(own)
            along = miss[..., ::_STRIDE]
            along = along.reshape(len(logs), -1) / np.sqrt(along.shape[-1])
            return np.hstack([along / scale, miss[..., -1] / scale, _ANCHOR * logs])

        def slopes(logs: Floats) -> Floats:
            here, *near = misses(logs + _NUDGE * np.eye(len(logs) + 1, len(logs), -1))
            return np.transpose(near - here) / _NUDGE

        scale = min(1.0, self._designed_charge)
        found = least_squares(
            lambda logs: misses(logs[None])[0],
            np.zeros(len(start)),
            slopes,
            bounds=(-_REACH, _REACH),
            x_scale=0.1,
            ftol=1e-5,
            max_nfev=40,
        )
        return constants(found.x), float(found.cost * scale**2)

    def compare(self, waves: Waves, constants: Constants) -> Comparison:
        first = len(self._fitted)
        shots = self.shots[first:]
        own = self._sampled(waves, self.shots)[first:]
        model = potentials(self._cell.kind, [constants], self.shots)[0, first:]
        ms, rows, traces = np.arange(own.shape[1]) * TICK_MS, [], []
        for shot, *both in zip(shots, own, model, strict=True):
            marks = [0, *(round(at / TICK_MS) - 1 for at in shot.pulses[1:]), -1]
            cell, wanted = (np.diff(_received(each)[marks]) for each in both)
            pulse = np.abs(cell - wanted).argmax()
            row: dict[str, Any] = {"stimulus": shot.label(self._cell.kind)}
            row |= {"cell": cell[pulse], "model": wanted[pulse], "error": (cell - wanted)[pulse]}
            fires = [crossings(ms, each, 1) for each in both]
            # Of a pair, either pulse may be the one that just reaches the threshold.
            timed = all(map(len, fires)) and len(shot.pulses) == 1
            row["delay_ms"] = fires[0][0] - fires[1][0] if timed else None
            half = round(shot.ms / TICK_MS / 2)  # clear of the bench's own switching
            leak = (both[0][-1] - both[0][half]) / (shot.ms / 2)
            rows.append(row | {"leak": None if shot.pulses else leak})
            shown = slice(0, round(shot.ms / TICK_MS), 4)
            traces.append(Trace(row["stimulus"], ms[shown], *(_received(x)[shown] for x in both)))
        return Comparison(rows, traces, self._findings(rows, constants))

    def _findings(self, rows: list[dict[str, Any]], constants: Constants) -> list[str]:
        tolerances, findings = self._cell.tolerances, []
        charges = [row["cell"] for row in rows if row["leak"] is None]
        idle = max(rows, key=lambda row: abs(row["leak"] or 0))
        if abs(leak := idle["leak"] or 0) > tolerances["leak"]:
            findings.append(
                f"charge leaks {'into' if leak > 0 else 'from'} the membrane: with "
                f"{idle['stimulus']}, it moves by {leak:.2g} thresholds a ms"
            )
        if constants.get("mu", 0) * self._cell.constants.get("mu", 0) < 0:
            acts, should = ("above", "below")[:: 1 if constants["mu"] > 0 else -1]
            findings.append(
                f"the synapse is reversed: it charges a membrane that is {acts} the midpoint, "
                f"and should charge one that is {should}"
            )
        elif -min(charges) > max(*charges, 0.1 * self._designed_charge):
            findings.append(
                "the synapse's current is reversed: it drives the potential away from the threshold"
            )
        elif max(charges) <= 0.01 * self._designed_charge:
            findings.append("the synapse delivers no charge")
        worst = max(rows, key=lambda row: abs(row["error"]))
        if abs(worst["error"]) > tolerances["charge"]:
            findings.append(
                "{stimulus}: the charge is {cell:.3f} thresholds, and the model's "
                "{model:.3f}".format(**worst)
            )
        late = max(rows, key=lambda row: abs(row["delay_ms"] or 0))
        if abs(delay := late["delay_ms"] or 0) > tolerances["delay_ms"]:
            findings.append(
                f"{late['stimulus']}: the threshold is reached {abs(delay):.2f} ms "
                f"{'later' if delay > 0 else 'earlier'} than in the model"
            )
        return findings

    def _sampled(self, waves: Waves, shots: Sequence[Shot]) -> Floats:
        """The first shots at the model's ticks. Each keeps its last value up to the longest."""
        lengths = np.array([[shot.ms] for shot in shots])
        ms = np.minimum(np.arange(round(lengths.max() / TICK_MS) + 1) * TICK_MS, lengths)
        return waves.potential_at(self._starts[: len(shots), None] + ms)


def _received(potential: Floats) -> Floats:
    """The potential as a neuron has it, which takes no charge once at its threshold."""
    return np.where(np.maximum.accumulate(potential, axis=-1) >= 1, 1, np.maximum(potential, -1))
