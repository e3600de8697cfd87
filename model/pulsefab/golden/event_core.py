"""The event core as a `Core`. Its vectors are made for one size of core, which they record."""

from pathlib import Path
from typing import Any

from pulsefab.array.device import Device
from pulsefab.array.event_core.config import PLAIN, SIZES, EventConfig
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.naming import first_differing_word
from pulsefab.array.event_core.needs import EventNeeds
from pulsefab.array.event_core.protocol import LAYOUTS, EventCommand, EventReply
from pulsefab.array.event_core.sizing import sized_for
from pulsefab.array.event_core.stored import read_config, stored_config
from pulsefab.array.fpgas import DEFAULT_BOARD, target_named
from pulsefab.array.protocol import WORD_LENGTHS, Command, Record, Reply
from pulsefab.compiler.program import Program
from pulsefab.errors import InputError, located
from pulsefab.io.files import write_json
from pulsefab.rules.operations import Span

from . import network_vectors, rounds, streams
from .contents import CORE, Contents, program_in, rules_in
from .event_rounds import EventRounds
from .scoreboard import Mismatch

name, title, page, busy_during = "events", "event core", "event-core", "RUN"
runs_networks, reports_between_ticks, config_type = True, True, EventConfig
layouts, tags = LAYOUTS, (*Command, *Reply, *EventCommand, *EventReply)
check_stimulus, stimulus_for = network_vectors.check_stimulus, streams.stimulus_for


def image_for(program: Program, config: object = None) -> EventImage:
    config = config or sized_for(EventNeeds(program), target_named(DEFAULT_BOARD))
    if not isinstance(config, EventConfig):
        raise InputError(f"the size of an event core is an EventConfig, not {config!r}")
    return EventImage(config, program)


def image_in(vector: Contents) -> EventImage:
    config, program = config_for(vector), program_in(vector)
    with located(vector.path / CORE):
        return EventImage(config, program)


def write_size(config: object, folder: Path) -> bool:
    assert isinstance(config, EventConfig)
    write_json(folder / CORE, stored_config(config))
    return True


def has_plain_neuron(vector: Contents) -> bool:
    return PLAIN in config_for(vector).features


def input_spans(vector: Contents) -> dict[str, Span]:
    return config_for(vector).input_spans


def regenerate(vector: Contents, engine: str) -> Mismatch | None:
    if vector.has_rounds:
        return rounds.regenerate(vector, EventRounds(config_for(vector)))
    return network_vectors.regenerate(vector, image_in(vector), engine, stimulus_for)


def replay(vector: Contents, device: Device) -> Mismatch | None:
    with located(vector.path):
        admit(own := identify(device), vector)
    if vector.has_rounds:
        mismatch = rounds.compare_on(vector, EventRounds(config_for(vector)), device)
    else:
        mismatch = network_vectors.compare_on(vector, device, image_in, _locate)
    return mismatch or network_vectors.surplus(vector, device, own.identity())


def admit(config: EventConfig, vector: Contents) -> None:
    if config.digest != (wanted := config_for(vector)).digest:
        ours, theirs = (summary(_with_digests(each)) for each in (wanted, config))
        odd = [
            f"{key} = {ours[key]} against {theirs[key]}" for key in ours if ours[key] != theirs[key]
        ]
        raise InputError(
            f"was made for another event core than this one: {'; '.join(odd[:3])}; make the vector "
            "and the core of the same network, with the same --board, --lanes and --lane-width"
        )


def _with_digests(config: EventConfig) -> EventConfig:
    """A configuration as a host sees it, which knows rules by their digests alone."""
    return EventConfig.from_description(config.description())


def _locate(
    vector: Contents, image: EventImage, tick: int, model: list[Record], answers: list[Record]
) -> Mismatch | None:
    found = first_differing_word(image, list(image.extents.items()), model, answers)
    return found and Mismatch(tick, *found)


def config_for(vector: Contents, lanes: int = 1) -> EventConfig:
    """The core that a vector was made for, whatever `lanes` is."""
    return read_config(vector.path / CORE, rules_in(vector))


def identify(device: Device) -> EventConfig:
    if not isinstance(config := device.identify(), EventConfig):
        raise InputError("is for the event core, and this is a neuron array")
    return config


def summary(config: EventConfig) -> dict[str, Any]:
    rules = [f"{each}" for each in config.rules] + [f"{each}" for each in config.units]
    return {
        "formats": {name: getattr(config.formats, name) for name in WORD_LENGTHS},
        **{name: getattr(config, name) for name in SIZES},
        "sum_bits": list(config.sum_bits),
        "features": sorted(config.features),
        "rules": rules,
        "digest": f"{config.digest:08x}",
    }


def describe(summary: dict[str, Any]) -> str:
    words = ", ".join(f"{name}={bits}" for name, bits in summary["formats"].items())
    return (
        "event core {digest}: {neurons:,} neurons in {lanes} lane(s), sums in {width} bank(s)\n"
        "{rows:,} words of {row_bits} bits for rows, with {weight_bits}-bit weights and "
        "{gap_bits}-bit gaps; {bundles:,} bundle(s), {history:,} tick(s) of history\n"
        "{neuron_types:,} neuron types, ".format(**summary)
        + f"features: {', '.join(summary['features'])}\n{words}"
        + "".join(f"\nrule {rule}" for rule in summary["rules"])
    )


def longest_silence(config: EventConfig, quiet_ticks: int) -> int:
    # Well above a tick in which every neuron sends. A column takes a pass for each target.
    entries, passes = config.rows << config.slot_bits, config.bundles * (1 + config.neurons)
    tick = 4 * entries + 8 * config.pointers + config.neurons + 1000
    tick += (passes if config.units else config.bundles) * (200 + 3 * config.groups)
    return max(each.entries for each in config.tables.values()) + quiet_ticks * tick
