"""Choosing the vectors that a given array can run."""

from collections.abc import Sequence

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike

from .contents import needs_in
from .vector import Vector, find_vectors


def effort(vector: Vector) -> int:
    """Estimate the cycles that an array of one lane takes to play a vector."""
    manifest = vector.manifest
    ticks = manifest.ticks * (30 + manifest.neurons + manifest.synapses)
    return ticks + manifest.stimulus_bytes + manifest.expected_bytes


def vectors_for(array: ArrayConfig, paths: Sequence[PathLike]) -> list[Vector]:
    """The vectors in `paths`, which must fit, or else the shipped ones that do. Shortest first."""
    fitting = []
    for vector in find_vectors(paths, core="array"):
        try:
            with located(vector.path):
                array.admit(needs_in(vector))
            fitting.append(vector)
        except InputError:
            if paths:
                raise
    return sorted(fitting, key=effort)
