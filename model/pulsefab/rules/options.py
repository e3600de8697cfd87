"""The features that an array may be built with, and the neuron options that they bring."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from .formats import Formats
from .noise import MASK_BITS

# In the order of their bits in IDENTITY.
FEATURES = (
    "potential",
    "current",
    "signed",
    "delay",
    "timing",
    "refractory",
    "leak",
    "ramp",
    "noise",
    "inhibition",
    "graded",
)
# Taking pulses from the host. It is built only where it is asked for by name, or needed.
SOURCE = "source"
FEATURE_BITS = {name: bit for bit, name in enumerate(FEATURES)} | {SOURCE: 12}
# Packed inputs and counts. No network needs it, but it saves most of the bytes of a moving picture.
VIDEO = "video"
ARRAY_FEATURE_BITS = FEATURE_BITS | {VIDEO: 13}
CORE_FEATURES = frozenset({"potential", "current"})
# What the rules that are written as equations stand on: signed sums, and a timer of three jobs.
RULE_FEATURES = frozenset({"signed", "refractory"})
_NEEDS = {"timing": {"signed", "refractory"}, "graded": {"leak"}}

RAMP_FRACTION = 16


class Option(NamedTuple):
    """A word that a neuron has only with `feature`. At zero it does nothing."""

    feature: str
    bits: Callable[[Formats], int]
    signed: bool = False
    own: bool = False  # stored for each neuron, not for each type


# The protocol numbers them in this order.
OPTIONS = {
    "pulse_end": Option("refractory", lambda f: f.timer_bits),
    "refractory_end": Option("refractory", lambda f: f.timer_bits),
    "leak": Option("leak", lambda f: f.coefficient_bits),
    "slope": Option("ramp", lambda f: 32, own=True),
    "noise": Option("noise", lambda f: f.weight_bits),
    "noise_mask": Option("noise", lambda f: MASK_BITS),
    "noise_state": Option("noise", lambda f: 32, own=True),
    "inhibition": Option("inhibition", lambda f: f.weight_bits),
    "gate_rate": Option("graded", lambda f: f.coefficient_bits),
    "feedback": Option("graded", lambda f: f.coefficient_bits),
    "bias": Option("graded", lambda f: f.weight_bits, signed=True),
}


def with_needs(features: Collection[str]) -> frozenset[str]:
    """Add to `features` those that a network which uses them will use too."""
    return frozenset(features).union(*(_NEEDS.get(name, ()) for name in features))
