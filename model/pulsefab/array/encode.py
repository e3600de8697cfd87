"""A Program as command bytes, and what the model computes as the reply bytes that must follow."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.program import SYNAPSE_CONSTANTS, DriveChange, NeuronTable, Program
from pulsefab.engines.base import State, Stretch
from pulsefab.errors import InputError
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.options import OPTIONS
from pulsefab.rules.ports import SATURATIONS, Role
from pulsefab.values import Ints, refuse

from .fields import Table
from .packed import packed_inputs
from .protocol import (
    ARGUMENT_MASK,
    COUNTER_MAX,
    Command,
    Record,
    Reply,
    Stream,
    clear_for,
    digest_fields,
    record_of,
    table_of,
)
from .rule_words import rule_columns

Keyed = tuple[Ints, Table]  # records, each with a key that gives its place in the stream

DONE = bytes(Record(Reply.DONE))
READ_ALL = b"".join(
    bytes(Record(tag)) for tag in (Command.READ_STATE, Command.READ_COUNTS, Command.STATUS)
)
TYPES_CHANGE_TOGETHER = (
    "an array stores constants by type, so devices that were loaded with the same constants can "
    "only change together; give them different ones to start with"
)


def load_commands(program: Program) -> bytes:
    """Commands that replace whatever the array holds by `program` in its initial state."""
    check_suits_cores(program)
    (neuron_types, neuron_type), (synapse_types, synapse_type) = map(_types, _constants(program))
    own = (name for name in _options_of(program) if OPTIONS[name].own)
    return b"".join(
        [
            bytes(clear_for(program.formats)),
            _type_commands(program, neuron_types, synapse_types),
            _neurons_and_synapses(program, neuron_type, synapse_type),
            *(_option(name, program.neuron_column(name)).tobytes() for name in own),
        ]
    )


def check_suits_cores(program: Program) -> None:
    """Refuse what integer rules may have in the model, but not in a core."""
    for rule in program.rules.values():
        rule.check_suits_cores()
    for part, table in program.parts:
        if isinstance(table, NeuronTable):
            _check_fits(f"population {part.name!r}: input", table.drive, program.formats)
        elif table.whole:
            name = f"projection {part.name!r}: weight"
            _check_fits(name, table.weight, program.formats, signed=table.signed)


def _check_fits(name: str, values: Ints, formats: Formats, *, signed: bool = True) -> None:
    low, high = (signed_range if signed else unsigned_range)(formats.weight_bits)
    cause = (
        f"does not fit a core with weight_bits = {formats.weight_bits}, which holds {low} to "
        f"{high}; [formats] may give it up to 24, and --core none takes any network"
    )
    refuse(name, values, (values < low) | (values > high), cause)


def change_commands(loaded: Program, changed: Program) -> bytes:
    """Commands that give the types of `loaded` the constants of `changed`, and keep all state."""
    tables = []
    for old, new in zip(_constants(loaded), _constants(changed), strict=True):
        (rows, which), wanted = _types(old), np.column_stack(new)
        tables.append(np.zeros((len(rows), len(new)), np.int64))
        tables[-1][which] = wanted
        if (tables[-1][which] != wanted).any():
            raise InputError(TYPES_CHANGE_TOGETHER)
    check_noise_stays(loaded, changed)
    return _type_commands(changed, *tables)


def check_noise_stays(loaded: Program, changed: Program) -> None:
    if (loaded.neuron_column("noise_state") != changed.neuron_column("noise_state")).any():
        raise InputError("noise cannot be turned on or off in an array that is running")


def _options_of(program: Program) -> list[str]:
    return [name for name in OPTIONS if any(name in table.options for table in program.neurons)]


def _shared_options(program: Program) -> list[str]:
    return [name for name in _options_of(program) if not OPTIONS[name].own]


def _constants(program: Program) -> tuple[list[Ints], list[Ints]]:
    """The columns that make up a neuron's type, and a synapse's."""
    names = "threshold", "pulse_ticks", *_shared_options(program)
    return (
        [*map(program.neuron_column, names), *rule_columns(program, "neuron", Role.CONSTANT)],
        [
            *map(program.dendrite_column, SYNAPSE_CONSTANTS),
            *rule_columns(program, "synapse", Role.CONSTANT),
        ],
    )


def _type_commands(program: Program, neuron_types: Ints, synapse_types: Ints) -> bytes:
    shared = _shared_options(program)
    somas = dict(zip(("threshold", "pulse_ticks"), neuron_types.T, strict=False))
    synapses = dict(zip(SYNAPSE_CONSTANTS, synapse_types.T, strict=False))
    tables = [
        table_of(Command.NEURON_TYPE, index=np.arange(len(neuron_types)), **somas),
        *(_option(name, each) for name, each in zip(shared, neuron_types.T[2:], strict=False)),
        table_of(Command.SYNAPSE_TYPE, index=np.arange(len(synapse_types)), **synapses),
    ]
    if timing := program.timing:
        tables.append(
            table_of(Command.TIMING_RULE, window=timing.window, low=timing.low, high=timing.high)
        )
        lags = np.arange(1 - timing.window, timing.window)
        tables.append(table_of(Command.TIMING_ENTRY, lag=lags, change=timing.changes))
    return b"".join(
        [
            *(table.tobytes() for table in tables),
            _rules_of_types(program, Command.NEURON_RULE, neuron_types.T[2 + len(shared) :]),
            _rules_of_types(program, Command.SYNAPSE_RULE, synapse_types.T[len(synapses) :]),
        ]
    )


def _rules_of_types(program: Program, tag: Command, columns: Ints) -> bytes:
    """The commands that give each type with a user's rule its constants, and then that rule."""
    if not len(columns):
        return b""
    rules, (types,) = list(program.rules.values()), np.nonzero(columns[0])
    digests = [digest_fields(rule.digest) for rule in rules]
    chosen = {
        name: np.array([each[name] for each in digests])[columns[0, types] - 1]
        for name in digests[0]
    }
    lengths = np.array([0, *(len(rule.word_spans) for rule in rules)])[columns[0]]
    words = _numbered(Command.WORD, 2 * np.arange(len(lengths)), lengths, columns[1:])
    return _merged(*words, (2 * types + 1, table_of(tag, type=types, **chosen)))


