"""Choosing the vectors that a given core can run."""

from collections.abc import Sequence

from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike

from .cores import CoreConfig, core_of, network_core
from .vector import Vector, find_vectors


def effort(vector: Vector) -> int:
    """Estimate the cycles that an array of one lane takes to play a vector."""
    manifest = vector.manifest
    ticks = manifest.ticks * (30 + manifest.neurons + manifest.synapses)
    return ticks + manifest.stimulus_bytes + manifest.expected_bytes


def vectors_for(config: CoreConfig, paths: Sequence[PathLike]) -> list[Vector]:
    """The vectors in `paths`, which must fit, or else the shipped ones that do. Shortest first."""
    fitting, core = [], network_core(core_of(config).name)
    for vector in find_vectors(paths, core=core.name if paths else None):
        try:
            with located(vector.path):
                if vector.core is core:
                    core.admit(config, vector)
                    fitting.append(vector)
        except InputError:
            if paths:
                raise
    return sorted(fitting, key=effort)
