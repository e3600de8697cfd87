"""Golden vectors for the STDP core. The stimulus holds all that is needed to regenerate one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from pulsefab import limits
from pulsefab.array.device import Device
from pulsefab.array.protocol import Record, records
from pulsefab.errors import InputError, ToolError, located
from pulsefab.io.files import PathLike, staged_directory, write_json
from pulsefab.s2 import protocol
from pulsefab.s2.config import StdpConfig
from pulsefab.s2.engines import identify, start
from pulsefab.s2.features import Features, Firing
from pulsefab.s2.protocol import Presentation, StdpReply, decode
from pulsefab.s2.waves import ORIENTATIONS

from .contents import EXPECTED, MANIFEST, STIMULUS, Contents, Manifest
from .hexfile import hex_text, read_hex
from .scoreboard import Mismatch, first_difference

name, title, page, busy_during = "stdp", "STDP core", "stdp-core", "a presentation"
runs_networks, config_type = False, StdpConfig

_WORD_LENGTHS = ("weight_bits", "weight_fraction", "potential_bits", "count_bits")
_CHARACTERS_PER_RECORD = 12

_mismatch = partial(Mismatch, unit="presentation")


def make_vector(
    features: Features,
    presentations: Sequence[Presentation],
    out: PathLike,
    *,
    description: str = "",
    overwrite: bool = False,
) -> Manifest:
    """Write a vector that loads `features` and presents each (wave, whether to learn) in turn."""
    if not presentations:
        raise InputError("a vector needs at least one presentation")
    words = features.weights.size + sum(len(wave.spikes) + 10 for wave, _ in presentations)
    with located("the vector would be too large to read back; use fewer or smaller pictures"):
        limits.enforce((words + 300) * _CHARACTERS_PER_RECORD, limits.TEXT_BYTES, "bytes of text")
    with staged_directory(out, MANIFEST, overwrite=overwrite) as folder:
        stimulus = protocol.stimulus_for(features, presentations)
        expected = b"".join(expected_from(features, presentations, "fast"))
        (folder / STIMULUS).write_bytes(hex_text(stimulus))
        (folder / EXPECTED).write_bytes(hex_text(expected))
        rule = features.rule
        manifest = Manifest(
            format=1,
            core=name,
            description=description,
            ticks=len(presentations),
            stimulus_bytes=len(stimulus),
            expected_bytes=len(expected),
            tick_ms=None,
            formats={key: getattr(rule.formats, key) for key in _WORD_LENGTHS},
            neurons=len(features) * max(wave.cells(rule.field) for wave, _ in presentations),
            synapses=features.weights.size,
            pulses=sum(record.tag == StdpReply.FIRE for record in records(expected)),
        )
        write_json(folder / MANIFEST, manifest.model_dump())
        written = Contents(folder, manifest, *(read_hex(folder / f) for f in (STIMULUS, EXPECTED)))
        if mismatch := regenerate(written, "fast"):
            raise ToolError(f"the vector did not read back, so it was not kept: {mismatch}")
    return manifest


def expected_from(
    features: Features, presentations: Iterable[Presentation], engine: str
) -> Iterator[bytes]:
    """The replies to `protocol.stimulus_for`, an answer at a time."""
    model = start(features, engine)
    for wave, learn in presentations:
        response = model.present(wave, learn=learn)
        yield protocol.response_replies(response, model.features() if learn else None)
    yield protocol.state_replies(model.features())


def check_stimulus(stimulus: bytes, ticks: int) -> None:
    if (shown := len(decode(stimulus)[1])) != ticks:
        raise InputError(f"has {shown:,} presentations, but the manifest says {ticks:,} (ticks)")


def config_for(vector: Contents, lanes: int) -> StdpConfig:
    """The smallest core for a vector. It has a lane for each feature, whatever `lanes` is."""
    features, presentations = decode(vector.stimulus)
    return StdpConfig.fitting(features, [wave for wave, _ in presentations])


def regenerate(vector: Contents, engine: str) -> Mismatch | None:
    features, presentations = decode(vector.stimulus)
    return _compare(vector, features, records(expected_from(features, presentations, engine)))


def replay(vector: Contents, device: Device) -> Mismatch | None:
    features, presentations = decode(vector.stimulus)
    with located(vector.path):
        config = identify(device)
        config.admit(features, [wave for wave, _ in presentations])
    replies = device.replies(vector.stimulus, len(presentations) + 1)
    if mismatch := _compare(vector, features, replies):
        return mismatch
    # Anything that the core sent beyond the last answer would arrive ahead of this one.
    extra = device._identity()
    if extra != config.identity():
        return _mismatch(
            len(presentations) - 1, "the end", "reply", "nothing", protocol.describe(extra)
        )
    return None


def _compare(vector: Contents, features: Features, replies: Iterable[Record]) -> Mismatch | None:
    found = first_difference(records(vector.expected), replies)
    if found is None:
        return None
    seen, wanted, got = found
    at = partial(_mismatch, min(seen[StdpReply.DONE], vector.manifest.ticks - 1))
    if wanted and got and wanted.tag == got.tag and wanted.tag in protocol.LAYOUTS:
        ours, theirs = protocol.fields_of(wanted), protocol.fields_of(got)
        feature = f"feature {ours.get('feature')}"
        match wanted.tag:
            case StdpReply.FIRE:
                firings = protocol.firing_from(wanted), protocol.firing_from(got)
                for field, expected, actual in zip(Firing._fields, *firings, strict=True):
                    if expected != actual:
                        return at(f"the firing of {feature}", field, expected, actual)
            case StdpReply.LEARNED if ours["feature"] == theirs["feature"]:
                signatures = (f"0x{each['signature']:08x}" for each in (ours, theirs))
                return at(feature, "signature of the new weights", *signatures)
            case StdpReply.PEAK | StdpReply.FIRINGS:
                where, (name,) = f"feature {seen[wanted.tag] % len(features)}", ours
                return at(where, name, ours[name], theirs[name])
            case StdpReply.WEIGHT:
                side = features.rule.field
                shape = seen[StdpReply.WEIGHT] + 1, side, side, ORIENTATIONS
                synapse = np.unravel_index(seen[StdpReply.WEIGHT], shape)
                where = "feature {}, row {}, column {}, orientation {}".format(*synapse)
                return at(where, "final weight", ours["weight"], theirs["weight"])
            case StdpReply.DONE:
                return at("the whole core", "faults", ours["faults"], theirs["faults"])
    return at(f"record {sum(seen) + 1}", "reply", *map(protocol.describe, (wanted, got)))


def summary(config: StdpConfig) -> dict[str, int]:
    return asdict(config)


def describe(summary: dict[str, int]) -> str:
    return f"{title}: " + ", ".join(f"{key}={value}" for key, value in summary.items())


def longest_silence(config: StdpConfig, quiet_ticks: int) -> int:
    # To wipe a map, or to let every feature learn.
    return config.places + config.features * (200 + 8 * config.synapses)
