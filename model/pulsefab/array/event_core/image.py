"""A program as the tables of one event core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.program import Program, RuleTable
from pulsefab.engines.base import State
from pulsefab.errors import DeviceError, InputError
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered
from pulsefab.values import Ints

from .. import encode
from ..protocol import Command, Record, Reply, field_of, saturations_in
from .config import STORES, TYPE_OPTIONS, EventConfig
from .graphs import dropped_bits
from .needs import EventNeeds
from .packing import Bits, Packing
from .protocol import (
    GROUP,
    LAYOUTS,
    PART_BITS,
    READABLE,
    VERSION,
    EventReply,
    Memory,
    entries_in,
    grouped_fires,
    packed,
    parts_of,
    read_commands,
    write_commands,
)
from .rows import Rows
from .units import (
    AT_SOURCE,
    FIRST_RULE_KIND,
    OWN,
    PLAIN_KIND,
    SHARED,
    SOURCE_KIND,
    packing_of,
)

# Each RUN is answered, so a bound on its work lets a transport tell work from silence.
_CYCLES_PER_RUN = 2**24
_READ_COUNTERS = bytes(Record(Command.READ_COUNTS)) + bytes(Record(Command.STATUS))

Reads = Sequence[tuple[Memory, int]]  # tables, each with a number of entries


@dataclass(frozen=True, eq=False)
class Stored:
    """The entries of a table that hold one bundle's words of one place.

    Attributes:
        first: The first of them.
        entries: The entry of each of the bundle's synapses, counted from `first`.
    """

    rows: Rows
    packing: Packing
    first: int
    count: int
    entries: Ints


class EventImage:
    """An `Image` for the event core. Raises InputError unless the program fits."""

    signs_weights = False

    def __init__(self, config: EventConfig, program: Program) -> None:
        self.config, self.program = config, program
        self.needs = EventNeeds(program, config.units)
        self.rows = self.needs.admitted_by(config)
        self.first_words = np.cumsum([0, *(each.words for each in self.rows)]).tolist()
        self.stored = {place: list(self._stored(place)) for place in STORES}

    @property
    def longest_run(self) -> int:
        work = self.config.neurons + sum(each.entries + len(each.starts) for each in self.rows)
        return max(1, _CYCLES_PER_RUN // work)

    def runs(self) -> encode.Runs:
        return encode.Runs(self.program, fires=grouped_fires)

    def load_commands(self) -> bytes:
        tables = {table: self.entries(table) for table in Memory}
        return self._clear + b"".join(write_commands(*each) for each in tables.items())

    def restart_commands(self, opening: Ints) -> bytes:
        """Commands that bring a loaded program back to its start, and leave its rows alone.

        `opening` are the neurons of sources that send a pulse in the first tick.
        """
        timers = np.zeros(self.program.topology.neurons, np.int64)
        timers[opening] = self._pulse_ticks[opening]
        neurons = self._restart_neurons
        # A timer of 1 is 0 after the first tick, and only the history shows it until then.
        if timers.max() > 1:
            neurons = write_commands(Memory.NEURONS, self._neurons(None, timers))
        history = write_commands(Memory.HISTORY, self._history(timers))
        return self._clear + neurons + history + self._restart_others

    def change_commands(self, changed: Program) -> bytes:
        other = EventImage(self.config, changed)
        own = other._types(self.needs.types)
        for table in Memory.SYNAPSES, Memory.ROWS:
            if not np.array_equal(self.entries(table), other.entries(table)):
                raise InputError("the event core takes what differs by synapse only on loading")
        encode.check_noise_stays(self.program, changed)
        bundles = write_commands(Memory.BUNDLES, other.entries(Memory.BUNDLES))
        return write_commands(Memory.TYPES, own) + bundles

    def entries(self, table: Memory, state: State | None = None) -> Bits:
        """What a table holds in `state`, or else at the start, as far as the program uses it."""
        whole, packing, _ = self.config.tables[table]
        column = self.program.neuron_column
        match table:
            case Memory.NEURONS:
                return self._neurons(state, state.timers if state else column("timer"))
            case Memory.ROWS:
                return np.vstack([packing.pack(0, {}), *(each.bits() for each in self.rows)])
            case Memory.TYPES:
                return self._types(self.needs.types)
            case Memory.DRIVES:
                drives = column("drive") << RAMP_FRACTION * ("ramp" in self.config.features)
                return packing.pack(len(drives), {"drive": drives})
            case Memory.SUMS:
                return packing.pack(min(whole, len(self._pulse_ticks) + 2 * self.config.width), {})
            case Memory.TOLD:
                return packing.pack(whole, {})
            case Memory.HISTORY:
                return self._history(column("timer") * column("source"))
            case Memory.BUNDLES:
                return np.vstack([packing.pack(0, {}), *self._bundles()])
            case Memory.POINTERS:
                rows = zip(self.rows, self.first_words, strict=False)
                pointers = np.concatenate([[], *(each.pointers(first) for each, first in rows)])
                return packing.pack(len(pointers), {"pointer": pointers})
        place = next(place for place, own in STORES.items() if own is table)
        own = (self._words(packing, each, state) for each in self.stored[place])
        return np.vstack([packing.pack(0, {}), *own])

    @cached_property
    def extents(self) -> dict[Memory, int]:
        """The entries in use of each table that can be read, if there are any."""
        counts = {Memory.NEURONS: self.program.topology.neurons, Memory.ROWS: self.first_words[-1]}
        counts |= {STORES[p]: sum(each.count for each in own) for p, own in self.stored.items()}
        return {table: counts[table] for table in READABLE if counts[table]}

    def queries(self, reads: Reads) -> bytes:
        """The commands that read the first entries of some tables."""
        return b"".join(read_commands(table, 0, count) for table, count in reads)

    def answers(self, reads: Reads, state: State) -> bytes:
        """The replies to `queries`."""
        layout, tag = LAYOUTS[EventReply.STORED], EventReply.STORED
        shown = (self.entries(t, state)[:count, : self.config.shown_bits(t)] for t, count in reads)
        tables = (layout.table(tag, {"bits": parts_of(each)}).tobytes() for each in shown)
        return b"".join(each + encode.DONE for each in tables)

    def tables_in(self, answers: Sequence[Record], reads: Reads) -> list[Bits]:
        """The entries that the replies to `queries` hold."""
        stored = (each.argument for each in answers if each.tag == EventReply.STORED)
        parts, widths = np.fromiter(stored, np.int64), [self.config.shown_bits(t) for t, _ in reads]
        counts = [count for _, count in reads]
        ends = np.cumsum(-(-np.array(widths) // PART_BITS) * counts)
        if ends[-1] != len(parts):
            raise DeviceError("the core's state is not that of the network that was loaded")
        return list(map(entries_in, np.split(parts, ends), widths))

    def read_commands(self) -> bytes:
        return self.queries(list(self.extents.items())) + _READ_COUNTERS

    def final_replies(self, state: State, ticks: int) -> bytes:
        counters = encode.counter_replies(self.program, state, ticks)
        return self.answers(list(self.extents.items()), state) + counters

    def state_query(self) -> bytes:
        return self.queries(self._changing) + _READ_COUNTERS

    def state_in(self, answers: Sequence[Record]) -> State:
        program, fields = self.program, self.config.tables[Memory.NEURONS].packing
        found = self.tables_in(answers, self._changing)
        tables = {table: own for (table, _), own in zip(self._changing, found, strict=True)}
        neurons, potentials = tables[Memory.NEURONS], []
        variables: dict[str, list[Ints]] = {}
        for placed, table in zip(program.topology.populations, program.neurons, strict=True):
            packing = packing_of(program.formats, table, Role.STATE)
            own = neurons[placed.span, fields["variables"].place]
            words = [packing.numbers(own, name) for name in packing]
            if table.rule:
                variables[placed.name] = words
            dropped = dropped_bits(table.rule.rule) if table.rule else 0
            potentials.append(words[0] >> dropped if words else 0)
        for part, ruled in zip(program.topology.projections, program.synapses, strict=True):
            if ruled.rule and ruled.rule.state:
                variables[part.name] = [np.zeros(part.size, np.int64) for _ in ruled.rule.state]
        for place, kept in self.stored.items():
            for each in kept:
                bundle, own = each.rows.bundle, tables[STORES[place]][each.first + each.entries]
                for n, column in enumerate(variables.get(bundle.placed.name, ())):
                    if (name := numbered(Role.STATE, n)) in each.packing:
                        column[bundle.synapses] = each.packing.numbers(own, name)
        counts = [field_of(each, "count") for each in answers if each.tag == Reply.COUNT]
        return State(
            potentials=program.topology.per_neuron(potentials),
            timers=fields.numbers(neurons, "timer"),
            weights=program.synapse_column("weight"),
            counts=np.array(counts),
            saturations=saturations_in(answers[-1]),
            variables=variables,
        )

    @property
    def _changing(self) -> Reads:
        return [each for each in self.extents.items() if each[0] is not Memory.ROWS]

    @cached_property
    def _clear(self) -> bytes:
        extent = {"neurons": self.program.topology.neurons, "bundles": len(self.rows)}
        return packed(Command.CLEAR, version=VERSION, digest=self.config.digest, **extent)

    @cached_property
    def _pulse_ticks(self) -> Ints:
        return self.program.neuron_column("pulse_ticks")

    @cached_property
    def _restart_neurons(self) -> bytes:
        return write_commands(Memory.NEURONS, self._neurons(None, 0 * self._pulse_ticks))

    @cached_property
    def _restart_others(self) -> bytes:
        program = self.program
        drives_move = program.changes or program.frames or "ramp" in self.config.features
        tables = [*STORES.values(), *[Memory.DRIVES] * bool(drives_move)]
        return b"".join(write_commands(each, self.entries(each)) for each in tables)

    def _stored(self, place: str) -> Iterator[Stored]:
        first = 0
        for rows in self.rows:
            bundle = rows.bundle
            if bundle.unit and (packing := bundle.unit.packing(place)).bits:
                count, entries = bundle.placed.target.size, bundle.targets
                if place == OWN:
                    count, entries = rows.entries, rows.places
                elif place == AT_SOURCE:
                    count, entries = bundle.placed.source.size, bundle.sources
                yield Stored(rows, packing, first, count, entries)
                first += count

    def _words(self, fields: Packing, stored: Stored, state: State | None) -> Bits:
        """The entries of some synapses' words. One that no synapse has is 0, and stays so."""
        bundle, table = stored.rows.bundle, stored.rows.bundle.table.rule
        assert table
        if state:
            table = replace(table, state=tuple(state.variables.get(bundle.placed.name, ())))
        words = np.zeros((stored.count, stored.packing.bits), np.uint8)
        values = _of_some(table, bundle.placed.size, bundle.synapses)
        words[stored.entries] = stored.packing.pack(len(bundle.synapses), values)
        fan = np.bincount(stored.entries, minlength=stored.count)
        return fields.pack(stored.count, {"words": words, "fan": fan})

    def _neurons(self, state: State | None, timers: Ints) -> Bits:
        program, column = self.program, self.program.neuron_column
        variables = np.zeros((len(timers), self.config.variable_bits), np.uint8)
        for placed, table in zip(program.topology.populations, program.neurons, strict=True):
            packing = packing_of(program.formats, table, Role.STATE)
            words = state.words_of(placed) if state else table.state
            variables[placed.span, : packing.bits] = packing.pack(placed.size, words)
        values: dict[str, ArrayLike] = {name: column(name) for name in ("slope", "noise_state")}
        values |= {"variables": variables, "timer": timers, "type": self.needs.types}
        if state:
            values["count"] = np.minimum(state.counts, 2**program.formats.count_bits - 1)
        return self.config.tables[Memory.NEURONS].packing.pack(len(timers), values)

    def _kinds(self) -> list[int]:
        """The kind of each population."""
        return [
            FIRST_RULE_KIND + self.config.rules.index(each.rule.rule)
            if each.rule
            else SOURCE_KIND
            if each.source
            else PLAIN_KIND
            for each in self.program.neurons
        ]

    def _types(self, types: Ints) -> Bits:
        """The table of types, if each neuron has the one in `types`."""
        program, fields = self.program, self.config.tables[Memory.TYPES].packing
        entries = np.zeros((int(types.max()) + 1, fields.bits), np.uint8)
        populations = zip(program.topology.populations, program.neurons, self._kinds(), strict=True)
        wanted = []
        for placed, table, kind in populations:
            words, count = table.constants, placed.size
            if not any(each.ndim for each in words.values()):
                count = 1  # which saves a wide word for each neuron
            values: dict[str, ArrayLike] = {n: words[n] for n in ("pulse_ticks", *TYPE_OPTIONS)}
            constants = packing_of(program.formats, table, Role.CONSTANT).pack(count, words)
            own = fields.pack(count, values | {"kind": kind, "constants": constants})
            entries[own_types := types[placed.span]] = own
            wanted.append((np.unique(own_types) if count == 1 else own_types, own))
        if any((entries[own_types] != own).any() for own_types, own in wanted):
            raise InputError(encode.TYPES_CHANGE_TOGETHER)
        return entries

    def _history(self, timers: Ints) -> Bits:
        """The pulses in transit at the start: those of sources whose timers run."""
        entries, fields, _ = self.config.tables[Memory.HISTORY]
        bitmap = np.zeros(entries * GROUP, np.uint8)
        bitmap[: len(timers)] = timers > 0
        return fields.pack(
            entries, {n: bitmap.reshape(-1, GROUP)[:, : fields[n].bits] for n in fields}
        )

    def _bundles(self) -> Iterator[Bits]:
        config, fields = self.config, self.config.tables[Memory.BUNDLES].packing
        kinds = dict(zip(self.program.topology.populations, self._kinds(), strict=True))
        firsts = {p: {each.rows: each.first for each in own} for p, own in self.stored.items()}
        first_pointer = 0
        for rows, first_word in zip(self.rows, self.first_words, strict=False):
            bundle, source, target = (
                rows.bundle,
                rows.bundle.placed.source,
                rows.bundle.placed.target,
            )
            values: dict[str, ArrayLike] = {
                "first_source": source.start,
                "last_source": source.span.stop - 1,
                "first_target": target.start,
                "last_target": target.span.stop - 1,
                "back": bundle.delay * config.groups,
                "pointer_offset": first_pointer - source.start,
                "format": config.row_formats.index(rows.format),
                "input": bundle.table.input,
                "weight": 0 if bundle.unit else bundle.flows[0],
            }
            if bundle.unit and bundle.table.rule:
                shared = _of_some(bundle.table.rule, bundle.placed.size, bundle.synapses[:1])
                values["constants"] = bundle.unit.packing(SHARED).pack(1, shared)
                values["unit"] = 1 + config.units.index(bundle.unit)
                values["target_kind"] = kinds[target]
                # Wherever a bundle's rows start, its first entry stands for the first of these.
                starts = first_word << config.slot_bits, source.start, target.start
                for place, start in zip(STORES, starts, strict=True):
                    values[f"{place}_offset"] = firsts[place].get(rows, 0) - start
            yield fields.pack(1, values)
            first_pointer += source.size + 1


def _of_some(table: RuleTable, size: int, synapses: Ints) -> dict[str, Ints]:
    """The words of some of a projection's synapses."""
    words = table.words(Role.STATE) | table.words(Role.CONSTANT)
    return {name: np.broadcast_to(each, size)[synapses] for name, each in words.items()}
