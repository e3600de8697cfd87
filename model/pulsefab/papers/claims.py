"""What an experiment gives back."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple


class Control(NamedTuple):
    """What a claim's measure gives once the mechanism is taken away, and how it was."""

    how: str
    measured: object


@dataclass(frozen=True)
class Claim:
    """One statement, put to the test. It holds if it meets its bound and its control does not."""

    name: str  # what is measured, with its unit and its bound
    paper: object  # what the paper says, as a number or in a few words; None if it says nothing
    measured: object  # what this run gave: a number, or a list or dict of numbers
    meets: Callable[[Any], object]  # whether such a measurement is within the bound
    control: Control | str  # the measurement without the mechanism, or why there is none
    _: KW_ONLY
    papers_bound: bool = False  # the bound is the paper's own figure, and not one of ours
    beside: Mapping[str, object] | None = None  # figures for comparison, which decide nothing

    def judged(self) -> dict[str, object]:
        """Judge the claim, and return its entry in results.json."""
        if isinstance(self.control, str):
            note, without, misses = self.control, None, None
        else:
            note, without = self.control
            misses = not self.meets(without)
        return {
            "name": self.name,
            "paper": self.paper,
            "measured": self.measured,
            "holds": bool(self.meets(self.measured)) and misses is not False,
            "bound": "paper" if self.papers_bound else "ours",
            "control": without,
            "control_note": note,
            "control_misses": misses,
            "beside": self.beside,
        }


@dataclass(frozen=True)
class Findings:
    """An experiment's claims, and the numbers behind them, which may be numpy values."""

    claims: list[Claim]
    measurements: Mapping[str, object] = field(default_factory=dict)


def combined(*parts: Findings) -> Findings:
    """Join the findings of an experiment's parts, in order."""
    return Findings(
        [claim for part in parts for claim in part.claims],
        {name: value for part in parts for name, value in part.measurements.items()},
    )
