"""What a seed stands for on the event core, and what its cases should cover."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pulsefab.array import encode
from pulsefab.array.event_core.config import DRIVE, TRACES, EventConfig, RowFormat
from pulsefab.array.event_core.graphs import unit_graph
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.protocol import (
    GROUP,
    READABLE,
    VERSION,
    EventCommand,
    Memory,
    packed,
)
from pulsefab.array.protocol import Command, Fault, Record, Reply, records
from pulsefab.compiler.tables import quantise
from pulsefab.network import Network
from pulsefab.rules.ports import SATURATIONS
from pulsefab.simulation.run_data import opening_pulses
from pulsefab_sim.benches.player import EVENTS, Exchange

from .cases import TWISTS, Case, Script, stream_for, ticks_for
from .event_cores import SEEDS_PER_CORE, CoreWithRules, core_for, draw_network
from .session import EVERYTHING, Session, Step, joined

_TWISTS = {name: chance for name, chance in TWISTS.items() if name not in ("raw", "scattered")}
_TWISTS |= {"restart": 0.3, "singly": 0.3}
_FORMATS = [f"rows: {each.feature}" for each in RowFormat]
PLAN: dict[str, tuple[str, ...]] = {
    "rows": (*_FORMATS, "an escape", "an empty row", "rows in several blocks", "no bundle"),
    "pulses": (
        *("the longest delay", "a delay for each synapse", "a pulse of several ticks"),
        *("a pulse at tick 0", "every neuron fires in one tick", "several words of a bitmap"),
    ),
    "rules": (
        *(f"traces at the {end}" for end in TRACES),
        *(
            "a repeated pair that learns",
            *(f"{name} saturates" for name in ("weight", "potential")),
        ),
    ),
    "commands": (
        *("started again without loading", "FIRE for each pulse", "TICK closes a tick"),
        *(f"RUN with flags {flags}" for flags in range(4)),
        *(f"fault {each.name}" for each in Fault if each is not Fault.FEATURE),
    ),
    "streams": EVENTS,
}


def event_case(seed: int, core: CoreWithRules | None = None) -> Case:
    core, rng = core or core_for(seed // SEEDS_PER_CORE), stream_for(seed, "case")
    twists = {name for name, chance in _TWISTS.items() if rng.random() < chance}
    twists |= {"sweep"} if seed % SEEDS_PER_CORE == 0 else set()
    network = draw_network(rng, core)
    return Case(seed, core.config, network, ticks_for(network), frozenset(twists))


class EventScript(Script):
    """A case on the event core, written out."""

    def __init__(self, case: Case, core: CoreWithRules | None = None) -> None:
        self._core = core or core_for(case.seed // SEEDS_PER_CORE)
        self._config = self._core.config
        super().__init__(case)

    def hits(self) -> set[str]:
        """The bins of `PLAN` that it reaches, but for those of the streams."""
        image, state, config = self._image, self.final_state, self._config
        program, fired = image.program, np.concatenate([e.fired for e in self.session.stretches])
        bundles = [each.bundle for each in image.rows]
        found = {f"rows: {each.format.feature}": True for each in image.rows}
        found |= {f"traces at the {end}": bool(image.stored[end]) for end in TRACES}
        found |= {f"{name} saturates": count > 0 for name, count in state.saturations.items()}
        lengths = program.neuron_column("pulse_ticks") - program.neuron_column("pulse_end")
        sparse = [e for e in image.rows if e.format in (RowFormat.GAPS, RowFormat.WEIGHTED)]
        found |= {
            "an escape": any(each.entries > len(each.bundle.synapses) for each in sparse),
            "an empty row": any(0 in np.diff(each.starts) for each in image.rows),
            "rows in several blocks": image.first_words[-1] > config.block_words,
            "no bundle": not bundles,
            "the longest delay": any(0 < each.delay == config.history - 1 for each in bundles),
            "a delay for each synapse": len({e.placed for e in bundles})
            < len({(e.placed, e.delay) for e in bundles}),
            "a pulse of several ticks": bool(((lengths > 1) & (state.counts > 0)).any()),
            "a pulse at tick 0": bool(program.neuron_column("timer").any()),
            "every neuron fires in one tick": fired.max() == program.topology.neurons,
            "several words of a bitmap": program.topology.neurons > GROUP,
            "a repeated pair that learns": len({(e.placed, e.delay) for e in bundles})
            < len(bundles),
        }
        return self.notes | {name for name, reached in found.items() if reached}

    @property
    def _image(self) -> EventImage:
        assert isinstance(self.session.image, EventImage)
        return self.session.image

    def _draw(self, rng: Generator) -> Network:
        return draw_network(rng, self._core)

    def _load(self) -> None:
        self.session = Session(program := quantise(self.case.network), self._config)
        self.load = self._image.load_commands()
        if "restart" in self.case.twists:
            earlier, steps = Session(program, self._config), [Step(self.load)]
            for inputs, ticks in earlier.schedule(int(self._rng("restart").integers(1, 12))):
                steps += [inputs, earlier.run(ticks)]
            self._add(*steps)
            self.load = self._image.restart_commands(opening_pulses(program.trains, 0, 1))
            self.notes.add("started again without loading")
        if "singly" in self.case.twists:
            self.session.runs = encode.Runs(program)
            self.notes |= {"FIRE for each pulse"} if program.trains else set()

    def _idle_counters(self) -> list[str]:
        outputs = unit_graph(self._config).outputs
        counted = {name.partition("_")[2] for name, node in outputs.items() if node.high}
        return [name for name in SATURATIONS if name not in {"potential", *counted}]

    def _empty_answers(self, faults: int = 0) -> Step:
        done, config = bytes(Record(Reply.DONE, faults)), self._config
        description = b"".join(map(bytes, config.description()))
        return joined(
            [
                Step(bytes(Record(Command.RUN, 2, (EVERYTHING,))), done),
                Step(bytes(Record(Command.READ_COUNTS)), done),
                _status(done),
                Step(bytes(Record(Command.RULES)), description + done),
                Step(bytes(Record(Command.IDENTIFY)), bytes(config.identity()) + done),
            ]
        )

    def _refuse(self) -> None:
        """After a fault nothing may change, which shows when CLEAR has ended it."""
        rng, image = self._rng("refusal"), self._image
        options = [
            e
            for e in _refusals(self._config, image.program.topology.neurons, rng)
            if e[1][0] != Command.CLEAR
        ]
        fault, commands = options[rng.integers(len(options))]
        done, clear = bytes(Record(Reply.DONE, fault)), self.load[:12]
        ignored = (
            image.load_commands()[len(clear) :]
            + bytes(Record(0))
            + packed(Command.FIRE, neuron=2**24 - 1)
        )
        queries = bytes(Record(Command.RUN, 3, (EVERYTHING,))) + image.read_commands()[:-4]
        answered = _reads(commands) + len(image.extents) + 2
        refused = Step(commands + ignored + queries, answered * done)
        self._add(refused, self.session.ask(Command.STATUS, faults=fault), fault=True)
        self._add(Step(clear), self.session.ask(Command.READ_STATE, Command.READ_COUNTS))
        self.notes.add(f"fault {fault.name}")

    def _sweep(self) -> None:
        """Play every refusal, and beside it the greatest value that is not refused."""
        config, rng = self._config, self._rng("sweep")
        clear = _clear(config, neurons=2)
        for fault, commands in _refusals(config, 2, rng):
            done = bytes(Record(Reply.DONE, fault))
            step = joined([Step(clear + commands, done * _reads(commands)), _status(done)])
            self._exchanges.append(Exchange(*step, fault=True))
            if commands[0] == Command.CLEAR:
                self._exchanges.append(Exchange(*self._empty_answers(fault), fault=True))
            self.notes.add(f"fault {fault.name}")
        allowed = [_clear(config, neurons=config.neurons, bundles=config.bundles)]
        for table, size in _sizes(config).items():
            if size:
                allowed += [_select(table, size - 1), packed(EventCommand.STORE, bits=0)]
                allowed += [_select(table, size - 1), packed(EventCommand.FILL, last=size - 1)]
        self._add(Step(b"".join(allowed)), _status(encode.DONE))


def _reads(commands: bytes) -> int:
    return sum(each.tag == Command.READ_STATE for each in records(commands))


def _status(done: bytes) -> Step:
    return Step(bytes(Record(Command.STATUS)), bytes(Record(Reply.STATUS, 0, (0, 0, 0, 0))) + done)


def _clear(config: EventConfig, **changes: int) -> bytes:
    return packed(Command.CLEAR, **{"version": VERSION, "digest": config.digest} | changes)


def _select(table: int, entry: int) -> bytes:
    return packed(EventCommand.SELECT, table=table, entry=entry)


def _sizes(config: EventConfig) -> dict[Memory, int]:
    return {name: each.entries * bool(each.packing.bits) for name, each in config.tables.items()}


def _refusals(config: EventConfig, neurons: int, rng: Generator) -> Iterator[tuple[Fault, bytes]]:
    """Commands whose last one must be refused. A value is just too large, or has one high bit."""

    def beyond(least: int, bits: int = 24) -> list[int]:
        powers = (1 << bit for bit in range(bits) if 1 << bit > least)
        return [least, *(each + int(rng.integers(max(least, 1))) for each in powers)]

    known = {
        *EventCommand,
        Command.IDENTIFY,
        Command.STATUS,
        Command.RULES,
        Command.RUN,
        Command.CLEAR,
    }
    known |= {Command.READ_STATE, Command.READ_COUNTS, Command.FIRE, Command.INPUT}
    for tag in sorted(set(range(256)) - known):
        yield Fault.COMMAND, bytes(Record(tag, 0, (0,) * (tag >> 4 & 7)))
    for bit in range(32):
        yield Fault.FORMATS, _clear(config, digest=config.digest ^ 1 << bit)
    for bit in range(24):
        yield Fault.FORMATS, _clear(config, version=VERSION ^ 1 << bit)
    for name, bits in ("neurons", 20), ("bundles", 12):
        for count in beyond(getattr(config, name) + 1, bits):
            yield Fault.CAPACITY, _clear(config, **{name: count})
    for tag in Command.FIRE, EventCommand.FIRE_GROUP, *[Command.INPUT] * (DRIVE in config.features):
        yield from ((Fault.CAPACITY, packed(tag, neuron=each)) for each in beyond(neurons))
    if DRIVE not in config.features:
        yield Fault.FEATURE, packed(Command.INPUT)
    unknown = [*range(len(Memory), 16), *(n | 1 << bit for n in Memory for bit in range(4, 32))]
    yield from ((Fault.COMMAND, _select(each, 0)) for each in unknown)
    for table, size in _sizes(config).items():
        read = Fault.CAPACITY if table in READABLE else Fault.COMMAND
        yield read, _select(table, 0) + packed(Command.READ_STATE, last=size)
        yield Fault.CAPACITY, _select(table, 1) + packed(EventCommand.FILL, last=0)
        for each in beyond(size)[: None if table is Memory.ROWS else 2]:
            yield Fault.CAPACITY, _select(table, each) + packed(EventCommand.STORE)
            yield Fault.CAPACITY, _select(table, 0) + packed(EventCommand.FILL, last=each)
