"""Claims that are judged in fixed point, with the float engine's figure beside them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pulsefab.network import Network
from pulsefab.papers.claims import Claim, Control

T = TypeVar("T")

FIXED, FLOAT = "fixed", "float"
UNCOUPLED = "no synapses"


def in_both(measure: Callable[[str], T]) -> dict[str, T]:
    """`measure(engine)` for each arithmetic."""
    return {FIXED: measure("fast"), FLOAT: measure("float")}


def uncoupled(network: Network) -> Network:
    network.projections.clear()
    return network


def paired_claim(
    name: str,
    paper: Any,
    results: dict[str, T],
    figure: Callable[[T], Any],
    meets: Callable[[Any], Any],
    control: tuple[str, T] | str,
    **more: Any,
) -> Claim:
    """`figure` picks what is shown from one arithmetic's result, and `meets` judges that.

    A `control` says what was taken away, and has the result of that in fixed point.
    """
    measured = {arithmetic: figure(result) for arithmetic, result in results.items()}
    without = (
        control if isinstance(control, str) else Control(control[0], {FIXED: figure(control[1])})
    )
    return Claim(name, paper, measured, lambda each: meets(each[FIXED]), without, **more)
