"""Claims that are judged in fixed point, with the float engine's figure beside them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pulsefab.network import Network
from pulsefab.papers.claims import Claim, Control
from pulsefab.simulation import run
from pulsefab.simulation.recording import Recording

T = TypeVar("T")

FIXED, FLOAT = "fixed", "float"
UNCOUPLED = "no synapses"


def in_both(measure: Callable[[str], T]) -> dict[str, T]:
    """Call `measure(engine)` in fixed point and in float."""
    return {FIXED: measure("fast"), FLOAT: measure("float")}


def run_in_both(network: Network, ms: float, probes: Sequence[str] = ()) -> dict[str, Recording]:
    return in_both(lambda engine: run(network, ms, engine=engine, probes=probes))


def uncoupled(network: Network) -> Network:
    network.projections.clear()
    return network


def paired_claim(
    name: str,
    paper: object,
    results: dict[str, T],
    figure: Callable[[T], object],
    meets: Callable[[Any], object],
    control: tuple[str, T] | str,
    **more: Any,
) -> Claim:
    """Make a claim in which `figure` picks a value from each result, and `meets` judges it.

    A `control` says what was taken away, and has the result of that in fixed point.
    """
    measured = {arithmetic: figure(result) for arithmetic, result in results.items()}
    without = (
        control if isinstance(control, str) else Control(control[0], {FIXED: figure(control[1])})
    )
    return Claim(name, paper, measured, lambda each: meets(each[FIXED]), without, **more)
