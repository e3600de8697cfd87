"""The S2 layer's constants and state, and what it answers to a wave."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from pulsefab.errors import InputError
from pulsefab.rules.formats import Formats
from pulsefab.values import Ints, frozen, whole

from .waves import LONGEST_SIDE, ORIENTATIONS, Wave

FIELDS = (4, 8, 16)
MOST_FEATURES = 256
COUNT_BITS = 24

# A step is rounded by adding a fraction of this many bits, which moves on by a fixed stride with
# each firing and each synapse. The strides are 1/g and 1/g^2 of the plastic number g, made odd.
DITHER_BITS = 16
DITHER_PER_FIRING, DITHER_PER_SYNAPSE = 49471, 37345


def word_lengths(weight_bits: int, field: int) -> Formats:
    """A weight is all fraction. A potential holds a full field, so nothing can saturate."""
    whole("weight_bits", weight_bits, 4, 16)
    if whole("field", field, 1) not in FIELDS:
        raise InputError(f"field must be one of {', '.join(map(str, FIELDS))}, not {field}")
    return Formats(
        weight_bits=weight_bits,
        weight_fraction=weight_bits,
        potential_bits=weight_bits + (field * field).bit_length(),
        count_bits=COUNT_BITS,
    )


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The constants of S2. The defaults are the paper's, but for `weight_bits`.

    Attributes:
        weight_bits: A weight w stands for ``w / 2**weight_bits``, and is never 0.
        field: The side of the receptive field, in C1 places.
        threshold: In steps of a weight. 0 chooses a quarter of the field at full weight.
        winners_per_scale: How many cells may fire at one scale while learning: 1 or 2.
        reach: While learning, a winner silences the cells up to this many rows and columns away.
            -1 chooses a quarter of the field.
        first_shift, last_shift: The rate a+ starts at ``2**-first_shift``, and doubles up to
            ``2**-last_shift``. a- is three quarters of it.
        doubling: A feature's rate doubles each time it has fired so often.
    """

    weight_bits: int = 8
    field: int = 16
    threshold: int = 0
    winners_per_scale: int = 2
    reach: int = -1
    first_shift: int = 6
    last_shift: int = 2
    doubling: int = 400

    def __post_init__(self) -> None:
        highest = 2 ** (self.formats.potential_bits - 1) - 1
        if self.threshold == 0:
            object.__setattr__(self, "threshold", (highest + 1) // 4)
        if self.reach == -1:
            object.__setattr__(self, "reach", self.field // 4)
        for name, low, high in (
            ("weight_bits", 4, 16),
            ("field", 4, 16),
            ("threshold", 1, highest),
            ("winners_per_scale", 1, 2),
            ("reach", 0, LONGEST_SIDE - 1),
            ("first_shift", 0, 15),
            ("last_shift", 0, self.first_shift),
            ("doubling", 1, 2**COUNT_BITS - 1),
        ):
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))

    @property
    def formats(self) -> Formats:
        return word_lengths(self.weight_bits, self.field)

    @property
    def one(self) -> int:
        """What a weight of 1 would be."""
        return 1 << self.weight_bits


@dataclass(frozen=True, eq=False)
class Features:
    """The whole state of S2 between two pictures.

    Attributes:
        weights: Indexed by feature, row, column and orientation.
        firings: How often each feature has learned.
    """

    rule: Rule
    weights: Ints
    firings: Ints

    def __post_init__(self) -> None:
        weights, firings = np.asarray(self.weights), np.asarray(self.firings)
        shape = self.rule.field, self.rule.field, ORIENTATIONS
        if weights.shape[1:] != shape or firings.shape != weights.shape[:1]:
            raise InputError(f"each feature needs {shape} weights and one count of firings")
        whole("the number of features", len(weights), 1, MOST_FEATURES)
        for name, values, low, end in (
            ("weights", weights, 1, self.rule.one),
            ("firings", firings, 0, 2**COUNT_BITS),
        ):
            if values.dtype.kind not in "iu" or values.min() < low or values.max() >= end:
                raise InputError(f"{name} must be whole numbers from {low} to {end - 1}")
            object.__setattr__(self, name, frozen(np.array(values, np.int64, order="C")))

    @classmethod
    def random(cls, count: int = 10, rule: Rule | None = None, *, seed: int = 1) -> Self:
        """Untrained features: weights of 0.8 with a standard deviation of 0.05."""
        rule = rule or Rule()
        whole("the number of features", count, 1, MOST_FEATURES)
        shape = count, rule.field, rule.field, ORIENTATIONS
        drawn = np.random.default_rng(whole("seed", seed, 0)).normal(0.8, 0.05, shape)
        weights = np.clip(np.rint(drawn * rule.one), 1, rule.one - 1).astype(np.int64)
        return cls(rule, weights, np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.weights)


class Firing(NamedTuple):
    """The first S2 cell of a feature to fire, which is also the spike of its C2 cell.

    `spike` is the index of the C1 spike that fired it; `row` and `column` are the top left
    place of its field.
    """

    feature: int
    spike: int
    scale: int
    row: int
    column: int
    potential: int


class Response(NamedTuple):
    """S2's answer to a wave. `peaks` has each feature's highest potential, unless it learns."""

    firings: list[Firing]
    peaks: list[int]


class S2Engine(Protocol):
    """S2 and C2. It is made from `Features`, and keeps its own copy of them."""

    def present(self, wave: Wave, *, learn: bool = False) -> Response:
        """Propagate one wave. Competition and STDP take place only if `learn`."""

    def features(self) -> Features:
        """The present state."""
