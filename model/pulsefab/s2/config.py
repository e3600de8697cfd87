"""What an STDP core is built with, and whether some work fits it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Self

from pulsefab.array.protocol import Record
from pulsefab.errors import InputError, unknown
from pulsefab.rules.formats import Formats
from pulsefab.values import whole

from .features import MOST_FEATURES, Features, Rule, word_lengths
from .protocol import VERSION, StdpReply, fields_of, length_fields, record_of
from .waves import LONGEST_SIDE, MOST_SCALES, ORIENTATIONS, Wave


@dataclass(frozen=True, kw_only=True)
class StdpConfig:
    """The elaboration parameters of an STDP core. The capacities change no result.

    The defaults hold the paper's network for pictures of up to 700x300.

    Attributes:
        weight_bits, field: As in `Rule`.
        features: How many it holds. All of them integrate at once.
        cells: The S2 cells of each feature, over all scales.
        places: The C1 places, over all scales.
    """

    weight_bits: int = Rule.weight_bits
    field: int = Rule.field
    features: int = 10
    cells: int = 5120
    places: int = 12288

    def __post_init__(self) -> None:
        word_lengths(self.weight_bits, self.field)
        whole("features", self.features, 1, MOST_FEATURES)
        whole("cells", self.cells, 2, MOST_SCALES * LONGEST_SIDE**2)
        whole("places", self.places, self.field**2, MOST_SCALES * LONGEST_SIDE**2)

    @classmethod
    def with_changes(cls, changes: Mapping[str, int]) -> Self:
        """The default core but for `changes`, whose names may come from a user."""
        known = [each.name for each in fields(cls)]
        for name in set(changes).difference(known):
            raise unknown("parameter of the STDP core", name, known)
        return cls(**changes)

    @property
    def formats(self) -> Formats:
        return word_lengths(self.weight_bits, self.field)

    @property
    def synapses(self) -> int:
        """The weights of one feature."""
        return self.field**2 * ORIENTATIONS

    def identity(self) -> Record:
        """The core's answer to IDENTIFY."""
        given = length_fields(self.weight_bits, self.field) | asdict(self)
        return record_of(StdpReply.IDENTITY, version=VERSION, **given)

    @classmethod
    def from_identity(cls, record: Record) -> Self:
        if record.tag != StdpReply.IDENTITY or fields_of(record)["version"] != VERSION:
            raise InputError(
                f"the device is no STDP core of protocol {VERSION & 0xFFFF}: sent {record}"
            )
        return cls(**{each.name: fields_of(record)[each.name] for each in fields(cls)})

    @classmethod
    def fitting(cls, features: Features, waves: Sequence[Wave]) -> Self:
        """A core that fits, from a coarse ladder of sizes so that builds can be reused."""
        rule = features.rule
        config = cls(weight_bits=rule.weight_bits, field=rule.field)
        exceeded = config._exceeded(features, waves)
        grown = {name: 1 << (needed - 1).bit_length() for name, needed in exceeded.items()}
        return replace(config, **{"features": 4} if len(features) <= 4 else {}, **grown)

    def admit(self, features: Features, waves: Sequence[Wave] = ()) -> None:
        """Raise InputError, with what is needed and what there is, unless all of it fits."""
        lacks = [
            f"it needs {name} = {getattr(features.rule, name)}, the core has {getattr(self, name)}"
            for name in ("weight_bits", "field")
            if getattr(features.rule, name) != getattr(self, name)
        ]
        lacks += [
            f"it needs {needed:,} {name}, the core has {getattr(self, name):,}"
            for name, needed in self._exceeded(features, waves).items()
        ]
        if lacks:
            raise InputError(f"the network does not fit the STDP core: {'; '.join(lacks)}")

    def _exceeded(self, features: Features, waves: Sequence[Wave]) -> dict[str, int]:
        """What the work needs of each capacity that is too small for it."""
        needs = {
            "features": len(features),
            "cells": max((wave.cells(features.rule.field) for wave in waves), default=0),
            "places": max((wave.places() for wave in waves), default=0),
        }
        return {name: needed for name, needed in needs.items() if needed > getattr(self, name)}
