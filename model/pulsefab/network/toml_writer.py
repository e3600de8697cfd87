"""Writing a network as a file that reads back exactly."""

from contextlib import ExitStack
from dataclasses import MISSING, asdict, fields
from functools import partial
from math import prod
from pathlib import Path

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from pulsefab.errors import InputError
from pulsefab.io.files import PathLike, staged_file
from pulsefab.io.series import Frames
from pulsefab.rules.formats import Formats
from pulsefab.rules.synapses import constants
from pulsefab.values import Floats, reals

from .chance import stream_of
from .connections import (
    AllToAll,
    DrawnInDegree,
    FixedInDegree,
    Kernel,
    Listed,
    Neighbours,
    OneToOne,
)
from .convolution import Convolution
from .network import InputChange, InputFrames, Network, Projection, rules_of
from .populations import CONSTANTS, Population, Source, neuron_constants
from .side_files import SideFiles

# The longest list that stays in the network file. The first release reads no side files, so a
# network that it can run keeps far longer ones.
_LONGEST, _LONGEST_IN_FORMAT_1 = 2**10, 2**21
# Names under which another program would expect its own format.
_OTHER_FORMATS = {".nir", ".h5", ".hdf5", ".nml", ".xml", ".onnx", ".json", ".yaml", ".yml"}
_OTHER_FORMATS |= {".npy", ".npz", ".csv", ".mat", ".pkl", ".pt", ".pth", ".py", ".v", ".sv"}


def save_network(network: Network, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `network` as a file that `load_network` reads back exactly, inputs included.

    Listed pulses, frames and long lists go into files beside it, whose names start like its own.
    """
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS:
        raise InputError(f"{path}: a network is saved as TOML, not as {suffix}; end it in .toml")
    write_network(network, Path(path), overwrite=overwrite)


def write_network(network: Network, target: Path, *, overwrite: bool = False) -> int:
    """Write a network in the lowest format that can hold it, and return that format."""
    drawn = any(_in_degree(network, each) for each in network.projections.values())
    least = 3 if drawn else 2 if _needs_format_2(network) else 1
    files = SideFiles(target.stem, _LONGEST if least > 1 else _LONGEST_IN_FORMAT_1)
    content = files.plain(tables_of(network))
    # Saved states and journals hash this text, so a newer format must not change it.
    version = max(least, 2 if files.writers else 1)
    version = max([version, *(rule.format for rule in rules_of(network).values())])
    text = tomli_w.dumps({"format": version} | content, indent=1, multiline_strings=True)
    with ExitStack() as stack:  # the network file arrives last
        staging = stack.enter_context(staged_file(target, overwrite=overwrite))
        staging.write_text(text, encoding="utf-8", newline="\n")
        for name, write in files.writers.items():
            write(stack.enter_context(staged_file(target.with_name(name), overwrite=overwrite)))
    return version


def tables_of(network: Network) -> dict[str, object]:
    """Return the tables of a network's file, with lists still as arrays."""
    inputs: list[InputChange | InputFrames] = [*network.changes, *network.frames]
    # Word lengths that follow from an integer network's weights should go on doing so.
    fitted = network._formats is None and network.formats != Formats()
    content = {
        "tick_ms": network.tick_ms,
        "seed": network.seed,
        "timing_rule": network.timing_rule and asdict(network.timing_rule),
        "formats": None if fitted else asdict(network.formats),
        "rules": {name: rule.table() for name, rule in rules_of(network).items()},
        "populations": {name: _population_table(p) for name, p in network.populations.items()},
        "projections": [_projection_table(network, each) for each in network.projections.values()],
        "inputs": [_change_table(network, each) for each in inputs],
    }
    return {key: value for key, value in content.items() if value}


def _needs_format_2(network: Network) -> bool:
    """Whether it has sources, frames, convolutions, or delays for single synapses."""
    return (
        bool(network.frames)
        or any(isinstance(each, Source) for each in network.populations.values())
        or any(np.ndim(each.delay_ms) for each in network.projections.values())
        or any(isinstance(each.connection, Convolution) for each in network.projections.values())
    )


def _population_table(population: Population) -> dict[str, object]:
    shape = population.shape
    table: dict[str, object] = {"size": shape[0]} if len(shape) == 1 else {"shape": list(shape)}
    for each in fields(population):
        value = getattr(population, each.name)
        optional = each.default_factory is not MISSING
        if each.name in CONSTANTS and value is not None and (value.any() or not optional):
            table[each.name] = value
    if population.neuron is not None:
        kind = population.rule.name if population.rule else "two-variable"
        table["neuron"] = {"kind": kind, **neuron_constants(population)}
    if population.integer:
        del table["input_weight"]
    if isinstance(population, Source):
        own = {"pulses": population.pulses, "poisson_rate": population.poisson_rate}
        table = {key: table[key] for key in ("size", "shape", "pulse_ms") if key in table}
        table |= {key: value for key, value in own.items() if value is not None}
    return table


def _change_table(network: Network, change: InputChange | InputFrames) -> dict[str, object]:
    table = {key: value for key, value in vars(change).items() if value is not None}
    if isinstance(change, InputFrames):
        shape = network.populations[change.population].shape
        table["frames"] = Frames.mapped(partial(_flat, shape), change.frames)
    return table


def _flat(shape: tuple[int, ...], frame: ArrayLike) -> Floats:
    return np.broadcast_to(reals("a frame", frame, shape), prod(shape))


def _in_degree(network: Network, projection: Projection) -> FixedInDegree | None:
    """The fixed in-degree that draws this projection again. A study may have changed the seed."""
    drawn, ends = projection.connection, (projection.source, projection.target)
    if not isinstance(drawn, DrawnInDegree):
        return None
    sizes = (prod(network.populations[end].shape) for end in ends)
    same = drawn.arguments == (stream_of(network.seed, projection.name), *sizes)
    return drawn.recipe if same else None


def _projection_table(network: Network, projection: Projection) -> dict[str, object]:
    table: dict[str, object] = {
        "name": projection.name,
        "from": projection.source,
        "to": projection.target,
    }
    if projection.branch is not None:
        table["branch"] = projection.branch
    if np.any(projection.delay_ms):
        table["delay_ms"] = projection.delay_ms
    match projection.connection:
        case OneToOne(offset):
            table |= {"connect": "one-to-one"} | ({"offset": list(offset)} if any(offset) else {})
        case Neighbours(number):
            table["connect"] = f"{number}-neighbour"
        case AllToAll(diagonal):
            table |= {"connect": "all-to-all", "diagonal": bool(diagonal)}
        case Kernel() as kernel:
            table |= {"connect": "kernel", "periodic": kernel.periodic}
            table["kernel"] = kernel.kernel
        case Convolution() as given:
            table |= {"connect": "convolution", "kernel": given.kernel}
            table |= {"stride": given.stride, "padding": given.padding}
        case Listed() if recipe := _in_degree(network, projection):
            table |= {"connect": "fixed-in-degree", "count": int(recipe.count)}
            table["diagonal"] = bool(recipe.diagonal)
        case Listed() as listed:
            table |= {"connect": "list", "pairs": listed.table}
    synapse = projection.synapse
    return table | {"synapse": {"kind": synapse.name, **constants(synapse)}}
