"""Checking, regenerating and replaying a network's vector, for any core that runs networks."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pulsefab.array.device import Device
from pulsefab.array.image import Image
from pulsefab.array.protocol import Command, Record, Reply, Stream, field_of, records
from pulsefab.errors import DeviceError, InputError
from pulsefab.simulation.running import Runner

from .contents import NETWORK, Contents, rules_in
from .scoreboard import STORED_BITS, Mismatch, compare, compare_stimulus
from .streams import expected_from, run_commands, signing_runner

Own = TypeVar("Own", bound=Image)
# Names the first word that differs between the model's and a core's state after a tick.
Locate = Callable[[Contents, Own, int, list[Record], list[Record]], Mismatch | None]
NEEDS_A_CLOSER_LOOK = ("signature", "pulse", STORED_BITS)  # the fields that name no word
_NO_STATE = (Reply.SIGNATURE, Reply.PULSE, Reply.DONE)


def check_stimulus(stimulus: bytes, ticks: int) -> None:
    """Check a stimulus's outline: one cut at a record's end would pass as a shorter test.

    The expected bytes need no such check: the core answers the whole stimulus.
    """
    commands = list(records(stimulus))
    tags = [command.tag for command in commands]
    ending = [Command.READ_STATE, Command.READ_COUNTS, Command.STATUS]
    whole = sum(4 + 4 * len(command.words) for command in commands) == len(stimulus)
    if not whole or tags[:1] != [Command.CLEAR] or tags[-3:] != ending:
        raise InputError("is cut short: it must start with CLEAR and end by reading the state")
    run = sum(field_of(command, "ticks") for command in commands if command.tag == Command.RUN)
    if run != ticks:
        raise InputError(f"runs {run:,} ticks, but the manifest says {ticks:,}")


def regenerate(
    vector: Contents, image: Image, engine: str, commands: Callable[[Image, int], bytes]
) -> Mismatch | None:
    """Find where today's model first differs from the vector that was made of `image`."""
    for name, rule in rules_in(vector).items():
        if (today := image.program.rules.get(name, rule)) != rule:
            digests = f"{rule.digest:016x}", f"{today.digest:016x}"
            note = f"its text in {NETWORK} is not what the vector was made from"
            return Mismatch(0, f"rule {name!r}", "digest", *digests, note)
    ticks = vector.manifest.ticks
    if mismatch := compare_stimulus(vector, commands(image, ticks)):
        return mismatch
    return compare(vector, records(expected_from(image, signing_runner(image, engine), ticks)))


def compare_on(
    vector: Contents, device: Device, image_in: Callable[[Contents], Own], locate: Locate[Own]
) -> Mismatch | None:
    """Replay a vector. If a tick differs, run both sides again up to it, to find the word."""
    mismatch = compare(vector, device.replies(vector.stimulus))
    if mismatch is None or mismatch.field not in NEEDS_A_CLOSER_LOOK:
        return mismatch
    ticks = mismatch.tick + 1
    try:
        image = image_in(vector)
        load = image.load_commands()
        if not vector.stimulus.startswith(load):
            return replace(mismatch, note="the stimulus is not what its network compiles to")
        simulation = Runner(image.program, pulses=False)
        for _ in simulation.stretches(ticks):
            pass
        runs = run_commands(image, ticks, Stream.SIGNATURES)
        answers = state_among(device.ask(load + runs + image.read_commands()))
        model = state_among(list(records(image.final_replies(simulation.engine.state(), ticks))))
        found = locate(vector, image, mismatch.tick, model, answers)
    except (InputError, DeviceError) as error:
        return replace(mismatch, note=f"no closer look was possible: {error}")
    note = (
        "the array's state agrees with the model's, so suspect its reporting or the vector, which "
        "`pulsefab golden check` tests"
    )
    return found or replace(mismatch, note=note)


def state_among(replies: list[Record]) -> list[Record]:
    """The replies that tell of the state after a run."""
    return [each for each in replies if each.tag not in _NO_STATE]


def surplus(vector: Contents, device: Device, identity: Record) -> Mismatch | None:
    """Anything that a core sent beyond its last answer would arrive ahead of its identity."""
    if (extra := device._identity()) == identity:
        return None
    return Mismatch(vector.manifest.ticks - 1, "the end", "reply", "nothing", str(extra))
