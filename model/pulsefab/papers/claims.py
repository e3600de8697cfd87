"""What an experiment gives back."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple


class Control(NamedTuple):
    """What a claim's measure gives once the mechanism is taken away, and how it was."""

    how: str
    measured: Any


@dataclass(frozen=True)
class Claim:
    """One statement, put to the test. It holds if it meets its bound and its control does not.

    Attributes:
        name: What is measured, with its unit and its bound.
        paper: What the paper says, as a number or in a few words; None if it says nothing.
        measured: What this run gave: a number, or a list or dict of numbers.
        meets: Whether such a measurement is within the bound.
        control: Or in its place, the reason for having none.
        papers_bound: The bound is the paper's own figure, and not one of ours.
        beside: Figures for comparison, which decide nothing.
    """

    name: str
    paper: Any
    measured: Any
    meets: Callable[[Any], Any]
    control: Control | str
    _: KW_ONLY
    papers_bound: bool = False
    beside: dict[str, Any] | None = None

    def judged(self) -> dict[str, Any]:
        """Its entry in results.json."""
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
    """`measurements` keeps the numbers behind the claims and figures; numpy values are fine."""

    claims: list[Claim]
    measurements: dict[str, Any] = field(default_factory=dict)
