"""What the stimuli of every kind of cell offer, and what they find."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from pulsefab.rules.noise import first_states
from pulsefab.values import Floats

from .waves import Waves

Constants: TypeAlias = dict[str, float]
Steps: TypeAlias = list[tuple[float, float]]  # (ms, the level from then on), from 0 ms


@dataclass(frozen=True)
class Trace:
    """The potentials of cell and model under one stimulus."""

    label: str
    ms: Floats
    cell: Floats
    model: Floats


@dataclass(frozen=True)
class Comparison:
    """Cell against model, on the stimuli that the fit has not seen.

    Attributes:
        rows: For each stimulus, its `stimulus` in words, its `error`, and what was measured.
        findings: What is outside the tolerances, and its likely cause. None is a pass.
    """

    rows: list[dict[str, Any]]
    traces: list[Trace]
    findings: list[str]

    @property
    def worst(self) -> float:
        return float(max(abs(row["error"]) for row in self.rows))


class Stimuli(Protocol):
    """A cell's stimuli on one axis of time: first those for the fit, then those for judging."""

    ms: float
    step_ms: float  # the longest step that may do for a simulator
    fine_step_ms: float  # one that is short enough for a cell with sharp edges

    def steps(self) -> dict[str, Steps]:
        """The stimulus at each node of the bench, in the model's units."""

    def expected(self, constants: Constants) -> Waves: ...

    def check_answer(self, waves: Waves) -> None:
        """Refuse waveforms that plainly answer other stimuli."""

    def fit(self, waves: Waves) -> Constants | None:
        """Fit the model's constants. None if the cell does nothing that they can fit."""

    def compare(self, waves: Waves, constants: Constants) -> Comparison: ...


def spread(count: int, seed: int, purpose: int) -> Floats:
    """A seeded draw from each of `count` equal parts of the range from 0 to 1, in order."""
    return (np.arange(count) + first_states(seed, 100 * purpose, count) / 2**32) / count


def rounded(content: Any) -> Any:
    """Round each number to six digits, which is more than a simulator's tolerances leave."""
    if isinstance(content, dict):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, list):
        return [rounded(value) for value in content]
    return float(f"{content:.6g}") if isinstance(content, float) else content
