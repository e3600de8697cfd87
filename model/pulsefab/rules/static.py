"""Synapses whose weights never change."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from pulsefab.compact import compactly

from .kinds import Kind


@compactly("weight")
@dataclass(frozen=True, eq=False)
class StaticSynapse:
    """A weight that never changes. It may be negative."""

    name: ClassVar[str] = "static"
    kind: ClassVar[Kind] = Kind.STATIC
    weight: ArrayLike


@compactly("weight")
@dataclass(frozen=True, eq=False)
class DeltaSynapse:
    """A synapse whose pulse, which must last one tick, adds `weight` thresholds at once."""

    name: ClassVar[str] = "delta"
    kind: ClassVar[Kind] = Kind.STATIC
    weight: ArrayLike
