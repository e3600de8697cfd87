"""A linear neuron as NIR's nodes: a potential, and a leaky node for each current that feeds it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import nir
import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Floats

from ..connections import Shape
from .conventions import EULER
from .linear import ONE, ZERO, LinearNeuron, added

OWN_PULSES = "its own pulses"  # in place of an input's name


class Feed(NamedTuple):
    """What one of a neuron's inputs adds to a stage in a step, `late` steps after it comes."""

    input: str
    gain: Floats
    late: int


@dataclass
class Stage:
    """A variable x, in the potential's units, that becomes ``keep * x + bias`` plus its feeds."""

    name: str
    keep: Floats
    bias: Floats
    feeds: list[Feed]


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
        keep, rest = form.get(other, ZERO), {n: form[n] for n in (*inputs, ONE) if n in form}
        # A potential that reads the new current has its inputs too, by the same factor.
        is_new = (
            bool(rest and keep.all())
            and not rest.keys() & added(own, rest, -coupling / keep).keys()
        )
        if is_new:
            own = added(own, rest, -coupling / keep)
        gain = coupling / keep if is_new else coupling
        feeds = [Feed(n, gain * each, int(not is_new)) for n, each in rest.items() if n != ONE]
        if other in neuron.jumps:
            feeds.append(Feed(OWN_PULSES, coupling * neuron.jumps[other], 0))
        if neuron.start[other].any():
            neuron.lost.append(f"where {other} starts")
        if feeds or ONE in rest:
            currents.append(Stage(other, keep, gain * rest.get(ONE, ZERO), feeds))
    feeds = [Feed(each, own[each], 0) for each in inputs if each in own]
    stages = [Stage(name, own.get(name, ZERO), own.get(ONE, ZERO), feeds), *currents]
    for stage in stages:
        if not ((stage.keep == 1).all() or ((stage.keep < 1) & (stage.keep > -1)).all()):
            raise InputError(f"in a node of NIR, {stage.name} must decay in all neurons or in none")
    return stages


def neuron_node(
    neuron: LinearNeuron | None,
    stages: list[Stage],
    gain: Floats,
    rest: Floats,
    shape: Shape,
    seconds: float,
) -> nir.NIRNode:
    """The node for one stage, or for a potential and its only current. Input counts by `gain`.

    Its Euler step of `seconds` is that of the stages. Without a `neuron` it does not fire.
    """
    lost = [1 - stage.keep for stage in stages]
    if not lost[0].any():
        kinds, fields = ("I", "IF"), {"r": gain / seconds}
    elif len(stages) == 1:
        kinds, fields = (
            ("LI", "LIF"),
            {"tau": seconds / lost[0], "r": gain / lost[0], "v_leak": rest},
        )
    else:
        kinds, fields = (
            ("CubaLI", "CubaLIF"),
            {"r": 1 / lost[0], "w_in": gain / lost[1], "v_leak": rest},
        )
        fields |= {"tau_mem": seconds / lost[0], "tau_syn": seconds / lost[1]}
    metadata = {"exporter": EULER}
    if neuron and neuron.threshold is not None:
        fields |= {"v_threshold": neuron.threshold, "v_reset": neuron.reset_to}
        metadata["reset"] = neuron.reset
    arrays = {key: np.resize(np.asarray(each, float), shape) for key, each in fields.items()}
    return getattr(nir, kinds["v_threshold" in fields])(**arrays, metadata=metadata)
