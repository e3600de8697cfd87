"""The part of a vector that runs its network: where it lies, and how much happens in it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pulsefab.array.event_core.protocol import EventCommand
from pulsefab.array.protocol import Command, Record, Reply, records
from pulsefab.compiler.feed import Feed
from pulsefab.errors import InputError, unwarned
from pulsefab.simulation.operations import EventCounter
from pulsefab.simulation.run_data import opening_pulses

from .contents import program_in
from .vector import Vector

_OF_A_RUN = {Command.RUN, Command.FIRE, Command.INPUT, EventCommand.FIRE_GROUP}


class RunPart(NamedTuple):
    """What lies between loading and reading back.

    Attributes:
        loaded: The bytes of the stimulus before it.
        replied: The expected bytes up to its end.
        quiet: Its commands, changed so that they ask for no pulse and no signature.
    """

    loaded: int
    replied: int
    quiet: bytes


def run_part(vector: Vector) -> RunPart | None:
    """None for a vector that is not one run of a network."""
    if vector.has_rounds or not vector.core.runs_networks:
        return None
    loaded, quiet = 0, list[Record]()
    for record in records(vector.stimulus):
        if record.tag in _OF_A_RUN:
            quiet.append(record._replace(words=(0,)) if record.tag == Command.RUN else record)
        elif not quiet:
            loaded += 4 + 4 * len(record.words)
    replied, runs = 0, sum(each.tag == Command.RUN for each in quiet)
    for record in records(vector.expected):
        replied += 4 + 4 * len(record.words)
        if not (runs := runs - (record.tag == Reply.DONE)):
            break
    return RunPart(loaded, replied, b"".join(map(bytes, quiet)))


def events_in(vector: Vector) -> int | None:
    """How often a pulse reaches a synapse. None if the vector has no network that can be read."""
    with suppress(InputError), unwarned():
        program, ticks = program_in(vector), vector.manifest.ticks
        neurons = opening_pulses(Feed.of(program).trains, 0, ticks).tolist()
        starts, tick = [0] * len(neurons), 1
        for record in records(vector.expected):
            tick += record.tag == Reply.SIGNATURE
            if record.tag == Reply.PULSE:
                starts.append(tick)
                neurons.append(record.argument)
        events = EventCounter(program.topology, (each.delay for each in program.synapses), ticks)
        events.add(np.array(starts, int), np.array(neurons, int))
        return events.total()
    return None