def _variables(
    program: Program, kind: str, tag: int, keys: Ints, state: State | None
) -> list[Keyed]:
    """Records of the state of users' rules, as it is or at the start, for `_merged`."""
    columns = rule_columns(program, kind, Role.STATE, state)
    if not columns:
        return []
    lengths = np.array([0, *(len(rule.state) for rule in program.rules.values())])[columns[0]]
    return _numbered(tag, keys, lengths, columns[1:])


def _numbered(tag: int, keys: Ints, lengths: Ints, columns: Iterable[Ints]) -> list[Keyed]:
    """A record for each of the first `lengths` words of each row, with its number."""
    return [
        (keys[lengths > n], table_of(tag, index=n, value=column[lengths > n]))
        for n, column in enumerate(columns)
    ]


def _option(name: str, values: Ints) -> Table:
    """The commands that set an option. It starts at zero, so only other values are sent."""
    (places,) = np.nonzero(values)
    number = list(OPTIONS).index(name)
    return table_of(Command.OPTION, index=places, option=number, value=values[places])


def _neurons_and_synapses(program: Program, neuron_type: Ints, synapse_type: Ints) -> bytes:
    column, entries = program.neuron_column, program.dendrite_column
    flat = program.topology.dendrites
    neurons = {"type": neuron_type, "potential": column("potential"), "drive": column("drive")}
    synapses: dict[str, ArrayLike] = {name: entries(name) for name in ("kind", "input", "weight")}
    synapses |= {"source": flat.source, "type": synapse_type, "opens_branch": flat.opens_branch}
    delay, timer = entries("delay"), column("timer")
    new_delay, new_timer = (np.diff(values, prepend=0) != 0 for values in (delay, timer))
    # SOURCE sets the same timer as TIMER, so one of them is enough where it changes.
    source = column("source")
    step = np.diff(source, prepend=0)
    new_source = (step != 0) & (timer == 0) | (source != 0) & (new_timer | (step > 0))
    new_timer = (new_timer | (step < 0)) & ~new_source
    # A gap before a synapse keeps it in the same place as in its neighbours' dendrites.
    first = np.diff(flat.target, prepend=-1) != 0
    gaps = np.where(first, flat.position, np.diff(flat.position, prepend=0) - 1)
    order = 2 * (np.arange(len(synapse_type)) + flat.target + 1)
    neuron_order = 2 * (flat.bounds[:-1] + np.arange(program.topology.neurons))
    return _merged(
        *_variables(program, "neuron", Command.WORD, neuron_order - 1, None),
        *_variables(program, "synapse", Command.WORD, order - 1, None),
        (neuron_order, table_of(Command.NEURON, **neurons)),
        (neuron_order[new_timer] - 1, table_of(Command.TIMER, timer=timer[new_timer])),
        (neuron_order[new_source] - 1, table_of(Command.SOURCE, timer=timer[new_source])),
        (np.repeat(order, gaps) - 1, table_of(Command.GAP).repeat(gaps.sum(), axis=0)),
        (order[new_delay] - 1, table_of(Command.DELAY, ticks=delay[new_delay])),
        (order, table_of(Command.SYNAPSE, **synapses)),
    )


