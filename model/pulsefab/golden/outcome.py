"""How a vector fared, in the form that every checking command reports."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from .scoreboard import Mismatch
from .vector import Vector


@dataclass(frozen=True)
class Outcome:
    """The verdict on one vector. `failure` is empty only if every expected byte was seen."""

    path: str
    failure: str = ""
    mismatch: Mismatch | None = None
    figures: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, vector: Vector, mismatch: Mismatch | None, **figures: object) -> Self:
        return cls(str(vector.path), str(mismatch or ""), mismatch, figures)

    @property
    def passed(self) -> bool:
        return not self.failure


def summary(outcomes: list[Outcome]) -> tuple[dict[str, Any], str]:
    """The result for --json, and as text."""
    failed = sum(not outcome.passed for outcome in outcomes)
    vectors = [
        {
            "path": each.path,
            "passed": each.passed,
            "failure": each.failure or None,
            "mismatch": asdict(each.mismatch) if each.mismatch else None,
            **each.figures,
        }
        for each in outcomes
    ]
    lines = [
        f"pass  {each.path}" if each.passed else f"FAIL  {each.path}: {each.failure}"
        for each in outcomes
    ]
    lines.append(f"{len(outcomes) - failed} of {len(outcomes)} vectors passed")
    return {"passed": bool(outcomes) and not failed, "vectors": vectors}, "\n".join(lines)
