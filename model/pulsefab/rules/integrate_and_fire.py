"""Heittmann and Ramacher's integrate-and-fire neuron (their eq. 1), with an optional leak."""

from collections.abc import Mapping

from .formats import Formats, signed_range
from .graph import Node, clip, where
from .ports import saturation


def leaked(f: Formats, w: Mapping[str, Node]) -> Node:
    return w["potential"] - ((w["potential"] * w["leak"]) >> f.coefficient_bits).called("the leak")


def integrate_and_fire(
    f: Formats, w: Mapping[str, Node], inflow: Node, resting: Node
) -> dict[str, Node]:
    span = signed_range(f.potential_bits)
    potential = (leaked(f, w) + inflow).called("the integrated potential")
    fired = ~resting & (potential >= w["threshold"])
    return {
        "fired": fired,
        "potential": where(resting | fired, 0, clip(potential, span).called("the potential")),
        saturation("potential"): ~resting & (potential < span[0]),
    }
