"""What a program asks of an event core."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.errors import InputError
from pulsefab.rules.equations.fixed import FixedRule, RuleDigest
from pulsefab.rules.operations import span_bits
from pulsefab.rules.options import OPTIONS
from pulsefab.rules.ports import Role
from pulsefab.values import Ints

from ..protocol import WORD_LENGTHS
from ..rule_words import rule_columns
from .bundles import bundles_of
from .config import DRIVE, NEURON_FEATURES, PLAIN, VARIED, EventConfig
from .rows import Rows, rows_for
from .units import AT_SOURCE, AT_TARGET, OWN, SynapseUnit, packing_of, rule_of


class EventNeeds:
    """Raises InputError, with the reason, unless some event core can run the program.

    A projection takes one of the units that are `built`, if one suits it.

    Attributes:
        rules, units: The neuron rules, and the synapse rules.
        features: Those of its neurons. The formats of its rows depend on the core.
    """

    def __init__(self, program: Program, built: Sequence[RuleDigest] = ()) -> None:
        self.program, self.bundles = program, bundles_of(program, built)
        ruled = (each.rule.rule for each in program.neurons if each.rule)
        self.rules: tuple[FixedRule, ...] = tuple(dict.fromkeys(ruled))
        units = (each.unit for each in self.bundles if each.unit)
        self.units: tuple[SynapseUnit, ...] = tuple(dict.fromkeys(units))
        features = set(program.features.intersection(NEURON_FEATURES))
        features |= {PLAIN for each in program.neurons if not (each.rule or each.source)}
        changes = program.changes or program.frames or "ramp" in features
        if changes or any(each.drive.any() for each in program.neurons):
            features.add(DRIVE)
        if _vary(program):
            features.add(VARIED)
        self.features = frozenset(features)

    @cached_property
    def types(self) -> Ints:
        """Each neuron's number among the distinct sets of constants."""
        shared = (name for name, option in OPTIONS.items() if not option.own)
        columns = [
            *map(self.program.neuron_column, ("source", "threshold", "pulse_ticks", *shared))
        ]
        columns += rule_columns(self.program, "neuron", Role.CONSTANT)
        return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1]

    @cached_property
    def sum_bits(self) -> tuple[int, ...]:
        """The bits that hold each input's sum when every synapse delivers at once."""
        inputs = 1 + max((each.table.input for each in self.bundles), default=0)
        ends = np.zeros((inputs, 2, self.program.topology.neurons), np.int64)
        for each in self.bundles:
            target = each.placed.target
            reach = np.array([[min(each.flows[0], 0)], [max(each.flows[1], 0)]])
            fan_in = np.bincount(each.targets, minlength=target.size)
            ends[each.table.input, :, target.span] += reach * fan_in
        return tuple(
            span_bits(min(int(low.min()), -1), int(high.max())) if low.any() or high.any() else 0
            for low, high in ends
        )

    def rows(self, config: EventConfig) -> list[Rows]:
        return [rows_for(config, each) for each in self.bundles]

    def sizes(self, rows: list[Rows]) -> dict[str, int]:
        """The least value of each of a core's capacities, if the bundles have these `rows`."""

        def having(place: str) -> list[Rows]:
            return [e for e in rows if e.bundle.unit and e.bundle.unit.packing(place).bits]

        return {
            "neurons": self.program.topology.neurons,
            "neuron_types": int(self.types.max()) + 1,
            "bundles": len(rows),
            "history": 1 + max((each.delay for each in self.bundles), default=0),
            "pointers": sum(each.placed.source.size + 1 for each in self.bundles),
            "rows": sum(each.words for each in rows),
            "synapses": sum(each.entries for each in having(OWN)),
            "source_traces": sum(each.bundle.placed.source.size for each in having(AT_SOURCE)),
            "target_traces": sum(each.bundle.placed.target.size for each in having(AT_TARGET)),
        }

    def admitted_by(self, config: EventConfig) -> list[Rows]:
        """The rows for this core. Raises InputError, with all that it lacks, unless they fit."""
        formats = self.program.formats
        lacks = [
            f"it needs {name} = {getattr(formats, name)}, the core has "
            f"{getattr(config.formats, name)}"
            for name in WORD_LENGTHS
            if getattr(formats, name) != getattr(config.formats, name)
        ]
        missing = [f"the feature {name!r}" for name in sorted(self.features - config.features)]
        built = *config.rules, *config.units
        missing += [f"the rule {each}" for each in (*self.rules, *self.units) if each not in built]
        lacks += [f"it needs {each}, which the core was built without" for each in missing]
        for input, bits in enumerate(self.sum_bits):
            if bits > (there := [*config.sum_bits, *[0] * (input + 1)][input]):
                lacks.append(f"its sums at input {input} need {bits} bits, the core has {there}")
        rows: list[Rows] = []
        try:
            rows = self.rows(config)
        except InputError as error:
            lacks.append(str(error))
        lacks += [
            f"it needs {name} = {needed:,}, the core has {getattr(config, name):,}"
            for name, needed in self.sizes(rows).items()
            if needed > getattr(config, name)
        ]
        if lacks:
            raise InputError(f"the network does not fit the event core: {'; '.join(lacks)}")
        return rows


def _vary(program: Program) -> bool:
    """Whether its neurons, apart from sources, have more than one rule or set of constants."""
    sets = set()
    for table in (each for each in program.neurons if not each.source):
        words = [
            table.constants[name] for name in packing_of(program.formats, table, Role.CONSTANT)
        ]
        if any(np.ptp(each) for each in words):
            return True
        sets.add((rule_of(table), *(int(each.flat[0]) for each in words)))
    return len(sets) > 1
