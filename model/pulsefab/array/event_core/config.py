"""What an event core is built with, and the tables that follow from that."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.rules.equations.fixed import FixedRule, RuleDigest
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.operations import Span
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION, SOURCE
from pulsefab.rules.ports import Role, sum_name
from pulsefab.values import whole

from ..protocol import WORD_LENGTHS, Record, Reply, digest_fields, digest_in, records, version_in
from .packing import Packing, below
from .protocol import (
    CORE_NUMBER,
    GROUP,
    LAYOUTS,
    MOST_BUNDLES,
    MOST_NEURONS,
    VERSION,
    EventReply,
    Memory,
    packed,
)
from .units import (
    AT_SOURCE,
    AT_TARGET,
    FIRST_RULE_KIND,
    OWN,
    SHARED,
    SynapseUnit,
    neuron_packing,
)


class RowFormat(IntEnum):
    """How a bundle's rows are stored."""

    DENSE = 0  # a weight for every target
    GAPS = 1  # the gaps between targets, which have one weight or follow a rule
    WEIGHTED = 2  # a gap and a weight for each synapse
    ALIGNED = 3  # for every target, whether it has a synapse; a column can then be fetched

    @property
    def feature(self) -> str:
        return self.name.lower()


PLAIN, DRIVE = "plain", "drive"  # the built-in neuron, and a neuron's external input
VARIED = "varied"  # constants that differ by type; without it, a lane keeps one set in registers
NEURON_FEATURES = ("refractory", "leak", "ramp", "noise", "inhibition")
# In the order of their bits in the answer to RULES.
FEATURES = (SOURCE, PLAIN, DRIVE, VARIED, *NEURON_FEATURES, *(each.feature for each in RowFormat))
TYPE_OPTIONS = ("pulse_end", "refractory_end", "noise", "noise_mask", "inhibition")
TRACES = {AT_SOURCE: Memory.SOURCE_TRACES, AT_TARGET: Memory.TARGET_TRACES}
STORES = {OWN: Memory.SYNAPSES, **TRACES}  # the table of each place whose words change
_MOST_ENTRIES = 2**24 - 1
_MOST_BLOCKS = 2**13
_RANGES = {
    "lanes": (1, GROUP),
    "width": (1, 256),
    "block_words": (2, 2**20),
    "neurons": (1, MOST_NEURONS),
    "neuron_types": (1, MOST_NEURONS),
    "bundles": (1, MOST_BUNDLES),
    "history": (1, limits.DELAY_TICKS + 1),
    "pointers": (2, _MOST_ENTRIES),
    "rows": (1, _MOST_ENTRIES),
    "gap_bits": (2, 20),
    "weight_bits": (0, 25),
    "signed_weights": (0, 1),
    "row_bits": (1, 2**13),
}


