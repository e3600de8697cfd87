"""The neuron array as a `Core`: checking, regenerating and replaying its vectors."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from pulsefab.array import encode
from pulsefab.array.config import ArrayConfig
from pulsefab.array.device import Device
from pulsefab.array.protocol import Command, Record, Reply, Stream, field_of, records
from pulsefab.compiler.program import Program
from pulsefab.errors import DeviceError, InputError, located
from pulsefab.simulation.running import Runner

from . import rounds
from .contents import NETWORK, Contents, needs_in, program_in, rules_in
from .scoreboard import Mismatch, compare, compare_stimulus, first_difference, mismatch_of
from .streams import expected_from, stimulus_for

name, title, page, busy_during = "array", "neuron array", "protocol", "RUN"
runs_networks, config_type = True, ArrayConfig


def check_stimulus(stimulus: bytes, ticks: int) -> None:
    """Check a stimulus's outline: one cut at a record's end would pass as a shorter test.

    The expected bytes need no such check: the array answers the whole stimulus.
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
    vector: Contents, engine: str, commands: Callable[[Program, int], bytes] = stimulus_for
) -> Mismatch | None:
    if vector.has_rounds:
        return rounds.regenerate(vector)
    program = program_in(vector)
    for name, rule in rules_in(vector).items():
        if (today := program.rules.get(name, rule)) != rule:
            digests = f"{rule.digest:016x}", f"{today.digest:016x}"
            note = f"its text in {NETWORK} is not what the vector was made from"
            return Mismatch(0, f"rule {name!r}", "digest", *digests, note)
    ticks = vector.manifest.ticks
    if mismatch := compare_stimulus(vector, commands(program, ticks)):
        return mismatch
    simulation = Runner(program, engine=engine, signatures=True)
    return compare(vector, records(expected_from(simulation, ticks)))


def replay(vector: Contents, device: Device) -> Mismatch | None:
    with located(vector.path):
        config = device.identify()
        config.admit(needs_in(vector))
    if vector.has_rounds:
        mismatch = rounds.compare(vector, device.replies(vector.stimulus), device)
    else:
        mismatch = compare(vector, device.replies(vector.stimulus))
    if mismatch is None:
        # Anything that the array sent beyond the last answer would arrive ahead of this one.
        extra = device._identity()
        if extra != config.identity():
            return Mismatch(vector.manifest.ticks - 1, "the end", "reply", "nothing", str(extra))
    elif mismatch.field in ("signature", "pulse") and not vector.has_rounds:
        return _find_cause(vector, device, mismatch)
    return mismatch


def _find_cause(vector: Contents, device: Device, mismatch: Mismatch) -> Mismatch:
    """Run the array and the model again up to the tick that differed, and compare their states."""
    ticks = mismatch.tick + 1
    try:
        program = program_in(vector)
        load = encode.load_commands(program)
        if not vector.stimulus.startswith(load):
            return replace(mismatch, note="the stimulus is not what its network compiles to")
        simulation = Runner(program, pulses=False)
        for _ in simulation.stretches(ticks):
            pass
        runs = b"".join(each for _, each in encode.run_commands(program, ticks, Stream.SIGNATURES))
        answers = device.ask(load + runs + bytes(Record(Command.READ_STATE)))
    except (InputError, DeviceError) as error:
        return replace(mismatch, note=f"no closer look was possible: {error}")
    model = records(encode.state_replies(program, simulation.engine.state())[: -len(encode.DONE)])
    found = first_difference(model, (each for each in answers if each.tag != Reply.SIGNATURE))
    if found is None:
        return replace(
            mismatch,
            note="the array's state agrees with the model's, so suspect its reporting or the "
            "vector, which `pulsefab golden check` tests",
        )
    return mismatch_of(vector, mismatch.tick, *found)


def config_for(vector: Contents, lanes: int) -> ArrayConfig:
    needs = needs_in(vector)
    config = needs.smallest_array(lanes)
    config.admit(needs)
    return config


def summary(config: ArrayConfig) -> dict[str, Any]:
    summary: dict[str, Any] = asdict(replace(config, rules=())) | {
        "features": sorted(config.features)
    }
    summary["rules"] = list(map(str, config.rules))
    del summary["formats"]["weight_fraction"]  # the array never sees it
    return summary


def describe(summary: dict[str, Any]) -> str:
    words = ", ".join(f"{name}={bits}" for name, bits in summary["formats"].items())
    width = summary.get("lane_width", 1)
    return (
        "{neurons:,} neurons, {synapses:,} synapse slots, {lanes} lane(s)".format(**summary)
        + f" of {width} synapses" * (width > 1)
        + ", {addressing} addressing\n"
        "{neuron_types:,} neuron types, {synapse_types:,} synapse types, ".format(**summary)
        + f"features: {', '.join(summary['features']) or 'none'}\n{words}"
        + "".join(f"\nrule {rule}" for rule in summary.get("rules", ()))
    )


def longest_silence(config: ArrayConfig, quiet_ticks: int) -> int:
    # Well above what a tick takes, and what READ_STATE takes to pass over empty slots.
    steps = config.depth + config.rows
    return 64 * steps + quiet_ticks * (200 + 16 * steps)


def identify(device: Device) -> ArrayConfig:
    return device.identify()
