"""Claims that are judged in fixed point, with the float engine's figure beside them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pulsefab.papers.claims import Claim

T = TypeVar("T")

FIXED, FLOAT = "fixed", "float"


def in_both(measure: Callable[[str], T]) -> dict[str, T]:
    """`measure(engine)` for each arithmetic."""
    return {FIXED: measure("fast"), FLOAT: measure("float")}


def paired_claim(
    name: str,
    paper: Any,
    results: dict[str, T],
    figure: Callable[[T], Any],
    test: Callable[[Any], Any],
) -> Claim:
    """`figure` picks what is shown from one arithmetic's result, and `test` judges that."""
    measured = {arithmetic: figure(result) for arithmetic, result in results.items()}
    return Claim(name, paper, measured, bool(test(measured[FIXED])))
