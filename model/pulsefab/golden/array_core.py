"""The neuron array as a `Core`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pulsefab.array.config import ArrayConfig
from pulsefab.array.device import Device
from pulsefab.array.image import ArrayImage
from pulsefab.array.protocol import LAYOUTS, Command, Record, Reply
from pulsefab.compiler.program import Program
from pulsefab.errors import InputError, located
from pulsefab.rules.operations import Span

from . import network_vectors, rounds, streams
from .contents import Contents, needs_in, program_in
from .scoreboard import Mismatch, first_difference, mismatch_of

name, title, page, busy_during = "array", "neuron array", "protocol", "RUN"
runs_networks, reports_between_ticks, config_type = True, False, ArrayConfig
layouts, tags = LAYOUTS, (*Command, *Reply)
check_stimulus, stimulus_for = network_vectors.check_stimulus, streams.stimulus_for


def image_for(program: Program, config: object = None) -> ArrayImage:
    if config is not None:
        raise InputError("only a vector for the event core is made for one size of core")
    return ArrayImage(program)


def image_in(vector: Contents) -> ArrayImage:
    return ArrayImage(program_in(vector))


def admit(config: ArrayConfig, vector: Contents) -> None:
    config.admit(needs_in(vector))


def write_size(config: object, folder: Path) -> bool:
    return False


def has_plain_neuron(vector: Contents) -> bool:
    return True


def input_spans(vector: Contents) -> dict[str, Span]:
    return {}


def regenerate(vector: Contents, engine: str) -> Mismatch | None:
    if vector.has_rounds:
        return rounds.regenerate(vector, rounds.ArrayRounds())
    return network_vectors.regenerate(vector, image_in(vector), engine, stimulus_for)


def replay(vector: Contents, device: Device) -> Mismatch | None:
    with located(vector.path):
        admit(config := identify(device), vector)
    if vector.has_rounds:
        mismatch = rounds.compare_on(vector, rounds.ArrayRounds(), device)
    else:
        mismatch = network_vectors.compare_on(vector, device, image_in, _locate)
    return mismatch or network_vectors.surplus(vector, device, config.identity())


def _locate(
    vector: Contents, image: object, tick: int, model: list[Record], answers: list[Record]
) -> Mismatch | None:
    found = first_difference(model, answers)
    return found and mismatch_of(vector, tick, *found)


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
    if not isinstance(config := device.identify(), ArrayConfig):
        raise InputError("is for the neuron array, and this is an event core")
    return config
