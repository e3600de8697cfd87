"""One network's stay in a core, as commands with the replies that the reference engine gives."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsefab.array import encode, packed
from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.image import ArrayImage, Image
from pulsefab.array.protocol import (
    ARGUMENT_MASK,
    Command,
    Record,
    Reply,
    Stream,
    digest_fields,
    field_of,
    record_of,
    records,
)
from pulsefab.compiler.program import Program
from pulsefab.engines.base import Stretch
from pulsefab.rules.ports import SATURATIONS
from pulsefab.simulation.running import Runner

EVERYTHING = Stream.PULSES | Stream.SIGNATURES
READS = (Command.READ_STATE, Command.READ_COUNTS, Command.STATUS)


class Step(NamedTuple):
    commands: bytes
    replies: bytes = b""


def joined(steps: Iterable[Step]) -> Step:
    return Step(*(b"".join(side) for side in zip(Step(b""), *steps, strict=True)))


def empty_answers(config: ArrayConfig, faults: int = 0) -> Step:
    """A step with every query, as an array without a network answers it."""
    done = bytes(Record(Reply.DONE, faults))
    commands = bytes(Record(Command.RUN, 2, (EVERYTHING,))) + encode.READ_ALL
    replies = 3 * done + bytes(Record(Reply.STATUS, 0, (0, 0, 0, 0))) + done
    if config.rules:
        digests = (record_of(Reply.RULE, **digest_fields(rule.digest)) for rule in config.rules)
        commands += bytes(Record(Command.RULES))
        replies += b"".join(map(bytes, digests)) + done
    for argument in (0, 1):
        commands += bytes(Record(Command.IDENTIFY, argument))
        replies += bytes(config.identity(full=bool(argument))) + done
    return Step(commands, replies)


class Session:
    """Writes steps for the array, and advances the model as each step advances the array.

    One that is not `watched` is quicker, but can only run without a stream.

    Attributes:
        preset: What was deposited in the tick and saturation counters after loading.
        stretches: Every potential and weight so far, for the coverage plan.
    """

    def __init__(
        self, program: Program, config: ArrayConfig | EventConfig, *, watched: bool = True
    ) -> None:
        self.program, self.config = program, config
        self.image: Image = (
            EventImage(config, program) if isinstance(config, EventConfig) else ArrayImage(program)
        )
        self.runs = self.image.runs()
        names = [each.name for each in program.topology.populations]
        names += [each.name for each in program.topology.projections]
        names = names if not program.rules else []  # the plan reads the plain rules' traces only
        self.simulation = Runner(
            program,
            engine="reference",
            probes=names if watched else (),
            signatures=watched,
            signs_weights=self.image.signs_weights,
        )
        self.preset: tuple[int, ...] = (0, 0, 0, 0)
        self.stretches: list[Stretch] = []
        self._taken = np.zeros(program.topology.neurons, np.int64)  # by TAKE_COUNTS

    def schedule(self, ticks: int) -> Iterator[tuple[Step, int]]:
        """Input changes, each with the ticks to run after it."""
        for length, commands in self.runs.fewest(ticks, EVERYTHING):
            yield Step(commands[: -len(bytes(Record(Command.RUN, 0, (0,))))]), length

    def run(self, ticks: int, stream: Stream = EVERYTHING) -> Step:
        replies: list[Record] = []
        for first, stretch in self.simulation.stretches(ticks):
            self.stretches.append(stretch)
            if not stream:
                continue
            for record in records(encode.tick_replies(first + self.preset[0], stretch)):
                if record.tag != Reply.SIGNATURE:
                    replies += [record] * (Stream.PULSES in stream)
                elif Stream.SIGNATURES in stream:
                    replies.append(record)
                elif replies and replies[-1].tag == Reply.PULSE:
                    replies.append(Record(Reply.TICK, field_of(record, "tick")))
        command = Record(Command.RUN, ticks, (stream,))
        return Step(bytes(command), b"".join(map(bytes, replies)) + encode.DONE)

    def take(self, first: int, end: int, bits: int) -> Step:
        counts = self.simulation.engine.state().counts[first:end]
        replies = packed.packed_counts(counts - self._taken[first:end], bits)
        self._taken[first:end] = counts
        return Step(packed.take_counts(first, end, bits), replies + encode.DONE)

    def endless_run(self, ticks: int, surplus: int) -> Step:
        """A RUN of `ticks + surplus`, with the replies to its first `ticks` only."""
        command = Record(Command.RUN, min(ticks + surplus, ARGUMENT_MASK), (EVERYTHING,))
        return Step(bytes(command), self.run(ticks).replies.removesuffix(encode.DONE))

    def ask(self, *queries: Command, faults: int = 0) -> Step:
        """A step with any queries but RUN, in a state with these `faults`."""
        ticks, *offsets = self.preset
        state = self.simulation.engine.state()
        counters = zip(SATURATIONS, offsets, strict=True)
        added = {name: state.saturations[name] + offset for name, offset in counters}
        state = replace(
            state, saturations=state.saturations | added, counts=state.counts - self._taken
        )
        done, answers = bytes(Record(Reply.DONE, faults)), [b""]
        for record in records(self.image.final_replies(state, ticks + self.simulation.tick)):
            answers[-1] += done if record.tag == Reply.DONE else bytes(record)
            answers += [b""] * (record.tag == Reply.DONE)
        *tables, counts, status, _ = answers
        others = {Command.READ_COUNTS: counts, Command.STATUS: status}
        others[Command.IDENTIFY] = bytes(self.config.identity()) + done
        steps = {query: Step(bytes(Record(query)), answer) for query, answer in others.items()}
        reads = self.image.read_commands().removesuffix(encode.READ_ALL[4:])
        steps[Command.READ_STATE] = Step(reads, b"".join(tables))
        return joined(steps[each] for each in queries)
