"""What the folder of a vector holds; docs/reference/golden-vectors.md describes the format."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from pulsefab.array.config import Needs
from pulsefab.io.schema import Table
from pulsefab.network import Network
from pulsefab.network.toml import load_network
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.stored import read_rules

VERSION = 2  # it has RULES. A network file of format 1 makes a vector of version 1, without
RULES = "rules.json"
MANIFEST, STIMULUS, EXPECTED, NETWORK = (
    "manifest.json",
    "stimulus.hex",
    "expected.hex",
    "network.toml",
)


class Manifest(Table):
    """The same for every core. A tick is one step of the core, whatever it does in one."""

    format: int
    core: str
    description: str
    ticks: int = Field(ge=1)
    stimulus_bytes: int = Field(ge=1)
    expected_bytes: int = Field(ge=1)
    # For the reader's information; the stimulus says the same to the core.
    tick_ms: float | None
    formats: dict[str, int]
    neurons: int
    synapses: int
    pulses: int


@dataclass(frozen=True, eq=False)
class Contents:
    """The files of one vector."""

    path: Path
    manifest: Manifest
    stimulus: bytes
    expected: bytes

    @property
    def name(self) -> str:
        return self.path.resolve().name

    def network(self) -> Network:
        """The network that a vector for the array was made from, inputs included."""
        return load_network(self.path / NETWORK)


def rules_in(vector: Contents) -> dict[str, FixedRule]:
    """The graphs of its network's own rules."""
    return read_rules(vector.path / RULES) if vector.manifest.format > 1 else {}


def needs_in(vector: Contents) -> Needs:
    return Needs.of(vector.stimulus, rules_in(vector).values())
