"""The rows of a bundle, as the words of the row memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Ints

from .bundles import Bundle
from .config import EventConfig, RowFormat
from .packing import Bits, bits_of


@dataclass(frozen=True, eq=False)
class Rows:
    """One bundle in one format. An entry is what the core takes from a row in a cycle."""

    config: EventConfig
    bundle: Bundle
    format: RowFormat

    @property
    def _escape(self) -> int:
        """The gap that moves on by so many targets, and is no synapse."""
        return 2**self.config.gap_bits - 1

    @property
    def _step(self) -> int:
        """The targets of one entry, in a format that has a place for every target."""
        return self.config.width if self.format is RowFormat.DENSE else 1

    @property
    def _full_length(self) -> int:
        return -(-self.bundle.placed.target.size // self._step)

    @cached_property
    def _numbered(self) -> tuple[Ints, Ints]:
        """The first entry of each row and the end of the last, and the entry of each synapse."""
        bundle, rows = self.bundle, np.arange(self.bundle.placed.source.size + 1)
        if self.format in (RowFormat.DENSE, RowFormat.ALIGNED):
            length = self._full_length
            return rows * length, bundle.sources * length + bundle.targets // self._step
        ends = np.cumsum(np.r_[0, 1 + bundle.gaps // self._escape])
        return ends[np.searchsorted(bundle.sources, rows)], ends[1:] - 1

    @property
    def starts(self) -> Ints:
        return self._numbered[0]

    @property
    def places(self) -> Ints:
        return self._numbered[1]

    @property
    def entries(self) -> int:
        if self.format in (RowFormat.DENSE, RowFormat.ALIGNED):
            return self.bundle.placed.source.size * self._full_length
        gaps, counts = self.bundle.gap_counts
        return int((1 + gaps // self._escape) @ counts)

    @property
    def words(self) -> int:
        return -(-self.entries // self.config.slots(self.format))

    def pointers(self, first_word: int) -> Ints:
        """Where each row starts and the last one ends, if the bundle starts at that word."""
        word, slot = np.divmod(self.starts, self.config.slots(self.format))
        return (first_word + word) << self.config.slot_bits | slot

    def bits(self) -> Bits:
        """Its words of the row memory."""
        config, bundle = self.config, self.bundle
        count, length = self.words * config.slots(self.format), config.entry_bits(self.format)
        if self.format is RowFormat.DENSE:
            # Each weight lies in the place of the bank that holds its target's sum.
            banks = (bundle.placed.target.start + bundle.targets) % config.width
            weights = np.zeros((count, config.width), np.int64)
            weights[self.places, banks] = bundle.weights
            packed = bits_of(weights, config.weight_bits)
        else:
            entries = np.full(count, self._escape)
            aligned = self.format is RowFormat.ALIGNED
            entries[self.places] = 0 if aligned else bundle.gaps % self._escape
            if self.format is RowFormat.WEIGHTED:
                entries[self.places] |= bundle.weights << config.gap_bits
            packed = bits_of(entries, length)
        words = packed.reshape(self.words, -1)
        return np.pad(words, ((0, 0), (0, config.row_bits - words.shape[1])))


def wanted_format(bundle: Bundle) -> RowFormat:
    """The format that suits a bundle best. Half-full rows are quicker dense, and no longer."""
    if bundle.unit:
        return RowFormat.ALIGNED if bundle.learns else RowFormat.GAPS
    if not bundle.repeats and 2 * len(bundle.synapses) >= bundle.pairs and any(bundle.flows):
        return RowFormat.DENSE
    return RowFormat.GAPS if bundle.has_one_weight else RowFormat.WEIGHTED


def rows_for(config: EventConfig, bundle: Bundle) -> Rows:
    """A bundle in its wanted format, or else in another that this core has."""
    low, high = config.weight_span
    holds_weights = not bundle.unit and low <= bundle.flows[0] and bundle.flows[1] <= high
    possible = {
        RowFormat.GAPS: bundle.has_one_weight and not bundle.learns,
        RowFormat.WEIGHTED: holds_weights,
        RowFormat.DENSE: holds_weights and not bundle.repeats,
        RowFormat.ALIGNED: bundle.learns,
    }
    wanted = wanted_format(bundle)
    for each in (wanted, *possible):
        if possible[each] and each in config.row_formats:
            return Rows(config, bundle, each)
    cause = f"rows of the format {wanted.feature!r}, which the core was built without"
    if wanted in config.row_formats:
        cause = "weights from {} to {}, and the core's rows hold {} to {}"
        cause = cause.format(*bundle.flows, low, high)
    raise InputError(f"projection {bundle.placed.name!r} needs {cause}")