def single_fires(ticks: Ints, neurons: Ints) -> Keyed:
    """A FIRE record for each pulse, with its tick."""
    return ticks, table_of(Command.FIRE, neuron=neurons)


class Runs:
    """Commands that run a loaded program, and keep its inputs and pulses coming.

    Only an array with the feature "video" takes those that are `packed`. Unless `checked`, they
    are for no core, and an input need not fit one. `fires` makes the records for pulses.
    """

    def __init__(
        self,
        program: Program,
        *,
        packed: bool = False,
        checked: bool = True,
        fires: Callable[[Ints, Ints], Keyed] = single_fires,
    ) -> None:
        self._packed, self._checked, self._formats = packed, checked, program.formats
        self._fires, self._has_sources = fires, bool(program.trains)
        self.tick, self.feed = 0, Feed.of(program)
        self._drive = program.neuron_column("drive")
        self._decays = program.neuron_column("slope") != 0

    def commands(self, ticks: int, stream: Stream, longest: int) -> Iterator[tuple[int, bytes]]:
        """The next `ticks` as RUNs: each one's length and its commands."""
        end = self.tick + ticks
        while self.tick < end:
            inputs = b"".join(map(self._inputs, self.feed.changes(self.tick)))
            stop, when, neurons = self.feed.firing(self.tick, min(end, self.tick + longest))
            when, table = self._fires(when, neurons)
            fire = table.tobytes()
            starts = np.union1d(when, [self.tick])
            cuts = (4 * table.shape[1] * np.searchsorted(when, [*starts, stop])).tolist()
            for n, length in enumerate(np.diff(starts, append=stop).tolist()):
                run = bytes(Record(Command.RUN, length, (stream,)))
                self.tick += length
                yield length, inputs * (n == 0) + fire[cuts[n] : cuts[n + 1]] + run

    def fewest(
        self, ticks: int, stream: Stream, longest: int = ARGUMENT_MASK
    ) -> Iterator[tuple[int, bytes]]:
        """The same in as few RUNs as can be: how a feed cuts a quiet time must not show."""
        waiting, commands = 0, b""
        for length, each in self.commands(ticks, stream, longest):
            before = each[:-8]
            if waiting and (before or not self._has_sources or waiting + length > longest):
                yield waiting, commands + bytes(Record(Command.RUN, waiting, (stream,)))
                waiting, commands = 0, b""
            waiting, commands = waiting + length, commands + before
        if waiting:
            yield waiting, commands + bytes(Record(Command.RUN, waiting, (stream,)))

    def _inputs(self, change: DriveChange) -> bytes:
        drive, places = self._drive, change.places
        numbers = np.r_[places]
        if self._checked:
            _check_fits(
                f"population {change.population.name!r}: input", change.drive, self._formats
            )
        # Setting an input that decays restarts it, so then even an unchanged one is sent.
        changed = numbers[(drive[places] != change.drive) | self._decays[places]]
        drive[places] = change.drive
        singly = table_of(Command.INPUT, neuron=changed, drive=drive[changed]).tobytes()
        if not (self._packed and singly and isinstance(places, slice)):
            return singly
        first, last = changed[[0, -1]].tolist()
        return min(
            singly,
            packed_inputs(first, drive[first : last + 1], self._formats.weight_bits),
            key=len,
        )


