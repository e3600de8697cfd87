"""Vectors that are made of rounds: their file, their streams, and where a design differs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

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
from .scoreboard import Mismatch, compare_stimulus, first_difference, mismatch_of

VERSION = 1
Ticks = Sequence[Program]  # of one round

_ONE_TICK = bytes(Record(Command.RUN, 1, (Stream.PULSES | Stream.SIGNATURES,)))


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


def commands_of(ticks: Ticks) -> bytes:
    """The commands of a round, which are a whole session: load, run and read back."""
    commands, constants = (
        [encode.load_commands(ticks[0])],
        encode.change_commands(ticks[0], ticks[0]),
    )
    for program in ticks:
        before, constants = constants, encode.change_commands(ticks[0], program)
        commands += [constants] if constants != before else []
        for change in program.changes:
            commands.append(
                table_of(Command.INPUT, neuron=np.r_[change.places], drive=change.drive).tobytes()
            )
        commands.append(_ONE_TICK)
    return b"".join([*commands, encode.READ_ALL])


def run(ticks: Ticks, engine: FullReferenceEngine) -> list[Stretch]:
    """Run a round on an engine that was made from its first program."""
    stretches = []
    for program in ticks:
        engine.set_constants(program)
        for change in program.changes:
            engine.set_drive(change)
        stretches.append(engine.advance(1))
    return stretches


def replies_to(ticks: Ticks) -> bytes:
    """The reference engine's replies to `commands_of`."""
    engine = FullReferenceEngine(ticks[0], Watch(signatures=True))
    replies = [encode.tick_replies(*each) + encode.DONE for each in enumerate(run(ticks, engine))]
    return b"".join([*replies, encode.final_replies(ticks[0], engine.state(), len(ticks))])


def regenerate(vector: Contents) -> Mismatch | None:
    rounds, _ = rounds_in(vector)
    found = compare_stimulus(vector, b"".join(map(commands_of, rounds)))
    return found or compare(vector, records(map(replies_to, rounds)))


def compare(
    vector: Contents, replies: Iterable[Record], device: Device | None = None
) -> Mismatch | None:
    """Find where `replies` first differ. `device` is asked for the word behind a signature."""
    found = first_difference(records(vector.expected), replies)
    del replies  # which frees the device
    if found is None:
        return None
    number, seen = _round_at(vector, sum(found[0]))
    rounds = rounds_in(vector)[0]
    ticks = rounds[min(number, len(rounds) - 1)][: seen[Reply.SIGNATURE] + 1]
    tick, topology = len(ticks) - 1, ticks[0].topology
    mismatch = mismatch_of(vector, tick, seen, *found[1:], topology)
    if device and mismatch.field in ("signature", "pulse"):
        try:
            answers = _state_in(device.ask(commands_of(ticks)))
        except DeviceError as error:
            mismatch = replace(mismatch, note=f"no closer look was possible: {error}")
        else:
            if found := first_difference(_state_in(records(replies_to(ticks))), answers):
                mismatch = mismatch_of(vector, tick, *found, topology)
    return replace(mismatch, unit=f"round {number}, tick")


def _round_at(vector: Contents, place: int) -> tuple[int, list[int]]:
    """The round of the expected record at `place`, and how many of each tag precede it there."""
    number, seen = 0, [0] * 256
    for record in islice(records(vector.expected), place):
        seen[record.tag] += 1
        if record.tag == Reply.DONE and seen[Reply.STATUS]:
            number, seen = number + 1, [0] * 256
    return number, seen


def _state_in(replies: Iterable[Record]) -> Iterator[Record]:
    others = Reply.SIGNATURE, Reply.PULSE, Reply.DONE
    return (each for each in replies if each.tag not in others)
