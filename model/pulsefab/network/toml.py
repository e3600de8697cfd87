"""Network files: TOML, described in docs/reference/networks.md."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, fields
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike, composed
from pulsefab.io.pictures import load_for_neurons
from pulsefab.io.schema import Table, check_version, read_document
from pulsefab.io.series import Frames
from pulsefab.io.video import load_frames, stack_rows
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.formats import Formats
from pulsefab.rules.synapses import BUILT_IN_SYNAPSES
from pulsefab.rules.timing import TimingRule
from pulsefab.values import Floats, reals

from .cameras import load_events
from .connections import (
    AllToAll,
    Connection,
    Drawn,
    FixedInDegree,
    Kernel,
    Listed,
    Neighbours,
    OneToOne,
    RandomPairs,
)
from .convolution import Convolution
from .network import BUILT_IN_NEURONS, BUILT_IN_RULES, Network
from .populations import CONSTANTS
from .pulse_files import read_pulses
from .pulses import Pulses
from .rule_files import LIBRARY, VERSION, load_rule, rules_from
from .side_files import list_in, with_lists

# Each way to connect, with the keys that it takes.
_CONNECT = {
    "one-to-one": ("offset",),
    "4-neighbour": (),
    "8-neighbour": (),
    "all-to-all": ("diagonal",),
    "list": ("pairs",),
    "kernel": ("kernel", "periodic"),
    "convolution": ("kernel", "stride", "padding"),
    "random": ("probability", "diagonal"),
    "fixed-in-degree": ("count", "diagonal"),
}


class _Population(Table):
    size: int | None = None
    shape: object = None
    input: object = 0.0
    input_range: object = None
    input_weight: object = None
    initial_potential: object = None
    threshold: object = None
    pulse_ms: object = None
    refractory_ms: object = None
    leak: object = None
    input_decay: object = None
    noise: object = None
    noise_ms: object = None
    global_inhibition: object = None
    neuron: dict[str, object] | None = None
    pulses: str | None = None
    pulses_of: str | None = None
    poisson_rate: object = None
    events: str | None = None
    polarity: str | None = None
    sensor: list[int] | None = None


class _Projection(Table):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    connect: str
    synapse: dict[str, object]
    branch: str | None = None
    name: str | None = None
    offset: list[int] | None = None
    diagonal: bool | None = None
    pairs: object = None
    kernel: object = None
    probability: float | None = None
    count: int | None = None
    periodic: bool | None = None
    stride: object = None
    padding: object = None
    delay_ms: object = 0.0


class _Change(Table):
    at_ms: float
    population: str
    input: object = None
    neurons: object = None
    frames: str | None = None
    frame_ms: float | None = None


class _File(Table):
    format: int
    tick_ms: float = 1 / 32
    seed: int = 0
    timing_rule: dict[str, object] | None = None
    formats: dict[str, object] = Field(default_factory=dict)
    rules: dict[str, object] = Field(default_factory=dict)
    populations: dict[str, _Population] = Field(min_length=1)
    projections: list[_Projection] = Field(default_factory=list)
    inputs: list[_Change] = Field(default_factory=list)


def load_network(
    path: PathLike,
    *,
    image: PathLike | None = None,
    size: tuple[int, int] | None = None,
    frame_ms: float | None = None,
) -> Network:
    """Read a network file.

    Args:
        image: The picture for every ``input = "image"``, resampled to that population's shape.
        size: The (width, height) of populations with ``shape = "image"``; by default the
            picture's own.
        frame_ms: With it, `image` is a video as `load_frames` reads it, with frames this long.
    """
    return network_from(read_document(path, "TOML", tomllib.loads), path, image, size, frame_ms)


def network_from(
    content: dict[str, object],
    path: PathLike,
    image: PathLike | None,
    size: tuple[int, int] | None,
    frame_ms: float | None = None,
) -> Network:
    """Build the network from the `content` of the file at `path`."""
    with located(path):
        check_version(content, VERSION)
        network = _Reader(_File.parse(content), Path(path).parent, image, size, frame_ms).network()
    network.origin = str(path)
    return network


def rules_and_settings(given: str) -> tuple[dict[str, Equations], Formats, float]:
    """Load a library rule, or the rules that a file defines or uses, which may be none.

    They come with the file's word lengths and tick. The file needs no population, nor its picture.
    """
    if given not in LIBRARY and not (Path(given).exists() or Path(given).suffix):
        raise InputError(f"{given}: no such file, and {unknown('library rule', given, LIBRARY)}")
    path = LIBRARY.get(given, given)
    content = read_document(path, "TOML", tomllib.loads)
    with located(path):
        check_version(content, VERSION)
        file = _File.parse({"populations": {"": {}}} | content)
        uses = [each.neuron or {} for each in file.populations.values()]
        kinds = [str(use.get("kind")) for use in uses + [each.synapse for each in file.projections]]
        rules = {kind: load_rule(kind) for kind in kinds if kind in LIBRARY}
        rules |= rules_from(file.rules)
        tick_ms = float(reals("tick_ms", file.tick_ms, above=0))
        with located("formats"):
            return rules, _construct(Formats, file.formats), tick_ms


class _Reader:
    def __init__(
        self,
        file: _File,
        folder: Path,
        image: PathLike | None,
        size: tuple[int, int] | None,
        frame_ms: float | None,
    ) -> None:
        self.file, self.image, self.size, self.frame_ms = file, image, size, frame_ms
        self.folder, self.events = folder, cache(load_events)
        self.image_used = False
        if file.rules:
            self.require_format(2, "rules: need")
        self.rules = rules_from(file.rules)
        for name, rule in self.rules.items():
            self.require_format(rule.format, f"rule {name!r}: needs")
        for name in self.rules.keys() & BUILT_IN_RULES.keys():
            raise InputError(f"rule {name!r}: a built-in rule has that name; rename this one")

    def require_format(self, version: int, what: str) -> None:
        """Refuse a file that is older than `version`. `what` begins the message."""
        if self.file.format < version:
            raise InputError(f"{what} format = {version}")

    def network(self) -> Network:
        with located("formats"):
            formats = _construct(Formats, self.file.formats) if self.file.formats else None
        with located("timing_rule"):
            keys = self.file.timing_rule
            rule = None if keys is None else _construct(TimingRule, with_lists(self.folder, keys))
        network = Network(
            tick_ms=self.file.tick_ms, formats=formats, seed=self.file.seed, timing_rule=rule
        )
        for name, table in self.file.populations.items():
            with located(f"populations.{name}"):
                shape = self.shape(table)
                input = self.input(table.input, table, shape)
                neuron, count = None, prod(shape)
                if table.neuron is not None:
                    neuron = self.by_kind("neuron", BUILT_IN_NEURONS, table.neuron, count)
                given = {key: getattr(table, key) for key in (*CONSTANTS, "poisson_rate")}
                given["input"] = input[0] if isinstance(input, Frames) else input
                given = {key: value for key, value in given.items() if value is not None}
                given = with_lists(self.folder, given, count)
                pulses = self.pulses(name, table, shape, network.tick_ms)
            network.add_population(name, shape, neuron=neuron, pulses=pulses, **given)
            if isinstance(input, Frames):
                network.set_frames(name, input, frame_ms=self.frame_ms or 0)
        for index, each in enumerate(self.file.projections):
            with located(f"projections[{index}]"):
                if each.connect == "convolution":
                    self.require_format(2, "a convolution needs")
                if each.connect == "fixed-in-degree":
                    self.require_format(3, 'connect = "fixed-in-degree" needs')
                connection = _connection(each, self.folder)
                source, target = self.population(each.source), self.population(each.target)
                size = _count_synapses(network, connection, source, target)
                synapse = self.by_kind("synapse", BUILT_IN_SYNAPSES, each.synapse, size)
                options = each.model_dump(include={"branch", "name"})
                options["delay_ms"] = list_in(self.folder, "delay_ms", each.delay_ms, size)
            network.connect(source, target, connection, synapse, **options)
        for index, change in enumerate(self.file.inputs):
            with located(f"inputs[{index}]"):
                if self.population(change.population) not in network.populations:
                    raise unknown("population", change.population, network.populations)
                self.change(network, change)
        if self.image is not None and not self.image_used:
            raise InputError('a picture was given, but no population has input = "image"')
        return network

    def population(self, name: str) -> str:
        """Return a name as its table spells it: editors may store accents apart from letters."""
        alike = (n for n in self.file.populations if composed(n) == composed(name))
        return name if name in self.file.populations else next(alike, name)

    def change(self, network: Network, change: _Change) -> None:
        table = self.file.populations[name := self.population(change.population)]
        if (change.frames is None) != (change.frame_ms is None):
            raise InputError("frames and frame_ms go together")
        if change.frames is None and change.input is None:
            raise InputError("input is missing")
        if change.frames is None:
            input = self.input(change.input, table, self.shape(table))
        elif change.input is None:
            input = stack_rows(self.folder / change.frames)
        else:
            raise InputError("give either input or frames")
        if not isinstance(input, Frames):
            neurons = list_in(self.folder, "neurons", change.neurons)
            network.set_input(name, input, at_ms=change.at_ms, neurons=neurons)
        elif change.neurons is None:
            every = change.frame_ms if change.frames else self.frame_ms
            network.set_frames(name, input, frame_ms=every or 0, at_ms=change.at_ms)
        else:
            raise InputError("frames are for a whole population, so take no neurons")

    def pulses(
        self, name: str, table: _Population, shape: list[int], tick_ms: float
    ) -> Pulses | None:
        for key, owner in ("pulses_of", "pulses"), ("polarity", "events"), ("sensor", "events"):
            if getattr(table, key) is not None and getattr(table, owner) is None:
                raise InputError(f"{key} belongs to {owner}")
        if table.events is None:
            file = table.pulses
            return None if file is None else read_pulses(self.folder / file, table.pulses_of, name)
        if table.pulses is not None:
            raise InputError("give either pulses or events")
        if table.polarity not in ("on", "off") or len(shape) != 2:
            raise InputError('events need shape = [rows, columns], and polarity = "on" or "off"')
        sensor = None
        if table.sensor is not None:
            self.require_format(3, "sensor needs")
            if len(table.sensor) != 2:
                raise InputError(f"sensor must be [rows, columns], not {table.sensor}")
            sensor = table.sensor[1], table.sensor[0]
        size = shape[1], shape[0]
        both = self.events(self.folder / table.events, size, tick_ms=tick_ms, sensor=sensor)
        return both[table.polarity == "off"]

    def by_kind(
        self, key: str, built_in: Mapping[str, type], table: Mapping[str, object], count: int | None
    ) -> Any:
        """Build the neuron or synapse that a table names. The file's own rules come first."""
        known = [*built_in, *self.rules, *LIBRARY]
        with located(key):
            given = with_lists(self.folder, table, count)
            if "kind" not in given:
                raise InputError(f"kind is missing; it is one of {', '.join(known)}")
            kind = str(given.pop("kind"))
            if kind not in known:
                raise unknown("kind", kind, known)
            if kind in built_in:
                return _construct(built_in[kind], given)
            rule = self.rules.get(kind) or load_rule(kind)
            self.require_format(rule.format, f"the library's {kind!r} needs")
            return rule(**given)

    def shape(self, table: _Population) -> list[int]:
        if (table.size is None) == (table.shape is None):
            raise InputError("give either size or shape")
        if table.size is not None:
            return [table.size]
        if table.shape == "image":
            return list(self.size[::-1] if self.size else self.pictures(None)[0].shape)
        if not isinstance(table.shape, list) or [type(n) for n in table.shape] != [int, int]:
            raise InputError(f'shape must be [rows, columns] or "image", not {table.shape!r}')
        return table.shape

    def input(self, given: object, table: _Population, shape: list[int]) -> Any:
        if not isinstance(value := list_in(self.folder, "input", given, prod(shape)), str):
            return value
        if value != "image":
            raise InputError(
                f'input must be a number, a list, a .npy or CSV file or "image", not {value!r}'
            )
        size = self.size or (shape[-1], shape[0] if len(shape) == 2 else 0)
        if size[::-1] != tuple(shape) and [size[0] * size[1]] != shape:
            raise InputError(
                f"has {'x'.join(map(str, shape[::-1]))} neurons for a picture"
                + (f" of {size[0]}x{size[1]}" if self.size else " of no stated size")
                + "; give a --size (width x height) that matches, or size in Python or a study; "
                'or use shape = "image"'
            )
        ends = [0, 1] if table.input_range is None else table.input_range
        span = list_in(self.folder, "input_range", ends)
        black, white = np.broadcast_to(reals("input_range", span, (2,)), 2)
        inputs = Frames.mapped(partial(_to_range, black, white), self.pictures(size))
        return inputs[0] if self.frame_ms is None else inputs

    def pictures(self, size: tuple[int, int] | None) -> Sequence[Floats]:
        if self.image is None:
            raise InputError("needs a picture; give one with --image, or in Python with image")
        self.image_used = True
        if self.frame_ms is None:
            return [load_for_neurons(self.image, size)]
        return load_frames(self.image, size)