class Table(NamedTuple):
    """A table that the host fills. Entry n lies in the memory ``n % banks``."""

    entries: int
    packing: Packing
    banks: int = 1

    @property
    def depth(self) -> int:
        """The words of each bank."""
        return max(2, -(-self.entries // self.banks))


@dataclass(frozen=True, kw_only=True)
class EventConfig:
    """The elaboration parameters of an event core. None of them changes a result.

    `sizing.sized_for` finds them for a network.

    Attributes:
        lanes: Neurons that step in a cycle; a power of two up to 32.
        width: Synapses of a dense row that are added in a cycle; a power of two from `lanes` on.
        neuron_types: Distinct sets of neuron constants.
        bundles: The pairs of a projection and one of its delays.
        history: The ticks for which pulses are kept: one more than the longest delay.
        pointers: For each bundle, one for each source and one more.
        rows, row_bits: The words of the row memory, and their length.
        block_words: The row memory is cut into blocks of so many words; a power of two. Each
            has a register of its own, as a choice among block RAMs across a chip is too slow.
        gap_bits, weight_bits, signed_weights: The fields of a row.
        synapses, source_traces, target_traces: The entries for the words of synapse rules.
        variable_bits, constant_bits: The room for a neuron's words. This grows to hold `rules`.
        shared_bits, own_bits, source_bits, target_bits: Likewise for the words of `units`.
        sum_bits: The sum at each input of a neuron, from its plain current on; 0 for none.
        features: Those of `FEATURES` that are built in. "source" always is.
        rules: The neuron rules.
        units: The synapse rules.
    """

    formats: Formats = field(default_factory=Formats)
    lanes: int = 1
    width: int = 1
    neurons: int = 256
    neuron_types: int = 2
    bundles: int = 1
    history: int = 1
    pointers: int = 2
    rows: int = 1
    row_bits: int = 2
    block_words: int = 2048
    gap_bits: int = 2
    weight_bits: int = 0
    signed_weights: int = 1
    synapses: int = 0
    source_traces: int = 0
    target_traces: int = 0
    variable_bits: int = 0
    constant_bits: int = 0
    shared_bits: int = 0
    own_bits: int = 0
    source_bits: int = 0
    target_bits: int = 0
    sum_bits: tuple[int, ...] = (0,)
    features: frozenset[str] = frozenset()
    rules: tuple[RuleDigest, ...] = ()
    units: tuple[RuleDigest, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", frozenset(self.features) | {SOURCE})
        for feature in sorted(self.features.difference(FEATURES)):
            raise unknown("feature", feature, FEATURES)
        for name in SIZES:
            whole(name, getattr(self, name), *_RANGES.get(name, (0, _MOST_ENTRIES)))
        for name in ("lanes", "width", "block_words"):
            if getattr(self, name).bit_count() != 1:
                raise InputError(f"{name} must be a power of two, not {getattr(self, name)}")
        if self.width < self.lanes:
            raise InputError(f"width must be at least the {self.lanes} lanes, not {self.width}")
        whole("the number of sum_bits", len(self.sum_bits), 1, 1 + limits.RULE_INPUTS)
        for bits in self.sum_bits:
            whole("sum_bits", bits, 0, 60)
        limits.enforce(len(self.rules) + len(self.units), limits.ARRAY_RULES, "rules in one core")
        limits.enforce(self.history * self.groups, _MOST_ENTRIES, "words of pulses in transit")
        for each in self.row_formats:
            if not 0 < self.entry_bits(each) <= self.row_bits:
                raise InputError(f"row_bits = {self.row_bits} holds no {each.feature} entry")
        for name, needed in self._bits_of_rules().items():
            object.__setattr__(self, name, max([getattr(self, name), *needed]))
        held = sum(each.entries * each.packing.bits for each in self.tables.values())
        limits.enforce(held, limits.EVENT_CORE_BITS, "bits in an event core's tables")
        limits.enforce(self.rows / self.block_words, _MOST_BLOCKS, "blocks of rows")

    def _bits_of_rules(self) -> dict[str, list[int]]:
        rules: list[FixedRule | None] = [e for e in self.rules if isinstance(e, FixedRule)]
        rules += [None] * (PLAIN in self.features)
        units = [each for each in self.units if isinstance(each, SynapseUnit)]
        roles = {"variable_bits": Role.STATE, "constant_bits": Role.CONSTANT}
        found = {
            name: [neuron_packing(self.formats, rule, role).bits for rule in rules]
            for name, role in roles.items()
        }
        for place in SHARED, OWN, AT_SOURCE, AT_TARGET:
            found[f"{place}_bits"] = [each.packing(place).bits for each in units]
        return found

    @property
    def groups(self) -> int:
        """The words of a bitmap of all neurons."""
        return -(-self.neurons // GROUP)

    @property
    def row_formats(self) -> list[RowFormat]:
        return [each for each in RowFormat if each.feature in self.features]

    @property
    def weight_span(self) -> Span:
        """What a row can hold as a weight."""
        signed = self.signed_weights and self.weight_bits
        return (signed_range if signed else unsigned_range)(self.weight_bits)

    @property
    def sum_spans(self) -> dict[str, Span]:
        """The sum at every input that a neuron can have, by its name in a graph."""
        every = [*self.sum_bits, *[0] * limits.RULE_INPUTS][: 1 + limits.RULE_INPUTS]
        return {sum_name(n): signed_range(b) if b else (0, 0) for n, b in enumerate(every)}

    @property
    def input_spans(self) -> dict[str, Span]:
        """The same, with the drive if there is none."""
        return self.sum_spans | ({} if DRIVE in self.features else {DRIVE: (0, 0)})

    def entry_bits(self, row_format: RowFormat) -> int:
        """The bits of what a row gives in one cycle."""
        if row_format is RowFormat.DENSE:
            return self.width * self.weight_bits
        return self.gap_bits + self.weight_bits * (row_format is RowFormat.WEIGHTED)

    def slots(self, row_format: RowFormat) -> int:
        """The entries in a word of the row memory."""
        if row_format is RowFormat.DENSE:
            return 1
        slots = self.row_bits // self.entry_bits(row_format)
        # To find a column, or a synapse's own words, a pointer must count without skipping.
        is_number = self.own_bits or RowFormat.ALIGNED in self.row_formats
        return 1 << slots.bit_length() - 1 if is_number else slots

    @property
    def row_blocks(self) -> list[int]:
        """The words of each block of the row memory."""
        firsts = range(0, self.rows, self.block_words)
        return [max(2, min(self.block_words, self.rows - first)) for first in firsts]

    @property
    def slot_bits(self) -> int:
        """A pointer's low bits, which choose an entry of the word that its other bits name."""
        return (max(map(self.slots, self.row_formats), default=1) - 1).bit_length()

    def _option(self, name: str) -> Span:
        option = OPTIONS[name]
        return unsigned_range(option.bits(self.formats) * (option.feature in self.features))

    @cached_property
    def tables(self) -> dict[Memory, Table]:
        """Every table. One that the core does not need has no bits or no entries."""
        f, has_units = self.formats, int(bool(self.units))
        types = {"kind": self._kinds, "pulse_ticks": unsigned_range(f.timer_bits)}
        types |= {name: self._option(name) for name in TYPE_OPTIONS}
        types["constants"] = unsigned_range(self.constant_bits)
        neurons = {
            "count": unsigned_range(f.count_bits),
            "variables": unsigned_range(self.variable_bits),
            "timer": unsigned_range(f.timer_bits),
            "type": below(self.neuron_types),
            "slope": self._option("slope"),
            "onset": (0, has_units),  # this and the next are not read back
            "noise_state": self._option("noise_state"),
        }
        drive_bits = f.weight_bits + RAMP_FRACTION * ("ramp" in self.features)
        drives = {"drive": signed_range(drive_bits) if DRIVE in self.features else (0, 0)}
        spare = self.width * (RowFormat.DENSE in self.row_formats)  # for a last word's padding
        group = unsigned_range(GROUP)
        history = {"sending": group, "onset": unsigned_range(GROUP * has_units)}
        pointers = {"pointer": (0, (self.rows + 1 << self.slot_bits) - 1)}
        own = {"words": unsigned_range(self.own_bits)}
        return {
            Memory.NEURONS: Table(self._whole_rows(self.lanes), Packing(neurons), self.lanes),
            Memory.ROWS: Table(self.rows, Packing({"row": unsigned_range(self.row_bits)})),
            Memory.SYNAPSES: Table(self.synapses, Packing(own)),
            Memory.SOURCE_TRACES: self._traces(self.source_traces, self.source_bits),
            Memory.TARGET_TRACES: self._traces(self.target_traces, self.target_bits),
            Memory.TYPES: Table(self.neuron_types, Packing(types)),
            Memory.DRIVES: Table(self._whole_rows(self.lanes), Packing(drives), self.lanes),
            Memory.SUMS: Table(
                self._whole_rows(self.width) + spare, Packing(self.sum_spans), self.width
            ),
            Memory.TOLD: Table(self.groups, Packing({"told": group})),
            Memory.HISTORY: Table(self.history * self.groups, Packing(history)),
            Memory.BUNDLES: Table(self.bundles, Packing(self._bundle_fields())),
            Memory.POINTERS: Table(self.pointers, Packing(pointers), 2),
        }

    def shown_bits(self, table: Memory) -> int:
        """The low bits of an entry that READ_STATE sends."""
        packing = self.tables[table].packing
        return packing["onset"].low if table is Memory.NEURONS else packing.bits

    @property
    def _kinds(self) -> Span:
        return below(FIRST_RULE_KIND + len(self.rules))

    def _whole_rows(self, banks: int) -> int:
        return self.neurons + -self.neurons % banks

    def _traces(self, entries: int, bits: int) -> Table:
        """A trace saturates once for each of its `fan` of synapses."""
        fan = self.rows << self.slot_bits if bits else 0
        return Table(entries, Packing({"words": unsigned_range(bits), "fan": (0, fan)}))

    def _bundle_fields(self) -> dict[str, Span]:
        """Each offset turns a neuron's number or a pointer into the entry of a table."""
        neuron, none = below(self.neurons), (0, 0)
        has_one_weight = RowFormat.GAPS in self.row_formats
        return {
            "first_source": neuron,
            "last_source": neuron,
            "first_target": neuron,
            "last_target": neuron if self.units else none,
            "back": (0, (self.history - 1) * self.groups),  # its delay, in words of the history
            "pointer_offset": below(self.pointers),
            "format": below(len(self.row_formats)),
            "input": below(len(self.sum_bits)),
            "weight": signed_range(self.formats.weight_bits + 1) if has_one_weight else none,
            "unit": (0, len(self.units)),
            "target_kind": self._kinds if self.units else none,
            f"{OWN}_offset": below(self.synapses),
            f"{AT_SOURCE}_offset": below(self.source_traces),
            f"{AT_TARGET}_offset": below(self.target_traces),
            "constants": unsigned_range(self.shared_bits),
        }

    def description(self) -> list[Record]:
        """The answer to RULES, from which a host can tell the layout of every table."""
        features = sum(1 << FEATURES.index(name) for name in self.features)
        sizes = [getattr(self.formats, name) for name in WORD_LENGTHS]
        sizes += [*(getattr(self, name) for name in SIZES), features, *self.sum_bits]
        stream = b"".join(packed(EventReply.SIZE, value=each) for each in sizes)
        for of_synapse, own in enumerate((self.rules, self.units)):
            for each in own:
                stream += packed(Reply.RULE, of_synapse=of_synapse, **digest_fields(each.digest))
        return list(records(stream))

    @classmethod
    def from_description(cls, answers: Sequence[Record]) -> Self:
        sizes = [each.argument for each in answers if each.tag == EventReply.SIZE]
        if len(sizes) < len(WORD_LENGTHS) + len(SIZES) + 2:
            raise InputError("is cut short")
        values = iter(sizes)
        formats = Formats(**dict(zip(WORD_LENGTHS, values, strict=False)))
        named, features = dict(zip(SIZES, values, strict=False)), next(values)
        found = [LAYOUTS[Reply.RULE].read(each) for each in answers if each.tag == Reply.RULE]
        rules, units = (
            tuple(RuleDigest(digest_in(each)) for each in found if each["of_synapse"] == n)
            for n in range(2)
        )
        return cls(
            formats=formats,
            features=frozenset(name for n, name in enumerate(FEATURES) if features >> n & 1),
            sum_bits=tuple(values),
            rules=rules,
            units=units,
            **named,
        )

    @classmethod
    def from_answers(cls, identity: Record, answers: Sequence[Record]) -> Self:
        """Read a core's answers to IDENTIFY and to RULES."""
        if (version := version_in(identity)) != VERSION:
            raise InputError(
                f"the event core has protocol {version}, and this host knows {VERSION}"
            )
        with located("the event core's answer to RULES"):
            if (config := cls.from_description(answers)).identity() != identity:
                raise InputError("does not match its answer to IDENTIFY")
        return config

    @cached_property
    def digest(self) -> int:
        """A check on `description`, by which a core refuses tables that were made for another."""
        return zlib.crc32(b"".join(map(bytes, self.description())))

    def identity(self) -> Record:
        """The core's answer to IDENTIFY."""
        own = packed(Reply.IDENTITY, version=VERSION, core=CORE_NUMBER, digest=self.digest)
        return next(records(own))

    def with_sizes(self, **sizes: int) -> Self:
        return replace(self, **sizes)  # type: ignore[arg-type]


# The whole numbers of a configuration, in the order of the answer to RULES.
SIZES = tuple(each.name for each in fields(EventConfig) if each.type is int)
LONGEST_DESCRIPTION = len(WORD_LENGTHS) + len(SIZES) + limits.RULE_INPUTS + limits.ARRAY_RULES + 3
