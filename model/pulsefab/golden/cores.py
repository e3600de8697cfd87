"""The cores that a vector can be for. All use the same ports, record framing and vector folder."""

from typing import Protocol

from pulsefab.array.device import Device
from pulsefab.array.protocol import Record
from pulsefab.errors import unknown

from . import array_core, stdp_core
from .contents import Contents
from .scoreboard import Mismatch


class CoreConfig(Protocol):
    """The elaboration parameters of a core; hashable."""

    def identity(self) -> Record:
        """The core's answer to IDENTIFY."""


class Core(Protocol):
    """What the module of each core offers to the commands that take any vector."""

    def check_stimulus(self, stimulus: bytes, ticks: int) -> None:
        """Raise InputError unless the stimulus is whole and has that many ticks."""

    def regenerate(self, vector: Contents, engine: str) -> Mismatch | None:
        """Where the named engine of today's model first differs from `vector`."""

    def replay(self, vector: Contents, device: Device) -> Mismatch | None:
        """Where `device` first differs from `vector`."""

    def config_for(self, vector: Contents, lanes: int) -> CoreConfig:
        """A core with that many lanes that fits `vector`."""

    def config_from(self, record: Record) -> CoreConfig:
        """The core that gave this answer to IDENTIFY."""


# By the name that manifests use. A core's place here is the top byte of its IDENTITY's version.
_CORES: dict[str, Core] = {"array": array_core, "stdp": stdp_core}


def core_named(name: str) -> Core:
    if name not in _CORES:
        raise unknown("core", name, _CORES)
    return _CORES[name]


def identify(device: Device) -> CoreConfig:
    """What the core behind `device` was built with, whichever kind it is."""
    identity = device._identity()
    name = dict(enumerate(_CORES)).get(identity.argument >> 16, "array")
    return device.identify() if name == "array" else core_named(name).config_from(identity)