def _to_range(black: float, white: float, picture: Floats) -> Floats:
    return black + (white - black) * picture.ravel()


def _construct(kind: type, given: Mapping[str, object]) -> Any:
    """Build a dataclass from a table, whose keys must be its fields."""
    known = {field.name: field for field in fields(kind)}
    for key in given:
        if key not in known:
            raise unknown("key", key, known)
    for name, field in known.items():
        if name not in given and field.default is MISSING:
            raise InputError(f"{name} is missing")
    return kind(**given)


def _count_synapses(network: Network, connection: Connection | Drawn, *ends: str) -> int | None:
    """Count a connection's synapses; None if `connect` has yet to draw them or to refuse it."""
    with suppress(InputError, KeyError):
        if isinstance(connection, Connection):
            return connection.count(*(network.populations[end].shape for end in ends))
    return None


def _connection(table: _Projection, folder: Path) -> Connection | Drawn:
    if table.connect not in _CONNECT:
        raise unknown("connect", table.connect, _CONNECT)
    own = _CONNECT[table.connect]
    for connect, keys in _CONNECT.items():
        for key in keys:
            if key not in own and getattr(table, key) is not None:
                raise InputError(f'{key} belongs to connect = "{connect}"')
    for key in own:
        if key in ("pairs", "kernel", "probability", "count") and getattr(table, key) is None:
            raise InputError(f"{key} is missing")
    match table.connect:
        case "one-to-one":
            return OneToOne(tuple(table.offset or (0, 0)))  # type: ignore[arg-type]
        case "all-to-all":
            return AllToAll(table.diagonal is not False)
        case "list":
            return Listed(list_in(folder, "pairs", table.pairs))
        case "random":
            return RandomPairs(table.probability or 0, table.diagonal is not False)
        case "fixed-in-degree":
            return FixedInDegree(table.count or 0, table.diagonal is not False)
        case "kernel":
            return Kernel(list_in(folder, "kernel", table.kernel), periodic=bool(table.periodic))
        case "convolution":
            given = table.model_dump(include={"stride", "padding"}, exclude_none=True)
            return Convolution(list_in(folder, "kernel", table.kernel), **given)
    return Neighbours(int(table.connect[0]))
