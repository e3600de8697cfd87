"""A linear neuron as NIR's nodes: a potential, and a leaky node for each current that feeds it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Floats

from .linear import ONE, ZERO, LinearNeuron, added

OWN_PULSES = "its own pulses"  # in place of an input's name


class Feed(NamedTuple):
    """What one of a neuron's inputs adds to a stage in a step, `late` steps after it comes."""

    input: str
    gain: Floats
    late: int


@dataclass
class Stage:
    """A variable, in the potential's units, that starts at `rest`.

    In a step it keeps that share of its distance from there, and gains `bias` and its `feeds`.
    """

    name: str
    keep: Floats
    bias: Floats
    feeds: list[Feed]
    rest: Floats = field(default_factory=lambda: ZERO)


def stages_of(neuron: LinearNeuron, inputs: Collection[str]) -> list[Stage]:
    """The potential, and then its currents, which add to it within the step.

    `inputs` are those that something feeds.
    """
    name, currents = neuron.potential, []
    own = dict(neuron.step[name])
    for other in (each for each in neuron.step if each != name and each in own):
        form, coupling = neuron.step[other], own.pop(other)
        for each in neuron.step.keys() & form.keys() - {other}:
            raise InputError(f"{other} follows {each}, but a current in NIR follows only pulses")
        keep, taken = form.get(other, ZERO), {n: form[n] for n in (*inputs, ONE) if n in form}
        # A potential that reads the new current has its inputs too, by the same factor.
        is_new = (
            bool(taken and keep.all())
            and not taken.keys() & added(own, taken, -coupling / keep).keys()
        )
        if is_new:
            own = added(own, taken, -coupling / keep)
        gain = coupling / keep if is_new else coupling
        feeds = [Feed(n, gain * each, int(not is_new)) for n, each in taken.items() if n != ONE]
        if other in neuron.jumps:
            feeds.append(Feed(OWN_PULSES, coupling * neuron.jumps[other], 0))
        if neuron.start[other].any() or (ONE in taken and not is_new):
            neuron.lost.append(f"how {other} starts")
        if feeds or ONE in taken:
            currents.append(Stage(other, keep, gain * taken.get(ONE, ZERO), feeds))
    feeds = [Feed(each, own[each], 0) for each in inputs if each in own]
    stages = [Stage(name, own.get(name, ZERO), own.get(ONE, ZERO), feeds), *currents]
    for stage in stages:
        if not ((stage.keep == 1).all() or ((stage.keep < 1) & (stage.keep > -1)).all()):
            raise InputError(f"in a node of NIR, {stage.name} must decay in all neurons or in none")
    _settle(neuron, stages)
    return stages


def is_current_based(stages: Sequence[Stage]) -> bool:
    """Whether they make one CubaLIF: a leaky potential that only one leaky current feeds."""
    return len(stages) == 2 and not stages[0].feeds and all((s.keep < 1).all() for s in stages)


def _settle(neuron: LinearNeuron, stages: Sequence[Stage]) -> None:
    """Make the potential's bias its rest, where a node then starts right or can take no bias."""
    potential, start = stages[0], neuron.start[neuron.potential]
    if (potential.keep < 1).all() and (start.any() or is_current_based(stages)):
        potential.rest, potential.bias = potential.bias / (1 - potential.keep), ZERO
    if not np.allclose(start, potential.rest, 1e-9, 0):
        neuron.lost.append(f"where {potential.name} starts")