def run_commands(
    program: Program,
    ticks: int,
    stream: Stream,
    *,
    longest: int = ARGUMENT_MASK,
    checked: bool = True,
) -> Iterator[tuple[int, bytes]]:
    """The first `ticks` of a loaded program as RUNs: each one's length and its commands."""
    return Runs(program, checked=checked).fewest(ticks, stream, longest)


def tick_replies(first: int, stretch: Stretch) -> bytes:
    """The pulses and the signature of each tick."""
    ticks = first + np.arange(stretch.ticks)
    return _merged(
        (2 * np.repeat(ticks, stretch.fired), table_of(Reply.PULSE, neuron=stretch.neurons)),
        (2 * ticks + 1, table_of(Reply.SIGNATURE, tick=ticks, signature=stretch.signatures)),
    )


def state_replies(program: Program, state: State) -> bytes:
    """The answer to READ_STATE."""
    flat = program.topology.dendrites
    neurons = table_of(Reply.NEURON, timer=state.timers, potential=state.potentials)
    weights = table_of(Reply.WEIGHT, weight=state.weights[flat.synapse])
    synapse_keys = 2 * (np.arange(len(weights)) + flat.target)
    neuron_keys = 2 * (flat.bounds[1:] + np.arange(len(neurons)))
    replies = _merged(
        *_variables(program, "synapse", Reply.SYNAPSE_VARIABLE, synapse_keys - 1, state),
        *_variables(program, "neuron", Reply.NEURON_VARIABLE, neuron_keys - 1, state),
        (synapse_keys, weights),
        (neuron_keys, neurons),
    )
    return replies + DONE


def final_replies(program: Program, state: State, ticks: int) -> bytes:
    """The answers to READ_ALL."""
    return state_replies(program, state) + counter_replies(program, state, ticks)


def counter_replies(program: Program, state: State, ticks: int) -> bytes:
    """The answers to READ_COUNTS and STATUS."""
    counts = np.minimum(state.counts, 2**program.formats.count_bits - 1)
    held = {
        f"{name}_saturations": min(state.saturations[name], COUNTER_MAX) for name in SATURATIONS
    }
    status = bytes(record_of(Reply.STATUS, ticks=ticks, **held))
    counted = table_of(Reply.COUNT, count=counts).tobytes()
    return counted + DONE + status + DONE


def _types(columns: list[Ints]) -> tuple[Ints, Ints]:
    """The distinct rows of constants, in ascending order, and which of them each element has."""
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)


def _merged(*parts: Keyed) -> bytes:
    """The records of several tables, in the order of the keys that come with them."""
    keys = np.concatenate([np.repeat(key, table.shape[1]) for key, table in parts])
    words = np.concatenate([table.ravel() for _, table in parts])
    return words[np.argsort(keys, kind="stable")].astype(">u4").tobytes()
