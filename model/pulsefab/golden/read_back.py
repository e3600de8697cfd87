"""Checking a vector that has just been written, since a faulty library can garble one silently."""

from collections import Counter
from pathlib import Path

from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import Command, Reply
from pulsefab.errors import InputError, ToolError
from pulsefab.network.toml import load_network

from .contents import EXPECTED, NETWORK, STIMULUS, Manifest
from .cores import NetworkCore
from .hexfile import read_hex


def read_back(folder: Path, manifest: Manifest, core: NetworkCore) -> None:
    """Raise ToolError unless the written files hold what `manifest` says of a core's run."""
    counts = {Command.CLEAR: 1, Command.IDENTIFY: 0, Command.STATUS: 1}
    counts |= {Command.NEURON: manifest.neurons, Command.SYNAPSE: manifest.synapses}
    replies = {Reply.SIGNATURE: manifest.ticks, Reply.PULSE: manifest.pulses, Reply.STATUS: 1}
    replies |= {Reply.NEURON: manifest.neurons, Reply.COUNT: manifest.neurons}
    try:
        if manifest.stimulus_bytes:
            _check(folder / STIMULUS, manifest.stimulus_bytes, _known(core, replies=False), counts)
        _check(folder / EXPECTED, manifest.expected_bytes, _known(core, replies=True), replies)
        load_network(folder / NETWORK)
    except InputError as error:
        raise ToolError(
            "the vector did not read back as it should, so it was not kept; check the installed "
            f"libraries with `pip check`: {str(error).replace(str(folder), '.')}"
        ) from None


def _known(core: NetworkCore, *, replies: bool) -> set[int]:
    return {tag for tag in core.layouts if (tag >= Reply.DONE) == replies}


def _check(path: Path, length: int, known: set[int], wanted: dict) -> None:
    stream = read_hex(path)
    tags, steps = stream[::4], [1 + payload_words(tag) for tag in range(256)]
    found, at = bytearray(), 0
    while at < len(tags):
        found.append(tags[at])
        at += steps[tags[at]]
    counts = Counter(found)
    if not len(stream) == 4 * at == length or counts.keys() - known:
        raise InputError(f"{path}: is not {length:,} bytes of whole, known records")
    for tag, count in wanted.items():
        if tag in known and counts[tag] != count:
            raise InputError(f"{path}: has {counts[tag]:,} {tag.name} records, not {count:,}")
