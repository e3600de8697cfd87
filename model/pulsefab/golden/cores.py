"""The cores that a vector can be for. All use the same ports, record framing and vector folder."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, Protocol, TypeVar

from pulsefab.array.device import Device
from pulsefab.array.fields import Layout
from pulsefab.array.image import Image
from pulsefab.array.protocol import Record, core_number
from pulsefab.compiler.program import Program
from pulsefab.errors import unknown
from pulsefab.rules.operations import Span

from . import array_core, event_core, no_core, stdp_core
from .contents import Contents
from .scoreboard import Mismatch


class CoreConfig(Protocol):
    """The elaboration parameters of a core; hashable."""

    def identity(self) -> Record:
        """The core's answer to IDENTIFY."""


class Core(Protocol):
    """The interface to all that differs by core. Each core is a module with these names.

    Attributes:
        name: As manifests, reports and `--core` spell it.
        title: What the manual calls it.
        page: The page of the manual that has its protocol.
        busy_during: What it does while its port `running` is high.
        runs_networks: Whether it takes a `Network`, and is a `NetworkCore`. Then it has ticks,
            lanes, counters, tables and unit vectors, and can stand behind a bus.
        config_type: The class of its `CoreConfig`.
    """

    name: str
    title: str
    page: str
    busy_during: str
    runs_networks: bool

    @property
    def config_type(self) -> type: ...

    def check_stimulus(self, stimulus: bytes, ticks: int) -> None:
        """Raise InputError unless the stimulus is whole and has that many ticks."""

    def regenerate(self, vector: Contents, engine: str) -> Mismatch | None:
        """Find where the named engine of today's model first differs from `vector`."""

    def replay(self, vector: Contents, device: Device) -> Mismatch | None:
        """Find where `device` first differs from `vector`."""

    def config_for(self, vector: Contents, lanes: int) -> CoreConfig:
        """A core with that many lanes that fits `vector`."""

    def identify(self, device: Device) -> CoreConfig:
        """Ask such a core what it was built with."""

    def summary(self, config: Any) -> dict[str, Any]:
        """A configuration as reports store it."""

    def describe(self, summary: dict[str, Any]) -> str:
        """Put a configuration's summary in words."""

    def longest_silence(self, config: Any, quiet_ticks: int) -> int:
        """A bound on the cycles without a reply byte, if `quiet_ticks` may send nothing."""


class NetworkCore(Core, Protocol):
    """A core that `runs_networks`.

    Attributes:
        reports_between_ticks: Whether it stands still while it sends a tick's pulses.
    """

    reports_between_ticks: bool

    @property
    def layouts(self) -> Mapping[int, Layout]:
        """The fields of its records."""

    @property
    def tags(self) -> Sequence[IntEnum]:
        """The names of its records."""

    def image_for(self, program: Program, config: object = None) -> Image:
        """A program as a vector loads it. `config` is the core's size, if vectors depend on it."""

    def image_in(self, vector: Contents) -> Image:
        """The image that a vector was made of."""

    def stimulus_for(self, image: Image, ticks: int) -> bytes:
        """The commands that load an image, run it, and read it back."""

    def admit(self, config: Any, vector: Contents) -> None:
        """Raise InputError, with the reason, unless a core of that size runs `vector`."""

    def write_size(self, config: object, folder: Path) -> bool:
        """Store the core's size in a vector's folder. Returns whether its vectors depend on one."""

    def has_plain_neuron(self, vector: Contents) -> bool:
        """Whether a vector's core has the unit of the built-in neuron."""

    def input_spans(self, vector: Contents) -> dict[str, Span]:
        """The inputs of a neuron that a vector's core holds to less than the word lengths allow."""


Kind = TypeVar("Kind", bound=Core)

# A core's place here is its `core_number`.
CORES: tuple[Core, ...] = (array_core, stdp_core, event_core)
NETWORK_CORES: tuple[NetworkCore, ...] = (array_core, event_core, no_core)


def core_named(name: str) -> Core:
    return _named(name, (*CORES, no_core))


def network_core(name: str) -> NetworkCore:
    return _named(name, NETWORK_CORES)


def _named(name: str, cores: Sequence[Kind]) -> Kind:
    for core in cores:
        if core.name == name:
            return core
    raise unknown("core", name, (core.name for core in cores))


def core_of(config: object) -> Core:
    return next(core for core in CORES if isinstance(config, core.config_type))


def core_with(identity: Record) -> Core:
    """The kind of core that has answered IDENTIFY. The array's driver refuses an unknown one."""
    return dict(enumerate(CORES)).get(core_number(identity), array_core)


def identify(device: Device) -> CoreConfig:
    """What the core behind `device` was built with, whichever kind it is."""
    return core_with(device._identity()).identify(device)
