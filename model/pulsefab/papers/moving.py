"""A built-in circuit that looks at a video, where it would look at one picture."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pulsefab.errors import InputError
from pulsefab.io.series import Frames
from pulsefab.network import Network
from pulsefab.network.changing import copied, digest_of
from pulsefab.values import Floats

Builder = Callable[[Floats], Network]


def watching(name: str, build: Builder, frames: Sequence[Floats], frame_ms: float) -> Network:
    """Build a network for the first frame, then give it each frame's inputs in turn."""
    network = build(frames[0])
    speckled = np.random.default_rng(0).random(frames[0].shape)
    trials = [build(speckled), build(1 - speckled)]
    if len({digest_of(_without_inputs(each)) for each in (network, *trials)}) > 1:
        raise InputError(f"{name} takes more than its inputs from the picture, so takes no video")
    for population in network.populations:
        one, other = (each.populations[population].input for each in trials)
        if not np.array_equal(one, other):
            inputs = Frames.mapped(partial(_input_of, build, population), frames)
            network.set_frames(population, inputs, frame_ms=frame_ms)
    return network


def _without_inputs(network: Network) -> Network:
    """Return a copy without what a frame may set: inputs and initial potentials."""
    other, zero = copied(network), np.zeros(())
    for name, each in network.populations.items():
        other.populations[name] = replace(each, input=zero, initial_potential=zero)
    return other


def _input_of(build: Builder, population: str, picture: Floats) -> Floats:
    return build(picture).populations[population].input
