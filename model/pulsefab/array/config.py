"""What an array is built with, what a network needs of one, and whether the two fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, unknown, warn
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.fixed import FixedRule, RuleDigest
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.formats import Formats
from pulsefab.rules.kinds import BUILT_IN_KINDS
from pulsefab.rules.options import (
    ARRAY_FEATURE_BITS,
    CORE_FEATURES,
    FEATURES,
    OPTIONS,
    RULE_FEATURES,
    SOURCE,
)
from pulsefab.values import Ints, whole

from .protocol import (
    LAYOUTS,
    RULES_BIT,
    SOURCE_COMMANDS,
    VERSION,
    WORD_LENGTHS,
    Command,
    Record,
    Reply,
    digest_in,
    field_of,
    fields_of,
    formats_in,
    length_fields,
    record_of,
    records,
)

ADDRESSING = ("listed", "offset")

# The first release's host rejects any other feature in IDENTITY, so those must be asked for.
_PLAIN_FEATURES = 0x7FF
# The capacities that only a feature brings.
_FEATURE_SIZES = {"history": "delay", "window": "timing"}
_SIZES = ("lanes", "neurons", "synapses", "neuron_types", "synapse_types")
_POWERS_OF_TWO = {
    "lanes": (1, 64),
    "lane_width": (1, 4),
    "history": (4, 2**16),
    "window": (2, 2**16),
}
_OPTION_FEATURES = dict(enumerate(option.feature for option in OPTIONS.values()))


@dataclass(frozen=True, kw_only=True)
class ArrayConfig:
    """The elaboration parameters of a neuron array. None of them changes a result.

    Neuron n lives in lane ``n % lanes`` and row ``n // lanes``. The lanes walk their dendrites
    in step, so a row takes as many synapse slots in every lane as its longest dendrite, rounded
    up to a multiple of `lane_width`.

    Attributes:
        formats: Word lengths. `weight_fraction` does not matter to the array.
        neurons: How many neurons it holds; a multiple of `lanes`.
        synapses: How many synapse slots it has; a multiple of `lanes`.
        lanes: Neurons that are worked on at once; a power of two up to 64.
        lane_width: Synapses that each lane updates in a clock cycle: 1, 2 or 4. More than one
            needs addressing by offset and no current rule, or it falls back to 1 with a warning.
        neuron_types: Distinct sets of neuron constants.
        synapse_types: Distinct sets of synapse constants. All static synapses share one.
        features: The optional rules that are built in. Static synapses always are. With
            "source" it takes pulses from the host, and with "video" packed inputs and counts.
        addressing: "listed" stores each synapse's source, so any topology loads. "offset"
            stores one offset for the synapses that the lanes update together, which suits
            lattices and takes far less memory.
        history: With the feature "delay", the ticks of output that are kept: a power of two,
            and at least 2 more than the longest delay.
        window: With the feature "timing", the most ticks that its table spans on either side;
            a power of two.
        rules: Each `NeuronRule` and `SynapseRule` that it has a unit for. They bring the
            features that they need.
    """

    formats: Formats = field(default_factory=Formats)
    neurons: int = 256
    synapses: int = 1024
    lanes: int = 1
    lane_width: int = 1
    neuron_types: int = 16
    synapse_types: int = 16
    features: frozenset[str] = CORE_FEATURES
    addressing: str = "listed"
    history: int = 64
    window: int = 1024
    rules: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for name, span in _POWERS_OF_TWO.items():
            if whole(name, getattr(self, name), *span).bit_count() != 1:
                raise InputError(f"{name} must be a power of two, not {getattr(self, name)}")
        for name in ("neurons", "synapses"):
            if whole(name, getattr(self, name), 2 * self.lanes, 2**24) % self.lanes:
                raise InputError(f"{name} must be a multiple of the {self.lanes} lanes")
        for name in ("neuron_types", "synapse_types"):
            whole(name, getattr(self, name), 2, 2**24)
        rules = tuple(dict.fromkeys(_fixed(rule, self.formats) for rule in self.rules))
        limits.enforce(len(rules), limits.ARRAY_RULES, "rules in one array")
        features = frozenset(self.features) | (RULE_FEATURES if rules else frozenset())
        object.__setattr__(self, "rules", rules)
        object.__setattr__(self, "features", features)
        for feature in self.features.difference(ARRAY_FEATURE_BITS):
            raise unknown("feature", feature, ARRAY_FEATURE_BITS)
        if self.addressing not in ADDRESSING:
            raise unknown("addressing", self.addressing, ADDRESSING)
        if self.addressing == "offset":
            if rules:
                raise InputError("a rule that is written as equations needs listed addressing")
            for feature in sorted(self.features & {"delay", "timing", "graded"}):
                raise InputError(f"the feature {feature!r} needs listed addressing")
        if "timing" in self.features and "signed" not in self.features:
            raise InputError("the feature 'timing' needs the feature 'signed'")
        if "graded" in self.features and self.formats.timer_bits < 5:
            raise InputError("the feature 'graded' needs 5 or more timer_bits")
        # No error, so that every change to a preset with wide lanes still gives an array.
        if obstacle := self.why_not_wide(self.lane_width):
            warn(f"the lanes are 1 wide, since a lane_width of {self.lane_width} needs {obstacle}")
            object.__setattr__(self, "lane_width", 1)

    def why_not_wide(self, width: int) -> str:
        """What the array lacks for lanes of this width; nothing if it can have them."""
        if width > 1 and (self.addressing != "offset" or "current" in self.features):
            return "addressing by offset and no feature 'current'"
        if width > 1 and (self.depth % width or self.depth == width):
            return f"synapses to be a multiple of {self.lanes * width}, and twice that or more"
        return ""

    @property
    def rows(self) -> int:
        """Neurons in each lane."""
        return self.neurons // self.lanes

    @property
    def depth(self) -> int:
        """Synapse slots in each lane."""
        return self.synapses // self.lanes

    def identity(self, *, full: bool = False) -> Record:
        """The array's answer to IDENTIFY, or if `full`, to one with the argument 1.

        Only the second tells of rules, "source", "video" and the lanes' width.
        """
        features = sum(1 << ARRAY_FEATURE_BITS[name] for name in self.features)
        features |= bool(self.rules) << RULES_BIT
        depths = {
            f"log_{name}": getattr(self, name).bit_length() - 1
            for name, feature in _FEATURE_SIZES.items()
            if feature in self.features
        }
        return record_of(
            Reply.IDENTITY,
            version=VERSION,
            features=features if full else features & _PLAIN_FEATURES,
            by_offset=ADDRESSING.index(self.addressing),
            log_lane_width=self.lane_width.bit_length() - 1 if full else 0,
            **{name: getattr(self, name) for name in _SIZES},
            **length_fields(self.formats),
            **depths,
        )

    @classmethod
    def from_identity(cls, record: Record) -> Self:
        if record.tag != Reply.IDENTITY or field_of(record, "version") != VERSION:
            raise InputError(f"the device is no neuron array of protocol {VERSION}: sent {record}")
        fields = fields_of(record)
        logs = {name: fields[f"log_{name}"] for name in ("lane_width", *_FEATURE_SIZES)}
        return cls(
            formats=formats_in(fields),
            features=frozenset(
                name for name, bit in ARRAY_FEATURE_BITS.items() if fields["features"] >> bit & 1
            ),
            addressing=ADDRESSING[fields["by_offset"]],
            **{name: fields[name] for name in _SIZES},  # type: ignore[arg-type]
            **{name: 1 << log for name, log in logs.items() if log},  # type: ignore[arg-type]
        )

    def admit(self, needs: "Needs") -> None:
        """Raise InputError, with what is needed and what there is, unless the network fits."""
        lacks = [
            f"it needs {name} = {getattr(needs.formats, name)}, the array has "
            f"{getattr(self.formats, name)}"
            for name in WORD_LENGTHS
            if getattr(needs.formats, name) != getattr(self.formats, name)
        ]
        lacks += [
            f"it needs {name} = {needed:,}, the array has {getattr(self, name):,}"
            for name, needed in needs.sizes(self.lanes, self.lane_width).items()
            if needed > getattr(self, name)
        ]
        if needs.slots(self.lanes, self.lane_width) > max(self.synapses, needs.slots(1)):
            rounded = f", rounded up to a multiple of {self.lane_width}" * (self.lane_width > 1)
            lacks.append(
                f"that count is of slots: {self.lanes} lanes pad each group of {self.lanes} "
                f"neurons to its longest dendrite{rounded}, and one lane would need "
                f"{needs.slots(1):,}"
            )
        lacks += [
            f"it needs the feature {name!r}, which the array was built without"
            for name in sorted(needs.features - self.features)
        ]
        lacks += [
            f"it needs the rule {rule}, which the array was built without"
            for rule in needs.rules
            if rule not in self.rules
        ]
        if self.addressing == "offset" and not needs.is_regular(self.lanes):
            lacks.append(
                f"it needs listed addressing: the array addresses by offset, so each group of "
                f"{self.lanes} neurons must have the same offsets and constants along its dendrites"
            )
        if lacks:
            raise InputError(f"the network does not fit the array: {'; '.join(lacks)}")


def _fixed(rule: Any, formats: Formats) -> RuleDigest:
    if not isinstance(rule, Equations | RuleDigest):
        raise InputError(f"rules must be of NeuronRule or SynapseRule, not {rule!r}")
    fixed = lowered(rule, formats) if isinstance(rule, Equations) else rule
    if isinstance(fixed, FixedRule):
        fixed.check_suits_cores()
    return fixed


@dataclass(frozen=True, eq=False)
class Needs:
    """What some command bytes ask of an array."""

    formats: Formats
    features: frozenset[str]
    tables: dict[str, int]  # the capacities that do not depend on the lanes
    lengths: Ints  # of each dendrite, gaps included
    # A row each: target, position (apart for each network), source, type, input, kind.
    synapses: Ints
    rules: tuple[RuleDigest, ...]

    @classmethod
    def of(cls, commands: bytes, known: Iterable[FixedRule] = ()) -> Self:
        """Read the networks that `commands` load in turn. They name a rule by its digest alone."""
        rules, by_digest = [], {rule.digest: rule for rule in known}
        formats, synapses, features = Formats(), [], set()
        lengths: list[int] = []
        loads = [lengths]  # the lengths of each network's dendrites
        tables = {"neuron_types": 0, "synapse_types": 0}

        def need(name: str, amount: int) -> None:
            tables[name] = max(tables.get(name, 0), amount)

        for record in records(commands):
            tag, argument, words = record
            if tag in (Command.SYNAPSE, Command.GAP) and lengths:
                if tag == Command.SYNAPSE:
                    position = (len(loads) - 1 << 24) + lengths[-1]
                    synapses.append((len(lengths) - 1, position, argument, *words))
                lengths[-1] += 1
            elif tag == Command.NEURON:
                lengths.append(0)
            elif tag in (Command.NEURON_TYPE, Command.SYNAPSE_TYPE):
                need(f"{Command(tag).name.lower()}s", field_of(record, "index") + 1)
            elif tag == Command.OPTION and field_of(record, "option") in _OPTION_FEATURES:
                features.add(_OPTION_FEATURES[field_of(record, "option")])
            elif tag == Command.TIMER:
                features.add("graded")
            elif tag in SOURCE_COMMANDS:
                features.add(SOURCE)
            elif tag == Command.DELAY:
                need("history", field_of(record, "ticks") + 2)
            elif tag == Command.TIMING_RULE:
                need("window", field_of(record, "window"))
                features.add("signed")
            elif tag in (Command.NEURON_RULE, Command.SYNAPSE_RULE):
                rules.append(
                    by_digest.get(digest := digest_in(fields_of(record))) or RuleDigest(digest)
                )
                features |= RULE_FEATURES
            elif tag == Command.CLEAR:
                formats = formats_in(fields_of(record))
                if lengths:
                    loads.append(lengths := [])
        table = np.array(synapses, np.int64).reshape(-1, 5)
        layout = LAYOUTS[Command.SYNAPSE]
        columns = {name: field.column(table[:, 2:]) for name, field in layout.items()}
        kinds = set(np.unique(columns["kind"]).tolist())
        features |= {kind.name.lower() for kind in BUILT_IN_KINDS if kind and kind in kinds}
        features |= {feature for name, feature in _FEATURE_SIZES.items() if name in tables}
        if (columns["weight"] >> 31).any():
            features.add("signed")
        wiring = [columns[name] for name in ("source", "type", "input", "kind")]
        longest = (
            np.array(list(zip_longest(*loads, fillvalue=0)), int)
            .reshape(-1, len(loads))
            .max(axis=1)
        )
        sizes = tables, longest, np.column_stack([table[:, :2], *wiring])
        return cls(formats, frozenset(features), *sizes, tuple(dict.fromkeys(rules)))

    def slots(self, lanes: int, width: int = 1) -> int:
        padded = np.pad(self.lengths, (0, -len(self.lengths) % lanes))
        steps = -(-padded.reshape(-1, lanes).max(axis=1) // width)
        return int(steps.sum()) * lanes * width

    def sizes(self, lanes: int, width: int = 1) -> dict[str, int]:
        """The least value of each of ArrayConfig's capacities."""
        return {
            "neurons": len(self.lengths),
            "synapses": self.slots(lanes, width),
            **self.tables,
        }

    def is_regular(self, lanes: int) -> bool:
        """Whether synapses that share a slot also share their offset, kind and type."""
        target, position, source, *rule = self.synapses.T
        table = np.column_stack([target // lanes, position, source - target, *rule])
        return len(np.unique(table, axis=0)) == len(np.unique(table[:, :2], axis=0))

    def smallest_array(self, lanes: int, addressing: str = "listed") -> ArrayConfig:
        """An array that fits, from a coarse ladder of sizes so that builds can be reused."""
        features = CORE_FEATURES
        if not self.features <= features | {SOURCE}:
            features = frozenset(FEATURES) - ({"graded"} if self.formats.timer_bits < 5 else set())
        if addressing == "offset":
            features = CORE_FEATURES | self.features
        if self.rules:  # another network would seldom share its build
            features = self.features
        config = ArrayConfig(
            formats=self.formats,
            lanes=lanes,
            addressing=addressing,
            features=features | self.features & {SOURCE},
            rules=self.rules,
        )
        sizes = self.sizes(lanes)
        if any(needed > getattr(config, name) for name, needed in sizes.items()):
            large = {"neurons": 2**13, "synapses": 2**15, "history": config.history}
            if "delay" in features:  # its memory is neurons times history, and slow to elaborate
                large["neurons"] = config.neurons
            grown = {
                name: max(large.get(name, 2**10), 1 << (needed - 1).bit_length())
                for name, needed in sizes.items()
            }
            config = replace(config, **grown)  # type: ignore[arg-type]
        return config
