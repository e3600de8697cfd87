"""Vectors that are made of rounds: their file, their streams, and where a design differs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
from pydantic import Field

from pulsefab.array import encode
from pulsefab.array.device import Device
from pulsefab.array.protocol import Command, Record, Reply, Stream, records, table_of
from pulsefab.compiler.program import Program
from pulsefab.engines.base import Stretch, Watch
from pulsefab.engines.reference.options import FullReferenceEngine
from pulsefab.errors import DeviceError, located
from pulsefab.faults.rounds import Round
from pulsefab.io.schema import Table, read_json
from pulsefab.rules.formats import Formats

from .contents import MANIFEST, ROUNDS, Contents, rules_in
from .network_vectors import NEEDS_A_CLOSER_LOOK, state_among
from .scoreboard import Mismatch, compare_stimulus, first_difference, mismatch_of

VERSION = 1
Ticks = Sequence[Program]  # of one round

ONE_TICK = bytes(Record(Command.RUN, 1, (Stream.PULSES | Stream.SIGNATURES,)))


class Session(NamedTuple):
    commands: bytes
    replies: bytes


class Rounds(Protocol):
    """How one kind of core runs rounds."""

    def session(self, ticks: Ticks) -> Session:
        """The commands that load, run and read back a round, and the reference engine's replies."""

    def locate(
        self, vector: Contents, ticks: Ticks, model: list[Record], answers: list[Record]
    ) -> Mismatch | None:
        """Name the first word that differs between two sets of that session's answers."""


class RoundsFile(Table):
    """The source of a vector of rounds. `slots` is the longest dendrite that it was made for."""

    format: int
    slots: int = Field(ge=1, le=2**24)
    rounds: list[Round] = Field(min_length=1)


def rounds_in(vector: Contents) -> tuple[list[Ticks], int]:
    """The programs of each round, and the file's `slots`."""
    with located(vector.path / MANIFEST):
        formats = Formats(**{n: vector.manifest.formats.get(n, 0) for n in vars(Formats())})
    rules, content = rules_in(vector), read_json(vector.path / ROUNDS, VERSION)
    with located(vector.path / ROUNDS):
        file = RoundsFile.parse(content)
        return [each.programs(formats, rules) for each in file.rounds], file.slots


def input_commands(program: Program) -> bytes:
    """The changes of drive in one tick of a round."""
    tables = (
        table_of(Command.INPUT, neuron=np.r_[each.places], drive=each.drive)
        for each in program.changes
    )
    return b"".join(each.tobytes() for each in tables)


def run(ticks: Ticks, engine: FullReferenceEngine) -> list[Stretch]:
    """Run a round on an engine that was made from its first program."""
    stretches = []
    for program in ticks:
        engine.set_constants(program)
        for change in program.changes:
            engine.set_drive(change)
        stretches.append(engine.advance(1))
    return stretches


class ArrayRounds:
    def session(self, ticks: Ticks) -> Session:
        commands = [encode.load_commands(ticks[0])]
        constants = encode.change_commands(ticks[0], ticks[0])
        for program in ticks:
            before, constants = constants, encode.change_commands(ticks[0], program)
            commands += [constants * (constants != before), input_commands(program), ONE_TICK]
        engine = FullReferenceEngine(ticks[0], Watch(signatures=True))
        replies = [encode.tick_replies(*e) + encode.DONE for e in enumerate(run(ticks, engine))]
        replies.append(encode.final_replies(ticks[0], engine.state(), len(ticks)))
        return Session(b"".join([*commands, encode.READ_ALL]), b"".join(replies))

    def locate(
        self, vector: Contents, ticks: Ticks, model: list[Record], answers: list[Record]
    ) -> Mismatch | None:
        found = first_difference(model, answers)
        return found and mismatch_of(vector, len(ticks) - 1, *found, ticks[0].topology)


def streams_of(rounds: Iterable[Ticks], core: Rounds) -> Session:
    """The sessions of all rounds, one after another."""
    return Session(*map(b"".join, zip(*map(core.session, rounds), strict=True)))


def regenerate(vector: Contents, core: Rounds) -> Mismatch | None:
    commands, replies = streams_of(rounds_in(vector)[0], core)
    return compare_stimulus(vector, commands) or _compare(vector, core, records(replies))


def compare_on(vector: Contents, core: Rounds, device: Device) -> Mismatch | None:
    """Replay a vector. If a tick differs, `device` is asked for the word behind that."""
    return _compare(vector, core, device.replies(vector.stimulus), device)


def _compare(
    vector: Contents, core: Rounds, replies: Iterable[Record], device: Device | None = None
) -> Mismatch | None:
    found = first_difference(records(vector.expected), replies)
    del replies  # which frees the device
    if found is None:
        return None
    number, seen = _round_at(vector, sum(found[0]))
    rounds = rounds_in(vector)[0]
    ticks = rounds[min(number, len(rounds) - 1)][: seen[Reply.SIGNATURE] + 1]
    mismatch = mismatch_of(vector, len(ticks) - 1, seen, *found[1:], ticks[0].topology)
    if device and mismatch.field in NEEDS_A_CLOSER_LOOK:
        commands, expected = core.session(ticks)
        try:
            sides = state_among(list(records(expected))), state_among(device.ask(commands))
            mismatch = core.locate(vector, ticks, *sides) or mismatch
        except DeviceError as error:
            mismatch = replace(mismatch, note=f"no closer look was possible: {error}")
    return replace(mismatch, unit=f"round {number}, tick")


def _round_at(vector: Contents, place: int) -> tuple[int, list[int]]:
    """The round of the expected record at `place`, and how many of each tag precede it there."""
    number, seen = 0, [0] * 256
    for record in islice(records(vector.expected), place):
        seen[record.tag] += 1
        if record.tag == Reply.DONE and seen[Reply.STATUS]:
            number, seen = number + 1, [0] * 256
    return number, seen
