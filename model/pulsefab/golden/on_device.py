"""Golden vectors on one fixed core, such as a board's, which some of them may not fit."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from pulsefab.errors import InputError

from .outcome import Outcome, summary
from .vector import Vector, locate


def outcomes_where_fitting(
    vectors: Iterable[Vector], attempt: Callable[[Vector], Outcome]
) -> tuple[list[Outcome], dict[str, str]]:
    """The outcome of each vector that fits, and by its path why any other does not."""
    outcomes, skipped = [], {}
    for vector in vectors:
        try:
            outcomes.append(attempt(vector))
        except InputError as error:
            skipped[str(vector.path)] = str(error).removeprefix(f"{vector.path}: ")
    return outcomes, skipped


def summary_with_skips(
    outcomes: list[Outcome], skipped: dict[str, str], named: Sequence[Path]
) -> tuple[dict[str, Any], str]:
    """The result for --json, and as text.

    Raises InputError if nothing was checked, or a vector was skipped that was `named` itself.
    """
    for path, reason in skipped.items():
        if not outcomes or Path(path) in map(locate, named):
            raise InputError(f"{path}: {reason}")
    result, text = summary(outcomes)
    result["skipped"] = [{"path": path, "reason": reason} for path, reason in skipped.items()]
    lines = [f"skip  {path}: {reason}" for path, reason in skipped.items()]
    ending = f"; {len(skipped)} more did not fit" if skipped else ""
    return result, "\n".join([*lines, text + ending])
