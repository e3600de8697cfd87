"""Making a vector with the model, and checking that today's model still reproduces one."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from pulsefab import limits
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.graphs import built_rules
from pulsefab.array.image import Image
from pulsefab.compiler import compile_network
from pulsefab.errors import InputError, located, warn
from pulsefab.io.files import PathLike, staged_directory, write_json
from pulsefab.network import Network
from pulsefab.network.changing import copied
from pulsefab.network.network import ticks_in
from pulsefab.network.populations import Source
from pulsefab.network.toml_writer import write_network
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.stored import stored_rules
from pulsefab.values import Ints

from .contents import EXPECTED, MANIFEST, NETWORK, RULES, STIMULUS, VERSION, Manifest
from .cores import network_core
from .hexfile import hex_text
from .read_back import read_back
from .streams import expected_from, signing_runner

_CHARACTERS_PER_BYTE = 3


def make_vector(
    network: Network,
    ms: float,
    out: PathLike,
    *,
    core: str = "array",
    config: EventConfig | None = None,
    description: str = "",
    overwrite: bool = False,
    progress: bool = False,
) -> Manifest:
    """Run `network` for `ms` and write a vector into the folder `out`.

    With ``core="none"`` it has no commands, and may be of a network that no core of ours can run.
    With ``core="events"`` it is for the core of `config`, or else the one that suits the ULX3S.
    """
    target = network_core(core)
    ticks = ticks_in(ms, network.tick_ms)
    topology = network.topology()
    _enforce_size(max(8 * ticks, 12 * (topology.neurons + topology.synapses)))
    with staged_directory(out, MANIFEST, overwrite=overwrite) as folder:
        program = compile_network(network)
        with located(network.origin):
            image = target.image_for(program, config)
            stimulus = target.stimulus_for(image, ticks)
        _enforce_size(len(stimulus))
        (folder / STIMULUS).write_bytes(hex_text(stimulus))
        simulation = signing_runner(image)
        length = 0
        with (folder / EXPECTED).open("wb") as file:
            for piece in expected_from(image, simulation, ticks, progress=progress):
                length += len(piece)
                _enforce_size(length)
                file.write(hex_text(piece))
        version = write_network(_with_frames_until(network, ticks), folder / NETWORK)
        if target.write_size(image.config, folder) or not stimulus:
            version = VERSION
        if version > 1:
            write_json(folder / RULES, stored_rules(_rules_of(image)))
        counts = simulation.engine.state().counts
        _warn_of_silence(network, counts, ms)
        manifest = Manifest(
            format=version,
            core=core,
            description=description,
            ticks=ticks,
            stimulus_bytes=len(stimulus),
            expected_bytes=length,
            tick_ms=network.tick_ms,
            formats=asdict(program.formats),
            neurons=topology.neurons,
            synapses=topology.synapses,
            pulses=int(counts.sum()),
        )
        write_json(folder / MANIFEST, manifest.model_dump())
        read_back(folder, manifest, target)
    return manifest


def _rules_of(image: Image) -> Iterable[FixedRule]:
    """The network's rules, and any more that the core of a vector is built with."""
    built = built_rules(image.config) if isinstance(image.config, EventConfig) else []
    rules = {rule.name: rule for rule in built} | image.program.rules
    for rule in set(built).difference(rules.values()):
        raise InputError(f"the core's rule {rule} shares its name with another rule")
    return rules.values()


def _warn_of_silence(network: Network, counts: Ints, ms: float) -> None:
    """A population that never fires leaves its pulses, and all that they drive, untested."""
    silent = [
        repr(placed.name)
        for placed, each in zip(
            network.topology().populations, network.populations.values(), strict=True
        )
        if not (counts[placed.span].any() or isinstance(each, Source))
        and (each.rule is None or each.rule.texts["fires"].strip())
    ]
    if silent:
        warn(
            f"the vector has no pulse of {', '.join(silent)} in its {ms:g} ms, so does not test "
            "their firing; `pulsefab run --engine float` shows whether the word lengths are why"
        )


def _with_frames_until(network: Network, ticks: int) -> Network:
    """A long video need not be copied for a short run."""
    shorter = copied(network, pin_formats=True)
    shorter.frames = [
        replace(each, frames=each.frames[: max(1, 2 + int(left / each.frame_ms))])
        for each in network.frames
        for left in [ticks * network.tick_ms - each.at_ms]
    ]
    return shorter


def _enforce_size(stream_bytes: int) -> None:
    with located("the vector would be too large to read back; shorten the run or the network"):
        limits.enforce(stream_bytes * _CHARACTERS_PER_BYTE, limits.TEXT_BYTES, "bytes of text")
